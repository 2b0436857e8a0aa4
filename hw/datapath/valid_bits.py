"""The valid bits and phase counters that track the samples in a pipeline."""

import re
from collections.abc import Callable, Mapping

from amaranth import Cat, Const, Module, Mux, Signal, Value

from linphase.pipeline import Pipeline
from linphase.pipeline.ir import ops
from linphase.pipeline.ir.segments import Segment

_ROLE = re.compile(r"(_[a-z]+\d+)?(_d\d+(_\d+)?)?$")
"""What follows the name of its block in the name of a wire."""
_FEW_SLOTS = 3


class ValidBits:
    """The valid bit of each stage that has one, and the counts of clocks by which multipliers take turns, added to `m`.

    `entering` has the valid bit at the start of each segment. `taps_valid3` is high while a sample is at stage 3, in
    the block `taps`. Where a long stretch has no valid bits, `taps_pending9` is high while one heads for stage 9.
    """

    def __init__(
        self, m: Module, pipeline: Pipeline, entering: Mapping[int, Signal], signal: Callable[[ops.Wire], Signal]
    ) -> None:
        self.phases: dict[int, Signal] = {}
        for period in pipeline.periods:
            self.phases[period] = phase = Signal(range(period), name=f"clock_mod{period}")
            m.d.sync += phase.eq(Mux(phase == period - 1, 0, phase + 1))
        self.valid = dict(entering)
        kept = {op.source.stage: signal(op.out) for op in pipeline.ops if isinstance(op, ops.Keep)}
        blocks = _blocks_by_stage(pipeline)
        for start, end in pipeline.valid_steps:
            self.valid[end], passing = Signal(name=f"{blocks[end]}_valid{end}"), Value.cast(self.valid[start])
            if start in kept:
                passing &= kept[start][0]
            if end - start > 1:
                segment, waiting = pipeline.segment_at(start), Signal(name=f"{blocks[end]}_pending{end}")
                due = self.is_due(segment, end - 1 - segment.start)
                m.d.sync += waiting.eq(passing | waiting & ~due)
                passing = waiting & due
            m.d.sync += self.valid[end].eq(passing)

    def is_due(self, segment: Segment, later: int = 0) -> Value:
        """A flag for the clocks on which a sample can start in a segment, or be so many stages `later`."""
        if segment.period == 1:
            return Const(1)
        phase = self.phases[segment.period]
        due = [(slot + later) % segment.period for slot in segment.slots]
        if len(due) == segment.period - 1 > _FEW_SLOTS:
            return phase != min(set(range(segment.period)).difference(due))
        return Cat(phase == slot for slot in due).any()


def _blocks_by_stage(pipeline: Pipeline) -> dict[int, str]:
    """For each stage that has a valid bit, the first block to have a result there, or else at the next that has one."""
    first = {op.out.stage: op.out for op in reversed(pipeline.ops)}
    blocks, wire = dict[int, str](), pipeline.output
    for _, end in reversed(pipeline.valid_steps):
        wire = first.get(end, wire)
        blocks[end] = _ROLE.sub("", wire.name, count=1)
    return blocks
