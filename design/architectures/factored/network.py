"""Prunes, quantises and builds a factored filter, which is parallel branches of short symmetric FIR stages."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from linphase.design.architectures.subfilters import Sparse
from linphase.design.rational.factors import Group, Stage
from linphase.spec import Data
from linphase.structure.analysis.guard import Fractions
from linphase.structure.graph import Graph, Stream, folded_terms
from linphase.structure.nodes import Structure
from linphase.structure.two_band import both_bands, even_and_odd
from linphase.support.types import Floats

MOST_DELAY = 1 << 18

Judge = Callable[[Floats], float]
"""A function from an amplitude on the working grid to its worst error, in tolerances."""
Branches = list[list[Sparse]]


def pruned(branches: list[list[Group]], w: Floats, judge: Judge, limit: float) -> list[list[Group]] | None:
    """Drop factors for as long as the error stays under `limit`, each time the one that is missed least."""
    branches = [list(branch) for branch in branches]
    known: dict[tuple[int, int, int], Floats] = {}

    def error(shorter: tuple[int, int] | None = None) -> float:
        total = np.zeros(len(w))
        for i, branch in enumerate(branches):
            product = np.ones(len(w))
            for j, group in enumerate(branch):
                count = group.count - ((i, j) == shorter)
                if (i, j, count) not in known:
                    known[i, j, count] = replace(group, count=count).amplitude(w)
                product *= known[i, j, count]
            total += product
        return judge(total)

    if not error() <= limit:
        return None
    while options := {
        (i, j): error((i, j)) for i, branch in enumerate(branches) for j, group in enumerate(branch) if group.count
    }:
        i, j = min(options, key=lambda place: options[place])
        if options[i, j] > limit:
            break
        branches[i][j] = replace(branches[i][j], count=branches[i][j].count - 1)
    return branches


def normalised(stages: list[Stage]) -> list[Stage]:
    """Make each stage's largest tap 1, which is no multiplier, and give all the gain to the first."""
    peaks = [max(stage.half, key=abs) for stage in stages[1:]]
    later = [stage.scaled(1 / peak) for stage, peak in zip(stages[1:], peaks, strict=True)]
    return [stages[0].scaled(float(np.prod(peaks))), *later]


def _in_integers(stage: Stage, bits: int) -> Sparse:
    """A stage rounded to `bits` fraction bits. Outer taps that round to zero are dropped, with their delay."""
    centre, *outer = (round(tap * 2.0**bits) for tap in stage.half)
    outer = np.trim_zeros(outer, "b")
    return Sparse([*outer[::-1], centre, *outer], bits, stage.stride)


def _amplitude(one: Sparse, w: Floats) -> Floats:
    half = one.taps[len(one.taps) // 2 :]
    return Stage(tuple(tap / 2.0**one.fraction_bits for tap in half), one.stride).amplitude(w)


def rounded(branches: list[list[Stage]], w: Floats, tolerance: Floats, judge: Judge, limit: float) -> Branches | None:
    """Quantise the stages to the fewest bits that pass. A stage gets more bits if the response is sensitive to it."""
    leverage = []
    for branch in branches:
        amplitudes = np.array([stage.amplitude(w) for stage in branch])
        before = np.cumprod(np.vstack([np.ones(len(w)), amplitudes[:-1]]), axis=0)
        after = np.cumprod(np.vstack([np.ones(len(w)), amplitudes[:0:-1]]), axis=0)[::-1]
        leverage.append([math.ceil(math.log2(x + 1e-30)) for x in (np.abs(before * after) / tolerance).max(axis=1)])
    for spare in range(-1, 24):
        fixed = [
            [_in_integers(stage, max(bits + spare, 0)) for stage, bits in zip(branch, needs, strict=True)]
            for branch, needs in zip(branches, leverage, strict=True)
        ]
        total = sum(np.prod([_amplitude(one, w) for one in branch], axis=0) for branch in fixed)
        if judge(np.asarray(total)) <= limit:
            return [branch for branch in fixed if all(any(one.taps) for one in branch)]
    return None


def delay_of(branches: Branches, flatness: int) -> int:
    return flatness + max(sum(one.span // 2 for one in branch) for branch in branches)


def in_parallel(graph: Graph, branches: Branches, waits: Sequence[int], fractions: Fractions) -> list[Stream]:
    """Add the branches to the graph and return their outputs. Their delays are at the input, where words are narrow."""
    ends = graph.taps("spread", graph.input, [folded_terms([1], start=wait) for wait in waits])
    for i, branch in enumerate(branches):
        for j, one in enumerate(branch):
            (x,) = graph.taps(f"b{i}_s{j}", ends[i], [one.terms(1)], one.fraction_bits)
            ends[i] = graph.trim(f"b{i}_r{j}", x, fractions(f"b{i}_r{j}"))
    return ends


def _waits(branches: Branches) -> list[int]:
    return [delay_of(branches, 0) - delay_of([branch], 0) for branch in branches]


def dense_first(stages: list[Stage]) -> list[Stage]:
    """The stages, with all those of stride 1 merged into the first. The rest treat even and odd samples apart."""
    taps = reduce(np.convolve, (np.r_[one.half[:0:-1], one.half] for one in stages if one.stride == 1))
    return [Stage(tuple(taps[len(taps) // 2 :].tolist())), *(one for one in stages if one.stride > 1)]


def bank(branches: Branches, data: Data, fractions: Fractions, *, joins: bool) -> Structure:
    """The structure of a two-band filter bank.

    Each branch must be `dense_first`. Only its dense stage differs between the two bands, so that is built last.
    """
    graph, sides = Graph(data.word_bits), (list[Stream](), list[Stream]())
    ends = in_parallel(graph, [branch[1:] for branch in branches], _waits(branches), fractions)
    for i, (x, (dense, *_)) in enumerate(zip(ends, branches, strict=True)):
        sums = [(side, terms) for side, terms in zip(sides, even_and_odd(dense.taps), strict=True) if terms]
        outputs = graph.taps(f"b{i}", x, [terms for _, terms in sums], dense.fraction_bits)
        for (side, _), y in zip(sums, outputs, strict=True):
            name = f"b{i}_{'even' if side is sides[0] else 'odd'}"
            side.append(graph.trim(name, y, fractions(name)))
    return graph.output(both_bands(graph, *sides, joins=joins, delay=delay_of(branches, 0)), data)


def structure(
    branches: Branches, flatness: int, data: Data, fractions: Fractions, waits: Sequence[int] = ()
) -> Structure:
    """The structure that sums the branches, followed by `flatness` exact double zeros at Nyquist.

    `waits` is the delay before each branch. By default their centres line up.
    """
    graph = Graph(data.word_bits)
    ends = in_parallel(graph, branches, waits or _waits(branches), fractions)
    y = graph.sum("branches", *((1, x) for x in ends))
    for index in range(flatness):
        (y,) = graph.taps(f"flat{index}", y, [folded_terms([1, 2, 1])], 2)
    return graph.output(y, data)
