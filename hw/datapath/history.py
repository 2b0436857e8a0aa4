"""A simple dual-port RAM, and the variable delay line that is built on it."""

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import memory
from amaranth.lib.wiring import In, Out

from linphase.hw.component import Component


class Store(Component):
    """A simple dual-port RAM, which writes `i` at the address `next` on each clock with `step` high.

    `o` is the word at `place`, or zero if it was not `wanted`: one clock later `in_luts`, and otherwise two. A read of
    the address that is being written is undefined. `style` is passed to synthesis as the memory's `ram_style`. With a
    `depth`, it has fewer words than addresses.
    """

    def __init__(
        self, *, bits: int, address_bits: int, in_luts: bool = False, style: str | None = None, depth: int | None = None
    ) -> None:
        self._depth, self._in_luts = depth or 1 << address_bits, in_luts
        self._attrs = {"ram_style": style} if style else {}
        word, address = signed(bits), In(address_bits)
        writing = {"step": In(1), "next": address, "i": In(word)}
        super().__init__({**writing, "place": address, "wanted": In(1), "o": Out(word)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.words = words = memory.Memory(shape=self.i.shape(), depth=self._depth, init=[], attrs=self._attrs)
        write = words.write_port()
        read = words.read_port(domain="comb" if self._in_luts else "sync")
        m.d.comb += [write.addr.eq(self.next), write.data.eq(self.i), write.en.eq(self.step), read.addr.eq(self.place)]
        written = self.wanted
        if not self._in_luts:
            written = Signal(reset_less=True)
            m.d.sync += written.eq(self.wanted)
        m.d.sync += self.o.eq(Mux(written, read.data, 0))
        return m


class History(Component):
    """A variable delay line: a circular buffer that takes a word on each clock with `step` high.

    It keeps the last `2**address_bits` words of `i`. Two clocks after `age`, `o` is the word of that many steps before
    the newest, or zero if that was before a reset. The write pointer, `pointer`, must count the steps since then, with
    a top bit that stays set once it has been. `style` is as for a `Store`.
    """

    def __init__(self, *, bits: int, address_bits: int, style: str | None = None) -> None:
        self._bits, self._address_bits, self._style = bits, address_bits, style
        addresses = {"pointer": In(address_bits + 1), "age": In(address_bits)}
        super().__init__({"step": In(1), **addresses, "i": In(signed(bits)), "o": Out(signed(bits))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        place = Signal(self._address_bits + 1)  # it carries unless the word predates the write pointer's last wrap
        m.d.comb += place.eq(self.pointer[:-1] + ~self.age)
        m.submodules.store = store = Store(bits=self._bits, address_bits=self._address_bits, style=self._style)
        m.d.comb += [
            store.step.eq(self.step),
            store.next.eq(self.pointer[:-1]),
            store.i.eq(self.i),
            store.place.eq(place[:-1]),
            store.wanted.eq(place[-1] | self.pointer[-1]),
            self.o.eq(store.o),
        ]
        return m
