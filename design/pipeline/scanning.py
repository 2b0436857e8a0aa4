"""Folding in which a long tap sum keeps its delay line in memories, and reads a pair of taps on each clock.

Each multiplier has two memories, one for either input of its pre-adder, which hold only the stretches of the line
that it reads. Each hands its oldest word on to the next, so the line is stored once.
"""

from collections import defaultdict
from dataclasses import dataclass, replace

from linphase.design.blocks import TapSum
from linphase.design.nested import Heterodyne
from linphase.design.pipeline.builder import Builder
from linphase.design.pipeline.folding import Folded, Options, Unit
from linphase.design.pipeline.ops import Gather, Operand, Recall, Tally, Wire
from linphase.design.pipeline.products import Product
from linphase.design.pipeline.timetable import Timetable
from linphase.design.structure import Structure
from linphase.design.words import needs_multiplier, odd_part, word_range

FEWEST_STEPS = 6
"""Fewer products are cheaper with a multiplexer than with memories and a timetable."""

_READ_CLOCKS = 2


@dataclass(frozen=True, order=True)
class Step:
    """One clock's work: `factor * (x[n - delays[0]] + sign * x[n - delays[1]])`. There may be no second delay."""

    delays: tuple[int, ...]
    sign: int
    factor: int
    output: int


def steps_of(block: TapSum) -> list[Step]:
    """Every term, by its first delay. A power of two takes a step like any other, and a third tap one more."""
    steps = []
    for index, output in enumerate(block.outputs):
        for term in output.terms:
            taps = sorted(term.taps)
            while taps:  # the outermost two together, so that each memory keeps to its half of the line
                (near, sign), *far = taps[:1] + taps[1:][-1:]
                delays = (near, *(delay for delay, _ in far))
                steps.append(Step(delays, sign * taps[-1][1], sign * term.coefficient, index))
                taps = taps[1:-1]
    return sorted(steps)


def extra_steps(structure: Structure) -> int:
    """How many more steps the scanned tap sums of a structure have than multipliers."""
    extra = 0
    for block in (node.block for node in structure.nodes):
        if isinstance(block, Heterodyne):
            extra += 2 * extra_steps(block.body)
        elif isinstance(block, TapSum) and len(steps := steps_of(block)) >= FEWEST_STEPS:
            extra += len(steps) - sum(map(needs_multiplier, block.coefficients))
    return extra


