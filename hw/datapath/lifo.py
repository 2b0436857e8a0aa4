"""The LIFO that reverses a stream in time, a section at a time."""

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import memory
from amaranth.lib.wiring import In, Out

from linphase.hw.component import Component
from linphase.hw.gates import within


class Lifo(Component):
    """A last-in, first-out buffer that gives each section of `words` words backwards while it takes the next.

    Output `k` of a section is input `words - 1 - k` of the section before. A word is taken from `i` on each clock with
    `step` high, and `last` must be high with the final word of a section. The throughput is one word a clock. The word
    that goes out for it is at `o` two clocks later, or three if the LIFO is `deep` and holds more than one word:
    its memory then has an output register. A reset starts a section, during which zeros go out.

    The memory has only `words` words. The address runs up during one section and down during the next, and each new
    word takes the place of the one just read. It is written a step late, so no address is read as it is written, except
    at the turn. There the word wanted is the newest, which comes from its register instead. If the LIFO is `guarded`,
    an address that a flipped bit has put past the end reads nothing. `style` is the memory's `ram_style` for synthesis.
    """

    comment = ("Gives each section of `words` words backwards while it takes the next, in a memory of `words` words.",)

    def __init__(
        self, *, bits: int, words: int, guarded: bool = False, style: str | None = None, deep: bool = False
    ) -> None:
        if words < 1:
            raise ValueError(f"a section needs at least 1 word, not {words}")
        self._bits, self._words, self._guarded, self._deep = bits, words, guarded, deep and words > 1
        self._attrs = {"ram_style": style} if style else {}
        super().__init__({"step": In(1), "last": In(1), "i": In(signed(bits)), "o": Out(signed(bits))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        newest = Signal(signed(self._bits))
        previous = Signal(signed(self._bits), reset_less=True)
        m.d.sync += [newest.eq(Mux(self.step, self.i, newest)), previous.eq(newest)]
        m.d.sync += self.o.eq(previous if self._words == 1 else self._stack(m, newest, previous))
        return m

    def _stack(self, m: Module, newest: Signal, previous: Signal) -> Value:
        m.submodules.stack = stack = memory.Memory(
            shape=signed(self._bits), depth=self._words, init=[], attrs=self._attrs
        )
        write = stack.write_port()
        read = stack.read_port()
        address = Signal(range(self._words))
        vacated = Signal(range(self._words))
        falling = Signal()
        turning = Signal()
        filled = Signal()
        m.d.comb += [
            write.addr.eq(vacated),
            write.data.eq(newest),
            write.en.eq(self.step),
            read.addr.eq(address),
            read.en.eq(within(self.step & ~turning, address, self._words, guarded=self._guarded)),
        ]
        with m.If(self.step):
            m.d.sync += [vacated.eq(address), turning.eq(self.last), filled.eq(filled | self.last)]
            with m.If(self.last):  # it is there already; loading it mends a flipped bit
                m.d.sync += [address.eq(Mux(falling, 0, self._words - 1)), falling.eq(~falling)]
            with m.Else():
                m.d.sync += address.eq(address + Mux(falling, -1, 1))
        was_turning = Signal(reset_less=True)
        was_filled = Signal(reset_less=True)
        m.d.sync += [was_turning.eq(turning), was_filled.eq(filled)]
        if not self._deep:
            return Mux(was_filled, Mux(was_turning, previous, read.data), 0)
        fetched, other = (Signal(signed(self._bits), name=name, reset_less=True) for name in ("fetched", "other"))
        is_fetched = Signal(reset_less=True)
        m.d.sync += [fetched.eq(read.data), other.eq(Mux(was_filled, previous, 0))]
        m.d.sync += is_fetched.eq(was_filled & ~was_turning)
        return Mux(is_fetched, fetched, other)
