"""Minimax design by linear programming: the weighted sum of given filters that best meets a mask."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.optimize import linprog
from scipy.signal import zoom_fft

from linphase.design.fir.grid import Grid
from linphase.design.fir.symmetry import Symmetry
from linphase.design.limits import MAX_ORDER
from linphase.spec.mask import Band, Mask
from linphase.support.types import Floats, Ints

_ROUNDS = 30
_CLOSE = 2e-4
_NEAR = 12
"""How far up the grid of a very long filter reaches, as a multiple of the top of the shaped band."""


def gap_bands(mask: Mask) -> list[Band]:
    """The gaps of a mask as bands whose tolerance is the ceiling on the gain, less a little."""
    return [Band(low + 1e-9, high - 1e-9, 0, 0.995 * mask.ceiling) for low, high in mask.gaps]


@dataclass(frozen=True)
class Fit:
    """The weight of each filter, and the worst error of their sum, in tolerances."""

    weights: Floats
    error: float


class Minimax:
    """Minimises the worst error of an amplitude that is linear in `count` weights, over a dense grid.

    As it stands the program is large and badly scaled. So each solution starts from the least-squares
    fit, works in an orthonormal basis, and takes as constraints only the peaks of the error, adding
    more until none is left out. Those that bound one solution are kept for the next.
    """

    def __init__(
        self,
        mask: Mask,
        grid: Grid,
        count: int,
        amplitude: Callable[[Floats], Floats],
        columns: Callable[[Floats], Floats],
    ) -> None:
        """`grid` covers the bands of `mask` and then its `gap_bands`.

        `amplitude` takes weights to the whole grid, and `columns` frequencies to each weight's share there.
        """
        self._grid, self._count, self._amplitude, self._columns_at = grid, count, amplitude, columns
        self._in_gap = grid.band >= len(mask.bands)
        spreads = [_spread(np.flatnonzero(grid.band == band), count) for band in set(grid.band)]
        self._rows = self._spare = np.unique(np.concatenate(spreads))
        self._columns: dict[int, Floats] = {}

    @staticmethod
    def of_filters(mask: Mask, symmetry: Symmetry, halves: Floats, base: Floats) -> "Minimax":
        """The minimax problem for the filter `base + weights @ halves`."""
        if symmetry.order > MAX_ORDER:
            return Minimax._of_smooth_filters(mask, symmetry, halves, base)
        grid = Grid.over([*mask.bands, *gap_bands(mask)], symmetry, density=128)
        return Minimax(
            mask,
            grid,
            len(halves),
            lambda weights: grid.amplitude(symmetry, base + weights @ halves),
            lambda w: halves @ symmetry.amplitudes(w),
        )

    @staticmethod
    def _of_smooth_filters(mask: Mask, symmetry: Symmetry, halves: Floats, base: Floats) -> "Minimax":
        """The minimax problem for very long, smooth filters.

        They are too long to transform for each solution, and have no peak far above the band that they shape.
        """
        top, distances, parts, columns = _NEAR * mask.shaped_up_to, symmetry.distances, [], []
        rows = np.where(distances == 0, 1, 2) * np.vstack([base, halves])
        for index, band in enumerate([*mask.bands, *gap_bands(mask)]):
            ends = [band.low, max(min(band.high, top), band.low) + 1e-15]
            w = np.linspace(ends[0], ends[1], 18 + math.ceil((ends[1] - ends[0]) * 16 * symmetry.order))
            spectra = zoom_fft(rows, ends, len(w), fs=2 * np.pi, endpoint=True)
            columns.append((np.conj(spectra) * np.exp(1j * distances[0] * w) / symmetry.phase).real)
            parts.append((w, band.ideal(w), band.tolerance(w), np.full(len(w), index)))
        grid, matrix = Grid(0, *map(np.concatenate, zip(*parts, strict=True))), np.hstack(columns)
        rising = np.argsort(grid.w)
        return Minimax(
            mask,
            grid,
            len(halves),
            lambda weights: matrix[0] + weights @ matrix[1:],
            lambda w: matrix[1:, rising[np.searchsorted(grid.w, w, sorter=rising)]],
        )

    @property
    def frequencies(self) -> Floats:
        """The frequencies at which the error of the last solution was highest."""
        return self._grid.w[self._rows]

    def solve(self, fixed: Mapping[int, float] | None = None, *, enough: float = np.inf) -> Fit:
        """The best fit with some weights `fixed`. It stops early once it cannot get under `enough`."""
        fixed = fixed or {}
        weights = np.zeros(self._count)
        weights[list(fixed)] = list(fixed.values())
        free = [index for index in range(len(weights)) if index not in fixed]
        errors = self._errors(weights)
        best = Fit(weights, self._worst(errors))
        rows = np.union1d(self._rows, self._spare)
        for _ in range(_ROUNDS if free else 0):
            solution = self._step(rows, free, errors[rows])
            if solution is None:
                break
            change, level = solution
            weights = weights.copy()
            weights[free] += change
            errors = self._errors(weights)
            if (worst := self._worst(errors)) < best.error:
                best = Fit(weights, worst)
            bound = np.where(self._in_gap, 1, level)
            self._rows = rows[np.abs(errors[rows]) > 0.9 * bound[rows]]
            roughly = enough < np.inf and level > 1  # it will fail, and the caller only wants to know by how much
            if worst <= level * (1 + (0.1 if roughly else _CLOSE)) + 1e-6 or level > enough:
                break
            peaks = self._grid.peaks(errors)
            excess = np.abs(errors[peaks]) / (bound[peaks] + 1e-9)
            worst_first = np.argsort(-excess)[: 3 * len(free) + 16]
            rows = np.union1d(rows, peaks[worst_first[excess[worst_first] > 0.95]])
        return best

    def _errors(self, weights: Floats) -> Floats:
        return (self._amplitude(weights) - self._grid.ideal) / self._grid.tolerance

    def _worst(self, errors: Floats) -> float:
        """The worst error in the bands, or above 1 in any case if the gain between them is too high."""
        between = np.abs(errors[self._in_gap]).max(initial=0)
        return float(max(np.abs(errors[~self._in_gap]).max(), between if between > 1.004 else 0))

    def _matrix(self, rows: Ints) -> Floats:
        """What each filter adds to the error at `rows`."""
        new = [row for row in rows.tolist() if row not in self._columns]
        if new:
            amplitudes = self._columns_at(self._grid.w[new])
            self._columns.update(zip(new, (amplitudes / self._grid.tolerance[new]).T, strict=True))
        return np.array([self._columns[row] for row in rows.tolist()])

    def _step(self, rows: Ints, free: list[int], errors: Floats) -> tuple[Floats, float] | None:
        """The change of the free weights that is best at `rows`, and the error that it leaves."""
        matrix = self._matrix(rows)[:, free]
        scale = np.linalg.norm(matrix, axis=0) + 1e-300
        basis, upper, order = qr(matrix / scale, mode="economic", pivoting=True)
        rank = int(np.sum(np.abs(np.diag(upper)) > 1e-13))
        basis, upper, order = basis[:, :rank], upper[:rank, :rank], order[:rank]
        start = -basis.T @ errors
        left = errors + basis @ start
        gap = self._in_gap[rows]
        level_column = -(~gap)[:, None].astype(float)
        result = linprog(
            np.r_[np.zeros(rank), 1],
            A_ub=np.block([[basis, level_column], [-basis, level_column]]),
            b_ub=np.r_[gap - left, gap + left],
            bounds=[(None, None)] * rank + [(0, None)],
            method="highs-ds",
            options={"presolve": False, "maxiter": 20_000},
        )
        if not result.success:
            return None
        change = np.zeros(len(free))
        change[order] = solve_triangular(upper, start + result.x[:-1]) / scale[order]
        return change, float(result.x[-1])


def _spread(rows: Ints, unknowns: int) -> Ints:
    """A few of a band's rows, closer together near its edges, to make the first program well posed."""
    if len(rows) == 0:
        return rows
    offsets = np.geomspace(4, len(rows), unknowns + 4).astype(np.int64) - 4
    offsets = np.clip(offsets, 0, len(rows) - 1)
    return np.append(rows[offsets], rows[-1 - offsets[::4]])
