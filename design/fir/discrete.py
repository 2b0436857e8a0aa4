"""A beam search for whole coefficients that meet a mask with few bits or few adders.

Coefficients are fixed one at a time, and after each the others move to make up for it by least squares. That is Babai's
nearest plane: it shapes the error of rounding into the bands that have room for it. The beam keeps the choices that
have strayed least and taken fewest adders, and at the end each is held to the mask itself.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import TypeVar

import numpy as np
from scipy.linalg import qr, solve_triangular

from linphase.design.fir.grid import Grid
from linphase.design.fir.minimax import gap_bands
from linphase.design.fir.shortest import round_taps
from linphase.design.fir.symmetry import Symmetry
from linphase.spec.mask import Mask
from linphase.support.types import Bools, Floats, Ints

_Found = TypeVar("_Found")

_WIDEST = 512
_WORK = 150_000
"""The width of the beam times the square of the number of coefficients."""
PRICES = (6, 2, 1, 0.7, 0.35)
"""The prices of straying by the whole margin, in adders for each coefficient."""
MOST_COEFFICIENTS = 320
_MOST_BITS = 40
_THINNING = 8
"""A beam is first held to one frequency in so many, at which most of its rows already fail."""
_CHECKED = 6
"""How many of a beam's results are checked against the mask itself, which sees between the points of the grid."""


