"""Tail-cancelling IIR filters, after Wang and Smith.

A recursion whose tail is subtracted after N samples is an FIR filter, and so has an exact time reverse. That
and the filter itself, in series or side by side, have linear phase, with a delay of N alone.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy.signal import fftconvolve

from linphase.design.architectures.base import taps_spec
from linphase.design.architectures.truncated_iir.series import in_series
from linphase.design.architectures.truncated_iir.windows import design_window, exact_cascade
from linphase.design.bounds import Traits
from linphase.design.fir.symmetry import estimate_order
from linphase.design.iir.prototype import Prototype, Roots, is_selective
from linphase.design.iir.truncation import Truncated, cutoff, modes, partial_fractions, rounded
from linphase.design.limits import MAX_POLES, MAX_SECTION
from linphase.design.ranking import top_ranked
from linphase.design.shortfall import Shortfall, refuse
from linphase.record import Design
from linphase.spec import Spec
from linphase.spec.given import MAX_WINDOW, Window
from linphase.spec.mask import Mask
from linphase.spec.override_tables import TruncatedIirOverrides
from linphase.support.errors import InputError
from linphase.support.types import Floats, Parameters, Progress

_ENOUGH = 0.985


OVERRIDES = TruncatedIirOverrides
TRAITS = Traits(quick=True, area=500, turn=100, turns_need_dsp=True, loop=3.75)


def hopeless(spec: Spec) -> str | None:
    exact = isinstance(spec.response, Window) and spec.response.shape not in ("hann", "hamming")
    if spec.samples_a_transfer > 1 and not exact:
        return "its recursions cannot take several samples a clock"
    if isinstance(spec.response, Window):
        return None
    if not is_selective(mask := spec.response.mask()):
        return "it serves lowpass, highpass, bandpass and bandstop filters, and windows"
    return "the transitions are too sharp" if estimate_order(mask) > 2 * MAX_SECTION else None


def fewest_multipliers(spec: Spec) -> int:
    """A lower bound on the multipliers. Each pole takes about seven, in the two directions together."""
    if isinstance(spec.response, Window):
        return 0
    return 3 * Prototype(spec.response.mask(), spec.hardware.overrides(TruncatedIirOverrides).family).least_poles


def design(spec: Spec, progress: Progress) -> Design:
    """The magnitude-squared design of least order, cut as soon as the mask allows."""
    refuse(hopeless(spec))
    if isinstance(spec.response, Window):
        return design_window(spec, spec.response)
    mask, most = spec.response.mask(), spec.hardware.max_delay
    overrides = spec.hardware.overrides(TruncatedIirOverrides)
    passbands = [band for band in mask.bands if band.gain]
    boost = 1 if passbands[0].decibels else 1 + 0.7 * min(band.ripple for band in passbands)
    prototype = Prototype(mask, overrides.family, boost)
    least = max(math.ceil(prototype.exact_order + 0.01), 1)
    orders = [math.ceil(overrides.order / prototype.doubling)] if overrides.order else range(least, least + 3)
    closest = f"it needs order {least * prototype.doubling}, and {MAX_POLES} is the limit"
    for order in (order for order in orders if order * prototype.doubling <= MAX_POLES):
        progress(f"cutting the modes of order {order * prototype.doubling}")
        roots = prototype.design(order)
        forward, error = _shortest(Roots(roots.zeros, roots.poles, roots.gain * math.sqrt(boost)), mask)
        closest = f"the closest, of order {len(roots.poles)}, has {error:.3g} times the error allowed"
        if error <= _ENOUGH:
            if most is None or forward.length - 1 <= most:
                return _cheapest(spec, forward, {"family": overrides.family, "order": len(roots.poles)})
            closest = f"its delay is {forward.length - 1} samples"
    raise Shortfall(closest, "raise max_delay or hardware.truncated-iir.order, or widen the transition")


def _cheapest(spec: Spec, forward: Truncated, parameters: Parameters) -> Design:
    """The filter after its time reverse, with coefficients as short as the mask allows.

    In Wang and Smith's hybrid the forward filter is not cut. Here that is so for each mode that has faded by the end of
    the longest, as its tail then rounds to nothing. The longest is still cut, so that the response stays finite.
    """
    sections = tuple(replace(one, length=forward.length - one.start) for one in forward.sections)
    uncut, finest = replace(forward, sections=sections), spec.response.mask().finest

    def built(causal: Truncated, tolerance: float) -> Design:
        return in_series(spec, [forward.reversed(), causal], tolerance, parameters | {"hybrid": causal is uncut})

    designs = [built(forward, min(finest / 100, 2**-15))]
    for causal in [forward] if spec.hardware.recovery else [forward, uncut]:
        for tolerance in (finest / 30, finest / 2):
            with suppress(Shortfall):
                designs.append(built(causal, tolerance))
    return top_ranked([one for one in designs if not one.fault] or designs[:1])


def _shortest(roots: Roots, mask: Mask) -> tuple[Truncated, float]:
    """The shortest truncation of a filter that meets the mask, and its error.

    Each mode is cut where what is left of it sums to one floor, and that floor is raised as far as it will go.
    """
    poles = np.where(np.abs(roots.poles) < 1e-4, 1e-4, roots.poles)  # a pole at the origin has no reverse
    residues, constant = partial_fractions(Roots(roots.zeros, poles, roots.gain))

    def cut(floor: float) -> tuple[Truncated, float]:
        pairs = zip(poles.tolist(), residues.tolist(), strict=True)
        lengths = [min(cutoff(p, r, floor * (1 - abs(p))) + 1, MAX_SECTION) for p, r in pairs]
        forward = Truncated(modes(poles, residues, lengths), max(lengths), {0: constant})
        return forward, mask.error(_squared(forward))

    low, high = mask.finest / 2000, mask.finest * 30
    best = cut(low)
    while best[1] <= _ENOUGH and high > 1.15 * low:
        trial = cut(middle := math.sqrt(low * high))
        best, low, high = (trial, middle, high) if trial[1] <= _ENOUGH else (best, low, middle)
    return best


def _squared(forward: Truncated) -> Floats:
    taps = forward.taps
    return np.asarray(fftconvolve(taps, taps[::-1]))


def from_truncated(
    wanted: Truncated,
    *,
    squared: bool = False,
    name: str = "truncated",
    tolerance: float = 1e-4,
    data: Mapping[str, object] | None = None,
    hardware: Mapping[str, object] | None = None,
) -> Design:
    """A core for a truncated filter or, if `squared`, for its time reverse and itself in series."""
    spec = taps_spec(_squared(wanted) if squared else wanted.taps, tolerance, name, data, hardware)
    return in_series(spec, [wanted.reversed(), wanted] if squared else [wanted], tolerance / 2, {}).check()


def polynomial(
    coefficients: Sequence[float],
    length: int,
    *,
    name: str = "polynomial",
    tolerance: float = 1e-5,
    data: Mapping[str, object] | None = None,
    hardware: Mapping[str, object] | None = None,
) -> Design:
    """A core of exact integrators whose tap `n` is `sum(coefficients[k] * n**k)`, for `n` below `length`."""
    if not 1 <= len(coefficients) <= 9 or not 1 <= length <= MAX_WINDOW or not all(map(math.isfinite, coefficients)):
        raise InputError(f"Give 1 to 9 finite coefficients, and a length from 1 to {MAX_WINDOW}.")
    n, degree = np.arange(length).astype(object), len(coefficients) - 1
    exact = [Fraction(float(value)) for value in coefficients]
    taps = np.polynomial.polynomial.polyval(np.arange(length), coefficients)
    spec = taps_spec(np.asarray(taps, dtype=np.float64), tolerance, name, data, hardware)
    reaches = [int((n**k).sum()) for k in range(degree + 1)]

    def error(bits: int) -> Fraction:
        misses = (abs(c - rounded(c, bits)) * reach for c, reach in zip(exact, reaches, strict=True))
        return sum(misses, Fraction())

    bits = next(bits for bits in range(400) if error(bits) <= tolerance / 2)
    weights = sum((round(c * 2**bits) * n**k for k, c in enumerate(exact)), 0 * n)
    return exact_cascade(spec, weights, degree, 1, bits).check()
