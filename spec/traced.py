"""The mask for a response that is given tap by tap: stay this close to it at every frequency."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from linphase.spec.mask import Band, Mask
from linphase.support.spectrum import Spectrum, highest, peak_gain, phase_sums
from linphase.support.types import Floats


@dataclass(frozen=True)
class TracedBand(Band):
    """All frequencies, with the amplitude of some taps as the ideal."""

    taps: tuple[float, ...] = field(default=(), repr=False)
    phase: complex = 1

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum(np.array(self.taps), density=256)

    def ideal(self, w: Floats) -> Floats:
        return np.asarray((self.spectrum.lookup(w) / self.phase).real)


@dataclass(frozen=True)
class TracedMask(Mask):
    """A mask that asks for the response of given taps, to within a tolerance.

    Its one band is what linear-phase solvers approximate. `errors` judges the whole complex response.
    """

    taps: tuple[float, ...] = field(default=(), repr=False)
    tolerance: float = 0
    symmetric: bool = True
    """Whether the taps are symmetric or antisymmetric, give or take a small part of the tolerance."""

    @staticmethod
    def around(taps: Floats, tolerance: float) -> "TracedMask":
        even, odd = peak_gain(taps + taps[::-1]) / 2, peak_gain(taps - taps[::-1]) / 2
        phase, stray = (1, odd) if even >= odd else (1j, even)
        symmetric, given = stray < tolerance / 4, tuple(taps.tolist())
        ripple = tolerance - 1.02 * stray if symmetric else tolerance
        band = TracedBand(0, np.pi, peak_gain(taps), ripple, taps=given, phase=phase)
        return TracedMask((band,), phase, given, tolerance, symmetric)

    @property
    def peak(self) -> float:
        return self.bands[0].gain

    @cached_property
    def _tail(self) -> tuple[float, float]:
        """The level that the amplitude settles at towards Nyquist, and the frequency from which it has."""
        w = np.linspace(0, np.pi, (1 << (8 * len(self.taps)).bit_length()) + 1)
        amplitude = self.bands[0].ideal(w)
        top = amplitude[w > 0.75 * np.pi]
        level = float(np.median(top))
        ripple = max(np.abs(top - level).max(), self.tolerance)
        if ripple > self.peak / 10:
            return 0, np.pi
        level = round(level) if abs(level - round(level)) < ripple else level
        return level, float(w[np.abs(amplitude - level) > 2.5 * ripple].max(initial=w[1]))

    @property
    def final_gain(self) -> float:
        return self._tail[0]

    @property
    def shaped_up_to(self) -> float:
        return self._tail[1]

    @property
    def dc_gain(self) -> float:
        return math.fsum(self.taps)

    def dc_error(self, taps: Floats, up: int = 1) -> float:
        ideal = np.roll(phase_sums(np.array(self.taps) * up, up), (len(taps) - len(self.taps)) // 2)
        return float(np.abs(phase_sums(taps, up) - ideal).max())

    def mirrored(self) -> Mask:
        if len(self.taps) % 2 == 0:
            return self
        signs = np.resize([1, -1] if len(self.taps) // 2 % 2 == 0 else [-1, 1], len(self.taps))
        return TracedMask.around(np.array(self.taps) * signs, self.tolerance)

    def departure(self, taps: Floats) -> tuple[Floats, Floats]:
        """Frequencies, and how far the response of `taps` is from the ideal at each."""
        length = max(len(taps), len(self.taps))
        ours, theirs = (Spectrum(x, length=length) for x in (taps, np.array(self.taps)))
        return ours.w, np.abs(ours.response - theirs.response)

    def errors(self, taps: Floats) -> list[float]:
        return [highest(self.departure(taps)[1]) / self.tolerance, 0]
