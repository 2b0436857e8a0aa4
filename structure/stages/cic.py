"""The integrators and the combs of a CIC filter, as blocks.

A *fractional* CIC changes the rate by half its length R, so R may be odd. It is the CIC of length R at twice the fast
rate, where its integrators are `1 / (1 - z)**N`. That equals `(1 + z)**N / (1 - z**2)**N`, so they can run at the fast
rate itself, with a short FIR of binomial taps between them and the combs.
"""

import math
from collections.abc import Sequence

import numpy as np

from linphase.structure.blocks import Fir, IntegratorCascade, Level, Requantise, TermSum
from linphase.structure.graph import Graph, Stream, folded_terms, terms_of
from linphase.support.types import Floats


def comb(graph: Graph, name: str, x: Stream, bits: int) -> Stream:
    return graph.add(name, Fir(outputs=(TermSum(bits=bits, terms=terms_of({0: 1, 1: -1})),)), x)[0]


def combs(graph: Graph, widths: Sequence[int]) -> Stream:
    """An interpolator's combs, from the input of `graph`."""
    x = graph.input
    for index, bits in enumerate(widths):
        x = comb(graph, f"comb{index}", x, bits)
    return x


def pruned_integrators(graph: Graph, x: Stream, top: int, dropped: Sequence[int]) -> Stream:
    """A decimator's integrators, which all wrap at the bit `top`. `dropped` has the bits pruned up to each level.

    It goes on to list those up to each comb.
    """
    order = len(dropped) // 2
    levels = [
        Level(bits=top - dropped[index], fed=index == 0, drop=dropped[index] - dropped[max(index - 1, 0)])
        for index in range(order)
    ]
    return graph.add("integrators", IntegratorCascade(levels=tuple(levels)), x, gained=-dropped[order - 1])[0]


def pruned_combs(graph: Graph, top: int, dropped: Sequence[int]) -> Stream:
    """The combs that follow `pruned_integrators`, from the input of `graph`."""
    x, order = graph.input, len(dropped) // 2
    for index in range(order):
        bits, drop = top - dropped[order + index], dropped[order + index] - dropped[order + index - 1]
        x = comb(graph, f"comb{index}", pruned(graph, f"pruned{index}", x, bits, drop), bits)
    return x


def binomial_order(order: int) -> int:
    """The order of a fractional CIC's binomial FIR. It is even, so that every other tap of the whole is symmetric."""
    return order + order % 2


def binomial(graph: Graph, x: Stream, order: int, bits: int) -> Stream:
    """The binomial FIR of a fractional CIC of this `order`."""
    taps = [math.comb(binomial_order(order), delay) for delay in range(binomial_order(order) + 1)]
    return graph.add("binomial", Fir(outputs=(TermSum(bits=bits, terms=folded_terms(taps)),)), x)[0]


def pruned(graph: Graph, name: str, x: Stream, bits: int, drop: int) -> Stream:
    """A wrapping word of `bits`, once so many low bits have been dropped from `x`."""
    pruning = Requantise(bits=bits, shift=drop, rounding="floor", saturate=False)
    return graph.add(name, pruning, x, gained=-drop)[0] if drop else x


def boxcars(length: int, count: int) -> Floats:
    """The taps of `count` moving averages of `length` samples in series."""
    taps = np.ones(1)
    for _ in range(count):
        sums = np.cumsum(np.pad(taps, (length, length - 1))) / length
        taps = sums[length:] - sums[:-length]
    return taps
