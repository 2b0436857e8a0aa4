"""The tolerance mask of a response, and the one judge of whether taps stay inside it."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from linphase.support.spectrum import Spectrum, highest, phase_sums
from linphase.support.types import Complexes, Floats

GAIN_BETWEEN_BANDS = 1.25
"""The most gain allowed anywhere, as a multiple of the highest gain asked for."""

LIMIT = 0.9999
"""The largest error that passes. The rest covers what interpolating the peaks can miss."""


@dataclass(frozen=True)
class Band:
    """A range of frequencies, in radians a sample, with the gain wanted there."""

    low: float
    high: float
    gain: float
    ripple: float
    sloped: bool = False
    """Whether the gain and the ripple both grow in proportion to frequency, as a differentiator's do."""
    decibels: float | None = None
    """The ripple as the user gave it, if in dB: it bounds the variation and the distance from 0 dB."""

    @property
    def is_flat(self) -> bool:
        return type(self) is Band and not self.sloped

    def ideal(self, w: Floats) -> Floats:
        return self.gain * self._shape(w)

    def tolerance(self, w: Floats) -> Floats:
        return self.ripple * self._shape(w)

    def at(self, w: float) -> tuple[float, float]:
        """The ideal gain and the tolerance at one frequency."""
        if self.is_flat:
            return self.gain, self.ripple
        return self.ideal(np.array([w])).item(), self.tolerance(np.array([w])).item()

    def mirrored(self) -> "Band":
        """The band with DC and Nyquist exchanged."""
        return replace(self, low=math.pi - self.high, high=math.pi - self.low)

    def scaled(self, gain: float, share: float = 1) -> "Band":
        """The band with its ideal and its ripple times `gain`, and with only a `share` of that ripple."""
        decibels = self.decibels and self.decibels * share
        return replace(self, gain=self.gain * gain, ripple=self.ripple * gain * share, decibels=decibels)

    def lowered(self, by: float) -> "Band":
        return replace(self, gain=self.gain - by, decibels=None)

    @property
    def ends(self) -> tuple[float, float]:
        """The `gain` at each edge."""
        return self.gain, self.gain

    @property
    def slope(self) -> float:
        """The slope of the straight line between the band's `ends`."""
        return (self.ends[1] - self.ends[0]) / ((self.high - self.low) or 1)

    def line(self, w: float) -> float:
        """The gain at `w` on the straight line through the band's `ends`, which goes on beyond its edges."""
        return self.ends[0] + self.slope * (w - self.low)

    def _shape(self, w: Floats) -> Floats:
        return w if self.sloped else np.ones_like(w)

    def error(self, w: Floats, response: Complexes) -> float:
        """The worst departure of `response` from the ideal; 1 is exactly the tolerance."""
        if self.decibels is None:
            return highest(np.abs(response - self.ideal(w)) / self.tolerance(w))
        level = 20 * np.log10(np.maximum(response.real / self.gain, 1e-300))
        top, bottom = highest(level), -highest(-level)
        phase = highest(np.abs(response.imag) / self.tolerance(w))
        return max(max(top - bottom, top, -bottom) / self.decibels, phase)


@dataclass(frozen=True)
class Tilted(Band):
    """A band whose gain is a straight line from `first` to `last`. Its `gain` is the larger of them in size."""

    first: float = 0
    last: float = 0

    @staticmethod
    def of(low: float, high: float, first: float, last: float, ripple: float) -> Band:
        """A band whose gain runs from `first` to `last`. It is a plain `Band` if the two are equal."""
        if first == last:
            return Band(low, high, first, ripple)
        return Tilted(low, high, max(first, last, key=abs), ripple, first=first, last=last)

    @property
    def ends(self) -> tuple[float, float]:
        return self.first, self.last

    def ideal(self, w: Floats) -> Floats:
        return np.interp(w, (self.low, self.high), (self.first, self.last))

    def mirrored(self) -> Band:
        return Tilted.of(math.pi - self.high, math.pi - self.low, self.last, self.first, self.ripple)

    def scaled(self, gain: float, share: float = 1) -> Band:
        return Tilted.of(self.low, self.high, self.first * gain, self.last * gain, self.ripple * gain * share)

    def lowered(self, by: float) -> Band:
        return Tilted.of(self.low, self.high, self.first - by, self.last - by, self.ripple)


