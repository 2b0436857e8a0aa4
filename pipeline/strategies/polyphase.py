"""The strategies that lower a stage block by block, and differ in how its products get their multipliers."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.arith.dsp_binding import DspBinding, adders_are_smaller
from linphase.pipeline.arith.products import Dedicated
from linphase.pipeline.lower.assembly import Assembly
from linphase.pipeline.lower.mirrored_phases import MirroredPhases
from linphase.pipeline.lower.polyphase import Polyphase, without_zeros
from linphase.pipeline.mac.coefficients import Rom
from linphase.pipeline.mac.folding import Folded, folded_interval
from linphase.pipeline.mac.semi_parallel import FEWEST_STEPS, SemiParallel, extra_turns, long_firs
from linphase.pipeline.mac.systolic import Systolic
from linphase.pipeline.setting import LONGEST_CARRY, Setting
from linphase.pipeline.strategies.base import Strategy, Task
from linphase.structure.blocks import Fir, Recursion
from linphase.structure.nodes import Block
from linphase.support.errors import UnmetSpecError
from linphase.support.words import digit_count, fewest_lanes, needs_multiplier

_FAR_FROM = 32
"""The count of DSP blocks from which they lie too far apart for one register on each side."""


def polyphase(assembly: Assembly, task: Task, strategy: "Parallel | TimeShared") -> Polyphase:
    """The lowering of a task's stage, with the multipliers of a strategy."""
    if not task.unrolled and task.stage.up > task.pace * task.setting.channels:
        raise UnmetSpecError(
            f"A stage that interpolates by {task.stage.up} would need more clocks than a sample has. Use a faster "
            "clock, or another kind of stage."
        )
    return Polyphase(assembly, task.setting, task.name, partial(strategy.multipliers, assembly, task))


def _clocks_to_share(task: Task) -> int:
    """The most clocks over which any products of a stage can share a multiplier, or 0 if they cannot."""
    shares = task.setting.products != "shift-add" and task.stage.multipliers > 1 and not task.unrolled
    return math.floor(max(task.pace, task.output_pace) * task.lanes) if shares else 0


def _may_take_blocks(task: Task) -> bool:
    """Whether, for least area, some product by itself would be better in a DSP block than in adders."""
    constraints, digits = task.setting.constraints, max(map(digit_count, task.stage.coefficients), default=0)
    is_free = task.setting.products == "auto" and constraints.by_area
    return is_free and not adders_are_smaller(constraints.device, digits - 1, task.stage.body.input_bits + 1)


def _least_bits(task: Task) -> int:
    return min(task.stage.parts[0].input_bits, *task.stage.output_bits)


