"""The valid bits and phase counters that track the samples in a pipeline."""

from collections.abc import Callable, Mapping

from amaranth import Cat, Const, Module, Mux, Signal, Value

from linphase.pipeline import Pipeline
from linphase.pipeline.ir import ops
from linphase.pipeline.ir.segments import Segment


class ValidBits:
    """Adds to `m` the valid bit of each stage that has one, and the count of clocks by which multipliers take turns.

    `entering` has the valid bit at the start of each segment.
    """

    def __init__(
        self, m: Module, pipeline: Pipeline, entering: Mapping[int, Signal], signal: Callable[[ops.Wire], Signal]
    ) -> None:
        self.phases: dict[int, Signal] = {}
        for period in pipeline.periods:
            self.phases[period] = phase = Signal(range(period), name="phase" + str(period) * bool(self.phases))
            m.d.sync += phase.eq(Mux(phase == period - 1, 0, phase + 1))
        self.valid = dict(entering)
        kept = {op.source.stage: signal(op.out) for op in pipeline.ops if isinstance(op, ops.Keep)}
        for start, end in pipeline.valid_steps:
            self.valid[end], passing = Signal(name=f"valid{end}"), Value.cast(self.valid[start])
            if start in kept:
                passing &= kept[start][0]
            if end - start > 1:
                waiting, due = (
                    Signal(name=f"waiting{end}"),
                    self.is_due(segment := pipeline.segment_at(start), end - 1 - segment.start),
                )
                m.d.sync += waiting.eq(passing | waiting & ~due)
                passing = waiting & due
            m.d.sync += self.valid[end].eq(passing)

    def is_due(self, segment: Segment, later: int = 0) -> Value:
        """A flag for the clocks on which a sample can start in a segment, or be so many stages `later`."""
        if segment.period == 1:
            return Const(1)
        phase = self.phases[segment.period]
        return Cat(phase == (slot + later) % segment.period for slot in segment.slots).any()
