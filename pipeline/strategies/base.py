"""The interface of a strategy, and the task that it is given: one stage, with the stream that it must keep up with."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from itertools import groupby
from typing import ClassVar, Self

from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.lower.assembly import Assembly
from linphase.pipeline.mac.coefficients import Banks, Ram, Rom, Source
from linphase.pipeline.setting import Setting
from linphase.structure.blocks import Fir, Requantise
from linphase.structure.filter_bank import parts_of
from linphase.structure.graph import Graph
from linphase.structure.nodes import Node, Stage, Structure
from linphase.structure.stages.programmable import BankedFir, ProgrammableChain, ProgrammableStage, VariableCic
from linphase.structure.tuner.methods import Cordic
from linphase.support.words import fewest_lanes


@dataclass(frozen=True)
class Task:
    """A stage to build, whose input comes on `lanes` with `pace` clocks for each word. `name` prefixes its wires."""

    setting: Setting
    name: str
    stage: Stage
    lanes: int
    pace: Fraction
    unrolled: bool
    """Whether it must work on several samples of one channel at once."""
    source: Source | None = field(default_factory=Rom)
    """Where its multipliers get their coefficients, or `None` if the ratio selects more than those."""
    selected: tuple[ProgrammableStage, ...] = ()
    """The programmable stages that it builds, if the ratio affects them. `stage` is the first, at some ratio."""
    output_paces: tuple[Fraction | float, ...] = ()
    """For such stages, the clocks for each output word at each ratio. `pace` is the least for an input word."""

    is_mixer: bool = False
    """Whether it is the mixer of the setting's `tuning`. `stage` is then only the rounding that ends it."""
    is_staggered: bool = False
    """Whether the even channels are zero at every odd sample, and the odd channels at every even one. So they are after
    a mixer at a quarter of the rate."""

    @property
    def channels(self) -> int:
        """The words of each sample that it takes."""
        return self.setting.interface.channels[0] if self.is_mixer else self.setting.channels

    @cached_property
    def output_pace(self) -> Fraction:
        return Fraction(min(self.output_paces, default=self.pace * self.stage.down / self.stage.up))

    @property
    def multipliers_in_logic(self) -> list[bool]:
        """The forms that a MAC's multiplier may take: `False` for DSP blocks, and `True` for radix-4 rows in LUTs."""
        if self.setting.products == "shift-add":
            return [True]
        return [False, True] if self.setting.in_logic else [False]


def tasks_of(setting: Setting, *, serial: bool = False) -> list[Task]:
    """A task for each stage of a structure. One that has a single rate is one stage.

    If `serial`, a transfer of several samples of each channel is taken apart, so that no stage is unrolled.
    """
    tasks = list(_programmable_tasks(setting, chain) if (chain := setting.programmable) else _tasks(setting, serial))
    if layout := setting.reloading:
        task = tasks[layout.index]
        unrolled = task.unrolled and (task.lanes > setting.channels or task.stage.up > 1)
        tasks[layout.index] = replace(task, stage=layout.outlined(task.stage), unrolled=unrolled, source=Ram(layout))
    return tasks


def with_mixer(setting: Setting, tasks: list[Task]) -> list[Task]:
    """The tasks of a filter, and that of any mixer before or after them."""
    if not setting.tuning:
        return tasks
    if setting.mixes_last:
        return [*tasks, mixer_task(setting)]
    tuner = setting.tuning.tuner
    in_quarters = not tuner.tunable and {turns.denominator for turns in tuner.turns} == {4}
    # A change of ratio would start the filter at any sample, and reloaded taps are read by their places.
    is_staggered = in_quarters and tuner.is_real and isinstance(setting.tuning.stage.method, Cordic)
    is_staggered &= not (setting.programmable or setting.reloading or setting.is_geared)
    return [mixer_task(setting), replace(tasks[0], is_staggered=is_staggered), *tasks[1:]]


def mixer_task(setting: Setting) -> Task:
    assert setting.tuning
    mixer, pace, (inputs, outputs) = setting.tuning.stage, setting.tuning.pace, setting.interface.channels
    (body := Graph(mixer.input_bits)).add("output", mixer.output, body.input)
    stage, lanes = (
        Stage(role="mixer", body=body.finish()),
        setting.interface.lanes[0] if setting.mixes_first else setting.lanes[1],
    )
    return Task(
        setting, "mixer_", stage, lanes, pace, False, None, output_paces=(pace * inputs / outputs,), is_mixer=True
    )


def _tasks(setting: Setting, serial: bool) -> Iterator[Task]:
    structure, channels = setting.structure, setting.channels
    pace = Fraction(setting.clocks, setting.lanes[0])
    lanes = fewest_lanes(1 / pace, channels) if serial else setting.row_lanes
    for name, stage in (pair for part in parts_of(structure) for pair in _named_stages(part)):
        unrolled = not serial and max(lanes, setting.filtered_lanes) > channels
        yield (task := Task(setting, name, stage, lanes, pace, unrolled))
        pace, lanes = task.output_pace, max(lanes, channels) * stage.up // stage.down
        if not (unrolled and lanes > channels):
            lanes = min(fewest_lanes(1 / pace, channels), channels)


