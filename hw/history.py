"""A delay line of which any one word can be read on each clock."""

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import memory
from amaranth.lib.wiring import In, Out

from linphase.hw.component import Component


class History(Component):
    """Keeps the last `2**address_bits` words of `i`, one for each clock with `step` high.

    Two clocks after `age`, `o` is the word of that many steps before the newest, or zero if that was before a
    reset. `tally` must count the steps since then, with a top bit that stays set once it has been.
    """

    def __init__(self, *, bits: int, address_bits: int) -> None:
        self._bits, self._address_bits = bits, address_bits
        super().__init__(
            {
                "step": In(1),
                "tally": In(address_bits + 1),
                "age": In(address_bits),
                "i": In(signed(bits)),
                "o": Out(signed(bits)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.words = words = memory.Memory(shape=signed(self._bits), depth=1 << self._address_bits, init=[])
        write = words.write_port()
        read = words.read_port()
        place = Signal(self._address_bits + 1)  # it carries unless the word is from before the tally last wrapped
        written = Signal(reset_less=True)
        m.d.comb += [
            write.addr.eq(self.tally[:-1]),
            write.data.eq(self.i),
            write.en.eq(self.step),
            place.eq(self.tally[:-1] + ~self.age),
            read.addr.eq(place[:-1]),
        ]
        m.d.sync += [written.eq(place[-1] | self.tally[-1]), self.o.eq(Mux(written, read.data, 0))]
        return m
