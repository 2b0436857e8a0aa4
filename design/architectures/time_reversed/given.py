"""A core for any pair of recursive filters, of which one runs backwards."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import fftconvolve, sosfilt

from linphase.design.architectures.base import taps_spec
from linphase.design.architectures.time_reversed.assemble import Assembly
from linphase.design.architectures.time_reversed.pins import TimeReversedPins
from linphase.design.architectures.time_reversed.quantise import MOST_BITS, checked_pass
from linphase.design.architectures.time_reversed.subfilter import (
    Biquads,
    pole_radius,
)
from linphase.design.limits import MAX_SECTION
from linphase.design.shortfall import Shortfall
from linphase.record import Design
from linphase.support.errors import InputError, UnmetSpecError
from linphase.support.types import silent


def noncausal(
    backward: ArrayLike,
    forward: ArrayLike,
    *,
    name: str = "noncausal",
    tolerance: float = 1e-4,
    data: Mapping[str, object] | None = None,
    hardware: Mapping[str, object] | None = None,
) -> Design:
    """A core for `B(1/z) F(z)`, given both as stable second-order sections. Its phase need not be linear.

    The response, with `delay` taken out, is within `tolerance` of that product at every frequency.
    """
    filters = [np.array(TimeReversedPins(sos=np.atleast_2d(sos).tolist()).sos) for sos in (backward, forward)]
    radius = max(0.5, *(pole_radius(Biquads.of(sos, MOST_BITS)) for sos in filters))
    length = math.ceil(math.log(tolerance * (1 - radius) * 1e-6) / math.log(radius)) + 64 if tolerance > 0 else 0
    if not 0 < length <= 4 * MAX_SECTION:
        raise InputError("The poles are too near the unit circle, or the tolerance is too fine. Relax one of them.")
    before, after = (sosfilt(sos, np.eye(1, length)[0]) for sos in filters)
    spec = taps_spec(fftconvolve(before[::-1], after), tolerance, name, data, hardware)
    w = np.linspace(0, np.pi, 4 * length)
    exact = [Biquads.of(sos, MOST_BITS).response(w) for sos in filters]
    for bits in range(4, MOST_BITS + 1):
        rounded = [Biquads.of(sos, bits) for sos in filters]
        if max(map(pole_radius, rounded)) < 1:
            product = rounded[0].response(w).conj() * rounded[1].response(w)
            if np.abs(product - exact[0].conj() * exact[1]).max() < tolerance / 2:
                break
    try:
        passes = [checked_pass(one, spec) for one in rounded]
        return Assembly(spec, passes[0], passes[1], None, {"family": "given"}).shortest(silent).check()
    except Shortfall as shortfall:
        raise UnmetSpecError(f"No core meets the tolerance: {shortfall}") from None