@dataclass(frozen=True)
class Linear:
    """A filter's error as a linear function of its coefficients: `errors` in tolerances at `values`, and its `slopes`.

    Coefficients in one of the `groups` belong to one sum, and so can share adders.
    """

    values: Floats
    errors: Floats
    slopes: Floats
    groups: Ints
    reach: Floats | float = np.inf
    """About how far each may stray, whatever the errors allow."""

    @cached_property
    def _steps(self) -> list[tuple[int, float, Floats]]:
        """Each coefficient, tightest first, with how far it can stray and how the others then follow."""
        room = np.maximum(1 - np.abs(self.errors), 1e-4)
        matrix = (self.slopes / room).T / np.sqrt(len(room))
        damped = np.vstack([matrix, np.diag(1e-9 * np.linalg.norm(matrix, axis=0) + 1e-18 + 1 / self.reach)])
        rows = solve_triangular(qr(damped, mode="r")[0][: len(self.values)], np.eye(len(self.values)))
        steps, done = [], np.zeros(len(rows))
        for _ in range(len(rows)):
            index = int((np.einsum("ij,ij->i", rows, rows) + done).argmin())
            variance = float(rows[index] @ rows[index])
            following = rows @ rows[index] / variance
            rows, done[index] = rows - np.outer(following, rows[index]), np.inf
            steps.append((index, variance**0.5, following))
        return steps

    def whole(self, bits: Ints, price: float = np.inf) -> Iterator[tuple[float, Ints]]:
        """The adders and the integers over `2**bits` of each passing filter, cheapest first. Straying has a `price`."""
        count, scale = len(self.values), np.ldexp(1.0, bits)
        width = min(max(_WORK // count**2, 16), _WIDEST)
        beam, cost, is_fixed = self.values[None], np.zeros(1), np.zeros(count, dtype=bool)
        odds = np.zeros((1, count), dtype=np.int64)
        for index, spread, following in self._steps:
            exact = beam[:, index, None] * scale[index]
            options = _near(exact, spread * scale[index], sparse=price < np.inf)
            total = cost[:, None] + np.square((options - exact) / (spread * scale[index]))
            if price < np.inf:
                odd, known = _odd_parts(options), odds.T[is_fixed & (self.groups == self.groups[index])]
                total[:, 1:][options[:, 1:] == options[:, :-1]] = np.inf
                total += _adders(odd, (odd == known[:, :, None]).any(axis=0)) / (price * count)
            kept = np.argsort(total, axis=None)[: min(width, int(np.isfinite(total).sum()))]
            rows, cost = kept // total.shape[1], total.ravel()[kept]
            beam = beam[rows] + ((options - exact).ravel()[kept] / scale[index])[:, None] * following
            if price < np.inf:
                odds, is_fixed[index] = odds[rows], True
                odds[:, index] = odd.ravel()[kept]
        yield from self._passing(beam, scale)

    def _passing(self, beam: Floats, scale: Floats) -> Iterator[tuple[float, Ints]]:
        """The adders and the integers of each row of a finished beam that keeps to the tolerance, cheapest first."""
        for points in (slice(None, None, _THINNING), slice(None)):
            worst = np.abs(self.errors[points] + (beam - self.values) @ self.slopes[:, points]).max(axis=1)
            beam, worst = beam[worst < 1], worst[worst < 1]
        integers, adders = np.rint(beam * scale).astype(np.int64), np.zeros(len(beam))
        for group in set(self.groups.tolist()):
            odd = np.sort(_odd_parts(integers[:, self.groups == group]))
            adders += _adders(odd, np.diff(odd, prepend=0) == 0).sum(axis=1)
        yield from ((float(adders[row]), integers[row]) for row in np.lexsort((worst, adders.round(6))))


@dataclass(frozen=True)
class Quantised:
    """The filter `taps / 2**fraction_bits`, and about the adders that it takes."""

    taps: list[int]
    fraction_bits: int
    adders: float = np.inf


def quantised(mask: Mask, taps: Floats, *, sparse: bool = False, half_band: bool = False) -> list[Quantised]:
    """Quantise taps to the fewest bits that are found to pass. `sparse` adds some with few adders, cheapest first."""
    best, symmetry = Quantised(*round_taps(mask, taps)), Symmetry(len(taps) - 1, mask.phase)
    if type(mask) is not Mask or not 1 < symmetry.size <= MOST_COEFFICIENTS or best.fraction_bits > _MOST_BITS:
        return [best]
    grid = Grid.over([*mask.bands, *gap_bands(mask)], symmetry, density=16 if symmetry.size > 40 else 32)
    half, free = taps[: symmetry.size][::-1], slice(1, None, 2) if half_band else slice(None)
    slopes = symmetry.amplitudes(grid.w)[free] / grid.tolerance
    linear = Linear(half[free], grid.errors(symmetry, half), slopes, np.zeros(len(slopes), dtype=np.int64))

    def found(bits: int, price: float = np.inf) -> Quantised | None:
        for adders, values in islice(linear.whole(np.full(len(slopes), bits), price), _CHECKED):
            (whole := np.rint(np.ldexp(half, bits)))[free] = values
            if values.any() and mask.admits(np.ldexp(all_taps := symmetry.unfold(whole), -bits)):
                return Quantised([int(tap) for tap in all_taps], bits, adders)
        return None

    for step in (2, 1):
        while fewer := found(best.fraction_bits - step):
            best = fewer
    passing = [best]
    if sparse:
        passing += at_falling_prices(lambda more, price: found(best.fraction_bits + more, price))
    passing.sort(key=lambda one: one.adders + len(slopes) * one.fraction_bits / 10)
    values = [np.ldexp(one.taps, -one.fraction_bits).tolist() for one in passing]
    return [one for index, one in enumerate(passing) if values.index(values[index]) == index]


def at_falling_prices(search: Callable[[int, float], _Found | None]) -> Iterator[_Found]:
    """What a search for few adders finds with no more bits and with one more, at each of `PRICES` until one fails."""
    for more in (0, 1):
        for price in PRICES:
            if not (found := search(more, price)):
                break
            yield found


def _near(exact: Floats, spread: float, *, sparse: bool) -> Ints:
    """The integers on both sides of each value, rising. If `sparse`, also the multiples of some powers of two."""
    if not sparse:
        return np.floor(exact).astype(np.int64) + np.arange(-1, 3)
    steps = 2.0 ** (np.arange(4) + max(np.floor(np.log2(spread)) - 4, 0))
    below = np.floor(exact / steps) * steps
    options = np.hstack([below, below + steps, below[:, :1] - steps[0], below[:, :1] + 2 * steps[0]])
    return np.sort(options).astype(np.int64)


def _odd_parts(integers: Ints) -> Ints:
    size = np.abs(integers)
    return np.asarray(size // np.maximum(size & -size, 1))


def _adders(odd: Ints, is_known: Bools) -> Floats:
    """About the adders that each coefficient takes, given its odd part and whether another has the same.

    A tap has a pre-adder and a place in the sum. Its further digits share adders with other taps', and a new odd part
    costs by its width. The weights are fitted to the areas of scheduled cores.
    """
    digits, bits = np.bitwise_count(odd ^ 3 * odd), np.log2(np.maximum(odd, 1))
    return np.asarray((odd > 0) * (2 + 0.3 * (digits - 1.0)) + ((odd > 1) & ~is_known) * (0.2 + 0.08 * bits))
