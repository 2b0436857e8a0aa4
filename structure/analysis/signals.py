"""What the analysis knows of one stream: its response to the input and to every error before it."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from linphase.structure.analysis.noise import Noise
from linphase.support.spectrum import peak_gain
from linphase.support.types import Floats, Words


@dataclass(frozen=True, eq=False)
class Source:
    """An input, or an error that is added somewhere."""

    name: str
    low: float
    high: float
    rms: float = 0
    white: bool = True
    varying: bool = False
    flip: bool = False
    """Whether it stands for a flipped bit. That has no size, and is followed only to see whether it goes away."""
    spacing: int = 1
    """The source is zero but for one sample in this many, as the input of an interpolator is."""
    residue: bool = False
    """Whether it is what a cancelled tail leaves. New widths make room for that. A width that is
    given need not, because version 0.1.0 left it out, and the roundings' worst cases are several times as large."""

    @classmethod
    def opaque(cls, name: str, rms: float, peak: float, *, varying: bool = False) -> Self:
        """An error whose spectrum is not known, and so is taken to be the worst."""
        return cls(name, -peak, peak, rms, white=False, varying=varying)

    def reach(self, taps: Floats) -> tuple[float, float]:
        """The least and the greatest value that the source can add through `taps`."""
        phases = np.pad(taps, (0, -len(taps) % self.spacing)).reshape(-1, self.spacing)
        positive, negative = np.maximum(phases, 0).sum(axis=0), np.minimum(phases, 0).sum(axis=0)
        low, high = positive * self.low + negative * self.high, positive * self.high + negative * self.low
        return float(low.min()), float(high.max())

    def noise(self, taps: Floats) -> Noise:
        """The noise that the source makes at the end of `taps`, with a steady part if it is not centred on zero."""
        if self.white:
            steady = (self.low + self.high) / 2 * float(taps.sum()) / self.spacing
            rms = math.hypot(self.rms * float(np.linalg.norm(taps)) / math.sqrt(self.spacing), steady)
        else:
            rms = self.rms * peak_gain(taps) / self.spacing
        return Noise(source=self.name, rms=rms, peak=max(map(abs, self.reach(taps))), varying=self.varying)


Responses = dict[Source, Words]


class Wrap(NamedTuple):
    """A mark on a stream that has wrapped around, so that only its low `bits` are sure to be right.

    Sums and accumulators do not mind: a later stream of no more bits is right again if its own range fits.
    """

    bits: int
    reason: str


class Taps(NamedTuple):
    """A stream that is an earlier one through a few exact taps, given by their delays."""

    of: "Signal"
    weights: dict[int, int]


@dataclass(frozen=True, eq=False)
class Signal:
    responses: Responses = field(default_factory=dict)
    wrap: Wrap | None = None
    taps: Taps | None = None
