"""The selector of schedules 3 and 4, with their list of strategies. Schedule 4 added microcoded MACs."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from linphase.pipeline.arith.dsp_binding import DspBinding
from linphase.pipeline.arith.products import Dedicated
from linphase.pipeline.ir.segments import Pipeline
from linphase.pipeline.legacy import chains
from linphase.pipeline.legacy.model import released
from linphase.pipeline.legacy.single_rate import foldings, lowered
from linphase.pipeline.mac.folding import Folded, folded_interval
from linphase.pipeline.select import Candidate, relaxing, with_margin
from linphase.pipeline.setting import LONGEST_CARRY, Setting
from linphase.pipeline.strategies.base import tasks_of
from linphase.pipeline.strategies.join import joined
from linphase.pipeline.strategies.macs import Microcoded
from linphase.pipeline.target.model import crowding
from linphase.structure.blocks import Recursion
from linphase.structure.flattened import can_be_a_program
from linphase.structure.nodes import Structure
from linphase.support.errors import UnmetSpecError

FEWEST_MACHINE_CLOCKS = 24
_FAR_FROM = 32
_LEAST_AREA_A_PRODUCT = 30
_CONGESTED = 12_000

Way = Callable[[Setting], Pipeline]


def best(setting: Setting) -> Pipeline:
    return relaxing(released(setting), _least)


def machines(setting: Setting, *, in_logic: bool) -> Pipeline | None:
    """A core of microcoded MACs, or `None` if there are too few clocks."""
    try:
        return joined(setting, ((tasks_of(setting)[0], Microcoded(in_logic)),))
    except UnmetSpecError:
        return None


def _least(setting: Setting) -> Candidate:
    found: list[Candidate] = []
    for least_area, way in _ways(setting):
        if not found or any(min(found).key[:-1]) or least_area <= min(found).figures.area:
            found.append(with_margin(setting, partial(_finished, way)))
    programmed = list(_microcoded(setting))
    return min([one for one in found if not programmed or one.figures.logic <= _CONGESTED] + programmed)


def _finished(way: Way, setting: Setting) -> Pipeline:
    pipeline = way(setting)
    return replace(pipeline, recovers=setting.constraints.recovers, holds=pipeline.segments[0].period > 1)


def _microcoded(setting: Setting) -> Iterator[Candidate]:
    if released(setting).revision < 4 or setting.constraints.recovers or setting.lanes != (1, 1):
        return
    if setting.clocks >= FEWEST_MACHINE_CLOCKS and can_be_a_program(setting.structure):
        for in_logic in tasks_of(setting)[0].multipliers_in_logic:
            for margin in (0, crowding(_CONGESTED, setting.device)):
                if pipeline := machines(replace(setting, margin=margin), in_logic=in_logic):
                    figures = setting.estimate(pipeline)
                    yield Candidate(setting.constraints.key(figures), pipeline, figures)
                if not pipeline or not setting.constraints.misses(figures)[1]:
                    break


def _ways(setting: Setting) -> Iterator[tuple[float, Way]]:
    """Each way to build a core, after the area from which it was taken to be worth building."""
    structure, constraints, count = setting.structure, setting.constraints, setting.structure.multipliers
    if not setting.is_plain:
        for share in (False, True) if len(structure.stages) > 1 else (False,):
            yield 0, partial(chains.assembled, share=share)
        return
    shared = setting.products != "shift-add" and -(-count // setting.clocks) < count
    for plan in () if constraints.recovers else chains.engine_plans(setting):
        if shared or plan.in_logic:
            least = 0 if plan.in_logic else plan.units * constraints.device.weights["dsp"]
            yield least, partial(chains.with_engine, plan)
    for kind, steps in foldings(structure, setting.clocks)[::-1] if shared else ():
        least = -(-steps // setting.clocks) * constraints.device.weights["dsp"] + (8 * count if kind is Folded else 0)
        yield least, partial(_folded, kind, steps)
    if setting.in_logic or not shared:
        yield count * _LEAST_AREA_A_PRODUCT * structure.input_bits / 16, _unfolded
        if structure.is_recursive and (setting.products != "dsp" or not _shares_products(structure)):
            yield 0, partial(_unfolded, retimed=True)


def _shares_products(structure: Structure) -> bool:
    loops = (term for block in structure.blocks() if isinstance(block, Recursion) for term in block.loop)
    return any(term.taps or term.feedback[1:] for term in loops)


def _unfolded(setting: Setting, *, retimed: bool = False) -> Pipeline:
    b, constraints = setting.builder(1), setting.constraints
    if retimed:
        delays = constraints.device.delays
        b.loop_period = (
            b.period or delays.register + delays.multiplier + 2 * delays.adder + LONGEST_CARRY * delays.carry
        )
    far = setting.structure.multipliers >= _FAR_FROM and (setting.products == "dsp" or not constraints.by_area)
    maker = DspBinding(b, setting.products, by_area=constraints.by_area, most_dsp=constraints.most_dsp, far=far)
    return lowered(setting.structure, b, maker)


def _folded(kind: Callable[..., Folded], steps: int, setting: Setting) -> Pipeline:
    """A folded core. If a recursion cannot get its products back within the interval, nothing is timed."""
    structure, latency, recursive = setting.structure, 2, setting.structure.is_recursive
    while True:
        units, interval = folded_interval(steps, setting.clocks, recursive=recursive)
        if recursive:
            interval = min(setting.clocks, interval + latency - 2)
        if recursive and 2 * latency > interval:
            b = setting.builder(interval, shared=True)
            b.period = b.carry = None
            return lowered(structure, b, kind(b, units))
        b = setting.builder(interval, shared=True)
        maker = kind(b, units, inside=Dedicated(b, setting.products), latency=latency)
        pipeline = lowered(structure, b, maker)
        if maker.needed <= latency:
            return pipeline
        latency = maker.needed
