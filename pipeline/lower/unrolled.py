"""Unrolling: the lowering of a structure for several samples of one channel on each clock, with the same values.

A stream is then a row of wires, the earliest sample first. Every sample is lowered, even those that a decimator drops,
and the operations that nothing reads are swept away afterwards.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from linphase.pipeline.arith.adders import Loop, accumulate, shift, summed
from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.arith.wide_lines import lines_of_lanes
from linphase.pipeline.ir.ops import Low, Operand, Wire
from linphase.pipeline.lower.blocks import Lowering
from linphase.pipeline.lower.corner_turn import side_by_side
from linphase.pipeline.lower.mirrored_phases import MirroredPhases
from linphase.structure.blocks import Fir, IntegratorCascade, Interleave, Mixer, Requantise, Sum, Term, TermSum
from linphase.structure.graph import expand
from linphase.structure.nodes import Block, Heterodyne, Node, Sectioned, Stage, Structure
from linphase.support.errors import UnmetSpecError

Row = list[Wire | None]
"""`None` is a zero that an interpolator has put in."""


@dataclass(frozen=True)
class Unrolled:
    """Lowers each block once for every sample of a row, by way of the `plain` lowering."""

    plain: Lowering
    late: bool = False
    """Whether a decimator keeps the last sample of each round, because zeros were put before the first."""
    mirrored: MirroredPhases | None = None
    """The form in which an interpolator's phases are to share their products, if any."""

    @property
    def _b(self) -> Builder:
        return self.plain.b

    def stage(self, stage: Stage, words: Sequence[Wire | None], prefix: str) -> list[Wire]:
        """The output row of a stage. With its zeros, the input row must fill whole rounds of the decimation."""
        row: Row = [*words]
        row = self._structure(stage.before, row, f"{prefix}before_") if stage.before else row
        if self.mirrored:
            row = self._from_mirrored_phases(self.mirrored, stage.body, row, prefix)
        else:
            row = self._structure(stage.body, [one for word in row for one in (word, *[None] * (stage.up - 1))], prefix)
        row = row[stage.down - 1 if self.late else stage.phase :: stage.down]
        return self._filled(self._structure(stage.after, row, f"{prefix}after_") if stage.after else row)

    def body(self, stage: Stage, words: Sequence[Wire | None], prefix: str) -> Wire:
        """The one sample of the body's output row that can be kept, for a stage that keeps no more from each row."""
        count = len(words) * stage.up
        within = stage.model_copy(update={"down": count, "phase": stage.phase % count, "after": None})
        return self.stage(within, words, prefix)[0]

    def _from_mirrored_phases(self, form: MirroredPhases, body: Structure, row: Row, prefix: str) -> Row:
        """The output row of an interpolator's body, given the row before any zeros go in."""

        def through(node: Node, rows: list[Row]) -> list[Row]:
            self._b.scope, bits = prefix + node.name, node.block.output_bits[0]
            if node is not body.nodes[0]:
                return self._block(node.block, rows)
            results = zip(*map(self._filled, self._fir(form.block(bits), row)), strict=True)
            return [[word for own in results for word in form.phases(self._b, own, bits)]]

        return body.flow([row], through)

    def _structure(self, structure: Structure, row: Row, prefix: str) -> Row:
        def through(node: Node, rows: list[Row]) -> list[Row]:
            self._b.scope = prefix + node.name
            return self._block(node.block, rows)

        return structure.flow([row], through)

    def _block(self, block: Block, rows: list[Row]) -> list[Row]:
        count = len(rows[0])
        match block:
            case Fir():
                return self._fir(block, rows[0])
            case IntegratorCascade():
                return [self._integrators(block, rows)]
            case Sum():
                sums = (self.plain.weighted(block, xs) for xs in zip(*rows, strict=True))
                return [[self.plain.summed(products, block.bits) if products else None for products in sums]]
            case Requantise():
                return [[x and self.plain.block(block, [x])[0] for x in rows[0]]]
            case Interleave():
                return [[self.plain.block(block, list(xs))[0] for xs in zip(*map(self._filled, rows), strict=True)]]
            case Mixer():
                table, places = block.table, range(0, math.lcm(count, block.period), count)
                tables = ([table[(place + lane) % block.period] for place in places] for lane in range(count))
                return [[x and self.plain.weighed(x, own, block.bits) for x, own in zip(rows[0], tables, strict=True)]]
            case Heterodyne():
                return [self._structure(expand(block, max(x.bits for x in rows[0] if x)), rows[0], f"{self._b.scope}_")]
            case Sectioned() if (least := block.wait_for(count)) is not None and block.wait >= least:
                row: Row = [*side_by_side(self.plain, block, self._filled(rows[0]))]
                return [list(self._delayed(row, [block.wait - least]).values())]
        raise UnmetSpecError(f"Its {block.kind} block cannot take {count} samples a clock. Use another architecture.")

    def _filled(self, row: Row) -> list[Wire]:
        some = next(x for x in row if x)
        return [x or self._b.emit(Low(self._b.net("zero", (0, 0), some), some, 0)) for x in row]

    def _delayed(self, row: Row, delays: Sequence[int]) -> dict[int, Wire | None]:
        """The taps of an unrolled delay line, by `lane - delay`, which is a word's place from the start of the row."""
        places = sorted({lane - delay for lane in range(len(row)) for delay in delays})
        ages = defaultdict[int, list[int]](list)
        for place in reversed(places):
            ages[place % len(row)].append(-(place // len(row)))
        stage = max(self._b.registered(x).stage for x in row if x)
        lines = self._lines({lane: self._b.at(self._b.registered(x), stage) for lane, x in enumerate(row) if x}, ages)
        return {at: line[-(at // len(row))] if (line := lines.get(at % len(row))) else None for at in places}

    def _lines(self, words: dict[int, Wire], ages: dict[int, list[int]]) -> dict[int, dict[int, Wire]]:
        return lines_of_lanes(self._b, words, ages)

    def _fir(self, block: Fir, row: Row) -> list[Row]:
        def met(output: TermSum, lane: int) -> list[Term]:
            """The terms of one sample of the row, without the taps that meet an interpolator's zeros."""
            taps = (tuple(tap for tap in term.taps if row[(lane - tap[0]) % len(row)]) for term in output.terms)
            return [x.on(own) for x, own in zip(output.terms, taps, strict=True) if own]

        sums = [[(met(output, lane), output.bits) for lane in range(len(row))] for output in block.outputs]
        if self.plain.products.builds_lines and (rows := self._by_the_maker(sums, row)):
            return rows
        words = self._delayed(row, block.delays)

        def one(terms: list[Term], bits: int, lane: int) -> Wire | None:
            line = {delay: x for delay in block.delays if (x := words[lane - delay])}
            return self.plain.terms(terms, line, bits) if terms else None

        return [[one(*pair, lane) for lane, pair in enumerate(own)] for own in sums]

    def _by_the_maker(self, sums: list[list[tuple[list[Term], int]]], row: Row) -> list[Row] | None:
        """An FIR block as systolic chains, if the maker builds those. Each word of `row` is one polyphase input."""
        last = len(row) - 1

        def moved(term: Term, by: int) -> Term:
            return term.on((delay + by, sign) for delay, sign in term.taps)

        outputs = [
            TermSum(bits=bits, terms=tuple(moved(term, last - lane) for term in terms))
            for own in sums
            for lane, (terms, bits) in enumerate(own)
            if terms
        ]
        phases = {last - lane: x for lane, x in enumerate(row) if x}
        built = self.plain.products.from_ram(Fir(outputs=tuple(outputs)), phases, len(row)) if outputs else []
        if not built or built[0].left:
            return None
        done = (one.done for one in built)
        return [[self.plain.summed([], bits, next(done)) if terms else None for terms, bits in own] for own in sums]

    def _integrators(self, block: IntegratorCascade, rows: list[Row]) -> Row:
        b, feeds = self._b, iter(rows)
        row: Row = [None] * len(rows[0])
        for level in block.levels:
            parts = [[x and shift(b, x, -level.drop) for x in row], *([next(feeds)] if level.fed else [])]
            row = [self._sum(level.bits, *((1, x) for x in xs)) for xs in zip(*parts, strict=True)]
            row = self._accumulated(row, block.pole, block.stride, level.bits)
        return row

    def _accumulated(self, row: Row, pole: int, stride: int, bits: int) -> Row:
        """An unrolled integrator, `y[n] = pole * y[n - stride] + x[n]`. Each loop is still one adder."""
        count = len(row)
        if count % stride == 0:
            strands = [self._prefix_sums([(pole, x) for x in row[start::stride]], bits)[1] for start in range(stride)]
            return [strands[lane % stride][lane // stride] for lane in range(count)]
        steps = count // math.gcd(count, stride)  # this many strides lead back to the same lane
        words = self._delayed(row, range(0, steps * stride, stride))
        sums = (self._sum(bits, *((pole**k, words[lane - k * stride]) for k in range(steps))) for lane in range(count))
        return [x and accumulate(self._b, x, pole**steps, steps * stride // count, bits) for x in sums]

    def _prefix_sums(self, steps: list[tuple[int, Wire | None]], bits: int) -> tuple[Wire | None, Row]:
        """Each `y = sign * (the y before) + x`, by Brent and Kung's prefix sums: pairs first, then the rest.

        The last `y` of the row before comes first, if the accumulator can give it.
        """
        b = self._b
        if len(steps) == 1:
            ((sign, x),) = steps
            if not x or (b.carry and bits > b.carry):
                return None, [x and accumulate(b, x, sign, 1, bits)]
            x = b.settled(x, b.device.delays.adder + b.device.delays.carry * max(bits - x.bits, 4))
            loop = Loop(b, "accumulator", bits, x.stage)
            return loop.past(1), [loop.add(x, loop.past(1), sign)]
        neighbours = zip(steps[::2], steps[1::2], strict=False)
        pairs = [(s * t, self._sum(bits, (t, x), (1, y))) for (s, x), (t, y) in neighbours]
        state, ends = self._prefix_sums(pairs + steps[len(steps) & ~1 :], bits)
        row, before = Row(), state or (ends[-1] and b.delay(b.registered(ends[-1]), 1))
        for index, (sign, x) in enumerate(steps):
            known = index % 2 or index == len(steps) - 1
            row.append(ends[index // 2] if known else self._sum(bits, (sign, before), (1, x)))
            before = row[-1]
        return state, row

    def _sum(self, bits: int, *parts: tuple[int, Wire | None]) -> Wire | None:
        operands = [Operand(x, sign=sign) for sign, x in parts if x]
        return summed(self._b, operands, bits) if operands else None
