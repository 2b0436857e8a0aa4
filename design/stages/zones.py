"""The Nyquist zone that a filter keeps, and the frequencies that a mask needs of it."""

import math
from dataclasses import dataclass

from linphase.spec.mask import Band

Bands = tuple[Band, ...]


@dataclass(frozen=True)
class Level:
    """A decimator of some `kind` that keeps one of `factor` Nyquist zones, with its matching interpolator.

    With `complement`, the level makes what the mask stops, and that is then taken from its input.
    """

    kind: str
    factor: int
    zone: int
    complement: bool

    def __str__(self) -> str:
        return f"{'complement of ' if self.complement else ''}{self.kind} by {self.factor}"

    def inside(self, w: float) -> float:
        """The frequency at the lower rate onto which `w`, in the level's zone, lands."""
        turned = w * self.factor - self.zone * math.pi
        return min(max(math.pi - turned if self.zone % 2 else turned, 0), math.pi)

    def in_zone(self, bands: Bands) -> list[tuple[Band, float, float]]:
        """The bands that reach into the level's zone, with their edges there, in the order in which they land."""
        low, high = (math.pi * (self.zone + end) / self.factor for end in (0, 1))
        parts = [(b, max(b.low, low), min(b.high, high)) for b in bands if b.low < high and b.high > low]
        return [(band, high, low) for band, low, high in reversed(parts)] if self.zone % 2 else parts


@dataclass(frozen=True)
class Support:
    """The frequencies that a mask does not stop: it passes from `first` to `last`, with transitions to either side."""

    low: float
    first: float
    last: float
    high: float

    @staticmethod
    def of(bands: Bands) -> "Support":
        first, last = min(band.low for band in bands if band.gain), max(band.high for band in bands if band.gain)
        low = max((band.high for band in bands if band.high <= first and not band.gain), default=0)
        return Support(low, first, last, min((b.low for b in bands if b.low >= last and not b.gain), default=math.pi))

    def stopped(self, level: Level) -> tuple[float, float]:
        """The frequency at which the nearest image below ends, and that at which the nearest image above begins."""
        low, high = self.low + (self.first - self.low) / 10, self.high - (self.high - self.last) / 10
        edge = 2 * math.pi / level.factor
        below = level.zone * edge - low if level.zone else -math.inf
        return below, (level.zone + 1) * edge - high if level.zone + 1 < level.factor else math.inf

    def level(self, factor: int) -> Level | None:
        """The level that decimates by `factor` and keeps these frequencies, if they lie in one Nyquist zone."""
        zone = min(math.floor(self.low * factor / math.pi + 1e-9), factor - 1)
        return Level("fir", factor, zone, False) if self.high <= (zone + 1 + 1e-9) * math.pi / factor else None

    def around(self, level: Level, gain: float, ripple: float, depth: float) -> Bands:
        """The bands of a loose filter that passes it with some `gain`, and stops its images in the other zones."""
        below, above = self.stopped(level)
        stops = [Band(low, high, 0, depth) for low, high in ((0, below), (above, math.pi)) if low < high]
        return tuple(sorted([Band(self.first, self.last, gain, ripple), *stops], key=lambda band: band.low))
