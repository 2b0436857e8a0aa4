"""A stand-in for a piecewise core, which shows at once about how small the search could make one."""

import numpy as np

from linphase.design.fir.symmetry import Symmetry
from linphase.design.polynomial.cascade import Warp, accumulated
from linphase.design.polynomial.terms import Piece, Weighted
from linphase.record import Design
from linphase.spec import Spec
from linphase.structure.graph import Graph

_WEIGHTS = (37, -83, 145, -296, 553, -168, 274, -452, 2185, -4373, 8777, -17545)
"""Weights of three signed digits, and of four for the further pieces of a long row. A search seldom finds shorter."""


def sketched_area(spec: Spec, order: int, pieces: int) -> float:
    """The estimate for a core of so many evenly spaced pieces, which meets no mask but is scheduled like any other."""
    symmetry, degree = Symmetry(order + order % 2), 3 if spec.response.mask().finest < 3e-3 else 2
    starts = np.linspace(0, symmetry.size - 1, pieces, endpoint=False).astype(np.int64).tolist()
    weights = {Piece(start, degree): _WEIGHTS[index % len(_WEIGHTS)] for index, start in enumerate(starts)}
    bits = int(np.abs(Weighted(symmetry, weights, 0).integer_taps).sum()).bit_length()
    graph, cascade = Graph(spec.data.word_bits), accumulated(Weighted(symmetry, weights, bits), Warp())
    structure = graph.output(cascade.add_to(graph, graph.input, "accumulators-last"), spec.data)
    return Design.of(spec, "piecewise", structure, delay=symmetry.order / 2, parameters={}).estimate.area