class Scanning(Folded):
    """Folds as `Folded` does, but takes whatever recurs on many clocks from a timetable."""

    def __init__(self, builder: Builder, units: int) -> None:
        super().__init__(builder, units)
        self._timetable = Timetable(builder)
        self._tallies: dict[tuple[int, int], Wire] = {}

    def scans(self, block: TapSum) -> bool:
        """A line in a reset bank is left alone, as it may be cleared before all of its taps are read."""
        return not self._b.clear and len(steps_of(block)) >= FEWEST_STEPS

    def scan(self, block: TapSum, x: Wire) -> list[list[Operand]]:
        """For each output of `block`, operands that add up to it."""
        steps = steps_of(block)
        turns: dict[Unit, dict[int, Step]] = defaultdict(dict)
        for step, (stage, unit) in zip(steps, self._turns(len(steps), x.stage + 1 + _READ_CLOCKS), strict=True):
            turns[unit][stage] = step
        turns = {unit: dict(zip(own, _oldest_first(list(own.values())), strict=True)) for unit, own in turns.items()}
        reads = {
            (unit, side): wanted
            for unit, own in turns.items()
            for side in (0, 1)
            if (wanted := {stage: step.delays[side] for stage, step in own.items() if side < len(step.delays)})
        }
        taps = self._line(x, reads)
        shifts = [min(odd_part(term.coefficient)[1] for term in output.terms) for output in block.outputs]
        sums: list[list[Operand]] = [[] for _ in block.outputs]
        for unit, own in turns.items():
            products: dict[int, list[Wire]] = defaultdict(list)
            for stage, step in own.items():
                wires = (replace(taps[unit, side], stage=stage, until=stage) for side in range(len(step.delays)))
                addends = tuple(Operand(wire, sign=sign) for wire, sign in zip(wires, (1, step.sign), strict=False))
                product = Product(addends, step.factor >> shifts[step.output])
                products[step.output].append(self._issue(product, stage, unit))
            for index, issued in products.items():
                shift = shifts[index]
                sums[index].append(Operand(self._gather(issued, block.outputs[index].bits - shift), shift))
        return sums

    def _line(self, x: Wire, reads: dict[tuple[Unit, int], dict[int, int]]) -> dict[tuple[Unit, int], Wire]:
        """A memory for each entry of `reads`, which gives the delay of `x` that is wanted at each stage."""
        b, taps = self._b, {}
        early: dict[int, Wire] = {}  # the words that come out soon enough to be handed on, by their delay
        for key, wanted in sorted(reads.items(), key=lambda item: min(item[1].values())):
            source, first = x, 1 + max((delay for delay in early if delay < min(wanted.values())), default=-1)
            if first:
                word = early[first - 1]
                handed = b.wire("handed", (x.low, x.high), max(word.stage - b.interval + 1, 0), word.stage)
                source = b.at(b.store(handed, word, b.channels), x.stage)
            taps[key] = self._memory(source, {stage: (delay - first) * b.channels for stage, delay in wanted.items()})
            for stage in (stage for stage in wanted if stage < x.stage + b.interval):
                early[wanted[stage]] = replace(taps[key], stage=stage, until=stage)
        return taps

    def _memory(self, source: Wire, ages: dict[int, int]) -> Wire:
        """A wire that holds, at each stage of `ages`, what `source` was so many transfers ago."""
        b = self._b
        # The last possible read falls on the clock that writes the next sample, whose place must be another.
        late = ages.get(source.stage + b.interval + _READ_CLOCKS, 0)
        places = max(*ages.values(), late + 1).bit_length()
        if (places, source.stage) not in self._tallies:
            tally = Tally(b.wire("tally", word_range(places + 1), 0, 0), source.stage)
            self._tallies[places, source.stage] = b.emit(tally)
        half = 1 << places - 1
        wrapped = {stage - _READ_CLOCKS: (age + half) % (2 * half) - half for stage, age in ages.items()}
        out, age = b.wire("tap", (source.low, source.high), 0, 0), self._timetable.column("age", wrapped)
        return b.emit(Recall(out, source, self._tallies[places, source.stage], age))

    def _gathering(self, out: Wire, products: list[Wire]) -> Gather:
        gather = super()._gathering(out, products)
        if len(products) < FEWEST_STEPS:
            return gather
        return replace(gather, busy=self._timetable.flag("busy", list(gather.stages)))

    def _options(self, unit: Unit, options: Options) -> list[tuple[int | Wire | None, Wire | int]]:
        """Many constants become one column, and a wire that is chosen at many stages gets one flag."""
        groups: dict[str | None, Options] = defaultdict(list)
        for stage, option in options:
            groups[option.name if isinstance(option, Wire) else None].append((stage, option))
        merged: list[tuple[int | Wire | None, Wire | int]] = []
        for group in groups.values():
            first = group[0][1]
            if len(group) < FEWEST_STEPS:
                merged += group
            elif isinstance(first, int):
                constants = {stage: option for stage, option in group if isinstance(option, int)}
                merged.append((None, self._timetable.column("constant", constants)))
            elif len(group) == len(unit.taken):
                merged.append((None, first))
            else:
                merged.append((self._timetable.flag("chosen", [stage for stage, _ in group]), first))
        return merged

    def finish(self) -> None:
        super().finish()
        self._timetable.finish()


def _oldest_first(steps: list[Step]) -> list[Step]:
    """The oldest word of each memory is read first, to be handed on before the next sample comes."""
    oldest = max(steps, key=lambda step: step.delays[1:])
    return [oldest, *(step for step in reversed(steps) if step is not oldest)]
