"""Chooses the pieces of a piecewise-polynomial filter, by search or from a spec's overrides, and their weights."""

import math
from functools import partial

import numpy as np

from linphase.design.fir.symmetry import Symmetry, estimate_order
from linphase.design.limits import MAX_DEGREE, MAX_ORDER, MAX_TERMS
from linphase.design.polynomial.prototype import SHORT, from_prototype
from linphase.design.polynomial.search import ENOUGH, Found, Search
from linphase.design.polynomial.terms import Goal, Piece, Shape, Weighted, centre_taps, sliced
from linphase.design.ranking import values_digits, values_logic
from linphase.design.shortfall import Shortfall
from linphase.spec import Spec
from linphase.spec.override_tables import PiecewiseOverrides
from linphase.support.types import Progress

_LONGER = 1.4
"""How much longer than the direct form a filter may grow to save multipliers."""


def longest_filters(
    goal: Goal, parities: list[int], overrides: PiecewiseOverrides, most: int, longer: float = _LONGER
) -> list[Symmetry]:
    """The longest filter of each type that may be used."""
    if overrides.order is None:
        last_start = max(overrides.slices or [start for start, _ in overrides.terms or [(0, 0)]])
        order = min(max(math.ceil(longer * estimate_order(goal.mask)) + 8, 2 * last_start + 2), most)
        orders = [order - (order - parity) % 2 for parity in parities]
    elif overrides.order % 2 not in parities:
        parity = "odd" if overrides.order % 2 else "even"
        raise Shortfall(f"this filter cannot have an {parity} order", f"set order = {overrides.order + 1}")
    else:
        orders = [overrides.order] if overrides.order <= most else []
    if longest := [Symmetry(order, goal.mask.phase) for order in orders if order >= 1]:
        return longest
    raise Shortfall(f"max_delay allows an order of {most} at most", "raise max_delay, or set a lower order")


def weigh(
    spec: Spec, goal: Goal, longest: list[Symmetry], overrides: PiecewiseOverrides, advice: str, progress: Progress
) -> list[Weighted]:
    """The best few sums of pieces that meet the goal, with integer weights."""
    order = estimate_order(goal.mask)
    if overrides.slices or overrides.terms:
        found = [given_shape(goal, longest, overrides, progress)]
    else:
        # Among rivals, a piece for every few taps cannot win. And the very last product saved is worth little area.
        most = max(order // 4, 24) if spec.hardware.architecture == "auto" else MAX_TERMS
        effort = 0.35 if spec.hardware.minimize == "area" else 1
        search = partial(Search, exact_order=overrides.order is not None, progress=progress, most=most, effort=effort)
        if longest[0].order > MAX_ORDER:
            found = from_prototype(
                goal, longest, overrides.order, lambda *short: search(*short).run(SHORT, overrides.degree)
            )
        else:
            found = search(goal, longest).run(order, overrides.degree)
    results, fewest = [], found[0].shape.products
    candidates = [one for one in found if one.shape.products == fewest][: 3 if fewest < 18 else 1]
    if values_logic(spec) and fewest < 18:  # a term or two more may allow a lower degree, or far shorter weights
        candidates += {
            (one.shape.products, one.shape.degree): one for one in found[::-1] if 0 < one.shape.products - fewest <= 3
        }.values()
    for candidate in candidates:
        progress(f"shortening the coefficients of {len(candidate.shape.pieces)} terms")
        results.append(Weighted.of(candidate.shape, few_digits=values_digits(spec)))
    if any(results):
        return [result for result in results if result]
    shape = found[0].shape
    if any(value for key, value in overrides if key != "form"):
        advice = f"loosen or remove [{overrides.title}]"
    elif longest[0].order < 1.1 * order:
        advice = "raise max_delay, or widen the transition"
    raise Shortfall(
        f"the closest, {len(shape.pieces)} terms of degree up to {shape.degree} at order {shape.symmetry.order}, "
        f"has {found[0].error:.3g} times the error allowed (any FIR filter needs an order of about {order} or more)",
        advice,
    )


def given_shape(goal: Goal, longest: list[Symmetry], overrides: PiecewiseOverrides, progress: Progress) -> Found:
    """The pieces that the overrides give, at the lowest degree, and then the lowest order, at which they pass."""
    if overrides.slices:
        degrees = range(MAX_DEGREE + 1) if overrides.degree is None else [overrides.degree]
        layouts = [sliced(overrides.slices, degree) for degree in degrees]
    else:
        layouts = [tuple(Piece(*term) for term in overrides.terms or ())]
    options = longest
    if overrides.order is None:
        least = min(0.95 * estimate_order(goal.mask), longest[0].order)
        orders = np.unique(np.linspace(least, longest[0].order, 24).astype(np.int64)).tolist()
        options = [Symmetry(order - (order - one.order) % 2, one.phase) for order in orders for one in longest]
    found = []
    for pieces in (layout for layout in layouts if len(layout) <= MAX_TERMS):
        for symmetry in (one for one in options if max(pieces).start < one.size):
            progress(f"{len(pieces)} given terms at order {symmetry.order}")
            singles = centre_taps(overrides.centre_taps or 0, symmetry)
            shape = Shape(goal, symmetry, tuple(dict.fromkeys(pieces + singles)))
            found.append(Found(shape, shape.mix.minimax().solve(enough=np.inf if overrides.order else 1).error))
            if found[-1].error <= ENOUGH:
                return found[-1]
    if not found:
        raise Shortfall("the given terms reach past the centre of the filter", "start them earlier")
    return min(found, key=lambda one: one.error)