def _named_stages(structure: Structure) -> list[tuple[str, Stage]]:
    named = [(f"{node.name}_", node.block) for node in structure.nodes if isinstance(node.block, Stage)]
    return named or [("", Stage(role="filter", body=structure))]


def _programmable_tasks(setting: Setting, chain: ProgrammableChain) -> Iterator[Task]:
    """A task for each stage, with the fewest clocks that any ratio gives it. Half-bands with a bypass make one task."""
    paces = [Fraction(clocks, setting.lanes[0]) for clocks in setting.clocks_at]
    lanes, at_direct = setting.lanes[0], () if chain.direct is None else chain.working(chain.direct)
    for _, group in groupby(enumerate(chain.stages, 1), key=lambda pair: 0 if has_bypass(pair[1]) else pair[0]):
        numbers, stages = zip(*group, strict=True)
        first, idle = stages[0], None if stages[0] in at_direct else chain.direct
        pace = min(pace for index, pace in enumerate(paces) if index != idle)
        lanes = lanes if numbers[0] == 1 else min(fewest_lanes(1 / pace, setting.channels), setting.channels)
        for one in stages:
            paces = [x if n == chain.direct else x / Fraction(*one.factors(n)) for n, x in enumerate(paces)]
        if idle is not None:  # what follows the direct path has its pace
            paces[idle] = Fraction(setting.clocks_at[idle], setting.lanes[0]) / Fraction(
                *chain.direct_stage.factors(idle)
            )
        unrolled = isinstance(first, VariableCic) and max(setting.lanes) > setting.channels
        task = Task(setting, f"stage{numbers[0]}_", first.stage(chain.filtering[0]), lanes, pace, unrolled)
        shapes = [(bank.up, bank.down, len(bank.taps)) for bank in first.banks] if isinstance(first, BankedFir) else []
        if len(shapes) != 1:
            source = Banks(first) if isinstance(first, BankedFir) and len(set(shapes)) == 1 else None
            own = tuple(math.inf if index == idle else pace for index, pace in enumerate(paces))
            task = replace(task, source=source, selected=stages, output_paces=own)
        yield task


def has_bypass(stage: ProgrammableStage) -> bool:
    """Whether a stage is one half-band filter and a bypass of the same gain."""
    if not isinstance(stage, BankedFir) or [one.bypasses for one in stage.banks] != [False, True]:
        return False
    (bank, bypass), centre = stage.banks, len(stage.banks[0].taps) // 2
    odd = {delay: tap for delay, tap in enumerate(bank.taps) if tap and delay % 2}
    return bank.up * bank.down == 2 and odd == {centre: bypass.taps[0] // bank.down}


def as_stages(setting: Setting) -> Setting | None:
    """For FIRs in series at one rate, with clocks to spare: the same setting with each FIR as a stage of its own."""
    structure, groups = setting.structure, list[list[Node]]()
    for node, before in zip(structure.nodes, ["input", *(node.name for node in structure.nodes)], strict=False):
        starts = isinstance(node.block, Fir)
        if node.inputs != (before,) or not (starts or (groups and isinstance(node.block, Requantise))):
            return None
        if starts:
            groups.append([node.model_copy(update={"inputs": ("input",)})])
        else:
            groups[-1].append(node)
    if not groups[1:] or setting.clocks < 2 or setting.lanes[0] > setting.channels or setting.constraints.recovers:
        return None
    nodes, bits = list[Node](), structure.input_bits
    for group in groups:
        stage = Stage(role="fir", body=Structure(inputs=(bits,), nodes=tuple(group)))
        nodes.append(Node(name=group[0].name, inputs=(nodes[-1].name if nodes else "input",), block=stage))
        bits = stage.body.output_bits
    return replace(setting, structure=Structure(inputs=structure.inputs, nodes=tuple(nodes)))


class Strategy(ABC):
    """One way to build a stage. A subclass is a frozen dataclass, and each of its instances is a candidate."""

    relieves_congestion = False
    """Whether it is preferred to a core with so much logic that it may not route, even if it takes more DSP blocks."""
    has_buffer = False
    """Whether its stage always begins a segment of its own, behind a buffer."""
    sources: ClassVar[tuple[type[Source], ...]] = (Rom,)
    """The sources of coefficients that it can read."""

    @classmethod
    def serves(cls, task: Task) -> bool:
        """Whether it may be asked for candidates."""
        return isinstance(task.source, cls.sources)

    @classmethod
    def candidates(cls, task: Task) -> Iterable[Self]:
        """The variants that are worth building for a task, or none if the strategy does not suit it."""
        yield cls()

    @abstractmethod
    def build(self, assembly: Assembly, task: Task) -> Self:
        """Add the stage to an assembly, or raise `UnmetSpecError`. Returns `self` if the result is sound.

        A strategy that had to guess a latency, and guessed too low, returns a mended copy, and is then built again.
        """

    def least(self, task: Task) -> tuple[int, float]:
        """Lower bounds on the DSP blocks and on the further area, by which the selector skips a sure loser."""
        return 0, 0

    def builder(self, setting: Setting) -> Builder:
        """The builder for a core that starts with this strategy."""
        return setting.builder(shared=True)
