"""Where the samples are in a pipeline."""

from collections.abc import Callable, Mapping

from amaranth import Const, Module, Mux, Signal, Value

from linphase.pipeline import Pipeline, ops


class Stages:
    """Adds to `m` the valid bit of each stage that has one, and the count of clocks by which multipliers take turns.

    `entering` has the valid bit at the start of each segment.
    """

    def __init__(
        self, m: Module, pipeline: Pipeline, entering: Mapping[int, Signal], signal: Callable[[ops.Wire], Signal]
    ) -> None:
        self._period = period = pipeline.period
        self.phase: Value = Const(0)
        if period > 1:
            self.phase = phase = Signal(range(period))
            m.d.sync += phase.eq(Mux(phase == period - 1, 0, phase + 1))
        self.valid = dict(entering)
        kept = {op.source.stage: signal(op.out) for op in pipeline.ops if isinstance(op, ops.Keep)}
        for start, end in pipeline.valid_steps:
            self.valid[end], passing = Signal(name=f"valid{end}"), Value.cast(self.valid[start])
            if start in kept:
                passing &= kept[start][0]
            if end - start > 1:
                waiting, due = Signal(name=f"waiting{end}"), self.may_hold(end - 1)
                m.d.sync += waiting.eq(passing | waiting & ~due)
                passing = waiting & due
            m.d.sync += self.valid[end].eq(passing)

    def may_hold(self, stage: int) -> Value:
        """High on the clocks on which a sample can be at `stage`."""
        return self.phase == stage % self._period if self._period > 1 else Const(1)
