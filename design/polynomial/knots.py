"""Moves the starts of the pieces continuously, to fit a mask as closely as they can.

Starts have to move together, which is hard for a search over integers and easy for Gauss-Newton. The
worst error is not smooth, so a high power of the error stands in for it, on a thinned grid.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dgels

from linphase.design.fir.grid import norm
from linphase.design.fir.symmetry import Symmetry
from linphase.design.polynomial.terms import Goal
from linphase.support.types import Bools, Floats, Ints

COLD = (2, 4, 8, 16, 16, 32)
"""The powers of the error that a fit passes through after a large change."""
WARM = (16, 32)
"""The powers of the error that a fit passes through after a small change."""

_POINTS_A_RIPPLE = 12
_WHOLE_BELOW = 12


@dataclass(frozen=True)
class Knots:
    """Pieces whose starts are real numbers, given as a `reach` from the innermost free tap."""

    reach: Floats
    degree: Ints
    errors: Floats | None = None
    score: float = np.inf
    """An estimate, from below, of the least worst error that these pieces allow."""

    def __len__(self) -> int:
        return len(self.reach)

    def without(self, index: int) -> "Knots":
        return Knots(np.delete(self.reach, index), np.delete(self.degree, index))

    def plus(self, reach: float, degree: int) -> "Knots":
        return Knots(np.append(self.reach, reach), np.append(self.degree, degree))


class Fitter:
    """Fits `Knots` to one mask, within the taps of one `Symmetry`.

    `work` counts the arithmetic done, roughly in microseconds, so that a search can be bounded without
    reading a clock.
    """

    def __init__(self, goal: Goal, symmetry: Symmetry, degree: int) -> None:
        self.symmetry = symmetry
        self.work = 0.0
        self._goal, self._degree = goal, degree
        self._w = _frequencies(goal, symmetry.order)
        self._tabulate()

    @property
    def points(self) -> int:
        return len(self._w)

    def watch(self, w: Floats) -> None:
        """Add frequencies at which the thinned grid let the error through."""
        self._w = np.union1d(self._w, w)
        self._tabulate()

    def _tabulate(self) -> None:
        """The amplitude of every possible piece, in tolerances: each degree sums the one below."""
        mask, w = self._goal.mask, self._w
        lowest = min(0, *(min(band.ends) for band in mask.bands))
        ideal = np.full(len(w), (mask.peak + lowest) / 2)
        tolerance = 0.99 * mask.ceiling - ideal
        for band in mask.bands:
            inside = (w >= band.low) & (w <= band.high)
            ideal[inside], tolerance[inside] = band.ideal(w[inside]), band.tolerance(w[inside])
        self._target = (ideal - self._goal.through) / tolerance
        self._table = np.empty((self._degree + 2, self.symmetry.size + 1, len(w)))
        self._table[0] = np.pad(self.symmetry.amplitudes(w) / tolerance, ((0, 1), (0, 0)))
        below = self._table[0]
        if self._goal.carrier:
            below = below * np.append(self._goal.carrier.at(self.symmetry.distances), 0)[:, None]
        for level in self._table[1:]:
            below = np.cumsum(below, axis=0, out=level)
        self.work += self._table.size / 100

    def _columns(self, knots: Knots) -> tuple[Floats, Floats]:
        """The amplitude of each piece, and its change as the piece reaches one tap further."""
        whole = knots.reach.astype(np.int64)
        below = self._table[knots.degree + 1, whole]
        slope = self._table[knots.degree + 1, whole + 1] - below
        return below + (knots.reach - whole)[:, None] * slope, slope

    def _solve(self, rows: Floats, target: Floats, damping: Floats) -> Floats:
        """Least squares over unit-length `rows`, each weight held back by its `damping`."""
        count, points = rows.shape
        scale = 1 / np.sqrt(np.einsum("ij,ij->i", rows, rows) + 1e-200)
        matrix, right = np.zeros((count, points + count)), np.zeros(points + count)
        np.multiply(rows, scale[:, None], out=matrix[:, :points])
        matrix.ravel()[points :: points + count + 1] = damping * scale + 1e-13
        right[:points] = target
        self.work += 60 + count * (count + 30) * (points + count) / 6000
        return np.asarray(dgels(matrix.T, right, overwrite_a=True, overwrite_b=True)[1][:count] * scale)

    def fit(self, knots: Knots, powers: tuple[int, ...], frozen: Bools | None = None) -> Knots:
        """Slide the knots that are not `frozen` downhill, a few steps at each power of the error."""
        # Where the taps change fast, a start between two of them would promise what no whole one can keep.
        coarse = (knots.degree < 0) | (knots.reach < (_WHOLE_BELOW if self._goal.steps else 0))
        knots = replace(knots, reach=np.where(coarse, np.rint(knots.reach), knots.reach))
        moving = np.flatnonzero(~coarse & (True if frozen is None else ~frozen))
        scale = knots.reach[moving] * 3 if self._goal.steps else np.full(len(moving), self.symmetry.size)
        count = len(knots)
        columns, slopes = self._columns(knots)
        ridge = np.zeros(count)
        emphasis = self._emphasis(knots, 4 if powers[0] > 2 else 2)
        weights = self._solve(columns * emphasis, self._target * emphasis, ridge)
        errors = weights @ columns - self._target
        caution = 1.0
        for power in powers:
            for _ in range(4):
                size = norm(errors, power)
                emphasis = (np.abs(errors) / np.abs(errors).max(initial=1e-300)) ** (power / 2 - 1) + 1e-3
                aim = (self._target + errors * (power - 2) / (power - 1)) * emphasis
                rows = np.vstack([columns, weights[moving, None] * slopes[moving]]) * emphasis
                stiffness = size * 30 / scale / (power - 1) ** 0.5
                for _ in range(4):
                    step = self._solve(rows, aim, np.r_[ridge, caution * stiffness])
                    reach = knots.reach.copy()
                    reach[moving] = np.clip(reach[moving] + step[count:], 0, self.symmetry.size - 1)
                    moved = Knots(reach, knots.degree)
                    new_columns, new_slopes = self._columns(moved)
                    new_weights = self._solve(new_columns * emphasis, aim, ridge)
                    new_errors = new_weights @ new_columns - self._target
                    if (new_size := norm(new_errors, power)) < size:
                        knots, columns, slopes = moved, new_columns, new_slopes
                        weights, errors, caution = new_weights, new_errors, max(caution / 3, 1e-2)
                        break
                    caution = min(caution * 4, 1e3)
                    aim = (aim + (self._target + errors) * emphasis) / 2
                if new_size > size * 0.997:
                    break
        share = (np.abs(errors) / np.abs(errors).max(initial=1e-300)) ** (powers[-1] - 1)
        return replace(knots, errors=errors, score=float(share @ np.abs(errors) / (share.sum() + 1e-300)))

    def _emphasis(self, knots: Knots, power: int) -> Floats:
        if knots.errors is None or len(knots.errors) != len(self._w):
            return np.ones(len(self._w))
        return np.asarray((np.abs(knots.errors) / np.abs(knots.errors).max(initial=1e-300)) ** (power / 2 - 1) + 0.05)

    def _span(self, knots: Knots) -> Floats:
        """Unit rows for all that the pieces can do by changing their weights or moving a little."""
        columns, slopes = self._columns(knots)
        rows = np.vstack([slopes[knots.degree >= 0], columns])
        self.work += 100 + rows.size * len(rows) / 1000
        return np.asarray(rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300))

    def losses(self, knots: Knots) -> Floats:
        """How much the squared error would rise without each piece, if the others stayed in place."""
        rows = self._span(knots)[-len(knots) :]
        basis, upper = np.linalg.qr(rows.T)
        inverse = np.linalg.pinv(upper, rcond=1e-14)
        return np.asarray((inverse @ (basis.T @ self._target)) ** 2 / (np.sum(inverse**2, axis=1) + 1e-300))

    def gains(self, knots: Knots, candidates: Knots) -> Floats:
        """How much the squared error would fall with each candidate added."""
        basis = np.linalg.qr(self._span(knots).T)[0]
        rows = self._columns(candidates)[0]
        lengths = np.einsum("ij,ij->i", rows, rows)
        rows -= (rows @ basis) @ basis.T
        self.work += rows.size * (len(knots) + 20) / 4000
        return np.asarray((rows @ self._target) ** 2 / (np.einsum("ij,ij->i", rows, rows) + 1e-24 * lengths + 1e-300))


def _frequencies(goal: Goal, order: int) -> Floats:
    """Dense where the response is shaped, and a few times as far; ever thinner beyond, where it fades."""
    ripple = 4 * np.pi / order
    step = ripple / _POINTS_A_RIPPLE
    dense = min(np.pi, max(min(5 * goal.width, goal.width + 40 * ripple), 16 * ripple))
    thin = np.geomspace(dense, np.pi, int(min(np.log(np.pi / dense) * 50, (np.pi - dense) / step)) + 1)
    away = np.concatenate([np.arange(0, dense, step), thin])
    parts = [goal.centre + away, goal.centre - away, np.array([0, np.pi])]
    for band in goal.mask.bands:
        offsets = step * np.array([0, 0.3, 0.6, 1.5, 2.5])
        offsets = offsets[offsets <= band.high - band.low]
        parts += [band.low + offsets] if band.low > 0 else []
        parts += [band.high - offsets] if band.high < np.pi else []
    w = np.unique(np.concatenate(parts))
    return np.asarray(w[((w > 0) if goal.mask.antisymmetric else (w >= 0)) & (w <= np.pi)])
