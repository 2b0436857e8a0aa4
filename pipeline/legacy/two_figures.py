"""`synth.estimate`, for older programs: the DSP blocks and flip-flops, which hold for any Yosys run, routed or not."""

from typing import Protocol

from linphase.pipeline.ir.segments import Pipeline
from linphase.pipeline.target import model
from linphase.pipeline.target.devices import DEVICES
from linphase.support.types import Family


class _Design(Protocol):
    @property
    def pipeline(self) -> Pipeline: ...


def estimate(design: _Design, family: Family) -> dict[str, int]:
    """`dsp` and `flip_flops` on any family. `design.estimate` has every figure, for the design's own target."""
    expected = model.estimate(design.pipeline, DEVICES[family])
    return {"dsp": expected.dsp, "flip_flops": expected.flip_flops}
