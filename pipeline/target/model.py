"""The estimate of a pipeline's area and clock rate on a device.

The scheduler, the choice between designs and the reports go by it. Before a structure exists to be scheduled, the
searches use the rougher figures of `design/bounds.py` and `design/stages/rough.py`.
"""

import math
from dataclasses import dataclass

from linphase.pipeline.ir.segments import Pipeline
from linphase.pipeline.target.devices import Device
from linphase.pipeline.target.resources import resources
from linphase.pipeline.target.timing import StaticTiming

_ROOMY = 3000
"""Up to this area, a core's wires are no longer than the device's delays suppose."""


@dataclass(frozen=True)
class Estimate:
    """What place and route is expected to give."""

    dsp: int
    logic: int
    flip_flops: int
    block_ram: int
    area: int
    """The share of the device, in logic cells' worth."""
    fmax_mhz: float
    spram: int = 0
    """The large single-port RAMs, which only the iCE40 UP5K has."""


def estimate(pipeline: Pipeline, device: Device, analysis: type[StaticTiming] = StaticTiming) -> Estimate:
    used = {figure: round(amount) for figure, amount in resources(pipeline, device).items()}
    area, timing = device.area(used), analysis(device, pipeline.ops)
    leaving = [timing.arrival(wire).last + device.delays.lut for one in pipeline.segments for wire in one.outputs]
    longer = crowding(area, device)
    period = max(
        max(leaving) + longer,
        *(timing.closes(op) + longer * timing.spread(op, used["dsp"]) for op in pipeline.ops),
        handshake_time(device) + (device.delays.lut if len(pipeline.segments) > 1 else 0),
        *(timing.sequencer(one.circular) for one in pipeline.segments if one.circular and one.circular.banks),
        *(timing.queue(*queue) for queue in pipeline.queues),
        1000 / estimate(pipeline.oscillator, device).fmax_mhz if pipeline.oscillator else 0,
    )
    return Estimate(**used, area=area, fmax_mhz=math.floor(1e4 / period) / 10)


def handshake_time(device: Device) -> float:
    """The longest path in the queue and the counters, in nanoseconds."""
    return device.delays.register + device.delays.broadcast + 2 * device.delays.lut


def crowding(area: float, device: Device) -> float:
    """The extra routing delay, in nanoseconds, of a core that is spread over much of the device, as routes show."""
    return 0.36 * device.delays.lut * math.log2(max(area / _ROOMY, 1)) if device.clock_is_measured else 0
