"""Piecewise-polynomial FIR filters, after Lehto, Saramäki and Vainio.

The impulse response of a narrow filter is smooth, so a few polynomial pieces can follow it, and a
polynomial is what accumulators make of an impulse. The cost depends on the pieces, not on the order.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from linphase.design.architectures.base import NO_SYMMETRY, Shortfall, cascade_design, most_order
from linphase.design.architectures.piecewise.cascade import Warp, accumulated
from linphase.design.architectures.piecewise.search import ENOUGH, Found, Search, least_pieces
from linphase.design.architectures.piecewise.terms import Piece, Shape, sliced
from linphase.design.architectures.piecewise.weights import Weighted, quantise
from linphase.design.fir.symmetry import Symmetry, estimate_order, parities
from linphase.design.mask import Mask
from linphase.design.record import Design
from linphase.design.spec import Spec
from linphase.design.spec.given import Window
from linphase.design.spec.pins import MAX_DEGREE, MAX_TERMS, PiecewisePins
from linphase.design.types import Parameters, Progress
from linphase.design.words import odd_part

_LONGER = 1.4
"""How much longer than the direct form a filter may grow to save multipliers."""


@dataclass(frozen=True)
class Prototype:
    """A mask that is shaped at low frequencies only, and the warp that takes it to the one asked for."""

    mask: Mask
    warp: Warp
    parities: list[int]

    @staticmethod
    def of(mask: Mask) -> "Prototype":
        first = mask.bands[0]
        if mask.antisymmetric:
            if len(mask.bands) == 1 and first.high < np.pi:  # a Hilbert transformer
                low = min(first.low, np.pi - first.high)
                if low > first.low / 1.5:  # z -> z**2 serves a band that is about symmetric
                    return Prototype(Mask((replace(first, low=2 * low, high=np.pi),), mask.phase), Warp(1, 2), [1])
            return Prototype(mask, Warp(), parities(mask)[::-1])
        if mask.mirrored().shaped_up_to < mask.shaped_up_to:
            return Prototype(mask.mirrored(), Warp(-1), [0])  # at an odd order the mirror would turn the phase
        return Prototype(mask, Warp(), [0] if mask.final_gain else parities(mask))

    @property
    def through(self) -> float:
        """The gain at Nyquist, which a centre tap supplies so that the pieces need not."""
        return self.mask.final_gain


def hopeless(spec: Spec) -> str | None:
    """Why a search is not worth starting, if it is not."""
    if not parities(spec.response.mask()):
        return NO_SYMMETRY
    mask = Prototype.of(spec.response.mask()).mask
    order = estimate_order(mask)
    if isinstance(spec.response, Window):
        return "a window has an exact form of its own"
    if least_pieces(mask, order) > min(0.7 * MAX_TERMS, order / 4):
        return "the band is too wide for a few polynomial pieces to follow"
    return None


def design(spec: Spec, progress: Progress) -> Design:
    """The piecewise filter with the fewest multipliers found, then the shortest coefficients."""
    if not parities(spec.response.mask()):
        raise Shortfall(NO_SYMMETRY, 'use architecture = "direct"')
    prototype, pins = Prototype.of(spec.response.mask()), spec.hardware.piecewise
    if pins.order is not None and prototype.warp.stride > 1:  # pins describe the filter as it is built
        prototype = Prototype(spec.response.mask(), Warp(), parities(spec.response.mask()))
    most = most_order(spec) // prototype.warp.stride
    longest = _longest(prototype, pins, most)
    if pins.slices or pins.terms:
        found = [_pinned(prototype, pins, longest, progress)]
    else:
        search = Search(
            prototype.mask, longest, prototype.through, exact_order=pins.order is not None, progress=progress
        )
        found = search.run(estimate_order(prototype.mask), pins.degree)

    designs = []
    for candidate in found[: 3 if len(found[0].shape.pieces) < 24 else 1]:
        progress(f"piecewise: shortening the coefficients of {len(candidate.shape.pieces)} terms")
        if weighted := quantise(candidate.shape):
            designs.append(build(spec, weighted, prototype.warp))
    if not designs:
        raise _shortfall(spec, found[0], prototype)
    return min(designs, key=lambda one: (one.structure.multipliers, _coefficient_bits(one)))


def build(spec: Spec, weighted: Weighted, warp: Warp) -> Design:
    """The design whose taps are those of `weighted`, warped."""
    shape, cascade = weighted.shape, accumulated(weighted, warp)
    order = shape.symmetry.order * warp.stride
    parameters: Parameters = {
        "order": order,
        "type": Symmetry(order, shape.symmetry.phase).type,
        "degree": len(cascade.feeds) - 2,
        "terms": [[*piece] for piece in shape.pieces],
        "weights": list(weighted.weights),
        "fraction_bits": weighted.fraction_bits,
        "pole": warp.pole,
        "stride": warp.stride,
    }
    return cascade_design(spec, "piecewise", cascade, order / 2, parameters)


def _coefficient_bits(design: Design) -> int:
    return sum(odd_part(constant)[0].bit_length() for constant in design.structure.coefficients)


def _longest(prototype: Prototype, pins: PiecewisePins, most: int) -> list[Symmetry]:
    """The longest filter of each type that may be used."""
    mask = prototype.mask
    if pins.order is None:
        last_start = max(pins.slices or [start for start, _ in pins.terms or [(0, 0)]])
        order = min(max(math.ceil(_LONGER * estimate_order(mask)) + 8, 2 * last_start + 2), most)
        orders = [order - (order - parity) % 2 for parity in prototype.parities]
    elif pins.order % 2 not in prototype.parities:
        raise Shortfall(
            f"a filter of {'odd' if pins.order % 2 else 'even'} order has a zero where this one must pass",
            f"set order = {pins.order + 1}",
        )
    else:
        orders = [pins.order] if pins.order <= most else []
    if longest := [Symmetry(order, mask.phase) for order in orders if order >= 1]:
        return longest
    raise Shortfall(f"max_delay allows an order of {most} at most", "raise max_delay, or pin a lower order")


def _pinned(prototype: Prototype, pins: PiecewisePins, longest: list[Symmetry], progress: Progress) -> Found:
    """The pinned pieces at the lowest degree, and then the lowest order, at which they pass."""
    mask = prototype.mask
    if pins.slices:
        degrees = range(MAX_DEGREE + 1) if pins.degree is None else [pins.degree]
        layouts = [sliced(pins.slices, degree) for degree in degrees]
    else:
        layouts = [tuple(Piece(*term) for term in pins.terms or ())]
    options = longest
    if pins.order is None:
        least = min(0.95 * estimate_order(mask), longest[0].order)
        orders = np.unique(np.linspace(least, longest[0].order, 24).astype(np.int64)).tolist()
        options = [Symmetry(order - (order - one.order) % 2, mask.phase) for order in orders for one in longest]
    found = []
    for pieces in (layout for layout in layouts if len(layout) <= MAX_TERMS):
        for symmetry in (one for one in options if max(pieces).start < one.size):
            progress(f"piecewise: {len(pieces)} pinned terms at order {symmetry.order}")
            shape = Shape(mask, symmetry, pieces, prototype.through)
            found.append(Found(shape, shape.minimax().solve().error))
            if found[-1].error <= ENOUGH:
                return found[-1]
    if not found:
        raise Shortfall("the pinned terms reach past the centre of the filter", "start them earlier")
    return min(found, key=lambda one: one.error)


def _shortfall(spec: Spec, closest: Found, prototype: Prototype) -> Shortfall:
    shape, pins = closest.shape, spec.hardware.piecewise
    order = shape.symmetry.order * prototype.warp.stride
    needed = estimate_order(spec.response.mask())
    if pins != PiecewisePins():
        advice = f"loosen or remove [hardware.piecewise] (this response needs an order of about {needed} or more)"
    elif most_order(spec) < 1.1 * needed:
        advice = f"allow a delay of about {math.ceil(0.55 * needed)} samples, or widen the transition"
    else:
        advice = 'use architecture = "auto": piecewise suits bands that are narrow and near DC or Nyquist'
    return Shortfall(
        f"the closest, {len(shape.pieces)} terms of degree up to {shape.degree} at order {order}, "
        f"has {closest.error:.3g} times the error allowed",
        advice,
    )
