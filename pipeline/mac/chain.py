"""The semi-parallel systolic FIR: a cascade of multipliers, each of which steps through its own stretch of the taps.

Each multiplier works a clock after the one before, and adds its product to that one's sum. One accumulator follows the
last. Each input of a pre-adder has a small RAM with its own stretch of the delay line. A word keeps its address in
every RAM, so the words that one RAM reads at the old end of its stretch are simply written to the next.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property

from linphase.pipeline.arith.adders import halves, summed, total
from linphase.pipeline.arith.cascade import Chain, by_rows, piece_of
from linphase.pipeline.arith.memories import ReadPort, rom
from linphase.pipeline.arith.products import Dedicated, Product
from linphase.pipeline.arith.radix4 import coded, digits_for, uncorrected_rows
from linphase.pipeline.ir.ops import Operand, Wire
from linphase.pipeline.lower.assembly import Assembly
from linphase.pipeline.mac.cascaded import CascadedFir
from linphase.pipeline.mac.coefficients import Source
from linphase.pipeline.mac.fir import ADDRESS_CLOCKS
from linphase.pipeline.mac.stretches import ChainPlan
from linphase.structure.nodes import Stage
from linphase.support.errors import UnmetSpecError


@dataclass(frozen=True, eq=False)
class _Stretch:
    """One delay-line RAM, with the age that it reads at each step of each phase, or `None` where it gives zero."""

    ages: tuple[tuple[int | None, ...], ...]
    place: Wire
    blank: Wire | None

    @cached_property
    def read(self) -> set[int]:
        return {age for own in self.ages for age in own if age is not None}

    def steps_at(self, age: int) -> list[int]:
        return [step for own in self.ages for step, read in enumerate(own) if read == age]


class SystolicFir(CascadedFir):
    """A MAC FIR whose multipliers form a systolic cascade."""

    def __init__(self, assembly: Assembly, plan: ChainPlan, stage: Stage, scope: str, source: Source) -> None:
        super().__init__(assembly, plan, stage, scope)
        self._flag = cache(self._flag_for)
        depth = (plan.each + plan.advance) * plan.stride * self._b.channels + 1
        self._in_luts = self._b.storage.in_luts(1 << depth.bit_length(), max(x.bits for x in self.words))
        self._sides = [self._stretches(side) for side in range(1 + bool(plan.sign))]
        stretches = [one for side in self._sides for one in side]
        readers = defaultdict[int, list[_Stretch]](list)
        for one in stretches:
            for age in one.read:
                readers[age].append(one)
        self._sources = {one: self._source(one, readers) for one in stretches if one.read}
        self._factors: dict[int, Wire] = {}
        self._read_factors = source.reader(self._b, self._buffer.base.stage)

    def result(self, x: Wire, multiplier: Dedicated, bits: int) -> Wire:
        result, centre = super().result(x, multiplier, bits), self._plan.centre
        if not centre:
            return result
        middle = Product((Operand(self._fetch(x, [[centre.age]], None)),), centre.factor)
        return summed(self._b, [Operand(result), *multiplier.build([middle], bits)], bits)

    def _products(self, x: Wire, multiplier: Dedicated, bits: int) -> list[Operand]:
        b, plan, words = self._b, self._plan, self._memories(x)
        words |= {one: self._signed(words[one]) for side in self._sides[1:] for one in side if one.read}
        chains, operands, signs = defaultdict[int, list[Chain]](list), list[Operand](), (1, plan.sign)
        word_bits, tables = x.bits + bool(plan.sign), list[list[int]]()
        for unit, pair in enumerate(zip(*self._sides, strict=True)):
            ready = max(words[one].stage for one in pair if one.read)
            own = [
                Operand(b.at(words[one], ready), sign=sign) for one, sign in zip(pair, signs, strict=False) if one.read
            ]
            if plan.in_logic:
                word = total(b, own, role="pair")
                tables.append([word.sign * step.factor for step in plan.stretch(unit)])
                operands += self._in_logic(unit, word, tables[-1])
                continue
            factor = self._factor_of(unit, ready)
            own = [replace(one, wire=b.at(one.wire, factor.stage - 1)) for one in own]
            for tile in multiplier.tiles(word_bits, factor.bits):
                addends = [Operand(piece_of(b, one.wire, tile.word), sign=one.sign) for one in own]
                piece, chain = piece_of(b, factor, tile.factor), chains[tile.shift]
                if tile.in_logic:
                    operands += [row.times(1, tile.shift) for row in by_rows(b, addends, piece)]
                    continue
                if not (chain and chain[-1].has_room(addends, piece)):
                    chain.append(Chain(b, max(bits - tile.shift, 1)))
                chain[-1].link(addends, piece)
        if plan.in_logic:
            return operands + self._correction(b.registered(self._row), tables, operands)
        return [*operands, *(Operand(chain.result(), places) for places, own in chains.items() for chain in own)]

    def _in_logic(self, unit: int, word: Operand, table: list[int]) -> list[Operand]:
        """A product as radix-4 rows, of which the small taps at the ends of a filter need few."""
        b = self._b
        x, digits = b.registered(word.wire), digits_for(table)
        if unit not in self._factors:
            row = b.at(b.registered(self._row), x.stage - 1)
            self._factors[unit] = rom(b, "digits", row, [coded(factor, digits) for factor in table])
        return uncorrected_rows(b, x, self._factors[unit], digits)

    def _factor_of(self, unit: int, stage: int) -> Wire:
        """A multiplier's coefficient for each step, which all the lanes share."""
        if unit not in self._factors:
            self._factors[unit] = self._read_factors(self._plan.stretch(unit), self._b.registered(self._row), stage)
        return self._factors[unit]

    def _flag_for(self, steps: tuple[tuple[bool, ...], ...]) -> Wire:
        """A control flag from a ROM, which is set for some steps of each phase."""
        return self._b.registered(self._column("flag", [[-flag for flag in own] for own in steps]))

    def _stretches(self, side: int) -> list[_Stretch]:
        """Each multiplier's stretch on one side of the pre-adders: 0 for the younger taps, 1 for their mirrors."""
        b, plan, found = self._b, self._plan, list[_Stretch]()
        along = plan.stride * (-1 if side else 1)
        starts = [[step.delays[-side] for step in steps[:: plan.each]] for steps in plan.steps_of(0)]
        firsts = [[start + along * tap for start in own for tap in range(plan.each)] for own in starts]
        place = b.at(b.registered(self._place(firsts)), self._buffer.base.stage + 3)
        for unit in range(plan.units):
            own = plan.steps_of(unit)
            ages = tuple(tuple(x.mirror if side else x.age if x.age >= 0 else None for x in steps) for steps in own)
            blanks = tuple(tuple(age is None for age in steps) for steps in ages)
            blank = b.at(self._flag(blanks), place.stage) if any(map(any, blanks)) else None
            if blank and blank.stage > place.stage:
                raise UnmetSpecError("The clock is too fast for a systolic FIR's addresses. Use a slower one.")
            found.append(_Stretch(ages, place, blank))
            if unit + 1 < plan.units:
                following = b.offset("place", place, -along * plan.each * b.channels)
                place = b.at(b.registered(following), place.stage + 1)
        return found

    def _source(self, target: _Stretch, readers: Mapping[int, list[_Stretch]]) -> tuple[_Stretch, range] | None:
        """The RAM whose output is written to `target`, and the ages copied: the oldest whose words arrive in time.

        It is `None` for a RAM that the filter's input has to fill. `readers` are the RAMs that read each age.
        """
        plan, buffer, channels = self._plan, self._buffer, self._b.channels
        width, latency = plan.advance * plan.stride, 1 if self._in_luts else 2

        def in_time(source: _Stretch, age: int) -> bool:
            written = max(source.steps_at(age)) + source.place.stage + latency - target.place.stage
            return all(
                jobs * channels * plan.taps + step > written
                for jobs in range(1, written // (channels * plan.taps) + 1)
                for later in {jobs * buffer.down // buffer.up, -(-jobs * buffer.down // buffer.up)}
                for step in target.steps_at(age + later)
            )

        for end in range(min(target.read), width - 1, -plan.stride):
            ages = range(end - width, end, plan.stride)
            for source in (one for one in readers.get(ages[0], ()) if one.read.issuperset(ages)):
                if all(in_time(source, age) for age in ages):
                    return source, ages
        if target.place.stage - buffer.base.stage > ADDRESS_CLOCKS:
            raise UnmetSpecError("A systolic FIR's words would come too late. Use more clocks a sample.")
        return None

    def _memories(self, x: Wire) -> dict[_Stretch, Wire]:
        """Build the RAMs of one lane, and return the word that each gives."""
        b, buffer, latency, ports = self._b, self._buffer, 1 if self._in_luts else 2, dict[_Stretch, ReadPort]()
        for one, fed in self._sources.items():
            depth = self._depth(max(one.read) * b.channels)
            if fed:  # it must also hold what the jobs after the one that is reading have written
                jobs = math.ceil(max(one.place.stage - fed[0].place.stage - latency, 0) / buffer.taps / b.channels)
                ahead = math.ceil((jobs + 1) * buffer.down / buffer.up) if jobs else 0
                depth = 1 << max((max(one.read) - fed[1].start + ahead + 1) * b.channels - 1, 1).bit_length()
            ports[one] = ReadPort(b, x.range, min(depth, buffer.depth), one.place, one.blank, in_luts=self._in_luts)
        for one, fed in self._sources.items():
            if not fed:
                ports[one].written(x, self._pointer)
                continue
            (source, ages), word = fed, ports[fed[0]].word
            address = b.at(halves(b, source.place, ports[one].address_bits)[0], word.stage)
            only = self._flag(tuple(tuple(age is not None and age in ages for age in own) for own in source.ages))
            ports[one].written(word, address, b.at(only, word.stage))
        return {one: port.word for one, port in ports.items()}
