"""A mask sampled at the frequencies on which a solver works."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from linphase.design.fir.symmetry import Symmetry
from linphase.spec.mask import Band
from linphase.support.types import Bools, Floats, Ints


@dataclass(frozen=True)
class Grid:
    """Rising frequencies with the ideal amplitude and the tolerance at each.

    Most are bins of an FFT of `size` points, so a filter's amplitude at all of them is cheap.
    """

    size: int
    w: Floats
    ideal: Floats
    tolerance: Floats
    band: Ints
    """The index of the band that each frequency belongs to."""

    @staticmethod
    def over(bands: list[Band], symmetry: Symmetry, *, density: int = 64) -> "Grid":
        """About `density` points to the period of the fastest ripple, and both edges of every band."""
        size = 1 << (density * max(symmetry.order, 64) // 2 - 1).bit_length()
        step = 2 * np.pi / size
        parts = []
        for index, band in enumerate(bands):
            bins = np.arange(np.ceil(band.low / step + 0.01), np.floor(band.high / step - 0.01) + 1)
            inside = bins * step if len(bins) >= 16 else np.linspace(band.low, band.high, 18)[1:-1]
            w = np.unique(np.r_[band.low, inside, band.high])
            w = w[np.abs(symmetry.factor(w)) > 1e-12]  # nothing can be done where the type has a zero
            parts.append((w, band.ideal(w), band.tolerance(w), np.full(len(w), index)))
        return Grid(size, *(np.concatenate(column) for column in zip(*parts, strict=True)))

    def __len__(self) -> int:
        return len(self.w)

    def take(self, rows: Ints | Bools) -> "Grid":
        return Grid(self.size, self.w[rows], self.ideal[rows], self.tolerance[rows], self.band[rows])

    @cached_property
    def _bins(self) -> tuple[Ints, Bools]:
        exact = self.w * (self.size / (2 * np.pi))
        nearest = np.rint(exact).astype(np.int64)
        return nearest, np.abs(exact - nearest) > 1e-9

    def amplitude(self, symmetry: Symmetry, half: Floats) -> Floats:
        """The amplitude of a filter at every frequency."""
        bins, between = self._bins
        distances = symmetry.distances
        spectrum = np.fft.rfft(np.where(distances == 0, 1, 2) * half, self.size)[bins]
        result = (np.conj(spectrum) * np.exp(1j * distances[0] * self.w) / symmetry.phase).real
        result[between] = half @ symmetry.amplitudes(self.w[between])
        return np.asarray(result)

    def errors(self, symmetry: Symmetry, half: Floats) -> Floats:
        """The signed error of a filter at every frequency, in tolerances."""
        return (self.amplitude(symmetry, half) - self.ideal) / self.tolerance

    def peaks(self, errors: Floats) -> Ints:
        """Where `errors` is furthest from zero within its own ripple and its own band."""
        size, sign = np.abs(errors), np.sign(errors)
        joined = (self.band[1:] == self.band[:-1]) & (sign[1:] == sign[:-1])
        beaten = np.r_[False, joined & (size[:-1] >= size[1:])] | np.r_[joined & (size[1:] > size[:-1]), False]
        return np.flatnonzero(~beaten)

    def near_an_edge(self, points: int) -> Bools:
        """Which frequencies lie within so many `points` of the edge of a band."""
        edges = np.flatnonzero(np.diff(self.band, prepend=-1, append=-1))
        return np.asarray(np.abs(np.arange(len(self))[:, None] - edges).min(axis=1) < points)


def norm(errors: Floats, power: int) -> float:
    """The p-norm of some errors, computed so that a high `power` cannot overflow."""
    sizes = np.abs(errors)
    top = sizes.max(initial=1e-300)
    shares = sizes[sizes > top * 1e-20 ** (1 / power)] / top  # the rest add nothing, and are slow to underflow
    return float(top * np.sum(shares**power) ** (1 / power))
