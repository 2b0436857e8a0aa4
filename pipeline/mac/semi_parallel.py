"""The semi-parallel FIR: a few MACs, each of which reads its own stretch of the delay line from RAM, a pair a clock.

Each multiplier has a RAM for either input of its pre-adder, which holds only the taps that it reads. Each RAM hands
its oldest word on to the next, so the line is stored once. A decimator has such a line for each of its phases.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache

from linphase.pipeline.arith.adders import total
from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.arith.products import Dedicated, Partial, Product
from linphase.pipeline.ir.ops import Accumulate, Operand, Wire
from linphase.pipeline.mac.control_table import ControlTable
from linphase.pipeline.mac.folding import Folded, Options, Unit
from linphase.pipeline.mac.parts import Step
from linphase.structure.blocks import Fir, Term
from linphase.structure.nodes import Block, Heterodyne
from linphase.support.words import needs_multiplier, odd_part

FEWEST_STEPS = 6
"""The fewest products that are worth RAM and a control ROM. Fewer are cheaper with a multiplexer."""

_READ_CLOCKS = 2

Place = tuple[int, int]
"""The phase of a tap, and its age in that phase's line."""
Taps = dict[tuple[Unit, int], dict[int, Wire]]
"""For a multiplier and a stage, the word on each side of the pre-adder."""


