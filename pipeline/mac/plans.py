"""The ways in which a MAC FIR can spread its taps over multipliers and clocks."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Self

from linphase.pipeline.arith.radix4 import digits_for
from linphase.pipeline.lower.mirrored_phases import has_symmetry, phases_of
from linphase.pipeline.mac.parts import Step
from linphase.pipeline.target.storage import SinglePort
from linphase.support.words import bits_for, odd_part

FEWEST_STEPS = 4
_MOST_UNITS = 6
"""The most multipliers of a MAC FIR. Each has its own copy of the RAM, so with more a semi-parallel FIR is smaller."""
_MOST_SERIAL_STEPS = 512
"""The most clocks over which a multiplier in LUTs is spread for each word at a port. Simulation would crawl."""
_LONGEST_ROUND = 32

_Layout = tuple[tuple[tuple[Step, ...], ...], int]
"""The steps of each phase, and the pre-adder's sign."""


@dataclass(frozen=True)
class MacPlan:
    """How an FIR is spread over `units` multipliers. Each part of a wide product takes one turn through the taps."""

    phases: tuple[tuple[Step, ...], ...]
    """The steps for each output. An interpolator has several sets, one for each place among the zeros."""
    sign: int
    """How the pre-adder takes each step's mirror tap, or 0 if there is no pre-adder."""
    units: int
    word_parts: int
    factor_parts: int
    part_bits: int
    """The shift from one part of a word or a factor to the next."""
    in_logic: bool
    chosen: tuple[int, ...] = field(default=(), kw_only=True, repr=False)
    """If the ratio selects a bank of coefficients: the bank for each ratio. `phases` then has those of each in turn."""
    tight: bool = field(default=False, kw_only=True, repr=False)
    """Whether its buffer has only the words that it needs, where others round that up to a power of two."""
    port: SinglePort | None = field(default=None, kw_only=True, repr=False)
    period: int = field(default=1, kw_only=True, repr=False)
    """If its RAM has a single `port`: the clocks of a round, which has one slot for a write and the rest for reads."""

    @property
    def banks(self) -> int:
        return max(self.chosen, default=0) + 1

    @cached_property
    def scale(self) -> int:
        """The low bits that are zero in every coefficient."""
        return min(odd_part(step.factor)[1] for steps in self.phases for step in steps if step.factor)

    def by_parity(self) -> Self | None:
        """The plan for separate RAMs of even and odd samples, if each pair has one of each: even ages first, rising."""
        pairs = [(step.age, step.mirror, step.factor) for step in self.phases[0] if step.mirror is not None]
        is_even = all((age + mirror) % 2 for age, mirror, _ in pairs) and len(pairs) == len(self.phases[0])
        if self.phases[1:] or self.sign <= 0 or not is_even:
            return None
        steps = sorted((mirror, age, k) if age % 2 else (age, mirror, k) for age, mirror, k in pairs)
        return replace(self, phases=(tuple(Step(*step) for step in steps),))

    @property
    def has_one_ram(self) -> bool:
        """Whether each step reads one word, so that there is one copy of the delay line."""
        return self.units == 1 and not self.sign

    def on_one_port(self, port: SinglePort, clocks: int, input_clocks: int) -> Self | None:
        """The plan for a single-port RAM, with the shortest round that makes an output in `clocks`, if any does.

        `input_clocks` are those between two writes.
        """
        turns = port.turns
        periods = range(2 * turns, min(input_clocks, _LONGEST_ROUND) + 1, turns)
        period = next((one for one in periods if self.steps * one <= clocks * (one // turns - 1)), None)
        return replace(self, port=port, period=period) if period else None

    @property
    def taps(self) -> int:
        return -(-max(map(len, self.phases)) // self.units)

    @property
    def rows(self) -> int:
        """The radix-4 rows of all the multipliers, if they are `in_logic`."""
        return self.units * self.part_bits // 2

    @property
    def turns(self) -> list[tuple[int, int]]:
        """Which part of the word and of the factor each turn multiplies."""
        return sorted(product(range(self.word_parts), range(self.factor_parts)), key=sum, reverse=True)

    @property
    def steps(self) -> int:
        return self.taps * self.word_parts * self.factor_parts


def plans(
    taps: Mapping[int, int],
    bits: int,
    clocks: int,
    block_bits: int,
    *,
    in_logic: bool,
    up: int = 1,
    anyhow: bool = False,
    others: Sequence[int] = (),
    slower: int = 1,
    partly: bool = False,
) -> Iterator[MacPlan]:
    """The plans worth trying to make one output in `clocks`, from words of `bits`, or `anyhow` all that work.

    The multiplier has room for the `others` too, which are the taps of further banks. The FIR's outputs are so many
    times `slower` than the core's fastest words. With `partly`, a plan may also pair only some of the taps.
    """
    scale = min(odd_part(tap)[1] for tap in (*taps.values(), *others) if tap)
    values = [tap >> scale for tap in (*taps.values(), *others)]
    factor_bits = bits_for(*values)
    layouts = list(_layouts(taps, up))
    for phases, sign in [*layouts, *(_partly_paired(layouts, clocks) if partly else ())]:
        count = max(map(len, phases))
        if in_logic:
            most = max(min(clocks, _MOST_SERIAL_STEPS * slower) // count, 1)
            digits = digits_for(values)
            width = math.ceil(digits / most)
            cuts = [(1, math.ceil(digits / width), 2 * width)]
        else:
            words, factors = (max(math.ceil((n - 1) / (block_bits - 1)), 1) for n in (bits + bool(sign), factor_bits))
            cuts = [(*counts, block_bits - 1) for counts in product({1, words}, {1, factors})]
        for words, factors, width in sorted(cut for cut in cuts if cut[0] * cut[1] <= clocks):
            plan = MacPlan(phases, sign, -(-count // (clocks // (words * factors))), words, factors, width, in_logic)
            if anyhow or (plan.units <= _MOST_UNITS and plan.steps >= FEWEST_STEPS):
                yield plan


def _partly_paired(layouts: list[_Layout], clocks: int) -> Iterator[_Layout]:
    """Layouts that pair only as many of the outer taps as it takes to fit one multiplier, in one turn or two.

    The pre-adder's second RAM then holds just the newest few words. The oldest tap comes first.
    """
    ((steps, *others), _), *paired = layouts
    for (_, sign), turns in product(paired if not others else (), (1, 2)):
        if 0 < (count := len(steps) - clocks // turns) < len(steps) / 4:
            pairs = (replace(old, mirror=new.age) for old, new in zip(steps[::-1], steps[:count], strict=False))
            yield ((*pairs, *reversed(steps[count:-count])),), sign


def _layouts(taps: Mapping[int, int], up: int) -> Iterator[_Layout]:
    """The layouts with one step a tap, and if each phase is symmetric, with one a pair."""
    phases, first, last = phases_of(taps, up), min(taps) // up, max(taps) // up
    ages = range(first, last + 1, math.gcd(*(delay // up - first for delay in taps)) or 1)
    # Evenly spaced ages need no table, which is worth a few products by zero.
    even = max(map(len, phases)) > 0.75 * len(ages)
    yield tuple(tuple(Step(age, None, own.get(age, 0)) for age in (ages if even else own)) for own in phases), 0
    for sign in (1, -1):
        paired = [_pairs(own, sign, ages.step if even else 0) for own in phases]
        if len(taps) > up and all(steps or not own for steps, own in zip(paired, phases, strict=True)):
            yield tuple(paired), sign


def _pairs(taps: Mapping[int, int], sign: int, stride: int) -> tuple[Step, ...]:
    """A step for each pair of mirrored taps, or none at all unless the taps have the symmetry `sign`."""
    if not (taps and has_symmetry(taps, sign)):
        return ()
    first, last = min(taps), max(taps)
    ages = [age for age in (range(first, last + 1, stride) if stride else taps) if 2 * age <= first + last]
    return tuple(Step(age, None if 2 * age == first + last else first + last - age, taps.get(age, 0)) for age in ages)
