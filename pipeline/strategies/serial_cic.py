"""The serial CIC filter, whose integrators take turns on one adder, and whose combs on another."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Self

from linphase.pipeline.arith.adders import Loop, add, halves, joined, shift
from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.ir.ops import Operand, Select, Wire
from linphase.pipeline.lower.assembly import WORD, Assembly
from linphase.pipeline.strategies.base import Strategy, Task
from linphase.pipeline.strategies.polyphase import Parallel, polyphase
from linphase.structure.blocks import Fir, IntegratorCascade, Requantise
from linphase.structure.graph import terms_of
from linphase.structure.nodes import Stage, Structure
from linphase.support.words import word_range

_LEAST_ORDER = 3
"""The lowest CIC order to serialise. Below it, the FIFO and the multiplexer cost more than the adders saved."""
_FEW_LANES = 4
"""The most lanes that the combs take in turn straight from their queue."""


@dataclass(frozen=True)
class Sections:
    """Integrators or combs in series, which all wrap at the bit `top`. `pruned` has the bits dropped up to each."""

    top: int
    pruned: Sequence[int]


def _integrators(stage: Stage) -> Sections | None:
    block, *others = (node.block for node in stage.body.nodes)
    if others or not isinstance(block, IntegratorCascade) or (block.pole, block.stride, block.inputs) != (1, 1, 1):
        return None
    pruned, top = list(accumulate(level.drop for level in block.levels)), block.levels[0].bits
    return Sections(top, pruned) if [top - level.bits for level in block.levels] == pruned else None


def _exact_integrators(stage: Stage) -> tuple[Sections, Structure] | None:
    """The integrators of a CIC interpolator and the rounding after them, or `None` if the stage is anything else.

    Each of their sums fits its own word, so they may all be as wide as the widest.
    """
    first, *others = stage.body.nodes
    block = first.block
    if not isinstance(block, IntegratorCascade) or (block.pole, block.stride, block.inputs, stage.down) != (1, 1, 1, 1):
        return None
    if [type(node.block) for node in others] != [Requantise] or any(level.drop for level in block.levels):
        return None
    top, rounding = block.levels[-1].bits, others[0].model_copy(update={"inputs": ("input",)})
    is_widest = all(level.bits <= top for level in block.levels)
    return (Sections(top, [0] * len(block.levels)), Structure(inputs=(top,), nodes=(rounding,))) if is_widest else None


def _combs(after: Structure) -> tuple[Sections, Structure] | None:
    """The combs of a CIC decimator and the rounding after them, or `None` if `after` is anything else."""
    *nodes, last = after.nodes
    dropped, pruned, tops = 0, list[int](), set[int]()
    for block in (node.block for node in nodes):
        if isinstance(block, Requantise) and block.rounding == "floor" and not block.saturate and block.shift > 0:
            dropped += block.shift
        elif isinstance(block, Fir) and [one.terms for one in block.outputs] == [terms_of({0: 1, 1: -1})]:
            pruned.append(dropped)
        else:
            return None
        tops.add(block.output_bits[0] + dropped)
    if len(tops) != 1 or pruned[-1:] != [dropped] or not isinstance(last.block, Requantise):
        return None
    rounding = Structure(inputs=(min(tops) - dropped,), nodes=(last.model_copy(update={"inputs": ("input",)}),))
    return Sections(min(tops), pruned), rounding


@dataclass(frozen=True)
class SerialCic(Strategy):
    """A CIC filter whose `integrators`, `combs` or both share an adder, a section a clock, with state in LUT RAM."""

    integrators: bool
    combs: bool

    @classmethod
    def candidates(cls, task: Task) -> Iterator[Self]:
        stage, constraints = task.stage, task.setting.constraints
        if task.unrolled or constraints.recovers or not constraints.device.lut_ram:
            return
        if (
            stage.up > 1
            and (found := _exact_integrators(stage))
            and task.output_pace >= len(found[0].pruned) >= _LEAST_ORDER
        ):
            yield cls(integrators=True, combs=False)
        if (
            stage.up == 1
            and stage.after
            and (sections := _integrators(stage))
            and (order := len(sections.pruned)) >= _LEAST_ORDER
        ):
            fast, slow = task.pace >= order, task.output_pace >= order and bool(_combs(stage.after))
            if fast:
                yield cls(integrators=True, combs=False)
            if slow:
                yield cls(integrators=False, combs=True)
            if fast and slow:
                yield cls(integrators=True, combs=True)

    def build(self, assembly: Assembly, task: Task) -> Self:
        stage, after = task.stage, task.stage.after
        lowering = polyphase(assembly, task, Parallel())
        if stage.up > 1 and (exact := _exact_integrators(stage)):
            if stage.before:
                lowering.part(stage.before, "before_")
            _in_turn(assembly, f"{task.name}integrators", exact[0], 1, stage)
            lowering.part(exact[1], "")
            return self
        assert after
        if self.integrators and (sections := _integrators(stage)):
            _in_turn(assembly, f"{task.name}integrators", sections, 1, stage)
        else:
            lowering.keeps_lanes = self.combs
            lowering.stage(stage.model_copy(update={"after": None}))
        if self.combs and (found := _combs(after)):
            sections, after = found
            _in_turn(assembly, f"{task.name}combs", sections, -1)
        lowering.part(after, "after_")
        return self


def _in_turn(assembly: Assembly, scope: str, sections: Sections, sign: int, stage: Stage | None = None) -> None:
    """Take each word through integrators (`sign` 1) or combs (-1), a section a clock.

    With a `stage`, they change the rate as that does.
    """
    up, down, phase = (stage.up, stage.down, stage.phase) if stage else (1, 1, 0)
    b, order, least = assembly.b, len(sections.pruned), sections.pruned[0]
    pruned, bits = [places - least for places in sections.pruned], sections.top - least
    if stage or len(assembly.lanes) > _FEW_LANES:
        assembly.relane(1)
    assembly.lanes = [{WORD: shift(b, lane[WORD], -least, bits)} for lane in assembly.lanes]
    step, b.scope, channels = assembly.repeat(order, up - 1), scope, assembly.interleaved
    first, bounds = b.equals("first", step, 0), sorted(set(pruned))
    flags = [b.table("kept", step, [-(places <= low) for places in pruned]) for low in bounds[:-1]]
    spare = 2 * b.device.delays.lut + b.device.delays.adder + bits * b.device.delays.carry
    x, first, *flags = b.together(*(b.settled(wire, spare) for wire in (assembly.lanes[0][WORD], first, *flags)))
    b.channels, state = 1, b.wire("state", word_range(bits), x.stage, x.stage)
    loop = Loop(b, "carried", bits, x.stage)
    carried = _masked(b, loop.past(1), bounds, flags)
    entering = b.emit(Select(b.net("entering", word_range(bits), x), first, x, carried))
    value = add(b, Operand(entering), Operand(state, sign=sign), bits, role="next", registered=False).wire
    b.store(state, value if sign > 0 else entering, order * channels)
    b.channels, assembly.lanes = channels, [{WORD: shift(b, loop.close(value), -pruned[-1])}]
    ends = frozenset(range(order - 1, order * channels, order) if channels > 1 else ())
    assembly.keep(order * channels * down, order - 1, channels, ends, lag=order * channels * phase)


def _masked(b: Builder, x: Wire, bounds: list[int], flags: list[Wire]) -> Wire:
    """`x` with each field between two of the `bounds` zero, unless its flag is set."""
    out = shift(b, x, -bounds[-1])
    for (low, high), flag in reversed(list(zip(pairwise(bounds), flags, strict=True))):
        field, _ = halves(b, shift(b, x, -low), high - low)
        out = joined(b, out, b.emit(Select(b.net("pruned", (0, field.high), field), flag, field, None)), high - low)
    return out
