"""The stages of a chain as they are planned, and as filters in integers."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np

from linphase.spec.mask import Mask
from linphase.spec.rate import stage_title
from linphase.structure.analysis.formulas import droop
from linphase.structure.stages.cic import boxcars
from linphase.structure.stages.rates import strides
from linphase.support.spectrum import Spectrum
from linphase.support.types import Floats


@dataclass(frozen=True)
class Link:
    """One stage: its kind, its factors, and its order if that is known."""

    kind: str
    up: int = 1
    down: int = 1
    order: int | None = None
    _: KW_ONLY
    spare: float = 0
    """The share by which an FIR is made longer than it need be, so that its coefficients can be shorter."""
    sparse: bool = False
    """Whether its coefficients should take few adders, and not only few bits."""
    clocks: float = math.inf
    """The clocks that it has for each output."""
    stretch: int = 1
    """The samples between its taps."""

    @staticmethod
    def by(kind: str, factor: int, opposite: int = 1, *, rising: bool) -> "Link":
        """A stage that interpolates by `factor` and decimates by `opposite` if `rising`, or else the reverse."""
        return Link(kind, factor, opposite) if rising else Link(kind, opposite, factor)

    def __str__(self) -> str:
        return stage_title(self.kind, self.up, self.down)


@dataclass(frozen=True)
class Chain:
    """The planned stages of a change of rate, in the order in which samples pass them."""

    links: tuple[Link, ...]

    def __str__(self) -> str:
        return ", ".join(map(str, self.links))

    @cached_property
    def strides(self) -> list[int]:
        return strides([(link.up, link.down) for link in self.links])

    @property
    def inwards(self) -> list[int]:
        """The indices of the stages from the fastest to the slowest, which is the one that shapes the response."""
        order, (first, last) = list(range(len(self.links))), (self.strides[0], self.strides[-1])
        falls = math.prod(link.up for link in self.links) < math.prod(link.down for link in self.links)
        return order if (falls if min(first, last) > 1 else first <= last) else order[::-1]

    def image(self, index: int) -> int:
        """The stride of the slower side of a stage, whose first image then lies at `2 pi` over this."""
        link = self.links[index]
        return self.strides[index] * (link.up if self.inwards[0] else link.down)


@dataclass(frozen=True)
class Edges:
    """The band edges, in radians of the whole filter, and the stopband depth that the faster stages need."""

    passed: float
    stopped: float
    depth: float
    """The gain that an alias may have, as a share of the highest gain asked for."""

    @staticmethod
    def of(mask: Mask) -> "Edges | None":
        """The edges of a mask, or `None` unless it stops everything above some frequency."""
        *lower, top = mask.bands
        passing = [band.high for band in lower if band.gain]
        if not passing or top.gain or top.high != math.pi:
            return None
        return Edges(max(passing), top.low, top.ripple / mask.peak)

    def skirt(self, w: Floats) -> Floats:
        """A little more than the gain that the whole is likely to have, up to the stopband."""
        across = np.clip((w - self.passed) / (self.stopped - self.passed), 0, 1)
        return np.asarray(np.minimum(1.1 * np.cos(np.pi / 2 * across) ** 2, 1))


@dataclass(frozen=True)
class FirFilter:
    """The filter `taps / 2**fraction_bits`. An interpolator's has its factor as gain."""

    link: Link
    taps: tuple[int, ...]
    fraction_bits: int

    @cached_property
    def response(self) -> Floats:
        return np.ldexp(np.array(self.taps, dtype=np.float64), -self.fraction_bits)

    def gain(self, w: Floats) -> Floats:
        """The magnitude response at frequencies of the filter's own rate, without the interpolation factor."""
        return np.abs(Spectrum(self.response, density=1).at(w)) / self.link.up


@dataclass(frozen=True)
class CicFilter:
    """A CIC filter: `order` boxcars in series, each as long as the stage's factor, over a power of two."""

    link: Link
    order: int

    @property
    def length(self) -> int:
        return self.link.up * self.link.down

    @property
    def fraction_bits(self) -> int:
        return cic_shift(self.order, self.length, rising=self.link.up > 1)

    @property
    def _scale(self) -> float:
        return float(self.length**self.order / 2**self.fraction_bits)

    @cached_property
    def response(self) -> Floats:
        return self._scale * boxcars(self.length, self.order)

    def gain(self, w: Floats) -> Floats:
        return self._scale / self.link.up * droop(w, self.length) ** self.order


Filter = FirFilter | CicFilter


def cic_shift(order: int, factor: int, *, rising: bool) -> int:
    """The bits by which a CIC's sum must be shifted down for a gain above a half and up to 1."""
    return int(factor ** (order - rising) - 1).bit_length()
