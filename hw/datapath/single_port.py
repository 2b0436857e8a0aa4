"""A single-port RAM, in the form from which Yosys infers the SPRAM of an iCE40 UltraPlus."""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import memory
from amaranth.lib.wiring import In, Out

from linphase.hw.component import Component


class SinglePortStore(Component):
    """A RAM with one port, which writes `i` at the address `next` if `step` is high, and otherwise reads `place`.

    With one turn, `o` is the word at `place` two clocks later, or zero if it was not `wanted`. With more `turns`, the
    memory is that many times narrower and deeper. A write, or a read that `fetch` starts, then holds the port for so
    many clocks, and the word comes `turns + 2` clocks later. `style` is passed to synthesis as the `ram_style`.
    """

    def __init__(self, *, bits: int, depth: int, turns: int = 1, style: str | None = None) -> None:
        self._depth, self._turns, self._slice_bits = depth * turns, turns, -(-bits // turns)
        self._attrs = {"ram_style": style} if style else {}
        word, address = signed(bits), In((depth - 1).bit_length())
        writing = {"step": In(1), "next": address, "i": In(word)}
        super().__init__({**writing, "fetch": In(1), "place": address, "wanted": In(1), "o": Out(word)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.words = words = memory.Memory(
            shape=self._slice_bits, depth=self._depth, init=[], attrs=self._attrs
        )
        write = words.write_port()
        read = words.read_port()
        chosen = Signal.like(self.place)
        m.d.comb += chosen.eq(Mux(self.step, self.next, self.place))
        address, writes, data = self._in_slices(m, chosen) if self._turns > 1 else (chosen, self.step, self.i)
        m.d.comb += [write.addr.eq(address), write.data.eq(data), write.en.eq(writes)]
        m.d.comb += [read.addr.eq(address), read.en.eq(~writes)]

        wanted = Signal(self._turns + 1 if self._turns > 1 else 1, name="was_wanted", reset_less=True)
        gathered = Signal((self._turns - 1) * self._slice_bits, reset_less=True)
        word = Cat(gathered, read.data)
        m.d.sync += [wanted.eq(Cat(self.wanted, wanted)), self.o.eq(Mux(wanted[-1], word, 0))]
        if self._turns > 1:
            m.d.sync += gathered.eq(word[self._slice_bits :])
        return m

    def _in_slices(self, m: Module, chosen: Signal) -> tuple[Value, Value, Value]:
        """The address, the write enable and the data for each slice of a word in turn, the lowest first."""
        address = Signal(range(self._depth), reset_less=True)
        slices = Signal(len(self.i), reset_less=True)
        writing = Signal(self._turns)
        first, *others = (chosen << place for place in range(3) if self._turns >> place & 1)
        m.d.sync += [
            address.eq(Mux(self.step | self.fetch, sum(others, first), address + 1)),
            slices.eq(Mux(self.step, self.i, slices[self._slice_bits :])),
            writing.eq(Mux(self.step, (1 << self._turns) - 1, writing[1:])),
        ]
        return address, writing[0], slices[: self._slice_bits]
