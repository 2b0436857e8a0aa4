"""Classical IIR filters whose *squared* gain meets a mask, for filtering once each way."""

import math
from dataclasses import dataclass
from itertools import pairwise

from scipy import signal
from scipy.optimize import brentq
from scipy.special import ellipk, ellipkm1

from linphase.design.limits import MAX_POLES
from linphase.spec.mask import Band, Mask
from linphase.spec.override_tables import Family
from linphase.support.types import Complexes

_MOST_MARGIN = 30.0


@dataclass(frozen=True)
class Roots:
    """A digital filter as SciPy's zeros, poles and gain."""

    zeros: Complexes
    poles: Complexes
    gain: float


def is_selective(mask: Mask) -> bool:
    """Whether a mask is a lowpass, a highpass, a bandpass or a bandstop of unit gain."""
    gains = [band.gain if band.is_flat else None for band in mask.bands]
    return mask.phase == 1 and type(mask) is Mask and gains in ([1, 0], [0, 1], [0, 1, 0], [1, 0, 1])


@dataclass(frozen=True)
class Prototype:
    """The analogue lowpass behind a mask that `is_selective`.

    Its squared gain will be multiplied by `boost`, and then lowered by `offset`.
    """

    mask: Mask
    family: Family
    boost: float = 1
    offset: float = 0

    @property
    def doubling(self) -> int:
        """The number of poles that the digital filter has for each pole of the prototype."""
        return len(self.mask.bands) - 1

    @property
    def exact_order(self) -> float:
        """The prototype's order, were it free to be any real number."""
        return self._order_for(self._passband / self._stopband)

    @property
    def least_poles(self) -> int:
        """A lower bound on the number of poles of the digital filter."""
        return math.floor(min(self.exact_order, MAX_POLES)) * self.doubling

    def design(self, order: int) -> Roots:
        """The filter from a prototype of `order`, its margin (or its shortfall) shared by both bands."""
        return self.digital(*self.analogue(order))

    def analogue(self, order: int) -> tuple[Complexes, Complexes, float]:
        """The analogue prototype's zeros, poles and gain, with the passband edge at 1."""
        ratio = self._passband / self._stopband

        def excess(margin: float) -> float:
            return self._order_for(ratio / margin**2) - order

        least = math.sqrt(ratio) * 1.001
        if excess(_MOST_MARGIN) < 0:
            margin = _MOST_MARGIN
        else:
            margin = least if excess(least) > 0 else brentq(excess, least, _MOST_MARGIN)
        passband, stopband = self._passband / margin, self._stopband * margin
        ripple, attenuation = (10 * math.log1p(epsilon**2) / math.log(10) for epsilon in (passband, stopband))
        match self.family:
            case "elliptic":
                roots, scale = signal.ellipap(order, ripple, attenuation), 1.0
            case "chebyshev":
                roots, scale = signal.cheb1ap(order, ripple), 1.0
            case "inverse-chebyshev":
                roots, scale = signal.cheb2ap(order, attenuation), self._edges[2]
            case "butterworth":
                roots, scale = signal.buttap(order), passband ** (-1 / order)
        zeros, poles, gain = signal.lp2lp_zpk(*roots, scale)
        return zeros, poles, gain

    def digital(self, zeros: Complexes, poles: Complexes, gain: float) -> Roots:
        """Move an analogue prototype onto the mask's bands."""
        centre, width, _ = self._edges
        match [band.gain for band in self.mask.bands]:
            case [1, 0]:
                moved = signal.lp2lp_zpk(zeros, poles, gain, width)
            case [0, 1]:
                moved = signal.lp2hp_zpk(zeros, poles, gain, width)
            case [0, 1, 0]:
                moved = signal.lp2bp_zpk(zeros, poles, gain, centre, width)
            case _:
                moved = signal.lp2bs_zpk(zeros, poles, gain, centre, width)
        return Roots(*signal.bilinear_zpk(*moved, fs=0.5))

    @property
    def _edges(self) -> tuple[float, float, float]:
        """The centre, the passband's edge or width, and the prototype's stopband edge, after the bilinear warp."""
        bands = self.mask.bands
        inner = [w for low, high in pairwise(bands) for w in (low.high, high.low)]
        lowest, highest = (inner[1] - inner[0]) / 100, math.pi - (inner[-1] - inner[-2]) / 100
        edges = [math.tan(min(max(w, lowest), highest) / 2) for w in inner]
        if len(edges) == 2:
            return 0, edges[bands[0].gain == 0], edges[1] / edges[0]
        # Centred on the middle band, the two transitions are as even as they can be.
        centre, middle = math.sqrt(edges[1] * edges[2]), edges[2] - edges[1]
        outer = min(abs(edge - centre**2 / edge) for edge in (edges[0], edges[3]))
        return centre, middle if bands[1].gain else outer, outer / middle

    @property
    def _passband(self) -> float:
        """The largest epsilon, where the squared gain is `1 / (1 + epsilon**2)`."""
        lowest = max(lowest_gain(band) for band in self.mask.bands if band.gain)
        return math.sqrt(self.boost / (lowest + self.offset) - 1)

    @property
    def _stopband(self) -> float:
        return math.sqrt(self.boost / (min(band.ripple for band in self.mask.bands if not band.gain) + self.offset) - 1)

    def _order_for(self, discrimination: float) -> float:
        if discrimination >= 1:
            return 0
        edge = self._edges[2]
        match self.family:
            case "butterworth":
                return math.log(1 / discrimination) / math.log(edge)
            case "elliptic":
                m, m1 = edge**-2, discrimination**2
                return float(ellipk(m) * ellipkm1(m1) / (ellipkm1(m) * ellipk(m1)))
        return math.acosh(1 / discrimination) / math.acosh(edge)


def lowest_gain(band: Band) -> float:
    return float(10 ** (-band.decibels / 20)) if band.decibels else 1 - band.ripple
