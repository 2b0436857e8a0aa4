"""Turns integer pieces into a tap sum that feeds a cascade of wrap-around accumulators.

Everything here is exact. The taps are chosen so that their zeros cancel the accumulators' poles, so
each accumulator holds the output of an FIR filter, and holds it right whatever wrapped on the way.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from linphase.design.architectures.piecewise.weights import Weighted
from linphase.design.blocks import Cascade, Level, Sign, Sum, TapSum, Term, TermSum
from linphase.design.linear import accumulate
from linphase.design.structure import Graph, Stream
from linphase.design.types import Words
from linphase.design.words import filtered_bits


@dataclass(frozen=True)
class Warp:
    """The substitution `z -> pole * z**stride`, which moves a lowpass prototype's band."""

    pole: Sign = 1
    stride: int = 1

    def taps(self, prototype: Words, centre: int) -> Words:
        """The warped taps. The tap at `centre` keeps its sign."""
        taps = np.zeros((len(prototype) - 1) * self.stride + 1, dtype=prototype.dtype)
        taps[:: self.stride] = prototype
        taps[(1 - centre % 2) * self.stride :: 2 * self.stride] *= self.pole
        return taps


def feeds(weighted: Weighted) -> list[Words]:
    """`feeds[l]` holds the taps that `l` accumulators follow; together they give the response."""
    shape = weighted.shape
    order, sign = shape.symmetry.order, shape.symmetry.sign
    live = [(piece, weight) for piece, weight in zip(shape.pieces, weighted.weights, strict=True) if weight]
    depth = 1 + max(piece.degree for piece, _ in live)
    result = [np.zeros(order + depth + 1, dtype=object) for _ in range(depth + 1)]
    result[0][order // 2] = round(shape.through * 2**weighted.fraction_bits)
    for (start, degree), weight in live:
        level, end = degree + 1, order - start + degree + 1
        if end != start:
            result[level][end] += sign * (-1) ** level * weight
        if end != start or sign > 0:
            result[level][start] += weight

    # What is still missing turns the left half's polynomial into the right half's at the centre.
    missing = _differenced(np.append(weighted.integer_taps, np.zeros(depth, dtype=object)), depth)
    for level, taps in enumerate(result):
        missing -= _differenced(taps, depth - level)
    for level in range(2 if sign > 0 else 1, depth + 1, 2):
        joint = np.zeros_like(missing)
        first = (order + level) // 2
        joint[first : (order + level + 1) // 2 + 1] = missing[first]
        result[level] += joint
        missing -= _differenced(joint, depth - level)
    return result


def _differenced(taps: Words, times: int) -> Words:
    for _ in range(times):
        taps = np.diff(taps, prepend=np.zeros(1, dtype=object))
    return taps


def add_cascade(graph: Graph, source: Stream, levels: list[Words], warp: Warp, name: str = "") -> Stream:
    """Add the blocks that compute `sum(levels[l] / (1 - pole * z**-stride) ** l)`."""
    bypass, *rest = levels
    sums, accumulators, response = [], [], 0 * bypass
    for taps in reversed(rest):
        response = accumulate(response + taps, warp.pole, warp.stride)
        bits = filtered_bits(response, source.bits)
        accumulators.append(Level(bits=bits, fed=bool(taps.any())))
        if taps.any():
            sums.append(TermSum(bits=min(bits, filtered_bits(taps, source.bits)), terms=_terms(taps)))
    if bypass.any():
        sums.append(TermSum(bits=filtered_bits(bypass, source.bits), terms=_terms(bypass)))
    streams = graph.add(f"{name}taps", TapSum(outputs=tuple(sums)), source)
    if accumulators:
        cascade = Cascade(levels=tuple(accumulators), pole=warp.pole, stride=warp.stride)
        streams[: cascade.inputs] = graph.add(f"{name}cascade", cascade, *streams[: cascade.inputs])
    if len(streams) > 1:
        total = Sum(bits=filtered_bits(response + bypass, source.bits), weights=(1, 1))
        streams = graph.add(f"{name}total", total, *streams)
    return streams[0]


def _terms(taps: Words) -> tuple[Term, ...]:
    """One product for each size of tap: all that share it are added first."""
    groups: dict[int, list[int]] = defaultdict(list)
    for delay in np.flatnonzero(taps).tolist():
        groups[abs(taps[delay])].append(delay)
    return tuple(
        Term(coefficient=taps[delays[0]], taps=tuple((d, taps[d] // taps[delays[0]]) for d in delays))
        for delays in groups.values()
    )
