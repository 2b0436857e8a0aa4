"""Truncated filters in fixed point, with every precision from a worst-case bound for its own section.

An error in the state of a mode on or outside the unit circle never fades. So such a section lives in a reset
bank, where an error has two section lengths at most in which to grow. There are two ways to feed the bank:

- *refresh*, Wang and Smith's: both copies share the products of the input, and only the old one, their
  primary, gets the tail. Swapping the copies does what copying the auxiliary state would.
- *switching*, Fam's: each copy is a whole filter, and takes every other section of the input.
"""

import bisect
import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal

import numpy as np

from linphase.design.iir.truncation import Section, Truncated
from linphase.design.shortfall import Shortfall
from linphase.structure.blocks import AUTO, Recursion, Term
from linphase.structure.graph import Graph, Stream, loop_terms, terms_of
from linphase.structure.nodes import ResetBank, Sectioned
from linphase.support.types import Parameters

Stabiliser = Literal["refresh", "switching"]

_WIDEST = 200


@dataclass(frozen=True)
class Budget:
    """The error budget of one filter. Amounts are in LSB of the core's input."""

    reach: float
    """The largest input."""
    error: float
    """The most that rounding and imperfect cancellation may add to an output."""
    tolerance: float
    """The most by which the taps may differ from those asked for, summed over all of them."""


@dataclass(frozen=True)
class Fixed:
    """A section with integer coefficients, and the precision of its state."""

    section: Section
    head: list[int]
    tail: list[int]
    numerator_bits: int
    denominator_bits: int
    fraction: int
    bits: int
    banked: bool

    @staticmethod
    def of(section: Section, budget: Budget, banked: bool) -> "Fixed":
        length, order, exact = section.length, len(section.numerator), section.taps
        # The tail's error enters the old copy only. Rounding goes on in both, for up to two lengths.
        fading = 2 * length + math.ceil(40 / (1 - min(section.radius, 1 - 1e-5)))
        with np.errstate(over="ignore", invalid="ignore"):
            once, twice = (section.magnification(n) for n in ((length, 2 * length) if banked else (fading, fading)))
        if not twice < 2.0 ** (_WIDEST - 64):
            raise Shortfall(f"a mode grows too much in {length} samples", "cut it sooner, with a higher floor")
        precision = order * once * max(budget.reach / budget.error, 2 / budget.tolerance)
        numerator_bits = max(math.ceil(math.log2(precision)), 0)

        def close(bits: int) -> bool:
            trial = section.quantised(numerator_bits, bits)
            near = abs(trial.radius - section.radius) <= (1 / length if banked else (1 - section.radius) / 4)
            return bool(trial.denominator[-1] and near and np.abs(trial.taps - exact).sum() <= budget.tolerance)

        denominator_bits = 1 + bisect.bisect_left(range(1, _WIDEST), True, key=close)
        quantised = section.quantised(numerator_bits, denominator_bits)
        head = [int(value * 2**numerator_bits) for value in quantised.numerator]
        tail = [round(value * 2**numerator_bits) for value in quantised.tail]
        fraction = math.ceil(math.log2(2 * twice / budget.error))
        largest = math.ceil((np.abs(quantised.taps).sum() * budget.reach + budget.error) * 2.0**fraction)
        bits = max(largest.bit_length() + 1, 2)
        return Fixed(quantised, head, tail, numerator_bits, denominator_bits, fraction, bits, banked)

    def feed(self, start: int) -> tuple[Term, ...]:
        """The FIR terms that feed the recursion: the head, less the tail a length later."""
        taps = dict(enumerate(self.head, start))
        for delay, value in enumerate(self.tail, start + self.section.length):
            taps[delay] = taps.get(delay, 0) - value
        return terms_of(taps)

    def loop(self, graph: Graph, name: str, feed: Stream, keep: int) -> Stream:
        """The recursion on `feed`, and its result with at most `keep` fraction bits."""
        shift = max(self.denominator_bits, feed.fraction - self.fraction)
        feedback = [int(-a * 2**shift) for a in self.section.denominator[1:]]
        forward = terms_of({0: 1 << shift + self.fraction - feed.fraction})
        block = Recursion(bits=self.bits, shift=shift, forward=forward, loop=loop_terms(feedback))
        (state,) = graph.add(name, block, feed, gained=self.fraction - feed.fraction)
        kept = min(keep, state.fraction)
        return graph.round(f"{name}_out", state, kept, bits=max(self.bits - state.fraction + kept + 1, 2))


