"""The input handshake of a segment, and the register slice that can stand before it."""

from collections.abc import Sequence

from amaranth import Module, Signal, Value
from amaranth.lib import stream
from amaranth.lib.wiring import In, Out

from linphase.hw.component import Component
from linphase.hw.stream.counting import count_round, mark_every, mark_stretch
from linphase.pipeline.ir.segments import Pattern, Queue, Segment


class Intake(Component):
    """The input handshake of a segment, which starts each sample on its way.

    It starts a sample, with `step`, when one is `due`, its transfer is `valid`, and the buffer after the segment
    `has_credit`. It is `ready` for the next transfer once this one has been repeated often enough. It does not wait
    for one while `real` is low, and it does not `take_credit` for a sample that is not `kept`. If it is not
    `credited`, it has no ports for credits.
    """

    def __init__(self, segment: Segment, parameters: Sequence[Value] = (), *, credited: bool = True) -> None:
        self._parameters, self._credited = parameters, credited
        self._kept, queue = segment.kept, segment.source if isinstance(segment.source, Queue) else None
        self._repeats, self._real = (queue.repeats, queue.real) if queue else (1, None)
        flags = {name: Out(1) for name in ("ready", "step", "real", "kept")}
        credits = {"has_credit": In(1), "take_credit": Out(1)} if credited else {}
        super().__init__({"valid": In(1), "due": In(1), "repeat": Out(range(self._repeats)), **flags, **credits})

    def elaborate(self, platform: object) -> Module:
        m, free = Module(), Signal()
        m.d.comb += [
            free.eq(self.has_credit & self.due if self._credited else self.due),
            self.real.eq(self._marked(m, "is_real", self._real)),
            self.kept.eq(self._marked(m, "is_kept", self._kept)),
            self.step.eq(free & (self.valid | ~self.real)),
            self.ready.eq(free & self.real & count_round(m, self.repeat, self._repeats, self.step)),
        ]
        if self._credited:
            m.d.comb += self.take_credit.eq(self.step & self.kept)
        return m

    def _marked(self, m: Module, name: str, pattern: Pattern | None) -> Value | int:
        if pattern and pattern.gap is not None:
            return mark_every(m, name, pattern, self._parameters[pattern.gap], self.step)
        return mark_stretch(m, name, pattern, self.step) if pattern else 1


class Holder(Component):
    """A forward register slice, which holds one input word until it is taken.

    It has a latency of one clock, and can pass a word on every clock: it takes a transfer while it is empty or is being
    emptied. So `i.ready` depends on `o.ready` with no register in between.
    """

    def __init__(self, bits: int) -> None:
        super().__init__({"i": In(stream.Signature(bits)), "o": Out(stream.Signature(bits))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.comb += self.i.ready.eq(self.o.ready | ~self.o.valid)
        held = Signal.like(self.i.payload, name="held", reset_less=True)
        m.d.comb += self.o.payload.eq(held)
        with m.If(self.i.ready):
            m.d.sync += [self.o.valid.eq(self.i.valid), held.eq(self.i.payload)]
        return m
