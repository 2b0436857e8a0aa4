"""The four types of linear-phase filter, described by half of their taps."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from linphase.spec.mask import Mask
from linphase.spec.traced import TracedMask
from linphase.support.types import Floats, Words


@dataclass(frozen=True)
class Symmetry:
    """An order and a phase: 1 for symmetric taps, ±j for antisymmetric ones.

    A *half* lists the free taps from the centre towards the first tap. The *amplitude* is the real
    function that is left of the response when the delay and the phase are taken out.
    """

    order: int
    phase: complex = 1

    @property
    def sign(self) -> int:
        """The last tap over the first."""
        return -1 if self.phase.imag else 1

    @property
    def type(self) -> int:
        """The linear-phase type, 1 to 4, as in the textbooks."""
        return (1 if self.sign > 0 else 3) + self.order % 2

    @property
    def size(self) -> int:
        """The number of free taps."""
        return self.order // 2 + (self.type != 3)

    @property
    def distances(self) -> Floats:
        """How far each free tap is from the centre."""
        return self.order / 2 - np.arange(self.size, dtype=np.float64)[::-1]

    def factor(self, w: Floats) -> Floats:
        """The amplitude of the innermost free tap, which divides that of every filter of this type."""
        return self.amplitudes(w, 1).ravel()

    def amplitudes(self, w: Floats, count: int | None = None) -> Floats:
        """The amplitude of each free tap with its mirror image, shaped (taps, frequencies)."""
        distances = self.distances[:count, None]
        if self.sign < 0:
            return np.asarray(2 * self.phase.imag * np.sin(distances * w))
        return np.asarray(np.where(distances == 0, 1, 2) * np.cos(distances * w))

    def unfold(self, half: Words) -> Words:
        """All the taps, given a half."""
        middle = np.zeros(int(self.type == 3), dtype=half.dtype)
        return np.concatenate([half[::-1], middle, self.sign * half[int(self.type == 1) :]])

    def vanishes_at(self, w: float) -> bool:
        """Whether every filter of this type has a zero at `w`."""
        return bool(abs(self.factor(np.array([w]))[0]) < 1e-12)

    def suits(self, mask: Mask) -> bool:
        """Whether the zeros that this type has at DC or Nyquist are allowed there."""
        at_zeros = [band.at(w) for band in mask.bands for w in (band.low, band.high) if self.vanishes_at(w)]
        return all(abs(gain) <= tolerance for gain, tolerance in at_zeros)


def parities(mask: Mask) -> list[int]:
    """The values of `order % 2` that can meet a mask."""
    if isinstance(mask, TracedMask):
        return [(len(mask.taps) - 1) % 2] if mask.symmetric else []
    return [
        parity for parity in (0, 1) if mask.parity in (None, parity) and Symmetry(2 + parity, mask.phase).suits(mask)
    ]


def estimate_order(mask: Mask, parity: int | None = None) -> int:
    """About the least order that meets a mask, by Kaiser's formula on its hardest transition."""
    if isinstance(mask, TracedMask):
        return len(mask.taps) - 1
    if parity is None:
        return min(estimate_order(mask, parity) for parity in parities(mask) or [0])
    needs = [2.0, *(0.28 * abs(turn) / ripple for _, turn, ripple in mask.corners)]  # by Bernstein's constant
    for lower, upper in pairwise(mask.bands):
        (gain, ripple), (next_gain, next_ripple) = lower.at(lower.high), upper.at(upper.low)
        # A differentiator's gain must turn before it passes the ceiling, however wide the gap.
        width = min(upper.low - lower.high, lower.high if lower.sloped else math.inf)
        if abs(gain - next_gain) > min(ripple, next_ripple):  # where the gains meet, there is no transition
            needs.append(_kaiser(abs(gain - next_gain) / max(math.sqrt(ripple * next_ripple), 1e-300), width))
    first, last = mask.bands[0], mask.bands[-1]
    for band, edge, end in ((first, first.low, 0.0), (last, last.high, math.pi)):
        if Symmetry(2 + parity, mask.phase).vanishes_at(end) and band.ends[bool(end)] and not band.sloped:
            # The amplitude steps from the band's gain to its negative across the zero.
            needs.append(_kaiser(2 * abs(band.ends[bool(end)]) / band.ripple, 2 * abs(end - edge)))
    return math.ceil(max(needs))


def _kaiser(ratio: float, width: float) -> float:
    decibels = 20 * math.log10(max(ratio, 2))
    return max(decibels - 13, 0.6 * decibels) / (2.324 * max(width, 1e-12))  # the formula runs low for loose ripples
