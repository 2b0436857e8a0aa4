"""The selector, which builds each stage by every strategy that suits it, and keeps the best by the estimate."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

from linphase.pipeline.ir.segments import Pipeline
from linphase.pipeline.lower.arbiter import shares
from linphase.pipeline.lower.register_placement import with_fewest_register_bits
from linphase.pipeline.setting import Constraints, Setting
from linphase.pipeline.strategies import STRATEGIES
from linphase.pipeline.strategies.base import Strategy, Task, as_stages, mixer_task, tasks_of, with_mixer
from linphase.pipeline.strategies.join import Choices, joined
from linphase.pipeline.strategies.macs import Mac
from linphase.pipeline.target.model import Estimate, crowding
from linphase.support.errors import UnmetSpecError

CONGESTED = 12_000
"""With more logic cells than this, multiplexers that bring words from all over the device have failed to route."""
_STEADY, _SCATTER = 8000, 0.04
"""Above this area, each doubling is given this share of the period to spare. A core of 17,000 missed by 3% without."""
_CLOSE = 400
"""About the most area that the queue before a stage takes."""
_RETIMING_SAVES = 1.15
"""The most times larger that a core is before its registers have been placed."""
_DEAREST = 3
"""The most by which a core's area is multiplied to make it faster, if no router would refuse the slower one."""


@dataclass(frozen=True, order=True)
class Candidate:
    """A pipeline that has been built, with its estimate. The least is the best."""

    key: tuple[float, ...]
    pipeline: Pipeline = field(compare=False)
    figures: Estimate = field(compare=False)
    choices: Choices = field(compare=False, default=())

    @property
    def kinds(self) -> list[type[Strategy]]:
        return [type(strategy) for _, strategy in self.choices]


Attempt = Candidate | UnmetSpecError


def best(setting: Setting) -> Pipeline:
    """The best pipeline for a setting or, if none meets its constraints, the closest."""
    constraints, delays = setting.constraints, setting.device.delays
    slow = (constraints.mhz or 0) * (delays.register + delays.block_ram) > 1000
    useless = (slow and not setting.device.has_block_ram_register) or constraints.most_block_ram == 0
    setting = replace(setting, block_ram=setting.block_ram and not useless)
    return relaxing(setting, lambda one: _retimed(_with_time_to_spare(_least(_cores(one)))))


def stage_estimates(setting: Setting) -> list[Estimate]:
    """What each stage would take as a core by itself, with its own input and output queue."""
    tasks = (task for task, _ in _least(_cores(setting)).choices if not task.is_mixer)
    return [_least(_attempts(task, alone=True)).figures for task in tasks]


def mixer_estimate(setting: Setting) -> Estimate:
    """What a converter's oscillator and mixer would take as a core by themselves."""
    return _least(_attempts(mixer_task(setting), alone=True)).figures


def relaxing(setting: Setting, search: Callable[[Setting], Candidate]) -> Pipeline:
    """The result of a search, which is repeated without block RAM or DSP blocks if they are too slow or too many."""
    found, constraints = search(setting), setting.constraints
    capped = replace(constraints, must_fit=False)

    def has_too_many(figure: str) -> bool:
        """Whether to try without such blocks. Logic cannot stand in for more than a tenth of a device's block RAM."""
        short = constraints.shortage(found.figures).get(figure, 0) if constraints.must_fit else 0
        is_few = short and (figure == "dsp" or 10 * short <= constraints.device.capacity[figure])
        return bool(getattr(found.figures, figure) and (is_few or any(capped.misses(found.figures))))

    for _ in range(2):
        if has_too_many("block_ram") and setting.block_ram:
            found = min(found, search(relaxed := replace(setting, block_ram=False)))
            setting = setting if found.figures.block_ram else relaxed
        if not (has_too_many("dsp") and setting.products == "auto"):
            break
        found = min(found, search(setting := replace(setting, products="shift-add")))
    return found.pipeline