@dataclass
class Realiser:
    """Adds truncated filters to a graph, and notes what it chose."""

    graph: Graph
    stabiliser: Stabiliser
    recovery: bool
    sections: list[Parameters] = field(default_factory=list)
    recovers: bool = True

    def add(self, name: str, wanted: Truncated, source: Stream, budget: Budget, scale: float = 1) -> Stream:
        """Add a filter. `scale` is accepted for older callers, and has no effect."""
        count = len(wanted.sections) + 1
        share = Budget(budget.reach, budget.error / (1.5 * count), budget.tolerance / count)
        keep = math.ceil(math.log2(3 * count / budget.error))
        fixed = [Fixed.of(one, share, self.recovery or one.radius > 1 - 1e-5) for one in wanted.sections]
        fixed = [one for one in fixed if any(one.head)]
        direct_bits = max(math.ceil(math.log2(max(len(wanted.direct), 1) / share.tolerance)), 0)
        direct = terms_of({delay: round(Fraction(tap) * 2**direct_bits) for delay, tap in wanted.direct.items()})

        feeds = [self._feeds(one) for one in fixed]
        sums = [terms for feed in feeds for terms in feed if terms] + ([direct] if direct else [])
        streams = iter(self.graph.taps(f"{name}_taps", source, sums))
        parts = []
        for index, (one, feed) in enumerate(zip(fixed, feeds, strict=True)):
            inputs = [next(streams) if terms else None for terms in feed]
            parts.append(self._section(f"{name}{index}", one, inputs, keep))
            self.recovers &= one.banked
            self.sections.append({"length": one.section.length, "state_bits": one.bits, "banked": one.banked})
        if direct:
            parts.append(self.graph.trim(f"{name}_direct", next(streams).finer(direct_bits), keep))
        return self.graph.sum(name, *((1, part) for part in parts))

    def _feeds(self, one: Fixed) -> list[tuple[Term, ...]]:
        """The FIR terms that a section needs from the shared delay line."""
        start = one.section.start
        if not one.banked:
            return [one.feed(start)]
        if self.stabiliser == "switching":
            return [terms_of({start: 1})]
        rows = (start, one.head), (start + one.section.length, one.tail)
        return [terms_of({delay: value}) for delay, row in rows for value in row]

    def _section(self, name: str, one: Fixed, inputs: list[Stream | None], keep: int) -> Stream:
        graph, x, length = self.graph, next(stream for stream in inputs if stream), one.section.length
        if not one.banked:
            return one.loop(graph, name, x.finer(one.numerator_bits), keep)
        if self.stabiliser == "switching":
            body = Graph(AUTO, fraction=x.fraction)
            y = one.loop(body, "loop", body.taps("taps", body.input, [one.feed(0)], one.numerator_bits)[0], keep)
            block = Sectioned(body=body.finish(), length=length, overlap="add", backwards=False)
            return graph.add(name, block, x, gained=y.fraction - x.fraction)[0]

        # Each product has a path of its own into the bank, so that a sample is wholly in a copy or not at all.
        order = len(one.head)
        young, old = [], []
        for index, (head, tail) in enumerate(zip(inputs[:order], inputs[order:], strict=True)):
            young.append(head or graph.sum(f"{name}_none{index}", (1, x), (-1, x)))
            old.append(graph.sum(f"{name}_old{index}", (1, young[-1]), (-1, tail)) if tail else young[-1])
        body = Graph(*[AUTO] * order, fraction=x.fraction + one.numerator_bits)
        lanes = [(1, body.delay(f"lane{index}", lane, index)) for index, lane in enumerate(body.inputs)]
        y = one.loop(body, "loop", body.sum("feed", *lanes), keep)
        bank = ResetBank(body=body.finish(), length=length, overlap="save")
        return graph.add(name, bank, *young, *old, gained=y.fraction - x.fraction)[0]
