"""Turns one filter into a stage. Each stage gives exact silence for silence by itself."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from linphase.design.stages.links import CicFilter, Filter, FirFilter
from linphase.spec import Data
from linphase.spec.rate import CIC
from linphase.structure.blocks import AUTO, IntegratorCascade, Level
from linphase.structure.graph import Graph, Stream, folded_terms, terms_of
from linphase.structure.nodes import Stage, Structure
from linphase.structure.stages.cic import boxcars, combs, pruned_combs, pruned_integrators
from linphase.structure.stages.rates import largest_sum
from linphase.support.types import Floats, Rounding
from linphase.support.words import bits_for

PRUNING = 0.48
"""The most that all the dropped bits of a CIC filter can add, in LSB of the stage's output. It must stay under a half,
as its integrators go on ramping in silence."""
_RARE_TIES = 8
"""If fewer bits are rounded off, as after a pruned CIC, ties are so common that rounding them all up is a bias."""


Finish = Callable[[Graph, Stream], Structure]


@dataclass(frozen=True)
class Word:
    """The stream between two stages: its fraction bits, and its greatest size in LSB of the core's input."""

    fraction: int
    reach: float

    def after(self, response: Floats, up: int, fraction: int) -> "Word":
        """The stream that a stage with the taps `response` makes of this one."""
        return Word(fraction, self.reach * largest_sum(response, up) + 2.0**-fraction)


def stage_of(one: Filter, word: Word, fraction: int, finish: Finish, nonrecursive: int = 0) -> Stage:
    """The stage for one filter, with `fraction` fraction bits in its output.

    A CIC filter that decimates by up to `nonrecursive` is built without feedback.
    """
    if isinstance(one, FirFilter):
        body = Graph(AUTO, fraction=word.fraction)
        (y,) = body.taps("taps", body.input, [folded_terms(one.taps)], one.fraction_bits)
        return Stage(role=one.link.kind, up=one.link.up, body=finish(body, y), down=one.link.down)
    if one.link.up > 1:
        return _raising(one, word, finish)
    if one.length <= nonrecursive:
        return _without_feedback(one, word, finish)
    return _lowering(one, word, fraction, finish)


def finish_for(data: Data, fraction: int, *, last: bool, restless: bool = False) -> Finish:
    """How a stage ends: at the output port if it is the `last`, or else rounded to `fraction` fraction bits."""
    return partial(as_output, data, restless) if last else partial(rounded_to, fraction)


def rounded_to(fraction: int, part: Graph, y: Stream) -> Structure:
    part.round("out", y, fraction, rounding=rounding_for(y.fraction - fraction))
    return part.finish()


def rounding_for(places: int) -> Rounding:
    """How to round so many bits off the word between two stages."""
    return "half-even" if places < _RARE_TIES else "half-up"


def as_output(data: Data, restless: bool, part: Graph, y: Stream) -> Structure:
    return part.output(y, data, restless=restless)


def _without_feedback(one: CicFilter, word: Word, finish: Finish) -> Stage:
    """A CIC decimator as boxcar FIRs in series, which is smaller than feedback for many lanes and a low factor."""
    body = Graph(AUTO, fraction=word.fraction)
    x = body.input
    for index in range(one.order):
        (x,) = body.taps(f"sum{index}", x, [terms_of(dict.fromkeys(range(one.length), 1))])
    return Stage(role=CIC, body=finish(body, x.finer(one.fraction_bits)), down=one.length)


def _raising(one: CicFilter, word: Word, finish: Finish) -> Stage:
    """A CIC interpolator: combs at the input's rate, then integrators at the output's.

    An error would never leave the integrators, so all the words are exact.
    """
    before = Graph(AUTO, fraction=word.fraction)
    combs(before, [AUTO] * one.order)
    body, levels = Graph(AUTO, fraction=word.fraction), [Level(bits=AUTO, fed=index == 0) for index in range(one.order)]
    (y,) = body.add("integrators", IntegratorCascade(levels=tuple(levels)), body.input, gained=one.fraction_bits)
    return Stage(role=CIC, before=before.finish(), up=one.length, body=finish(body, y))


def _lowering(one: CicFilter, word: Word, fraction: int, finish: Finish) -> Stage:
    """A CIC decimator: integrators at the input's rate, then combs at the output's.

    All of them wrap at the same top bit, and their low bits are pruned.
    """
    order, exact = one.order, word.fraction + one.fraction_bits
    top = bits_for(math.ceil(word.reach * 2.0**word.fraction * one.length**order + 2.0 ** (exact - fraction)))
    dropped = _pruning(one, exact - fraction)
    body = Graph(AUTO, fraction=word.fraction)
    after = Graph(AUTO, fraction=pruned_integrators(body, body.input, top, dropped).fraction + one.fraction_bits)
    x = pruned_combs(after, top, dropped)
    return Stage(role=CIC, body=body.finish(), down=one.length, after=finish(after, x))


def _pruning(one: CicFilter, spare_bits: int) -> list[int]:
    """The low bits pruned up to each integrator and each comb of a CIC, if `spare_bits` lie below the output's LSB.

    Hogenauer goes by the power of each error. This goes by its worst case, which is what silence needs.
    """
    order, length = one.order, min(one.length, 64)
    reaches = []
    for index in range(1, order):
        taps = boxcars(length, order - index)
        for _ in range(index):
            taps = np.pad(taps, (0, length)) - np.pad(taps, (length, 0))
        reaches.append(1.02 * float(np.abs(taps).sum()) * one.length ** (order - index))
    reaches += [2.0 ** (order - index) for index in range(order)]
    return pruned_bits([spare_bits + math.log2(2 * PRUNING / len(reaches) / reach) for reach in reaches])


def pruned_bits(allowed: list[float]) -> list[int]:
    """The low bits that are gone at a CIC's input and after each step, given the most that each step can bear."""
    return [0, *(max(math.floor(min(allowed[step:])), 0) for step in range(len(allowed)))]
