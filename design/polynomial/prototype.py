"""Finds the pieces of a very long filter on a short one, whose edges are further from DC.

The response of either is nearly the same smooth curve, sampled more or less finely. So the starts of the pieces carry
over, and only the weights have to be found again.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from linphase.design.fir.symmetry import Symmetry, estimate_order
from linphase.design.polynomial.search import ENOUGH, Found
from linphase.design.polynomial.terms import Goal, Piece, Shape
from linphase.spec.mask import Mask

SHORT = 1500
"""The order that a direct form of the prototype would have."""
_MARGIN = 0.99
_TRIED = 6


def from_prototype(
    goal: Goal, longest: list[Symmetry], order: int | None, search: Callable[[Goal, list[Symmetry]], list[Found]]
) -> list[Found]:
    """The shapes that `search` would give for the goal, found on a short prototype. The `order` may be given."""
    stretch = estimate_order(goal.mask) / SHORT
    bands = (
        replace(b, low=b.low * stretch, high=min(b.high * stretch, math.pi), ripple=_MARGIN * b.ripple, decibels=None)
        for b in goal.mask.bands
    )
    parity = longest[0].order % 2
    short = Symmetry(2 * math.floor(longest[0].order / stretch / 2) - parity, longest[0].phase)
    found = []
    for one in search(replace(goal, mask=Mask(tuple(bands), goal.mask.phase)), [short])[:_TRIED]:
        shape = _stretched(one.shape, goal, stretch, order)
        found.append(Found(shape, shape.mix.minimax().solve().error))
    passing = sorted((one for one in found if one.error <= ENOUGH), key=lambda one: (one.shape.products, one.error))
    return passing or [min(found, key=lambda one: one.error)]


def _stretched(short: Shape, goal: Goal, stretch: float, order: int | None) -> Shape:
    """The prototype's shape, stretched to the length that the goal needs.

    A piece of degree d rises from (d + 1) / 2 taps before its start. A single tap becomes a step up and one down.
    """
    centre, knots = short.symmetry.order / 2, list[tuple[float, int]]()
    for start, degree in short.pieces:
        knots.append((centre - start + (max(degree, 0) + 1) / 2, max(degree, 0)))
        if degree < 0 and centre - start > 0.5:
            knots.append((centre - start - 0.5, 0))
    half = short.symmetry.order % 2 / 2
    reaches = [(round(far * stretch - (degree + 1) / 2 - half) + half, degree) for far, degree in knots]
    order = order or round(2 * max(reaches)[0])
    pieces = {Piece(max(round(order / 2 - reach), 0), degree) for reach, degree in reaches}
    return Shape(goal, Symmetry(order, short.symmetry.phase), tuple(sorted(pieces)))
