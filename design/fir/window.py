"""The window method: longer than equiripple, but with no iteration that could fail."""

from itertools import pairwise

import numpy as np
from scipy.signal import kaiser_beta
from scipy.signal.windows import kaiser

from linphase.design.fir.symmetry import Symmetry
from linphase.spec.mask import Mask, Tilted
from linphase.spec.traced import TracedMask
from linphase.support.types import Floats


def windowed(mask: Mask, order: int) -> Floats:
    """A Kaiser-windowed filter whose gain steps in the middle of each gap between bands."""
    symmetry = Symmetry(order, mask.phase)
    if isinstance(mask, TracedMask):  # a rectangular window on the taps themselves
        given, spare = np.array(mask.taps), (order + 1 - len(mask.taps)) // 2
        return np.pad(given, spare) if spare >= 0 else given[-spare:spare]
    t = symmetry.distances
    steps = [(lower.high + upper.low) / 2 for lower, upper in pairwise(mask.bands)]
    half = np.zeros(symmetry.size)
    for band, low, high in zip(mask.bands, [0, *steps], [*steps, np.pi], strict=True):
        if isinstance(band, Tilted):
            for sign, w in ((1, high), (-1, low)):
                ramp = band.slope * (w * np.sinc(w * t / (2 * np.pi))) ** 2 / 2
                half += sign * (band.line(w) * w * np.sinc(w * t / np.pi) - ramp)
            continue
        half += band.gain * (_integral(high, t, band.sloped, mask) - _integral(low, t, band.sloped, mask))
    attenuation = 20 * np.log10(4 * mask.peak / mask.finest)  # the ripples of neighbouring steps add up
    return np.asarray(symmetry.unfold(half / np.pi) * kaiser(order + 1, kaiser_beta(attenuation)))


def _integral(w: float, t: Floats, sloped: bool, mask: Mask) -> Floats:
    """An antiderivative over `w` of the ideal response's contribution to the tap at distance `t`."""
    if not mask.antisymmetric:
        return np.asarray(w * np.sinc(w * t / np.pi))
    flat = -np.cos(w * t) / t
    return np.asarray(mask.phase.imag * (w * flat + np.sin(w * t) / t**2 if sloped else flat))
