"""Piecewise-polynomial impulse responses as sums of terms."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import comb
from typing import NamedTuple

import numpy as np

from linphase.design.fir.rounding import Mix, quantise
from linphase.design.fir.symmetry import Symmetry
from linphase.spec.mask import Mask
from linphase.support.types import Floats, Parameters, Words


class Piece(NamedTuple):
    """The taps `comb(n - start + degree, degree)` from `start` to the centre, and their mirror image.

    It is what an impulse at `start` becomes after `degree + 1` accumulators. Degree -1 is a single tap.
    """

    start: int
    degree: int

    def half(self, symmetry: Symmetry) -> Words:
        """The free taps, centre first, as exact integers."""
        taps = np.zeros(symmetry.size, dtype=object)
        count = symmetry.size - self.start
        if self.degree >= 0:
            taps[:count] = [comb(n + self.degree, self.degree) for n in reversed(range(count))]
        elif count:
            taps[count - 1] = 1
        return taps


def centre_products(degree: int, symmetry: Symmetry) -> int:
    """The products that join the two halves of a response whose highest degree is `degree`."""
    return (degree + 1) // 2 if symmetry.sign > 0 else degree // 2 + 1


@dataclass(frozen=True)
class Carrier:
    """A sinusoid about the centre of the filter, by which every piece but a single tap is multiplied."""

    cycles: int
    period: int
    sine: bool
    """Whether the carrier is a sine, which with an odd envelope makes a step in the gain. A cosine makes a band."""
    gain: float = 1

    @property
    def w(self) -> float:
        return 2 * np.pi * self.cycles / self.period

    def at(self, distances: Floats) -> Floats:
        return self.gain * (np.sin(self.w * distances) if self.sine else np.cos(self.w * distances))

    def envelope(self, order: int) -> Symmetry:
        return Symmetry(order, 1j if self.sine else 1)


@dataclass(frozen=True)
class Goal:
    """The response that a sum of pieces must meet."""

    mask: Mask
    through: float = 0
    """The gain of a centre tap that is added to the pieces, for responses that are flat far from the shaped band."""
    carrier: Carrier | None = None

    @property
    def centre(self) -> float:
        """The frequency about which the response is shaped."""
        return self.carrier.w if self.carrier else 0

    @property
    def width(self) -> float:
        """How far from `centre` the response is shaped, in radians a sample."""
        if not self.carrier:
            return self.mask.shaped_up_to
        return max(abs(edge - self.centre) for gap in self.mask.gaps for edge in gap)

    @property
    def steps(self) -> bool:
        """Whether the gain steps at `centre`, so that the taps fall off as one over their distance."""
        return self.carrier.sine if self.carrier else self.mask.antisymmetric and len(self.mask.bands) == 1

    def envelope(self, symmetry: Symmetry) -> Symmetry:
        return self.carrier.envelope(symmetry.order) if self.carrier else symmetry


@dataclass(frozen=True)
class Shape:
    """Pieces whose weights are still to be chosen."""

    goal: Goal
    symmetry: Symmetry
    pieces: tuple[Piece, ...]

    @property
    def degree(self) -> int:
        return max(piece.degree for piece in self.pieces)

    @property
    def products(self) -> int:
        """The multipliers of one integrator cascade with its feeds, if no weight is a power of two."""
        return len(self.pieces) + centre_products(self.degree, self.goal.envelope(self.symmetry))

    @property
    def mix(self) -> Mix:
        halves = np.array([piece.half(self.symmetry) for piece in self.pieces], dtype=np.float64)
        if self.goal.carrier:
            halves[[piece.degree >= 0 for piece in self.pieces]] *= self.goal.carrier.at(self.symmetry.distances)
        return Mix(self.goal.mask, self.symmetry, halves, self.goal.through)


@dataclass(frozen=True)
class Weighted:
    """The taps `sum(weight * piece) / 2**fraction_bits`, with `through` added at the centre."""

    symmetry: Symmetry
    weights: dict[Piece, int]
    fraction_bits: int
    through: float = 0

    @staticmethod
    def of(shape: Shape, *, few_digits: bool) -> "Weighted | None":
        """The shortest integer weights with which a shape meets its goal, if it can."""
        if not (rounded := quantise(shape.mix, few_digits=few_digits)):
            return None
        weights = dict(zip(shape.pieces, rounded[0], strict=True))
        return Weighted(shape.symmetry, weights, rounded[1], shape.goal.through)

    @property
    def integer_taps(self) -> Words:
        half = np.zeros(self.symmetry.size, dtype=object)
        for piece, weight in self.weights.items():
            half += weight * piece.half(self.symmetry)
        half[0] += round(self.through * 2**self.fraction_bits)
        return self.symmetry.unfold(half)

    @property
    def parameters(self) -> Parameters:
        return {
            "degree": max(piece.degree for piece in self.weights),
            "terms": [[*piece] for piece in self.weights],
            "weights": list(self.weights.values()),
            "fraction_bits": self.fraction_bits,
        }


def centre_taps(count: int, symmetry: Symmetry) -> tuple[Piece, ...]:
    """Single taps for the `count` places, both sides together, that are nearest the centre."""
    return tuple(Piece(symmetry.size - 1 - reach, -1) for reach in range(min((count + 1) // 2, symmetry.size)))


def sliced(starts: Iterable[int], degree: int) -> tuple[Piece, ...]:
    """The pieces of the paper's form, in which a whole polynomial, one piece of each degree, begins at every slice."""
    return tuple(Piece(start, order) for start in starts for order in range(degree + 1))
