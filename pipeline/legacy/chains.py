"""The choice that schedules 3 and 4 made for each stage of a chain, and for a core with lanes."""

from dataclasses import replace

from linphase.pipeline.arith.adders import accumulate
from linphase.pipeline.ir.ops import Wire
from linphase.pipeline.ir.segments import Pipeline
from linphase.pipeline.legacy.model import released
from linphase.pipeline.lower.arbiter import shares
from linphase.pipeline.lower.assembly import Assembly
from linphase.pipeline.lower.unrolled import Row, Unrolled
from linphase.pipeline.mac.plans import MacPlan
from linphase.pipeline.setting import Setting
from linphase.pipeline.strategies.base import Strategy, Task, tasks_of
from linphase.pipeline.strategies.join import joined_once
from linphase.pipeline.strategies.macs import Mac, mac_plans, to_mac_lanes
from linphase.pipeline.strategies.polyphase import Parallel, TimeShared, polyphase
from linphase.pipeline.target.model import Estimate

_MOST_UNFOLDED = 400
"""A stage with more products than this was a MAC FIR if it could be."""

Way = Strategy


class _Unrolled3(Unrolled):
    """Before schedule 4, each lane had its own delay line, and an integrator's state was delayed a second time."""

    def _lines(self, words: dict[int, Wire], ages: dict[int, list[int]]) -> dict[int, dict[int, Wire]]:
        return {lane: self.plain.line(x, ages[lane]) for lane, x in words.items()}

    def _prefix_sums(self, steps: list[tuple[int, Wire | None]], bits: int) -> tuple[Wire | None, Row]:
        (sign, x), *others = steps
        return super()._prefix_sums(steps, bits) if others else (None, [x and accumulate(self._b, x, sign, 1, bits)])


class _Parallel3(Parallel):
    def build(self, assembly: Assembly, task: Task) -> "_Parallel3":
        polyphase(assembly, task, self).unrolled(task.stage, _Unrolled3)
        return self


class _Mac4(Mac):
    """Schedule 4 gave a late word a register before a circular buffer, because it timed the read from the word too."""

    def build(self, assembly: Assembly, task: Task) -> "_Mac4":
        to_mac_lanes(assembly, task)
        if assembly.entered:
            b, oldest = assembly.b, max(max(1, *step.delays) for steps in self.plan.phases for step in steps)
            spare = b.timing.reading(2 * assembly.interleaved * oldest)
            assembly.lanes = [{key: b.settled(x, spare) for key, x in lane.items()} for lane in assembly.lanes]
        return super().build(assembly, task)


def assembled(setting: Setting, *, share: bool = False) -> Pipeline:
    """The best way for each stage, joined. With `share`, the stages that can do so use one DSP block between them."""
    tasks = tasks_of(setting)
    ways = [_best_way(task) for task in tasks]
    single = {index: mac for index, task in enumerate(tasks) if share and (mac := _one_block(task))}
    if len(single) > 1 and (slots := shares([mac.plan.steps / tasks[i].output_pace for i, mac in single.items()])):
        for (index, mac), count in zip(single.items(), slots, strict=True):
            ways[index] = replace(mac, slots=count)
    return joined_once(setting, tuple(zip(tasks, ways, strict=True)))[0]


def stage_estimates(setting: Setting) -> list[Estimate]:
    """What each stage would take as a core by itself, by the rules of the setting's revision."""
    return [_alone(task, _best_way(task)) for task in tasks_of(released(setting))]


def engine_plans(setting: Setting) -> list[MacPlan]:
    """The MAC FIR plans of a core of one rate."""
    return list(mac_plans(tasks_of(setting)[0]))


def with_engine(plan: MacPlan, setting: Setting) -> Pipeline:
    """A core of one rate as a MAC FIR."""
    (task,) = tasks_of(setting)
    return joined_once(setting, ((task, _mac(task, plan)),))[0]


def _mac(task: Task, plan: MacPlan) -> Mac:
    return (_Mac4 if released(task.setting).revision == 4 else Mac)(plan)


def _alone(task: Task, way: Way) -> Estimate:
    return task.setting.estimate(joined_once(task.setting, ((task, way),), alone=True)[0])


def _one_block(task: Task) -> Mac | None:
    """The quickest MAC FIR whose products fit one DSP block."""
    macs = [_mac(task, plan) for plan in mac_plans(task) if plan.units == 1 and not plan.in_logic]
    return min((mac for mac in macs if _alone(task, mac).dsp == 1), key=lambda mac: mac.plan.steps, default=None)


def _best_way(task: Task) -> Way:
    stage, setting = task.stage, task.setting
    if task.unrolled:
        return Parallel() if released(setting).revision == 4 else _Parallel3()
    fraction, count = min(stage.up, stage.down) > 1, len(stage.coefficients)
    ways: list[Way] = [_mac(task, plan) for plan in list(mac_plans(task)) or mac_plans(task, anyhow=fraction)]
    if not ways or not (fraction or count > _MOST_UNFOLDED):
        folds = setting.products != "shift-add" and max(task.pace, task.output_pace) * task.lanes >= 2 and count > 1
        if setting.in_logic or not folds:
            ways.append(Parallel())
        if folds:
            ways.append(_time_shared(task))
    return min(ways, key=lambda way: setting.constraints.key(_alone(task, way))) if ways[1:] else ways[0]


def _time_shared(task: Task) -> Way:
    """The folded form, with the latency that its multipliers have when the stage is built alone."""
    way: Way = TimeShared()
    while (settled := joined_once(task.setting, ((task, way),), alone=True)[1][0]) != way:
        way = settled
    return way
