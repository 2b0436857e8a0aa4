"""Piecewise-polynomial impulse responses as sums of terms."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import comb
from typing import NamedTuple

import numpy as np

from linphase.design.fir.minimax import Minimax
from linphase.design.fir.symmetry import Symmetry
from linphase.design.mask import Mask
from linphase.design.types import Words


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
class Shape:
    """Pieces whose weights are still to be chosen, and the mask that their sum should meet."""

    mask: Mask
    symmetry: Symmetry
    pieces: tuple[Piece, ...]
    through: float = 0
    """The gain of a centre tap that is added to the pieces, for responses that are flat at Nyquist."""

    @property
    def degree(self) -> int:
        return max(piece.degree for piece in self.pieces)

    @property
    def products(self) -> int:
        """The multipliers needed if no weight is a power of two."""
        return len(self.pieces) + centre_products(self.degree, self.symmetry)

    @cached_property
    def halves(self) -> Words:
        return np.array([piece.half(self.symmetry) for piece in self.pieces])

    def minimax(self) -> Minimax:
        base = np.zeros(self.symmetry.size)
        base[0] = self.through
        return Minimax(self.mask, self.symmetry, self.halves.astype(np.float64), base)

    def taps(self, weights: Sequence[int], fraction_bits: int) -> Words:
        """The exact integer taps for integer weights."""
        half = np.array(weights, dtype=object) @ self.halves
        half[0] += round(self.through * 2**fraction_bits)
        return self.symmetry.unfold(half)


def sliced(starts: Iterable[int], degree: int) -> tuple[Piece, ...]:
    """The paper's form: a whole polynomial, so one piece of each degree, begins at every slice."""
    return tuple(Piece(start, order) for start in starts for order in range(degree + 1))
