"""The paths through the DSP blocks of an iCE40 or a Gowin device that nextpnr does not time."""

import math

from linphase.pipeline import Pipeline
from linphase.pipeline.ir.ops import Logic, Multiply
from linphase.pipeline.target.devices import Device
from linphase.pipeline.target.resources import dsp_blocks
from linphase.pipeline.target.timing import StaticTiming


def untimed_multipliers(pipeline: Pipeline, device: Device, *, every: bool = False) -> float:
    """The clock limit in MHz of paths through DSP blocks: `every` one, or those that are tiled or have no register."""
    timing, longest = StaticTiming(device, pipeline.ops), 0.0
    products = (op for op in pipeline.ops if isinstance(op, Multiply))
    open_ended = {op.out.name for op in products if every or not op.registered or dsp_blocks(op, device) > 1}
    for op in pipeline.ops:
        if op.out.name in open_ended or open_ended.intersection(wire.name for wire in op.inputs):
            longest = max(longest, timing.closes(op))
            if isinstance(op, Logic) and not op.registered:
                open_ended.add(op.out.name)
    return 1000 / longest if longest else math.inf
