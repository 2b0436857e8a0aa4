"""The stopbands and passbands of taps that came with no mask, found from their response alone."""

from typing import NamedTuple

import numpy as np

from linphase.support.spectrum import Spectrum, highest
from linphase.support.types import Bools, Floats

_STOPPED = 0.1
"""Frequencies at which the gain is under this share of the peak are a stopband, with its skirts."""
_PASSED = 10 ** (-0.5 / 20)
_FLOAT_NOISE = 1e-10
"""Lobes under this share of the peak are the rounding of double precision."""


class Stopband(NamedTuple):
    """A range of radians a sample, and the gain of its highest sidelobe."""

    low: float
    high: float
    gain: float


def _stretches(flags: Bools) -> list[slice]:
    """Each run of flags that are set."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return [slice(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True)]


def stopbands(taps: Floats) -> list[Stopband]:
    """Each stretch between passbands that has sidelobes, from where its skirts fall to the highest of them."""
    spectrum = Spectrum(taps)
    gain, found = np.abs(spectrum.response), []
    around = np.pad(gain, 1, mode="reflect")
    is_lobe = (gain >= around[:-2]) & (gain > around[2:]) & (gain > _FLOAT_NOISE * gain.max())
    for stretch in _stretches(gain < _STOPPED * gain.max()):
        if (lobes := gain[stretch][is_lobe[stretch]]).size:
            under = spectrum.w[stretch][gain[stretch] <= lobes.max()]
            found.append(Stopband(float(under[0]), float(under[-1]), float(lobes.max())))
    return found


def passbands(taps: Floats) -> list[tuple[float, float]]:
    """The edges of each stretch in which the gain is within 0.5 dB of its peak."""
    spectrum = Spectrum(taps, density=16)
    gain = np.abs(spectrum.response)
    stretches = (spectrum.w[stretch] for stretch in _stretches(gain > _PASSED * gain.max()))
    return [(float(w[0]), float(w[-1])) for w in stretches]


def highest_in(taps: Floats, band: Stopband) -> float:
    """The highest gain of other taps in a stopband."""
    return highest(np.abs(Spectrum(taps).between(band.low, band.high)[1]))
