"""Quantises the coefficients of an IIR subfilter to the fewest bits that meet its mask."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from linphase.design.architectures.time_reversed.assemble import Pass
from linphase.design.architectures.time_reversed.subfilter import AllpassPair, Subfilter, pole_radius
from linphase.design.iir.prototype import Prototype
from linphase.design.limits import MAX_SECTION
from linphase.design.shortfall import Shortfall
from linphase.spec import Spec
from linphase.spec.mask import Mask
from linphase.support.types import Floats
from linphase.support.words import digit_count

MOST_BITS = 48


_Subfilter = TypeVar("_Subfilter", bound=Subfilter)


def checked_pass(subfilter: Subfilter, spec: Spec) -> Pass:
    needed = (spec.data.output_bits - 5) / -math.log2(max(pole_radius(subfilter), 0.5))
    if needed > MAX_SECTION:
        raise Shortfall(
            f"it needs sections of over {needed:,.0f} samples, and {MAX_SECTION:,} is the limit", "widen the transition"
        )
    return Pass(subfilter, spec.data)


def quantised(rounded: Callable[[int], _Subfilter], mask: Mask | Prototype, advice: str) -> _Subfilter:
    """The subfilter with the shortest coefficients that leave a fifth of the margin to the cutting of the sections."""
    least = squared_error(rounded(MOST_BITS), mask)
    if not least < 0.999:
        raise Shortfall(f"the closest subfilter has {least:.3g} times the error allowed", advice)
    stable = (one for one in map(rounded, range(2, MOST_BITS + 1)) if pole_radius(one) < 1 - 1e-9)
    if chosen := next((one for one in stable if squared_error(one, mask) <= 0.8 + 0.2 * least), None):
        return chosen
    raise Shortfall("its poles are too near the unit circle", "widen the transition")


def sparser(pair: AllpassPair, mask: Prototype, extra_bits: int) -> AllpassPair:
    """Move each coefficient to a neighbour with fewer signed digits, where the response can bear it."""
    limit = max(squared_error(pair, mask), 0.9)
    values = [a << extra_bits for denominator in pair.denominators for a in denominator]
    pair = pair.with_coefficients(values, pair.bits + extra_bits)
    for index, value in enumerate(list(values)):
        near = range(value - (8 << extra_bits), value + (8 << extra_bits) + 1)
        fewer = (other for other in near if digit_count(other) < digit_count(value))
        for other in sorted(fewer, key=lambda other: (digit_count(other), abs(other - value)))[:12]:
            trial = pair.with_coefficients([*values[:index], other, *values[index + 1 :]], pair.bits)
            if pole_radius(trial) <= pole_radius(pair) ** 0.95 and squared_error(trial, mask) <= limit:
                pair, values[index] = trial, other
                break
    return pair


def squared_error(subfilter: Subfilter, goal: Mask | Prototype) -> float:
    """The error of the squared gain, on grids that are densest at the band edges, where the ripples are."""
    mask, boost, offset = (goal, 1.0, 0.0) if isinstance(goal, Mask) else (goal.mask, goal.boost, goal.offset)
    spread: Floats = (1 - np.cos(np.linspace(0, np.pi, 2049))) / 2
    grids = [band.low + (band.high - band.low) * spread for band in mask.bands]
    gains = [(boost * np.abs(subfilter.response(w)) ** 2 - offset).astype(np.complex128) for w in grids]
    return max(band.error(w, gain) for band, w, gain in zip(mask.bands, grids, gains, strict=True))
