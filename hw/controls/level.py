"""The circuit that watches a level, which is a control's word as a plain register gives it."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib.wiring import In, Out

from linphase.hw.component import Component
from linphase.record.controls.base import DECODING


class LevelWatcher(Component):
    """Asks for a change once `level` has held one value for `DECODING + 1` clocks, which is not that `in_force`.

    `word` follows the level a clock late, and `is_known` must say within `DECODING` clocks whether the control accepts
    it. While it `asks`, `word` stays as it is, until the clock on which the change is `done`. So a register that is
    written a byte at a time on successive clocks, or whose bits arrive a clock apart, asks for nothing in between.
    """

    def __init__(self, *, bits: int, initial: int) -> None:
        inputs = {"level": In(bits), "in_force": In(bits), "is_known": In(1), "done": In(1)}
        super().__init__({**inputs, "word": Out(bits, init=initial), "asks": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m, steady, differs = Module(), Signal(DECODING, name="steady"), Signal(name="differs")
        m.d.comb += self.asks.eq(steady[-1] & self.is_known)
        m.d.sync += differs.eq(self.word != self.in_force)
        with m.If(~self.asks):
            longer = Cat(1, steady[:-2], steady[-2] & differs)
            m.d.sync += [self.word.eq(self.level), steady.eq(Mux(self.level == self.word, longer, 0))]
        with m.If(self.done):
            m.d.sync += steady.eq(0)
        return m
