"""Equiripple filters of a given order by the Remez exchange, with bounded work.

SciPy's `remez` can crash the interpreter, and at a few thousand taps it returns a poor filter without
a word. This one starts from the peaks of a least-squares design, which are already close to the
answer at any length, and returns the best filter that it saw. Callers judge it against the mask.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import LinAlgError, lstsq, solve_toeplitz

from linphase.design.fir.grid import Grid
from linphase.design.fir.symmetry import Symmetry
from linphase.spec.mask import Band, Mask
from linphase.support.types import Complexes, Floats, Ints

DEEP = 5e-7
"""The ripple below which the quick least-squares start is too rough, so that a design takes cubic time."""

_ITERATIONS = 40
_CONVERGED = 1e-4
_ROWS = 256  # of a square matrix at a time, to bound the memory


@lru_cache(maxsize=64)  # a build asks twice: for a candidate, and for the baseline in its report
def equiripple(mask: Mask, order: int) -> Floats:
    """The taps of the given order whose worst error on `mask` is least."""
    symmetry = Symmetry(order, mask.phase)
    bands = sorted([*mask.bands, *_guards(mask)], key=lambda band: band.low)
    with np.errstate(all="ignore"):
        taps = symmetry.unfold(_exchange(Grid.over(bands, symmetry), symmetry))
    taps.flags.writeable = False
    return taps


def _guards(mask: Mask) -> list[Band]:
    """Loose bands that hold down the gain in gaps wider than the narrowest, where it would soar."""
    gaps = mask.gaps
    outer = [low == 0 or high == np.pi for low, high in gaps]  # these join their own mirror images
    widths = [(high - low) * (2 if edge else 1) for (low, high), edge in zip(gaps, outer, strict=True)]
    narrowest = min(widths, default=0)
    margin = narrowest / 8
    if mask.bands[0].sloped:  # a differentiator's gain runs on upwards from the edge, in any gap
        narrowest, margin = 0, min(margin, mask.bands[0].high / 10)
    lowest = -mask.peak if any(min(band.ends) < 0 for band in mask.bands) else 0
    middle = (mask.peak + lowest) / 2
    ripple = 0.97 * mask.ceiling - middle
    return [
        Band(low + margin if low > 0 else low, high - margin if high < np.pi else high, middle, ripple)
        for (low, high), width in zip(gaps, widths, strict=True)
        if width > max(1.2 * narrowest, 3 * margin)
    ]


def _exchange(grid: Grid, symmetry: Symmetry) -> Floats:
    best = half = _least_squares(grid, symmetry)
    errors = grid.errors(symmetry, half)
    least, level = np.abs(errors).max(), 0.0
    if len(grid) <= symmetry.size:
        return best
    for _ in range(_ITERATIONS):
        reference = _alternation(grid, errors, symmetry.size + 1)
        previous = level
        half, level = _level(grid.take(reference), symmetry)
        errors = grid.errors(symmetry, half)
        worst = np.abs(errors).max()
        if worst < least:
            best, least = half, worst
        if not np.isfinite(worst) or worst - level < _CONVERGED * level or level == previous:
            break
    return best


def _least_squares(grid: Grid, symmetry: Symmetry) -> Floats:
    """The weighted least-squares filter."""
    spacing = np.minimum(np.gradient(grid.w), 2 * np.pi / grid.size) if len(grid) > 1 else np.ones(1)
    deep = grid.tolerance.min() < DEEP * np.abs(grid.ideal).max()
    if symmetry.size <= (2500 if deep else 200):
        return _by_factoring(grid, symmetry, spacing)
    try:
        return _by_normal_equations(grid, symmetry, spacing)
    except LinAlgError:
        return np.zeros(symmetry.size)


def _by_factoring(grid: Grid, symmetry: Symmetry, spacing: Floats) -> Floats:
    """The least-squares filter by QR factorisation, which is accurate at any attenuation but takes cubic time.

    It keeps every grid point near an edge and few others.
    """
    stride = max(1, grid.size // (6 * (symmetry.order + 1)))
    near = grid.near_an_edge(8 * stride)
    rows = near | (np.arange(len(grid)) % stride == 0)
    weight = (np.sqrt(spacing * np.where(near, 1, stride)) / grid.tolerance)[rows]
    matrix = (symmetry.amplitudes(grid.w[rows]) * weight).T
    return np.asarray(lstsq(matrix, grid.ideal[rows] * weight, lapack_driver="gelsy", overwrite_a=True)[0])


def _by_normal_equations(grid: Grid, symmetry: Symmetry, spacing: Floats) -> Floats:
    """The least-squares filter by the normal equations, which are good to about 130 dB only.

    They are Toeplitz over all the taps, so this takes quadratic time.
    """
    weight = spacing / np.maximum(grid.tolerance, grid.tolerance.max() * 1e-6) ** 2
    bins = np.rint(grid.w * (grid.size / (2 * np.pi))).astype(np.int64)

    def moments(density: Floats) -> Complexes:
        """`sum(density * exp(j w t))` for `t` in steps of a half."""
        return np.conj(np.fft.rfft(np.bincount(bins, density), 2 * grid.size))

    column = moments(weight)[: 2 * symmetry.order + 1 : 2].real
    column[0] *= 1 + 1e-14
    wanted = moments(weight * grid.ideal)[np.rint(2 * symmetry.distances).astype(np.int64)] / symmetry.phase
    taps = solve_toeplitz(column, symmetry.unfold(wanted.real))
    return np.asarray(np.nan_to_num(taps[: symmetry.size][::-1]))


def _alternation(grid: Grid, errors: Floats, count: int) -> Ints:
    """The `count` highest peaks of `errors` that alternate in sign."""
    peaks = grid.peaks(errors)
    run = np.cumsum(np.r_[0, np.diff(np.sign(errors[peaks])) != 0])
    ranked = np.lexsort((-np.abs(errors[peaks]), run))
    chosen: list[int] = peaks[ranked[np.r_[True, np.diff(run[ranked]) != 0]]].tolist()
    while len(chosen) > count:
        sizes = np.abs(errors[chosen])
        weakest = int(sizes.argmin())
        if weakest in (0, len(chosen) - 1) or len(chosen) == count + 1:
            del chosen[0 if sizes[0] < sizes[-1] else -1]
        else:  # an inner peak takes its lower neighbour along, so that the rest still alternate
            first = weakest - (sizes[weakest - 1] < sizes[weakest + 1])
            del chosen[first : first + 2]
    return _padded(chosen, count, len(grid))


def _padded(chosen: list[int], count: int, points: int) -> Ints:
    """Make up a shortage of peaks, which only rounding noise causes, in the widest spaces."""
    places = np.array([-1, *chosen, points])
    for _ in range(count - len(chosen)):
        widest = np.diff(places).argmax()
        places = np.insert(places, widest + 1, (places[widest] + places[widest + 1]) // 2)
    return places[1:-1]


def _level(reference: Grid, symmetry: Symmetry) -> tuple[Floats, float]:
    """The filter whose error alternates with one size over `reference`, and that size.

    Its amplitude is `symmetry.factor` times a polynomial in cos w, found in barycentric form.
    """
    count = len(reference)
    weights = np.empty(count)
    for start in range(0, count, _ROWS):
        spans = np.abs(_spans(reference.w[start : start + _ROWS], reference.w))
        np.fill_diagonal(spans[:, start:], 1)
        weights[start : start + _ROWS] = -np.log(spans).sum(axis=1)
    signs = np.resize([1.0, -1.0], count)
    weights = signs * np.exp(weights - weights.max())

    factor = symmetry.factor(reference.w)
    swing = signs * reference.tolerance
    half, level = np.zeros(symmetry.size), 0.0
    for _ in range(2):  # the second pass removes what rounding left of the first
        missing = reference.ideal + level * swing - reference.amplitude(symmetry, half)
        change = -(weights @ (missing / factor)) / (weights @ (swing / factor))
        half = half + _interpolate(reference.w, (missing + change * swing) / factor, weights, symmetry)
        level += change
    return half, abs(level)


def _spans(rows: Floats, columns: Floats) -> Floats:
    """`(cos(row) - cos(column)) / 2` for every pair, in a form that keeps its digits near 0 and pi."""
    from_dc, from_nyquist = np.sin(columns / 2) ** 2, np.cos(columns / 2) ** 2
    split = np.searchsorted(rows, np.pi / 2)
    spans = np.empty((len(rows), len(columns)))
    np.subtract(from_dc, np.sin(rows[:split, None] / 2) ** 2, out=spans[:split])
    np.subtract(np.cos(rows[split:, None] / 2) ** 2, from_nyquist, out=spans[split:])
    return spans


def _interpolate(nodes: Floats, values: Floats, weights: Floats, symmetry: Symmetry) -> Floats:
    """The half whose amplitude is `symmetry.factor` times the polynomial through the nodes."""
    length = symmetry.order + 1
    w = 2 * np.pi * np.arange(length // 2 + 1) / length
    polynomial = np.empty(len(w))
    for start in range(0, len(w), _ROWS):
        spans = _spans(w[start : start + _ROWS], nodes)
        spans[spans == 0] = 1e-100
        above, below = (np.reciprocal(spans, out=spans) @ np.c_[weights * values, weights]).T
        polynomial[start : start + _ROWS] = above / below
    response = symmetry.phase * symmetry.factor(w) * polynomial * np.exp(-0.5j * symmetry.order * w)
    return np.fft.irfft(response, length)[: symmetry.size][::-1]