def _least_lines(task: Task) -> float:
    """A lower bound on the area of delay lines with a word at every tap, each in flip-flops or in its own LUT RAM."""
    device, stage = task.setting.device, task.stage
    if task.unrolled or device.shift_register or not device.lut_ram:
        return 0
    firs = [node.block for node in stage.body.nodes if isinstance(node.block, Fir)]
    words = [len({delay // stage.up for delay in fir.delays}) - 1 for fir in firs]
    each = min(task.setting.channels * device.weights["flip_flops"], device.lut_ram[1])
    return (sum(words) if stage.up == stage.down else max(words, default=0)) * each * _least_bits(task)


@dataclass(frozen=True)
class Parallel(Strategy):
    """The fully parallel form, in which each product has a DSP block or adders of its own. Loops may be `retimed`."""

    retimed: bool = False
    all_in_logic: bool = False
    """Whether no product takes a DSP block. Products share adders, which a choice for each by itself cannot see."""
    mirrors: bool = False
    """Whether the mirrored phases of an interpolator share their products."""

    @classmethod
    def candidates(cls, task: Task) -> Iterator[Self]:
        if (task.setting.in_logic or _clocks_to_share(task) < 2) and not cls._gives_way(task):
            can_mirror = isinstance(task.source, Rom) and task.stage.down == 1 and MirroredPhases.of_stage(task.stage)
            for mirrors in (True, False) if can_mirror else (False,):
                yield cls(mirrors=mirrors)
                if cls is Parallel and _may_take_blocks(task):
                    yield cls(all_in_logic=True, mirrors=mirrors)
            # Retiming takes apart the sums that share a product, which costs adders and would cost `*` operators.
            terms = [term for block in task.stage.body.blocks() if isinstance(block, Recursion) for term in block.loop]
            shared = task.setting.products == "dsp" and any(term.taps or term.feedback[1:] for term in terms)
            if task.stage.body.is_recursive and not shared:
                yield cls(retimed=True)

    @classmethod
    def _gives_way(cls, task: Task) -> bool:
        """Whether to leave a long FIR in DSP blocks to the systolic form, as its adder tree would span the device."""
        setting, blocks = task.setting, task.stage.body.blocks()
        is_long = any(isinstance(block, Fir) and len(block.coefficients) >= _FAR_FROM for block in blocks)
        is_free = setting.constraints.most_dsp == math.inf and not (setting.in_logic or setting.constraints.mhz)
        return is_long and is_free and _clocks_to_share(task) < 2 and cls is not ParallelSystolic

    def least(self, task: Task) -> tuple[int, float]:
        """Lower bounds: the delay lines, and an adder as wide as a word for each product, or for each tap of an FIR."""
        cells, first = task.setting.device.cells, task.stage.body.nodes[0].block
        taps = len(first.outputs[0].taps) - task.stage.up if isinstance(first, Fir) and not task.unrolled else 0
        adders = max(task.stage.multipliers, 0 if self.skips_zeros(task) else taps) // (2 if self.mirrors else 1)
        return 0, adders * (_least_bits(task) * cells["adder"] + cells["chain"]) + _least_lines(task)

    def builder(self, setting: Setting) -> Builder:
        """The builder. If no clock is given, a core of one rate and one lane has a register after every operation."""
        return setting.builder(shared=not setting.is_plain)

    def build(self, assembly: Assembly, task: Task) -> Self:
        b, lowering, delays = assembly.b, polyphase(assembly, task, self), assembly.b.device.delays
        unclocked = delays.register + delays.multiplier + 2 * delays.adder + LONGEST_CARRY * delays.carry
        lowering.is_staggered = self.skips_zeros(task)
        lowering.mirrored = MirroredPhases.of_stage(task.stage) if self.mirrors else None
        b.loop_period = (b.period or unclocked) if self.retimed else None
        if task.unrolled:
            lowering.unrolled(task.stage)
        else:
            lowering.stage(task.stage)
        b.loop_period = None
        return self

    def skips_zeros(self, task: Task) -> bool:
        """Whether it leaves out the products of staggered channels that are zero. In rows, that costs nothing."""
        return task.is_staggered and task.unrolled and task.lanes % (2 * task.channels) == 0

    def multipliers(self, assembly: Assembly, task: Task, blocks: Sequence[Block], lanes: int) -> Dedicated:
        setting, constraints = task.setting, task.setting.constraints
        assembly.relane(lanes)
        many = setting.is_plain and task.stage.multipliers >= _FAR_FROM
        far = many and (setting.products == "dsp" or not constraints.by_area)
        most_dsp = 0 if self.all_in_logic else constraints.spare_dsp
        return DspBinding(assembly.b, setting.products, by_area=constraints.by_area, most_dsp=most_dsp, far=far)


@dataclass(frozen=True)
class SplitPhases(Parallel):
    """A decimator after a mixer at a quarter of the rate: I takes the FIR's even taps, and Q its odd ones."""

    @classmethod
    def candidates(cls, task: Task) -> Iterator[Self]:
        stage, nodes = task.stage, list(task.stage.body.nodes)
        suits = task.is_staggered and not (task.unrolled or stage.before) and stage.up == 1 and stage.down % 2 == 0
        if suits and all(without_zeros(nodes, parity) for parity in (0, 1)):
            yield from (cls(), cls(all_in_logic=True)) if task.setting.in_logic else [cls()]

    def least(self, task: Task) -> tuple[int, float]:
        return 0, 0

    def skips_zeros(self, task: Task) -> bool:
        return True

    def build(self, assembly: Assembly, task: Task) -> Self:
        assembly.relane(task.channels)
        super().build(assembly, task)
        assembly.relane(min(fewest_lanes(1 / task.output_pace, task.channels), task.channels))
        return self


@dataclass(frozen=True)
class ParallelSystolic(Parallel):
    """The fully parallel form in which the products that have DSP blocks pass their sum along a chain."""

    @classmethod
    def candidates(cls, task: Task) -> Iterator[Self]:
        """Systolic candidates. Where adders may stand in for blocks, a chain is smaller only inside the blocks."""
        setting = task.setting
        in_blocks = setting.products != "shift-add" and (setting.device.has_dsp_cascade or not setting.in_logic)
        if in_blocks and _clocks_to_share(task) < 2 <= task.stage.multipliers:
            yield from super().candidates(task)

    def least(self, task: Task) -> tuple[int, float]:
        return 0, 0

    def multipliers(self, assembly: Assembly, task: Task, blocks: Sequence[Block], lanes: int) -> Dedicated:
        setting, constraints = task.setting, task.setting.constraints
        assembly.relane(lanes)
        return Systolic(assembly.b, setting.products, by_area=constraints.by_area, most_dsp=constraints.spare_dsp)


@dataclass(frozen=True)
class TimeShared(Strategy):
    """The folded form, in which products reach a few shared multipliers of some `latency` through multiplexers."""

    latency: int = 2
    spare_in_logic: bool = False
    """Whether multipliers beyond those that the true products need are made of adders, to save DSP blocks."""

    @classmethod
    def candidates(cls, task: Task) -> Iterator[Self]:
        if _clocks_to_share(task) >= 2:
            yield cls()

    def least(self, task: Task) -> tuple[int, float]:
        """Lower bounds: the DSP blocks that keep up, and one multiplexer input for each product's word.

        A product is in a DSP block for sure only if it has two clocks, and if synthesis does not find it too narrow.
        """
        device, stage, pace = task.setting.device, task.stage, min(task.pace, task.output_pace)
        sure = pace * fewest_lanes(1 / pace, task.setting.channels) >= 2 and _least_bits(task) >= device.least_product
        # A fraction's lone FIR is built here in all its phases, of which most are then dropped.
        products = stage.products * (stage.down if stage.spread and not stage.body.nodes[2:] else 1)
        blocks = (math.ceil if stage.up == stage.down else math.floor)(products / task.pace) if sure else 0
        return blocks, stage.multipliers * _least_bits(task) / (device.lut_inputs - 1) + _least_lines(task)

    def build(self, assembly: Assembly, task: Task) -> Self:
        (lowering := polyphase(assembly, task, self)).stage(task.stage)
        return replace(self, latency=max(self.latency, lowering.needed))

    def multipliers(self, assembly: Assembly, task: Task, blocks: Sequence[Block], lanes: int) -> Dedicated:
        """Shared multipliers for some blocks. They are left whole if a recursion cannot wait for pipelined ones."""
        count = lanes * sum(needs_multiplier(constant) for block in blocks for constant in block.coefficients)
        clocks = math.floor(assembly.pace * lanes / len(assembly.lanes))
        if -(-count // clocks) == count:
            return Parallel().multipliers(assembly, task, blocks, lanes)
        recursive = any(block.is_recursive for block in blocks)
        units, interval = folded_interval(count + lanes * self._extra_turns(blocks), clocks, recursive=recursive)
        assembly.relane(lanes, interval := min(clocks, interval + recursive * (self.latency - 2)))
        whole, inside = recursive and 2 * self.latency > interval, Dedicated(assembly.b, task.setting.products)
        maker = self._folded(assembly.b, units, *((None, 0) if whole else (inside, self.latency)))
        for unit in maker.units[-(-count // clocks) :]:
            unit.in_logic = self.spare_in_logic
        return maker

    def _extra_turns(self, blocks: Sequence[Block]) -> int:
        return 0

    def _folded(self, b: Builder, units: int, inside: Dedicated | None, latency: int) -> Folded:
        return Folded(b, units, inside=inside, latency=latency)


@dataclass(frozen=True)
class SemiParallelFir(TimeShared):
    """The folded form with each long FIR's delay line in RAM. With `every_term`, powers of two take turns too."""

    every_term: bool = False
    relieves_congestion = True

    @classmethod
    def candidates(cls, task: Task) -> Iterator[Self]:
        blocks = [node.block for part in task.stage.parts for node in part.nodes]
        if _clocks_to_share(task) >= FEWEST_STEPS and any(long_firs(blocks)):
            for in_logic in (False, True) if extra_turns(blocks) else ():
                yield cls(spare_in_logic=in_logic, every_term=True)
            yield cls()

    def least(self, task: Task) -> tuple[int, float]:
        """Lower bounds: only the DSP blocks that keep up."""
        return super().least(task)[0], 0

    def _extra_turns(self, blocks: Sequence[Block]) -> int:
        return extra_turns(blocks) if self.every_term else 0

    def _folded(self, b: Builder, units: int, inside: Dedicated | None, latency: int) -> Folded:
        return SemiParallel(b, units, every_term=self.every_term, inside=inside, latency=latency)
