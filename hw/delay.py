"""A long delay line."""

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import memory
from amaranth.lib.wiring import In, Out

from linphase.hw.component import Component


class MemoryDelay(Component):
    """`o` is what `i` was `words` steps ago, where a step is a clock with `step` high.

    A step with `clear` high empties the line, its own word included.

    Until the memory has been written all the way round, `o` is held at zero. So a reset takes one clock
    whatever the memory holds. The read address runs one ahead of the write address, so they never meet,
    and the memory's output goes straight to a register.
    """

    def __init__(self, *, bits: int, words: int) -> None:
        if words < 3:
            raise ValueError(f"a memory delay needs at least 3 words, not {words}")
        self._bits, self._depth = bits, words - 1
        super().__init__({"step": In(1), "clear": In(1), "i": In(signed(bits)), "o": Out(signed(bits))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.line = line = memory.Memory(shape=signed(self._bits), depth=self._depth, init=[])
        write = line.write_port()
        read = line.read_port()
        behind = Signal(range(self._depth), init=self._depth - 1)
        ahead = Signal(range(self._depth))
        last = Signal()
        filled = Signal()
        m.d.comb += [
            last.eq(ahead == self._depth - 1),
            write.addr.eq(behind),
            write.data.eq(self.i),
            write.en.eq(self.step),
            read.addr.eq(ahead),
            read.en.eq(self.step),
        ]
        with m.If(self.step):
            m.d.sync += [
                behind.eq(ahead),
                ahead.eq(Mux(last, 0, ahead + 1)),
                filled.eq(filled | last),
                self.o.eq(Mux(filled, read.data, 0)),
            ]
        with m.If(self.step & self.clear):
            m.d.sync += [register.eq(register.init) for register in (behind, ahead, filled, self.o)]
        return m