def with_margin(setting: Setting, build: Callable[[Setting], Pipeline], choices: Choices = ()) -> Candidate:
    """Build a candidate, and again with more timing slack if the routing delay of its size makes it too slow."""
    figures, mhz = setting.estimate(pipeline := build(setting)), setting.constraints.mhz
    found = Candidate(setting.constraints.key(figures), pipeline, figures, choices)
    margin = crowding(1.3 * figures.area, setting.device)
    if mhz and not setting.margin and 1000 / figures.fmax_mhz - margin <= 1000 / mhz < 1000 / figures.fmax_mhz:
        return min(found, with_margin(replace(setting, margin=margin), build, choices))
    return found


def _time_to_spare(setting: Setting, area: int) -> float:
    """The timing margin that a large core should have, in nanoseconds, since its routed speed varies more."""
    period = 1000 / (setting.constraints.mhz or math.inf)
    return period * _SCATTER * math.log2(max(area / _STEADY, 1)) if setting.device.clock_is_measured else 0


def _with_time_to_spare(found: Candidate) -> Candidate:
    """A candidate or, if it is large and only just reaches its clock, the same with more timing margin."""
    setting, figures = found.choices[0][0].setting, found.figures
    device, period = setting.device, 1000 / (setting.constraints.mhz or math.inf)
    spare = _time_to_spare(setting, figures.area)
    if not period - spare < 1000 / figures.fmax_mhz <= period or device.lacks(vars(figures)):
        return found
    deeper = replace(setting, margin=spare + crowding(1.3 * figures.area, device))
    tried = _built(tuple((replace(task, setting=deeper), strategy) for task, strategy in found.choices))
    if isinstance(tried, Candidate) and tried.key[:-1] <= found.key[:-1] and tried.figures.area < 1.2 * figures.area:
        return tried if tried.figures.fmax_mhz > figures.fmax_mhz else found
    return found


def _retimed(found: Candidate) -> Candidate:
    """A candidate with its registers where they hold the fewest bits at its clock.

    A `shallow` core keeps its own, since they also bound its levels of logic. Where no router has checked the model,
    no core gets slower. One that loses to a rival anyway, or has too much logic for its device, is not worth the time.
    """
    setting, figures = found.choices[0][0].setting, found.figures
    mhz, is_beaten = setting.constraints.timed_mhz, figures.area > _RETIMING_SAVES * setting.area_to_beat
    if not mhz or found.pipeline.shallow or is_beaten or setting.device.lacks({"logic": figures.logic}):
        return found
    allowed = 1000 / mhz - _time_to_spare(setting, figures.area) if setting.device.clock_is_measured else 0
    period = max(allowed, 1000 / figures.fmax_mhz) - crowding(figures.area, setting.device)
    pipeline = with_fewest_register_bits(found.pipeline, setting.device, period)
    figures = setting.estimate(pipeline)
    return min(found, Candidate(setting.constraints.key(figures), pipeline, figures, found.choices))


def _built(choices: Choices, *, alone: bool = False) -> Attempt:
    try:
        return with_margin(choices[0][0].setting, lambda one: joined(one, choices, alone=alone), choices)
    except UnmetSpecError as refusal:
        return refusal


def _least(tried: Iterable[Attempt]) -> Candidate:
    """The best of some attempts. If all were refused, it raises the last refusal."""
    results = list(tried)
    if not (found := [one for one in results if isinstance(one, Candidate)]):
        raise next(one for one in reversed(results) if isinstance(one, UnmetSpecError))
    roomy = [one for one in found if any(kind.relieves_congestion for kind in one.kinds)]
    most = max(CONGESTED, min((one.figures.logic for one in roomy), default=math.inf))
    return min([one for one in found if one.figures.logic <= most] + (roomy if most > CONGESTED else []))


def _cores(setting: Setting) -> Iterator[Attempt]:
    """Candidates for the whole core: on the input's lanes, and serialised if wide transfers have clocks to spare."""
    fastest = min(min(task.pace, task.output_pace) for task in tasks_of(setting))
    if in_stages := as_stages(setting):
        yield from _chains(with_mixer(in_stages, tasks_of(in_stages)))
    has_time = not setting.programmable and setting.lanes[0] > setting.channels and fastest * setting.channels >= 1
    for serial in (False, True) if has_time else (False,):
        tasks = tasks_of(setting, serial=serial)
        if tasks[0].unrolled and setting.structure.is_round_trip:
            yield UnmetSpecError("A multirate core takes one sample of each channel a clock. Use fewer lanes.")
        elif tasks[1:] or setting.tuning:
            yield from _chains(with_mixer(setting, tasks))
        else:
            yield from _attempts(tasks[0], alone=False)


