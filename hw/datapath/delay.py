"""A long delay line, and the addresses that all lines of one length can share."""

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from linphase.hw.component import Component
from linphase.hw.gates import within


def _ring(words: int, in_luts: bool) -> wiring.Signature:
    if words < 3:
        raise ValueError(f"a memory delay needs at least 3 words, not {words}")
    address = Out(range(words - (not in_luts)))
    return wiring.Signature({"step": Out(1), "blank": Out(1), "behind": address, "ahead": address})


class Ring(Component):
    """The address counters of delay lines in RAM. They advance one place on each clock with `step` high.

    `ring.ahead` runs one place before `ring.behind`, so the two never meet. `ring.blank` is high until the whole memory
    has been written, since a reset or a clear. `clear` acts only together with `step`, and then wins. A memory
    `in_luts` has no register in which to read, so it holds one word more.
    """

    def __init__(self, *, words: int, in_luts: bool = False) -> None:
        self._depth, self._in_luts = words - (not in_luts), in_luts
        super().__init__({"step": In(1), "clear": In(1), "ring": Out(_ring(words, in_luts))})

    def elaborate(self, platform: object) -> Module:
        m, ring = Module(), self.ring
        behind = Signal(range(self._depth), init=self._depth - 1)
        ahead = Signal(range(self._depth))
        last = Signal()
        filled = Signal()
        m.d.comb += [
            last.eq(ahead == self._depth - 1),
            ring.step.eq(self.step),
            ring.blank.eq(~filled | self.step & self.clear),
            ring.behind.eq(behind),
            ring.ahead.eq(ahead),
        ]
        with m.If(self.step):
            filling = ahead == self._depth - 2 if self._in_luts else last
            m.d.sync += [behind.eq(ahead), ahead.eq(Mux(last, 0, ahead + 1)), filled.eq(filled | filling)]
        with m.If(self.step & self.clear):
            m.d.sync += [register.eq(register.init) for register in (behind, ahead, filled)]
        return m


class MemoryDelay(Component):
    """A delay line in a memory. It gives zeros until its ring has gone round once, after a reset or a clear.

    The memory's output goes straight to a register, which is held at zero while the ring is blank. So a reset
    takes one clock, whatever the memory holds. If it is `guarded`, an address past its end reads nothing.
    """

    def __init__(self, *, bits: int, words: int, guarded: bool = False, in_luts: bool = False) -> None:
        self._bits, self._depth, self._guarded, self._in_luts = bits, words - (not in_luts), guarded, in_luts
        super().__init__({"ring": In(_ring(words, in_luts)), "i": In(signed(bits)), "o": Out(signed(bits))})

    def elaborate(self, platform: object) -> Module:
        m, ring = Module(), self.ring
        m.submodules.line = line = memory.Memory(shape=signed(self._bits), depth=self._depth, init=[])
        write = line.write_port()
        read = line.read_port(domain="comb" if self._in_luts else "sync")
        m.d.comb += [write.addr.eq(ring.behind), write.data.eq(self.i), write.en.eq(ring.step)]
        m.d.comb += read.addr.eq(ring.ahead)
        moves = within(ring.step, ring.ahead, self._depth, guarded=self._guarded)
        if not self._in_luts:
            m.d.comb += read.en.eq(moves)
        m.d.sync += self.o.eq(Mux(ring.blank, 0, Mux(moves if self._in_luts else ring.step, read.data, self.o)))
        return m