@dataclass(frozen=True)
class Mask:
    """Bands in rising order. With its delay taken out, the ideal response is `phase` times their gain."""

    bands: tuple[Band, ...]
    phase: complex = 1
    parity: int | None = field(default=None, kw_only=True)
    """The value of `order % 2` that a search must keep to, if only one will do."""

    @property
    def antisymmetric(self) -> bool:
        return self.phase.imag != 0

    @cached_property
    def peak(self) -> float:
        """The highest gain asked for."""
        return max(abs(band.gain if isinstance(band, Tilted) else band.at(band.high)[0]) for band in self.bands)

    @property
    def corners(self) -> list[tuple[float, float, float]]:
        """Where a sloping gain must turn with no gap to do it in: the frequency, the change of slope and the ripple.

        The response is even about DC and Nyquist, so a slope there meets its own mirror image.
        """
        first, last = self.bands[0], self.bands[-1]
        corners = [(0.0, 2 * first.slope, first.ripple)] if first.low == 0 else []
        for lower, upper in pairwise(self.bands):
            if lower.high == upper.low:
                corners.append((lower.high, upper.slope - lower.slope, min(lower.ripple, upper.ripple)))
        if last.high == math.pi:
            corners.append((math.pi, -2 * last.slope, last.ripple))
        return [corner for corner in corners if corner[1]]

    @property
    def finest(self) -> float:
        """The tightest tolerance."""
        return min(band.at(band.high)[1] for band in self.bands)

    @property
    def ceiling(self) -> float:
        """The most gain allowed between the bands."""
        return GAIN_BETWEEN_BANDS * self.peak

    @property
    def gaps(self) -> list[tuple[float, float]]:
        """The ranges of frequency that no band covers."""
        edges = [0.0, *(edge for band in self.bands for edge in (band.low, band.high)), math.pi]
        return [(low, high) for low, high in zip(edges[::2], edges[1::2], strict=True) if high - low > 1e-6]

    @property
    def final_gain(self) -> float:
        """The constant that is asked for above `shaped_up_to`."""
        return 0 if self.antisymmetric or len(self.bands) == 1 or self._ends_tilted else self.bands[-1].gain

    @property
    def shaped_up_to(self) -> float:
        """The frequency above which nothing but a constant is asked for."""
        return self.bands[-1].high if self._ends_tilted else self.bands[-1].low

    @property
    def _ends_tilted(self) -> bool:
        return isinstance(self.bands[-1], Tilted)

    @property
    def dc_gain(self) -> float | None:
        """The ideal gain for a constant, or `None` if no band says."""
        if self.antisymmetric:
            return 0
        return self.bands[0].ends[0] if self.bands[0].low == 0 else None

    def dc_error(self, taps: Floats, up: int = 1) -> float:
        """The most by which a constant of 1 comes out wrong, through taps that interpolate by `up`."""
        return float(np.abs(phase_sums(taps, up) - (self.dc_gain or 0)).max())

    def mirrored(self) -> "Mask":
        """The mask with DC and Nyquist exchanged."""
        return Mask(tuple(band.mirrored() for band in reversed(self.bands)))

    def errors(self, taps: Floats) -> list[float]:
        """The error of a filter in each band, then between the bands. Its delay is to its middle tap."""
        spectrum = Spectrum(taps)
        errors = []
        for band in self.bands:
            w, response = spectrum.between(band.low, band.high)
            errors.append(band.error(w, response / self.phase))
        between = [highest(np.abs(spectrum.between(*gap)[1])) for gap in self.gaps]
        return [*errors, max(between, default=0) / self.ceiling]

    def error(self, taps: Floats) -> float:
        """The worst error of a filter in any band, or between them if it passes the ceiling there."""
        *inside, between = self.errors(taps)
        return max(*inside, between if between > LIMIT else 0)

    def admits(self, taps: Floats) -> bool:
        return self.error(taps) <= LIMIT
