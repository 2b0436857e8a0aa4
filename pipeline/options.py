"""Revision 3 of the schedule: builds a structure in each way that might suit, and keeps the best by the model."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

from linphase.pipeline import engine
from linphase.pipeline.builder import Builder
from linphase.pipeline.devices import DEVICES, Device
from linphase.pipeline.folding import Folded, folded_interval
from linphase.pipeline.lines import least_line, plain_line
from linphase.pipeline.lower import LONGEST_CARRY, Lowering, entering, is_recursive, leaving, lowered
from linphase.pipeline.model import Estimate, crowding, estimate, handshake_time
from linphase.pipeline.products import Dedicated
from linphase.pipeline.scanning import foldings
from linphase.pipeline.segments import Pipeline, Segment
from linphase.pipeline.thrifty import Thrifty
from linphase.structure.blocks import Requantise, TapSum
from linphase.structure.nodes import Structure
from linphase.support.types import Products

_SHORTEST_CARRY = 24
"""Cutting adders shorter than this gains less time than the extra wires lose."""
_FAR_FROM = 32
"""So many DSP blocks lie too far apart for one register on each side."""
_LEAST_AREA_A_PRODUCT = 30
"""Of one that has adders to itself, on words of 16 bits."""


@dataclass(frozen=True)
class Aim:
    """What a pipeline is for."""

    device: Device = DEVICES["ecp5"]
    mhz: float | None = None
    by_area: bool = False
    """Whether the least area is wanted. Otherwise products go into DSP blocks, and as few of those as will do."""
    most_dsp: float = math.inf
    most_block_ram: float = math.inf
    recovers: bool = False

    def misses(self, figures: Estimate) -> tuple[float, float]:
        """By how many blocks a core is over its caps, and by what share it is too slow."""
        excess = max(figures.dsp - self.most_dsp, 0) + max(figures.block_ram - self.most_block_ram, 0)
        return excess, max((self.mhz or 0) / figures.fmax_mhz - 1, 0)


@dataclass(frozen=True)
class Setting:
    """All that shapes a pipeline, besides the way in which its products share multipliers."""

    structure: Structure
    channels: int
    products: Products
    clocks: int
    aim: Aim
    block_ram: bool = True
    margin: float = 0
    """The nanoseconds of each clock that are left for long wires."""

    def builder(self, interval: int, *, shared: bool = False, timed: bool = True) -> Builder:
        """With no clock to go by, a core with `shared` multipliers is made as fast as they are."""
        aim, delays = self.aim, self.aim.device.delays
        period = (
            max(1000 / aim.mhz, handshake_time(aim.device)) - self.margin
            if aim.mhz
            else delays.register + delays.multiplier
            if shared
            else None
        )
        carry = None if shared or is_recursive(self.structure) else LONGEST_CARRY
        if period and timed:
            carry = max(int((period - delays.register - delays.adder) / delays.carry), _SHORTEST_CARRY)
        thrifty = aim.by_area or aim.mhz or not self.block_ram
        lines = partial(least_line, aim.device, block_ram=self.block_ram) if thrifty else plain_line
        return Builder(
            channels=self.channels,
            interval=interval,
            carry=carry,
            device=aim.device,
            period=period if timed else None,
            lines=lines,
        )


Way = Callable[[Setting], Pipeline]


@dataclass(frozen=True, order=True)
class _Option:
    key: tuple[float, ...]
    pipeline: Pipeline = field(compare=False)
    figures: Estimate = field(compare=False)


def best(setting: Setting) -> Pipeline:
    """The best pipeline for the aim or, if none meets it, the closest.

    Block RAM and DSP blocks are slow and may be capped, so if need be it does without the one, the other or both.
    """
    found = _least(setting)
    for _ in range(2):
        if any(setting.aim.misses(found.figures)) and found.figures.block_ram and setting.block_ram:
            found = min(found, _least(relaxed := replace(setting, block_ram=False)))
            setting = setting if found.figures.block_ram else relaxed
        if not (any(setting.aim.misses(found.figures)) and found.figures.dsp and setting.products == "auto"):
            break
        setting = replace(setting, products="shift-add")
        found = min(found, _least(setting))
    return found.pipeline


def _least(setting: Setting) -> _Option:
    found: list[_Option] = []
    for least_area, way in _ways(setting):
        if not found or any(min(found).key[:-1]) or least_area <= min(found).figures.area:
            found.append(_attempt(setting, way))
    return min(found)


def _attempt(setting: Setting, way: Way) -> _Option:
    """A large core has longer wires, which is known only once it is built. If it is then too slow, build it again."""
    aim, pipeline = setting.aim, replace(way(setting), recovers=setting.aim.recovers)
    figures = estimate(pipeline, aim.device)
    option = _Option((*aim.misses(figures), 0 if aim.by_area else figures.dsp, figures.area), pipeline, figures)
    margin = crowding(1.3 * figures.area, aim.device)
    if aim.mhz and not setting.margin and 1000 / figures.fmax_mhz - margin <= 1000 / aim.mhz < 1000 / figures.fmax_mhz:
        return min(option, _attempt(replace(setting, margin=margin), way))
    return option


def _ways(setting: Setting) -> Iterator[tuple[float, Way]]:
    """Each way to build the products, after an area that it cannot get under. The likely winners come first."""
    structure, aim, count = setting.structure, setting.aim, setting.structure.multipliers
    in_logic = setting.products == "shift-add" or (setting.products == "auto" and aim.by_area)
    shared = setting.products != "shift-add" and -(-count // setting.clocks) < count
    for plan in engine_plans(setting, in_logic=False) if shared else ():
        yield plan.units * aim.device.weights["dsp"], partial(with_engine, plan)
    for plan in engine_plans(setting, in_logic=True) if in_logic else ():
        yield 0, partial(with_engine, plan)
    for kind, steps in foldings(structure, setting.clocks)[::-1] if shared else ():
        least = -(-steps // setting.clocks) * aim.device.weights["dsp"] + (8 * count if kind is Folded else 0)
        yield least, partial(_folded, kind, steps)
    if in_logic or not shared:
        yield count * _LEAST_AREA_A_PRODUCT * structure.input_bits / 16, _unfolded


def _unfolded(setting: Setting) -> Pipeline:
    b, aim = setting.builder(1), setting.aim
    far = setting.structure.multipliers >= _FAR_FROM and (setting.products == "dsp" or not aim.by_area)
    maker = Thrifty(b, setting.products, by_area=aim.by_area, most_dsp=aim.most_dsp, far=far)
    return lowered(setting.structure, b, maker)


def _folded(kind: Callable[..., Folded], steps: int, setting: Setting) -> Pipeline:
    """The schedule depends on the clocks that a multiplier takes, and those on the schedule, so it is repeated.

    A recursion has to get its products back within the interval. If it cannot, its multipliers are left whole.
    """
    structure, latency, recursive = setting.structure, 2, is_recursive(setting.structure)
    while True:
        units, interval = folded_interval(steps, setting.clocks, recursive=recursive)
        interval = min(setting.clocks, interval + recursive * (latency - 2))
        if recursive and 2 * latency > interval:
            b = setting.builder(interval, shared=True, timed=False)
            return lowered(structure, b, kind(b, units))
        b = setting.builder(interval, shared=True)
        maker = kind(b, units, inside=Dedicated(b, setting.products), latency=latency)
        pipeline = lowered(structure, b, maker)
        if maker.needed <= latency:
            return pipeline
        latency = maker.needed


def engine_plans(setting: Setting, *, in_logic: bool) -> Iterator[engine.Plan]:
    """An engine suits a structure that is one tap sum. Its addresses would not recover from a flipped bit."""
    first, *others = (node.block for node in setting.structure.nodes)
    alone = isinstance(first, TapSum) and len(first.outputs) == 1 and all(isinstance(one, Requantise) for one in others)
    if alone and isinstance(first, TapSum) and not setting.aim.recovers and (taps := engine.taps_of(first.outputs[0])):
        block_bits = min(setting.aim.device.multiplier)
        yield from engine.plans(taps, setting.structure.input_bits, setting.clocks, block_bits, in_logic=in_logic)


def with_engine(plan: engine.Plan, setting: Setting) -> Pipeline:
    b, (first, *others) = setting.builder(1, shared=True), setting.structure.nodes
    maker = Dedicated(b, "shift-add" if plan.in_logic else setting.products)
    port, x = entering(b, setting.structure.input_bits)
    b.scope = first.name
    machine = engine.Engine(b, plan, x, x.stage + 1, block_ram=setting.block_ram)
    y = machine.result(maker, first.block.output_bits[0])
    for node in others:
        b.scope = node.name
        (y,) = Lowering(b, maker).block(node.block, [y])
    y = leaving(b, y)
    segments = Segment(0, x), Segment(x.stage + 1, y, window=machine.window)
    return Pipeline(port, y, tuple(b.ops), machine.window.steps, parts=segments)
