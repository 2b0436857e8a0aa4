"""The logic of the optional ports, TLAST and TID: its counters and its queue, and what they cost."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

from linphase.pipeline import Cost, Estimate, Pipeline
from linphase.pipeline.cost import word_count
from linphase.pipeline.ir.segments import Queue
from linphase.pipeline.target.devices import Device
from linphase.pipeline.target.resources import memory_cells
from linphase.spec import Spec
from linphase.support.words import bits_for

_SURELY_SLOW_ENOUGH = 100
"""The MHz up to which block RAM keeps up with the handshake, on each family that has LUT RAM to use instead."""


@dataclass(frozen=True)
class TlastPlan:
    """Which transfers of a core can carry TLAST, by their place in a *row*.

    A row is the transfers that carry one sample of every channel, or the one transfer that has several. Each input
    has a *target*, which is the output transfer that a mark on it would land on.
    """

    up: int
    down: int
    """There are `up` output rows for every `down` input rows."""
    targets: tuple[int, ...]
    """For each input transfer of a row that calls for outputs, its target's place in the last of those output rows."""
    outputs: int
    """The transfers in an output row."""

    @staticmethod
    def of(spec: Spec, fraction: Fraction | None = None) -> "TlastPlan":
        """The plan for a spec's own change of rate, or for another `fraction`."""
        channels = spec.data.channels
        inputs, outputs = min(spec.input_lanes, channels), min(spec.output_lanes, channels)
        ratio = (fraction or spec.rate.ratio) * (spec.input_lanes // inputs) / (spec.output_lanes // outputs)
        targets = tuple(word // outputs for word in range(inputs - 1, channels, inputs))
        return TlastPlan(*ratio.as_integer_ratio(), targets, channels // outputs)

    @property
    def holds(self) -> bool:
        """Whether an output may have to wait for later inputs, which call for no output but may end its packet."""
        return self.up < self.down

    @staticmethod
    def steps(name: str, pairs: list[tuple[int, int]]) -> dict[str, tuple[int, ...]]:
        """The first value of a counter that finds `fewer` in every `more` rows, and its two steps, for each such pair.

        The counter `ahead` looks at the row after the present one, and `behind` at the last of those that are found.
        """
        first = (more - 2 * fewer if name == "ahead" else more - fewer - 1 for more, fewer in pairs)
        steps = {"first": first, "found": (more - fewer for more, fewer in pairs), "other": (-n for _, n in pairs)}
        return {f"{name}_{key}": tuple(values) for key, values in steps.items()}

    def depth(self, pipeline: Pipeline) -> int:
        """The words of a queue that has room for the mark of every target that can be inside the core."""
        each, share = len(set(self.targets)), Fraction(min(self.up, self.down), self.down)
        waiting = math.ceil(transfers_inside(pipeline) * share * each / len(self.targets))
        waiting += each * (len(pipeline.segments) - 1 + self.holds)  # each buffer may hold part of a row
        return 1 << max(waiting - 2, 1).bit_length()  # its output register holds one more


def transfers_inside(pipeline: Pipeline) -> Fraction:
    """The most input transfers whose outputs a core can still owe."""
    inputs, rate = Fraction(pipeline.holds), Fraction(1)
    for segment in pipeline.segments:
        if source := segment.source:
            inputs += ((source.depth if isinstance(source, Queue) else source.slack) + 1) / rate
        rate *= segment.rate
        if segment.kept:
            inputs += segment.kept.length / rate
            rate *= Fraction(segment.kept.count, segment.kept.length)
    return inputs + (pipeline.queue_depth + 1) / rate


def outstanding_bits(plan: TlastPlan, pipeline: Pipeline) -> int:
    """The width of a count of what is owed. A row of input adds `up` to it, and one of output takes `down`."""
    return bits_for(math.ceil(transfers_inside(pipeline) + 3) * plan.up + plan.down)


def row_counters(spec: Spec) -> Cost:
    """The counters that find the end of each row of input and of output."""
    turns = [n for n in (spec.data.channels // lanes for lanes in (spec.input_lanes, spec.output_lanes)) if n > 1]
    return Cost(adders=len(turns), register_bits=sum((n - 1).bit_length() + 1 for n in turns))


def tlast_plans(spec: Spec) -> list[TlastPlan]:
    """The plan at each ratio of a core, which may have only one."""
    programmable = spec.rate.programmable
    return (
        [TlastPlan.of(spec, programmable.fraction(ratio)) for ratio in programmable.ratios]
        if programmable
        else [TlastPlan.of(spec)]
    )


def tlast_depth(spec: Spec, pipeline: Pipeline) -> int:
    """The words of the queue of marks, which is deep enough for every ratio."""
    return max(plan.depth(pipeline.at(index)) for index, plan in enumerate(tlast_plans(spec)))


def tlast_in_luts(spec: Spec) -> bool:
    """Whether the queue of marks is kept out of block RAM, where it would count against a cap or be too slow."""
    hardware = spec.hardware
    return hardware.max_block_ram is not None or (hardware.mhz or 0) > _SURELY_SLOW_ENOUGH


def sideband_cost(spec: Spec, pipeline: Pipeline, hold_back_bits: int = 0) -> Cost:
    """What TLAST, TID and the release of early outputs add to a core's counts. Tests hold it to Yosys's."""
    total, channels = Cost(), spec.data.channels
    total += Cost(adders=3, register_bits=hold_back_bits) + row_counters(spec) if hold_back_bits else Cost()
    for lanes in (spec.input_lanes, spec.output_lanes) if spec.ports.channel else ():
        total += Cost(adders=int(lanes < channels), register_bits=spec.sidebands["tid"])
    if not spec.ports.last:
        return total
    plans = tlast_plans(spec)
    plan, holds, spreads = plans[0], any(one.holds for one in plans), any(one.up > one.down for one in plans)
    depth, repeated = tlast_depth(spec, pipeline), len(set(plan.targets)) < len(plan.targets)
    # Two pointers, a flag, the output's two registers and their choice, and where a target waits, its valid bit.
    total += word_count(depth, pipeline.shallow)
    total += Cost(adders=2, register_bits=2 * (depth - 1).bit_length() + 5, memory_bits=depth)
    for transfers, counted in (
        (len(plan.targets), holds or repeated),
        (plan.outputs, spreads or len(set(plan.targets)) < plan.outputs),
    ):
        total += Cost(adders=1, register_bits=(transfers - 1).bit_length() + 1) if counted and transfers > 1 else Cost()
    for most in [max(one.down for one in plans)] * holds + [max(one.up for one in plans)] * spreads:
        total += Cost(adders=1, register_bits=most.bit_length() + 1)
    return total + Cost(register_bits=(holds or repeated) + (holds and len(plan.targets) > 1))


def with_sidebands(
    figures: Estimate, spec: Spec, pipeline: Pipeline, device: Device, hold_back_bits: int = 0
) -> Estimate:
    """An estimate with the optional ports added. Their counters take about two logic cells for each register."""
    cells = sideband_cost(spec, pipeline, hold_back_bits)
    used = {
        "logic": 2.0 * cells.register_bits + 3 * hold_back_bits,
        "flip_flops": cells.register_bits,
        "block_ram": 0,
        "dsp": 0,
    }
    if words := cells.memory_bits:
        if tlast_in_luts(spec) and not device.lut_ram:
            memory = {"gate": words * device.lut_ram_area, "absorbed": -words}
        else:
            memory = memory_cells(words, 1, device, in_luts=tlast_in_luts(spec))
        registers = -min(memory.get("absorbed", 0), 0)
        used["logic"] += memory.get("lut_ram", 0) + memory.get("gate", 0) + registers * device.flip_flops_take_cells
        used["flip_flops"] += registers
        used["block_ram"] += memory.get("block_ram", 0)
    total = {figure: getattr(figures, figure) + round(amount) for figure, amount in used.items()}
    return replace(figures, **total, area=device.area(total))