def steps_of(term: Term, output: int = 0) -> list[Step]:
    """A step for each pair of taps: the outermost together, so that each RAM keeps to its half of the line."""
    taps = sorted(term.taps)
    pairs = zip(taps[: (len(taps) + 1) // 2], reversed(taps), strict=False)
    return [
        Step(age, None if mirror == age else mirror, sign * term.coefficient, sign * other, output)
        for (age, sign), (mirror, other) in pairs
    ]


def _extra(term: Term) -> int:
    """The steps that a term takes from RAM beyond its multiplier: one for a power of two, and one for a third tap."""
    return len(steps_of(term)) - needs_multiplier(term.coefficient)


def long_firs(blocks: Iterable[Block]) -> Iterator[Fir]:
    """The FIR blocks with enough terms to be semi-parallel. Those of a heterodyne come once for each rail."""
    for block in blocks:
        if isinstance(block, Heterodyne):
            yield from 2 * list(long_firs(node.block for node in block.body.nodes))
        elif isinstance(block, Fir) and len(block.coefficients) >= FEWEST_STEPS:
            yield block


def extra_turns(blocks: Iterable[Block]) -> int:
    """How many more steps than multipliers some blocks take if every term reads RAM."""
    return sum(_extra(term) for block in long_firs(blocks) for output in block.outputs for term in output.terms)


class SemiParallel(Folded):
    """Time-multiplexed multipliers that build each long FIR block as a semi-parallel FIR, with its controls in a ROM.

    Unless there are turns for `every_term`, those that would add one keep a line and adders of their own. With an
    `inside`, multipliers that work for one sum on the same clocks add their products and share an accumulator.
    """

    def __init__(
        self, builder: Builder, units: int, *, every_term: bool, inside: Dedicated | None = None, latency: int = 0
    ) -> None:
        super().__init__(builder, units, inside=inside, latency=latency)
        self._every_term = every_term
        self._controls = ControlTable(builder)
        self._pointer = cache(builder.pointer)

    def from_ram(self, block: Fir, phases: Mapping[int, Wire], stride: int) -> list[Partial]:
        """Build the terms that read RAM. None do in a reset bank, which may be cleared before all its taps are read."""
        taken = {term for output in block.outputs for term in output.terms if self._every_term or not _extra(term)}
        terms = [(term, index) for index, output in enumerate(block.outputs) for term in output.terms if term in taken]
        if self._b.clear or len(terms) < FEWEST_STEPS:
            return super().from_ram(block, phases, stride)

        def places(step: Step) -> list[Place]:
            return [(delay % stride, delay // stride) for delay in step.delays]

        sums = [Partial([], [term for term in output.terms if term not in taken]) for output in block.outputs]
        steps = [step for term in terms for step in steps_of(*term)]
        steps.sort(key=lambda step: (places(step), step.sign, step.factor, step.output))
        words = dict(zip(phases, self._b.together(*phases.values()), strict=True))
        turns = self._shared_out(steps, max(x.stage for x in words.values()))
        taps = self._lines(words, {(unit, at): places(step) for unit in turns for at, step in turns[unit].items()})
        for index, output in enumerate(block.outputs):
            teams: dict[object, dict[Unit, dict[int, Step]]] = defaultdict(dict)
            for unit, own in turns.items():
                if part := {stage: step for stage, step in own.items() if step.output == index}:
                    teams[tuple(part) if self._inside else unit][unit] = part
            sums[index].done.extend(self._run(team, taps, output.bits) for team in teams.values())
        return sums

    def _shared_out(self, steps: list[Step], start: int) -> dict[Unit, dict[int, Step]]:
        """The schedule: a multiplier and a stage for each step. Neighbouring steps go to the same multiplier."""
        turns: dict[Unit, dict[int, Step]] = defaultdict(dict)
        for step, (stage, unit) in zip(steps, self._turns(len(steps), start + 1 + _READ_CLOCKS), strict=True):
            turns[unit][stage] = step
        return {unit: dict(zip(own, _oldest_first(list(own.values())), strict=True)) for unit, own in turns.items()}

    def _run(self, team: dict[Unit, dict[int, Step]], taps: Taps, bits: int) -> Operand:
        """The accumulator for multipliers that work on one output on the same clocks."""
        b, shift = self._b, min(odd_part(step.factor)[1] for steps in team.values() for step in steps.values())
        rows = [
            [self._issue(_product(step, taps[unit, stage], shift), stage, unit) for stage, step in steps.items()]
            for unit, steps in team.items()
        ]
        products = rows[0]
        if len(rows) > 1:
            spans = [replace(row[0], low=min(x.low for x in row), high=max(x.high for x in row)) for row in rows]
            with b.every_clock():
                summed = b.registered(total(b, map(Operand, spans), bits - shift, role="team").wire)
            stages = [x.stage + summed.stage - spans[0].stage for x in products]
            products = [replace(summed, stage=stage, until=stage) for stage in stages]
        return Operand(self._accumulated(products, bits - shift), shift)

    def _lines(self, words: dict[int, Wire], wanted: dict[tuple[Unit, int], list[Place]]) -> Taps:
        """The `wanted` taps, from a RAM for each multiplier, each side of its pre-adder and each phase it reads."""
        b, taps, reads = self._b, Taps(), defaultdict[tuple[Unit, int, int], dict[int, int]](dict)
        for (unit, stage), places in wanted.items():
            for side, (phase, age) in enumerate(places):
                reads[unit, side, phase][stage] = age
        order = {unit: index for index, unit in enumerate(dict.fromkeys(unit for unit, _ in wanted))}
        early = {phase: dict[int, Wire]() for phase in words}  # the words that come soon enough to be handed on
        for unit, side, phase in sorted(reads, key=lambda key: (min(reads[key].values()), order[key[0]], key[1])):
            ages, x = reads[unit, side, phase], words[phase]
            source, first = x, 1 + max((age for age in early[phase] if age < min(ages.values())), default=-1)
            if first:
                word = early[phase][first - 1]
                handed = b.wire("handed", x.range, max(word.stage - b.interval + 1, b.origin), word.stage)
                source = b.at(b.store(handed, word, b.channels), x.stage)
            read = self._memory(source, {stage: (age - first) * b.channels for stage, age in ages.items()})
            for stage, age in ages.items():
                taps.setdefault((unit, stage), {})[side] = word = replace(read, stage=stage, until=stage)
                early[phase] |= {age: word} if stage < x.stage + b.interval else {}
        return taps

    def _memory(self, source: Wire, ages: dict[int, int]) -> Wire:
        """A circular buffer of `source`, whose output at each `stage` of `ages` is `ages[stage]` transfers old."""
        b = self._b
        # The last possible read falls on the clock that writes the next sample, whose place must be another.
        late = ages.get(source.stage + b.interval + _READ_CLOCKS, 0)
        places = max(*ages.values(), late + 1).bit_length()
        pointer, half = self._pointer(places, source.stage), 1 << places - 1
        wrapped = {stage - _READ_CLOCKS: (age + half) % (2 * half) - half for stage, age in ages.items()}
        out, age = b.wire("tap", source.range, 0, 0), self._controls.column("age", wrapped)
        return b.variable_delay(out, source, pointer, age)

    def _accumulator(self, out: Wire, products: list[Wire]) -> Accumulate:
        gather = super()._accumulator(out, products)
        if len(products) < FEWEST_STEPS:
            return gather
        return replace(gather, busy=self._controls.flag("busy", list(gather.stages)))

    def _options(self, unit: Unit, options: Options) -> list[tuple[int | Wire | None, Wire | int]]:
        """A multiplexer's options, with many constants as one ROM column and one flag for a wire at many stages."""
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
                merged.append((None, self._controls.column("constant", constants)))
            elif len(group) == len(unit.taken):
                merged.append((None, first))
            else:
                merged.append((self._controls.flag("chosen", [stage for stage, _ in group]), first))
        return merged

    def finish(self) -> None:
        super().finish()
        self._controls.finish()


def _oldest_first(steps: list[Step]) -> list[Step]:
    """Steps in an order that reads each RAM's oldest word first, to hand it on before the next sample comes."""
    oldest = max(steps, key=lambda step: step.delays[1:])
    return [oldest, *(step for step in reversed(steps) if step is not oldest)]


def _product(step: Step, words: dict[int, Wire], shift: int) -> Product:
    addends = tuple(Operand(words[side], sign=step.sign if side else 1) for side in sorted(words))
    return Product(addends, step.factor >> shift)
