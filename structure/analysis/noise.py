"""The noise budget of a core: the rounding errors and the time variation that it adds to its ideal output."""

import math
from collections.abc import Iterable

import numpy as np

from linphase.spec import Spec
from linphase.spec.mask import Mask
from linphase.support.types import Floats, Frozen

MOST_RMS = 0.97
"""The limit on the rms of all rounding and time variation together, in output LSB. The promise is 1."""

MOST_DC_ERROR = 0.45
"""With `exact_dc`, the most by which the taps alone may get a full-scale constant wrong, in output LSB."""

TONE_RMS = 4 / math.pi / math.sqrt(2)
"""The strongest tone that fits in a full scale of 1: the fundamental of a square wave."""

_PHASES = 32


class Noise(Frozen):
    """One source of error, as it appears at some stream, in that stream's LSB."""

    source: str
    rms: float
    """The error's rms, with rounding taken as white, and time variation as that of the worst full-scale tone."""
    peak: float
    """The error's greatest magnitude, for any input at all."""
    varying: bool = False
    """Whether it is time variation, which follows the signal and so adds to other time variation in step."""


def total_rms(budget: Iterable[Noise]) -> float:
    budget = list(budget)
    variation = sum(noise.rms for noise in budget if noise.varying)
    return math.hypot(variation, *(noise.rms for noise in budget if not noise.varying))


def total_peak(budget: Iterable[Noise]) -> float:
    return sum(noise.peak for noise in budget)


def cut_variation(tail: Floats, before: Floats | None = None) -> float:
    """The rms gain, at the worst frequency, of what is lost when `tail` is cut at an evenly random place.

    The taps of any filter `before` it count too.
    """
    if not tail.any():
        return 0.0
    before = np.ones(1) if before is None else before
    size, cuts = 1 << (4 * (len(tail) + len(before) - 1) + 64).bit_length(), min(_PHASES, len(tail))
    starts = ((np.arange(cuts) + 0.5) * len(tail) / cuts).astype(np.int64)
    power = np.zeros(size // 2 + 1)
    for start in starts:
        power += np.abs(np.fft.rfft(tail[start:], size)) ** 2
    return math.sqrt((power * np.abs(np.fft.rfft(before, size)) ** 2).max() / cuts)


def section_weights(length: int) -> Floats:
    """How often, on average, each tap outlives the clearing of a reset bank: always at first, then ever less."""
    return np.minimum(2 - np.arange(2 * length, dtype=np.float64) / length, 1)


def dc_allowance(spec: Spec) -> float:
    """The error in LSB under which a constant is sure to come out within 1 LSB of the ideal.

    If the ideal is a whole number of LSB for every input, so is the error, and any under 2 is at most 1.
    """
    mask, data = spec.response.mask(), spec.data
    is_whole = type(mask) is Mask and math.ldexp(mask.dc_gain or 0, data.output_bits - data.input_bits) % 1 == 0
    return 1.99 if is_whole else 1 + 1e-6


def dc_fault(spec: Spec, error: float, noise: float) -> str | None:
    """How a core breaks the promise of `exact_dc`, given the `error` of its taps and its `noise` for a constant."""
    is_exact = error <= MOST_DC_ERROR and error + noise <= dc_allowance(spec)
    return None if is_exact else f"a constant can come out {error + noise:.3g} LSB from the ideal"
