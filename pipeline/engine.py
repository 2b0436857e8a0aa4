"""A long tap sum as RAM, a multiplier and an accumulator: one step a clock, and a job of many steps for each output.

The words lie in a window, a ring of memory from which each step fetches one word, or two that share a coefficient.
A product that is too wide for the multiplier is made in several turns through the taps, highest part first, with
the accumulator shifted up in between. So with clocks to spare one DSP block will do, or a few rows of adders.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product

from linphase.pipeline import ops
from linphase.pipeline.arithmetic import Loop, add, halves, settle, shift, total
from linphase.pipeline.builder import Builder
from linphase.pipeline.ops import Operand, Wire
from linphase.pipeline.products import Dedicated
from linphase.pipeline.segments import Window
from linphase.structure.blocks import TermSum
from linphase.support.words import bits_for, odd_part, signed_digits, word_range

FEWEST_STEPS = 4
_MOST_UNITS = 6
_MOST_SERIAL_STEPS = 512
"""A multiplier in logic is not made smaller by taking longer than this, since simulation would then crawl."""
_ADDRESS_CLOCKS = 8
"""The most clocks from a step to its read."""


@dataclass(frozen=True)
class Step:
    """`factor * (x[n - age] + sign * x[n - mirror])`, with the sign of the whole plan. There may be no mirror."""

    age: int
    mirror: int | None
    factor: int


@dataclass(frozen=True)
class Plan:
    """How a tap sum is spread over multipliers and clocks."""

    steps: tuple[Step, ...]
    sign: int
    units: int
    word_parts: int
    factor_parts: int
    part_bits: int
    """From one part of a word or a factor to the next."""
    in_logic: bool

    @property
    def taps(self) -> int:
        return -(-len(self.steps) // self.units)

    @property
    def turns(self) -> list[tuple[int, int]]:
        """Which part of the word and of the factor each turn multiplies."""
        return sorted(product(range(self.word_parts), range(self.factor_parts)), key=sum, reverse=True)


def taps_of(terms: TermSum) -> dict[int, int]:
    """The coefficient at each delay."""
    taps: dict[int, int] = {}
    for term in terms.terms:
        for delay, sign in term.taps:
            taps[delay] = taps.get(delay, 0) + sign * term.coefficient
    return {delay: tap for delay, tap in sorted(taps.items()) if tap}


def plans(taps: Mapping[int, int], bits: int, clocks: int, block_bits: int, *, in_logic: bool) -> Iterator[Plan]:
    """The ways worth trying to make one output in `clocks`, from words of `bits`."""
    scale = min(odd_part(tap)[1] for tap in taps.values())
    factor_bits = bits_for(*(tap >> scale for tap in taps.values()))
    for steps, sign in _layouts(taps):
        if in_logic:
            most = max(min(clocks, _MOST_SERIAL_STEPS) // len(steps), 1)
            width = max(math.ceil(factor_bits / most), 2)
            cuts = [(1, math.ceil(factor_bits / width), width)]
        else:
            words, factors = (max(math.ceil((n - 1) / (block_bits - 1)), 1) for n in (bits + bool(sign), factor_bits))
            cuts = [(*counts, block_bits - 1) for counts in product({1, words}, {1, factors})]
        for words, factors, width in sorted(cuts):
            units = math.ceil(len(steps) / max(clocks // (words * factors), 1e-9))
            plan = Plan(steps, sign, units, words, factors, width, in_logic)
            if units <= _MOST_UNITS and plan.taps * words * factors >= FEWEST_STEPS:
                yield plan


def _layouts(taps: Mapping[int, int]) -> Iterator[tuple[tuple[Step, ...], int]]:
    """A step for each tap, and if they have symmetry a step for each pair, with the sign of the pairs or 0."""
    first, last = min(taps), max(taps)
    ages = range(first, last + 1, math.gcd(*(age - first for age in taps)) or 1)
    # Evenly spaced ages need no table, which is worth a few products by zero.
    used = list(ages) if len(taps) > 0.75 * len(ages) else sorted(taps)
    yield tuple(Step(age, None, taps.get(age, 0)) for age in used), 0
    for sign in (1, -1):
        if len(taps) > 1 and all(taps.get(first + last - age) == sign * tap for age, tap in taps.items()):
            pairs = [(age, first + last - age) for age in used if 2 * age <= first + last]
            yield tuple(Step(age, None if age == other else other, taps.get(age, 0)) for age, other in pairs), sign


class Engine:
    """Builds one plan. Words enter the window as `x`, and jobs begin at the stage `start`."""

    def __init__(self, b: Builder, plan: Plan, x: Wire, start: int, *, block_ram: bool) -> None:
        self._b, self._plan, self._x, self._block_ram = b, plan, x, block_ram
        history = max(max(step.age, step.mirror or 0) for step in plan.steps) * b.channels
        late = math.ceil(_ADDRESS_CLOCKS / (plan.taps * len(plan.turns)))  # words whose last read may be yet to come
        depth = 1 << (history + late + 1).bit_length()
        base, tap, turn = (
            b.wire(role, (0, top - 1), start, start)
            for role, top in (("base", 2 * depth), ("tap", plan.taps), ("turn", len(plan.turns)))
        )
        slack = min(depth - history - late, b.channels + 1)
        self.window = Window(depth, slack, plan.taps, len(plan.turns), base, tap, turn)
        self._tally = b.emit(ops.Tally(b.wire("tally", word_range(depth.bit_length()), 0, 0), x.stage))

    def result(self, multiplier: Dedicated, bits: int) -> Wire:
        """The sum of `bits`, at a stage that only the last step of each job reaches."""
        b, plan = self._b, self._plan
        scale = min(odd_part(step.factor)[1] for step in plan.steps if step.factor)
        operands, bits = list[Operand](), bits - scale
        for start in range(0, len(plan.steps), plan.taps):
            steps = plan.steps[start : start + plan.taps]
            x, factor = self._part_of(self._word(steps)), self._factor([step.factor >> scale for step in steps])
            operands += multiplier.by_wire(x, factor, bits)
        return shift(b, self._accumulated(total(b, operands, bits), bits), scale)

    def _word(self, steps: tuple[Step, ...]) -> Wire:
        b, word = self._b, self._fetch([step.age for step in steps], None)
        mirrors = [step.age if step.mirror is None else step.mirror for step in steps]
        if all(step.mirror is None for step in steps):
            return word
        centre = self._is(self.window.tap, len(steps) - 1) if steps[-1].mirror is None else None
        return add(
            b, Operand(word), Operand(self._fetch(mirrors, centre), sign=self._plan.sign), 1024, role="pair"
        ).wire

    def _fetch(self, ages: list[int], blank: Wire | None) -> Wire:
        """The word of each step's age. Steps beyond the last age multiply by zero, and may fetch any word."""
        b, window, x = self._b, self.window, self._x
        ages, parts = [age * b.channels for age in ages], [Operand(window.base)]
        stride = ages[1] - ages[0] if ages[1:] else 0
        if ages == [ages[0] + stride * index for index in range(len(ages))] and ages[0] + stride * window.taps >= 0:
            parts += [Operand(window.tap, places, -sign) for sign, places in signed_digits(stride)]
            parts[0] = Operand(self._offset(window.base, -ages[0]))
        else:
            parts.append(Operand(self._lookup("age", window.tap, ages + ages[:1] * (window.taps - len(ages))), sign=-1))
        place = settle(b, total(b, parts, 1024, role="place"), 1024)
        in_luts = self._in_luts(window.depth, x.bits)
        place = b.settled(place, b.clocking.reading(window.depth) if in_luts else b.device.delays.broadcast)
        blank = blank and b.at(b.registered(blank) if place.stage > blank.stage else blank, place.stage)
        place = b.at(place, blank.stage) if blank else place
        stage = place.stage + (1 if in_luts else 2)
        return b.emit(ops.Fetch(b.wire("word", (x.low, x.high), stage, stage), x, self._tally, place, blank, in_luts))

    def _in_luts(self, words: int, bits: int) -> bool:
        device = self._b.device
        if not device.lut_ram:
            return False
        cells = math.ceil(words / device.lut_ram[0]) * bits * (device.lut_ram[1] + 0.7)
        return not self._block_ram or cells < device.block_rams(words, bits) * device.weights["block_ram"]

    def _offset(self, wire: Wire, constant: int) -> Wire:
        limits = wire.low + constant, wire.high + constant
        return (
            self._b.compute(ops.Offset(self._b.register("place", limits, wire), wire, constant)) if constant else wire
        )

    def _is(self, wire: Wire, value: int) -> Wire:
        return self._b.compute(ops.Equals(self._b.register("flag", (-1, 0), wire), wire, value))

    def _by_turn(self, role: str, values: list[int]) -> Wire:
        b, turn = self._b, self.window.turn
        return b.compute(ops.Table(b.register(role, (min(values), max(values)), turn), turn, tuple(values)))

    def _lookup(self, role: str, row: Wire, values: list[int]) -> Wire:
        b = self._b
        row = b.settled(row, b.clocking.reading(len(values)))
        out = b.register(role, (min(values), max(values)), row)
        return b.emit(ops.Lookup(out, row, tuple(values), in_luts=not self._block_ram))

    def _part_of(self, word: Wire) -> Wire:
        """The part of a word that each turn multiplies."""
        b, plan, lows = self._b, self._plan, []
        for _ in range(plan.word_parts - 1):
            low, word = halves(b, word, plan.part_bits)
            lows.append(low)
        for index, low in enumerate(lows):
            chosen = self._by_turn("low_part", [-(part == index) for part, _ in plan.turns])
            word = b.select("part", chosen, low, word)
        return word

    def _factor(self, factors: list[int]) -> Wire:
        """From a table that holds the lowest part of every factor, then the next part, and so on."""
        b, plan, table = self._b, self._plan, list[int]()
        factors, half = factors + [0] * (plan.taps - len(factors)), 1 << plan.part_bits - 1
        for _ in range(plan.factor_parts - 1):
            lows = [(factor + half) % (2 * half) - half for factor in factors]
            table += lows
            factors = [factor - low >> plan.part_bits for factor, low in zip(factors, lows, strict=True)]
        row = self.window.tap
        if plan.factor_parts > 1:
            first = self._by_turn("first_row", [part * plan.taps for _, part in plan.turns])
            row = add(b, Operand(row), Operand(first), 1024, role="row").wire
        return self._lookup("factor", row, table + factors)

    def _accumulated(self, products: Operand, bits: int) -> Wire:
        b, window, delays = self._b, self.window, self._b.device.delays
        weights = list(map(sum, self._plan.turns))
        flags = [self._is(window.tap, window.taps - 1)]
        if weights[1:]:
            flags[0] = b.select("last", self._is(window.turn, window.turns - 1), flags[0], None)
            rising = self._by_turn(
                "rising", [-(now < before) for before, now in zip([0, *weights], weights, strict=False)]
            )
            flags.append(b.select("rise", self._is(window.tap, 0), rising, None))
        x = b.settled(settle(b, products, bits), delays.adder + delays.carry * bits)
        x, last, *rise = b.together(x, *map(b.registered, flags))
        channels, b.channels, b.clear = b.channels, 1, last
        loop = Loop(b, "accumulator", bits, x.stage)
        kept = loop.past(1)
        for flag in rise:
            raised = shift(b, kept, self._plan.part_bits, bits)
            kept = b.emit(ops.Select(b.net("kept", word_range(bits), kept), flag, raised, kept))
        result = loop.close(add(b, Operand(x), Operand(kept), bits, role="next", registered=False).wire)
        b.channels, b.clear = channels, None
        b.emit(ops.Keep(b.net("ends", (-1, 0), last), last))
        return result
