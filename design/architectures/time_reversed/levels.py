"""Multiband time-reversed filters, as a weighted sum of one lowpass or highpass for each step in the gain."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

from linphase.design.architectures.time_reversed.assemble import Assembly, Pass
from linphase.record import Design
from linphase.spec import Spec
from linphase.spec.mask import Band, Mask
from linphase.structure.graph import Graph
from linphase.support.types import Parameters

MOST_EDGES = 8


def has_levels(mask: Mask) -> bool:
    """Whether a mask consists of flat bands of more than one gain."""
    flat = type(mask) is Mask and not mask.antisymmetric and all(band.is_flat for band in mask.bands)
    return flat and 0 < len(edges_of(mask)[1]) <= MOST_EDGES


def edges_of(mask: Mask) -> tuple[float, list[tuple[float, Mask]]]:
    """Split a mask into a constant and weighted lowpass and highpass masks. Any filters that meet those meet `mask`.

    They face away from the band of least gain, so that the constant is zero if that is a stopband.
    """
    bands, edges = mask.bands, []
    lowest = min(range(len(bands)), key=lambda index: abs(bands[index].gain))
    total = sum(abs(lower.gain - upper.gain) for lower, upper in pairwise(bands))
    for index, (lower, upper) in enumerate(pairwise(bands), 1):
        if step := lower.gain - upper.gain:
            below = min(0.98 * min(band.ripple for band in bands[:index]) / total, 0.2)
            above = min(0.98 * min(band.ripple for band in bands[index:]) / total, 0.2)
            lowpass = index <= lowest
            sides = Band(0, lower.high, int(lowpass), below), Band(upper.low, math.pi, int(not lowpass), above)
            edges.append((step if lowpass else -step, Mask(sides)))
    return bands[lowest].gain, edges


@dataclass(frozen=True)
class Levels(Assembly):
    """An assembly that is a weighted sum of one filter for each edge.

    Its own passes are those of the edge that rings longest. All the edges have sections of one length.
    """

    constant: float = 0
    edges: tuple[tuple[float, Assembly], ...] = ()

    @staticmethod
    def of(spec: Spec, constant: float, edges: list[tuple[float, Assembly]]) -> "Levels":
        """The weighted sum of `edges` and a constant. Edges keep finer words if the weights add up to over 1."""
        more = max(math.ceil(math.log2(sum(abs(weight) for weight, _ in edges)) - 1e-9), 0)
        data = spec.data.model_copy(update={"output_bits": spec.data.output_bits + more})
        finer = []
        for weight, one in edges:
            own = Pass(one.backward.subfilter, data)
            finer.append((weight, replace(one, backward=own, forward=own)))
        longest = max((one.backward for _, one in finer), key=lambda one: len(one.taps))
        parameters: Parameters = {"edges": [{"weight": weight, **one.parameters} for weight, one in edges]}
        return Levels(spec, longest, longest, None, parameters, None, constant, tuple(finer))

    def with_length(self, length: int) -> Design:
        graph, (length, delay) = Graph(self.spec.data.word_bits), self.timing(length)
        bits = max(math.ceil(math.log2(40 * (len(self.edges) + 1) / self.spec.response.mask().finest)), 0)
        parts = [
            (whole, one.both_ways(graph, length, delay, f"edge{index}_"))
            for index, (weight, one) in enumerate(self.edges, 1)
            if (whole := round(weight * 2**bits))
        ]
        if constant := round(self.constant * 2**bits):
            parts.append((constant, graph.delay("constant", graph.input, delay)))
        return self.ending_in(graph, graph.sum("levels", *parts, fraction_bits=bits), delay, {"section_length": length})
