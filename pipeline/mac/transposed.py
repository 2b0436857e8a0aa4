"""The semi-parallel transposed FIR: a cascade of multipliers whose words pass along plain shift registers.

Only the first word of each side of the pre-adders is read from a RAM. Every other multiplier needs the same words in
the same order, a fixed number of steps later, so it has no addresses. The sum runs from the innermost multiplier
outwards, through a register that moves with the steps, so each works one step ahead of the next.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from itertools import groupby, pairwise

from linphase.pipeline.arith.adders import summed, total
from linphase.pipeline.arith.cascade import Chain, Tile, by_rows, piece_of, sum_of
from linphase.pipeline.arith.memories import rom
from linphase.pipeline.arith.products import Dedicated
from linphase.pipeline.arith.radix4 import coded, digits_for, uncorrected_rows
from linphase.pipeline.ir.ops import Operand, Select, Wire
from linphase.pipeline.lower.assembly import Assembly
from linphase.pipeline.mac.cascaded import CascadedFir
from linphase.pipeline.mac.parts import Step
from linphase.pipeline.mac.transposed_plan import TransposedPlan
from linphase.structure.nodes import Stage
from linphase.support.errors import UnmetSpecError

_IN_FLIP_FLOPS = 3
"""The longest piece of a delay line that synthesis leaves in flip-flops."""


class TransposedFir(CascadedFir):
    """A MAC FIR whose multipliers form a transposed cascade."""

    _plan: TransposedPlan

    def __init__(self, assembly: Assembly, plan: TransposedPlan, stage: Stage, scope: str) -> None:
        super().__init__(assembly, plan, stage, scope)
        b, buffer = self._b, self._buffer
        self._repeats = b.channels if buffer.up > 1 else 1
        """The jobs in a row that have one phase, if the phase changes at all."""
        if buffer.up > 1:
            self._step = b.counter("step", buffer.up * self._repeats * plan.taps, buffer.tap.stage)
        self._link = plan.lag * plan.taps * b.channels
        """The steps by which a word comes later to the next multiplier."""
        self._ahead_by = [0 if plan.in_logic else unit for unit in range(plan.units)]
        self._table = cache(self._new_table)

    def _new_table(self, role: str, values: tuple[int, ...], stage: int) -> Wire:
        """A ROM with a value for each step of the round, which all the lanes share."""
        return rom(self._b, role, self._b.at(self._step, stage - 1), values, (min(*values, -2), max(values)))

    def _round(self, unit: int) -> list[Step]:
        """The steps of one multiplier in the order in which it takes them, since it works ahead."""
        steps = [step for own in self._plan.steps_of(unit) for step in own * self._repeats]
        ahead = self._ahead_by[unit] % len(steps)
        return steps[ahead:] + steps[:ahead]

    def _products(self, x: Wire, multiplier: Dedicated, bits: int) -> list[Operand]:
        b, plan, operands, tables = self._b, self._plan, list[Operand](), list[list[int]]()
        links = defaultdict[Tile, dict[int, tuple[list[Operand], Wire]]](dict)
        for unit, (addends, table) in enumerate(map(self._operands, range(plan.units), self._words(x))):
            if plan.in_logic:
                word, digits = b.registered(total(b, addends, role="pair").wire), digits_for(table)
                code = self._table("digits", tuple(coded(factor, digits) for factor in table), word.stage)
                operands += uncorrected_rows(b, word, code, digits)
                tables.append(table)
                continue
            factor = self._table("factor", tuple(table), addends[0].wire.stage)
            for tile in multiplier.tiles(sum_of(addends).bits, factor.bits):
                pieces = [Operand(piece_of(b, one.wire, tile.word), sign=one.sign) for one in addends]
                links[tile][unit] = pieces, piece_of(b, factor, tile.factor)
        for tile, own in links.items():
            width = max(bits - tile.shift, 1)
            for units in ([unit] for unit in own) if tile.in_logic else _neighbours(own):
                y = summed(b, by_rows(b, *own[units[0]]), width) if tile.in_logic else self._cascade(own, units, width)
                operands.append(Operand(self._delayed(b.registered(y), units[0]), tile.shift))
        return operands + (self._correction(self._step, tables, operands) if plan.in_logic else [])

    def _cascade(self, links: dict[int, tuple[list[Operand], Wire]], units: list[int], bits: int) -> Wire:
        """The sum of some neighbouring multipliers, as far ahead as the outermost of them works."""
        b, chain = self._b, Chain(self._b, bits)
        stage = max(wire.stage for unit in units for wire in (links[unit][0][0].wire, links[unit][1]))
        for unit in reversed(units):
            addends, factor = links[unit]
            if not chain.has_room(addends, factor):
                raise UnmetSpecError("The sum of a transposed FIR would be too wide for its DSP cascade.")
            chain.link([replace(x, wire=b.at(x.wire, stage)) for x in addends], factor, lasting=unit != units[0])
        return chain.result()

    def _operands(self, unit: int, words: Sequence[Wire]) -> tuple[list[Operand], list[int]]:
        """The inputs of one multiplier's pre-adder, and its factors. A middle tap meets its word on both inputs."""
        b, steps, (word, *mirror) = self._b, self._round(unit), words
        middle = tuple(index for index, step in enumerate(steps) if step.age == step.mirror and step.factor)
        factors = [step.factor >> self._plan.scale for step in steps]
        if any(factors[index] % 2 for index in middle):
            flag = b.at(self.at_steps(middle), word.stage)
            mirror = [b.emit(Select(b.net("mirror", mirror[0].range, word), flag, None, mirror[0]))]
        else:
            factors = [factor // 2 if index in middle else factor for index, factor in enumerate(factors)]
        return [Operand(word), *(Operand(x, sign=self._plan.sign) for x in mirror)], factors

    def _words(self, x: Wire) -> list[tuple[Wire, ...]]:
        """The word of each multiplier, and its mirror word if there are pre-adders."""
        b, plan, last = self._b, self._plan, self._plan.units - 1
        heads = [self._fetch(x, [[step.age for step in own] for own in plan.steps_of(0)], None)]
        lines = [[self._link * n - ahead for n, ahead in enumerate(self._ahead_by)]]
        if plan.sign:  # the RAM gives its words so many links early that the innermost multiplier has them in time
            early = -(-self._ahead_by[last] // self._link)
            ages = [[(step.mirror or 0) - early * plan.advance for step in own] for own in plan.steps_of(last)]
            if min(map(min, ages)) < 0:
                raise UnmetSpecError("The filter is too short for a transposed FIR.")
            heads.append(self._signed(self._fetch(x, ages, None)))
            lines.append([self._link * (early + last - n) - ahead for n, ahead in enumerate(self._ahead_by)])
        heads = b.together(*map(b.registered, heads))
        return list(zip(*map(self._line, heads, lines), strict=True))

    def _line(self, word: Wire, delays: list[int]) -> list[Wire]:
        """A shift register, as its word after each of so many steps."""
        line = {0: word}
        for near, far in pairwise(sorted({0, *delays})):
            line[far] = self._delayed(line[near], far - near, len(delays))
        return [line[delay] for delay in delays]

    def _delayed(self, word: Wire, steps: int, alike: int = 1) -> Wire:
        """A word so many steps later. A short line stays in flip-flops, where a LUT a bit would be no smaller."""
        b, register = self._b, self._b.device.weights["flip_flops"]
        piece = _IN_FLIP_FLOPS if b.device.shift_register and (steps - 1) * register <= 1 else steps
        for done in range(0, steps, piece or 1):
            out = b.wire("line", word.range, word.stage, word.stage)
            word = b.store(out, word, min(piece, steps - done), alike=alike)
        return word


def _neighbours(units: Iterable[int]) -> list[list[int]]:
    """Rising numbers, in runs that have no gap."""
    return [[unit for _, unit in run] for _, run in groupby(enumerate(units), key=lambda pair: pair[1] - pair[0])]
