"""Where the samples are in a pipeline."""

from amaranth import Const, Module, Mux, Signal, Value

from linphase.pipeline import Pipeline


class Stages:
    """Adds to `m` the valid bit of each stage that has one, and the count of clocks round the interval."""

    def __init__(self, m: Module, pipeline: Pipeline, entering: Signal) -> None:
        self._interval = interval = pipeline.interval
        self.phase: Value = Const(0)
        if interval > 1:
            self.phase = phase = Signal(range(interval))
            m.d.sync += phase.eq(Mux(phase == interval - 1, 0, phase + 1))
        self.valid = {0: entering}
        for start, end in pipeline.valid_steps:
            self.valid[end], passing = Signal(name=f"valid{end}"), Value.cast(self.valid[start])
            if end - start > 1:
                waiting, due = Signal(name=f"waiting{end}"), self.may_hold(end - 1)
                m.d.sync += waiting.eq(passing | waiting & ~due)
                passing = waiting & due
            m.d.sync += self.valid[end].eq(passing)

    def may_hold(self, stage: int) -> Value:
        """High on the clocks on which a sample can be at `stage`."""
        return self.phase == stage % self._interval if self._interval > 1 else Const(1)
