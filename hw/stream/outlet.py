"""The output of a core that has no handshake, and so no output queue."""

from amaranth import Module, signed
from amaranth.lib import stream
from amaranth.lib.wiring import In, Out

from linphase.hw.component import Component
from linphase.hw.stream.counting import timer


class Outlet(Component):
    """Shows each result for the one clock on which it arrives.

    With a `spacing`, it paces an interpolator for a DAC: `may_start` is low until so many clocks after each `start`.
    """

    def __init__(self, *, bits: int, spacing: int = 0) -> None:
        self._spacing, words = spacing, stream.Signature(signed(bits), always_ready=True)
        super().__init__({"i": In(words), "o": Out(words), "start": In(1), "may_start": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.comb += [
            self.o.valid.eq(self.i.valid),
            self.o.payload.eq(self.i.payload),
            self.may_start.eq(timer(m, "until_next", self._spacing, self.start) if self._spacing else 1),
        ]
        return m