def _attempts(task: Task, *, alone: bool) -> list[Attempt]:
    """Every strategy's candidates for one task, apart from those whose lower bounds show that they would lose.

    For a whole core the lowest bound goes first. A stage `alone` keeps the list's order, which leaves it runners-up.
    """
    constraints, tried = task.setting.constraints, dict[int, Attempt]()
    strategies = [one for kind in STRATEGIES if kind.serves(task) for one in kind.candidates(task)]
    bounds = [_lower_bound(task, strategy) for strategy in strategies]
    for index in sorted(range(len(bounds)), key=lambda index: () if alone else constraints.key(bounds[index])):
        found = [one for one in tried.values() if isinstance(one, Candidate)]
        if strategies[index].relieves_congestion:
            found = [one for one in found if one.figures.logic <= CONGESTED]
        if bounds[index].area > task.setting.area_to_beat:
            tried[index] = UnmetSpecError("Another design is smaller.")
        elif all(_may_beat(bounds[index], one, constraints) for one in found):
            tried[index] = _built(((task, strategies[index]),), alone=alone)
    return [tried[index] for index in sorted(tried)]


def _lower_bound(task: Task, strategy: Strategy) -> Estimate:
    (blocks, area), device = strategy.least(task), task.setting.device
    logic = math.floor(area) if device.flip_flops_take_cells else 0
    return Estimate(blocks, logic, 0, 0, math.floor(area + blocks * device.weights["dsp"]), math.inf)


def _may_beat(bound: Estimate, found: Candidate, constraints: Constraints) -> bool:
    """Whether a strategy with such a lower bound is worth building. An unmeasured clock is not worth any area."""
    is_capped = constraints.by_area and not constraints.device.clock_is_measured and not found.key[0]
    return constraints.key(bound) <= found.key and not (is_capped and bound.area > _DEAREST * found.figures.area)


def _chains(tasks: list[Task]) -> Iterator[Attempt]:
    """Candidates for a chain of stages: each stage by the strategy that is best for it alone, and variants of that.

    A stage alone shows nothing of the queue that its strategy needs before it, so a close runner-up is tried in place.
    """
    attempts = [_attempts(task, alone=True) for task in tasks]
    if failed := [own for own in attempts if not any(isinstance(one, Candidate) for one in own)]:
        yield failed[0][-1]
        return
    winners = [_least(own) for own in attempts]
    yield (core := _built(choices := tuple(one.choices[0] for one in winners)))
    yield from map(_built, _sharing_one_block(choices))
    for index, winner in enumerate(winners):
        rivals = [one for one in attempts[index] if isinstance(one, Candidate) and one.kinds != winner.kinds]
        if rivals and isinstance(core, Candidate) and min(rivals).figures.area < winner.figures.area + _CLOSE:
            core = _least([core, _built((*core.choices[:index], *min(rivals).choices, *core.choices[index + 1 :]))])
    yield core


def _sharing_one_block(choices: Choices) -> Iterator[Choices]:
    """The choices in which all MAC FIRs that fit one DSP block time-share a single block, if it can keep up."""
    macs = dict[int, Mac]()
    for index, (task, _) in enumerate(choices):
        found = Mac.candidates(task) if Mac.serves(task) else ()
        single = [mac for mac in found if mac.plan.units == 1 and not (mac.plan.in_logic or mac.plan.port)]
        for mac in sorted(single, key=lambda mac: mac.plan.steps):
            if index not in macs and task.setting.estimate(joined(task.setting, ((task, mac),), alone=True)).dsp == 1:
                macs[index] = mac
    if len(macs) > 1 and (slots := shares([mac.plan.steps / choices[i][0].output_pace for i, mac in macs.items()])):
        macs = {index: replace(macs[index], slots=count) for index, count in zip(macs, slots, strict=True)}
        yield tuple((task, macs.get(index, strategy)) for index, (task, strategy) in enumerate(choices))
