"""Boudreaux and Parks's thinned filters: the best few exponential pieces for some taps, by dynamic programming."""

from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from linphase.design.iir.truncation import Section, Truncated
from linphase.support.errors import InputError
from linphase.support.types import Floats

MOST_TAPS = 8192
_MOST_PLACES = 400
"""The most places, evenly spaced, at which the taps may be cut into pieces."""
_MOST_GROWTH = 10
"""The natural logarithm of what a piece may grow or fall by. Its recursion, or its mirror image's, must follow that."""
_RATES = np.sinh(np.linspace(-1, 1, 121) * np.arcsinh(2e4)) / 1e4


def fit_piecewise_exponential(taps: ArrayLike, pieces: int) -> Truncated:
    """The least-squares fit to `taps` of so many pieces, each of which is `size * ratio**n`.

    If the taps are symmetric or antisymmetric, so is the fit, with half of the pieces on each side.
    """
    h = np.asarray(taps, dtype=np.float64)
    if h.ndim != 1 or not 1 <= pieces <= len(h) <= MOST_TAPS or not np.isfinite(h).all() or not h.any():
        raise InputError(f"Give up to {MOST_TAPS} finite taps that are not all zero, and from 1 to as many pieces.")
    for sign in (1, -1):
        if pieces > 1 and np.abs(h - sign * h[::-1]).max() <= 1e-9 * np.abs(h).max():
            side = sign * h[len(h) // 2 :]
            half = _fitted(side, pieces // 2)
            centre = {0: -half.taps[0] / 2} if len(h) % 2 and sign > 0 else {}  # both sides give it
            return replace(half, direct=centre).two_sided(antisymmetric=sign < 0, overlap=len(h) % 2 == 1)
    return _fitted(h, pieces)


def _fitted(h: Floats, pieces: int) -> Truncated:
    places = np.unique(np.linspace(0, len(h), max(_MOST_PLACES, pieces) + 1).round().astype(np.int64))
    explained = np.full((len(places), len(places)), -np.inf)
    for index, start in enumerate(places[:-1]):
        explained[index, index + 1 :] = _energies(h[start:], places[index + 1 :] - start, _RATES).max(axis=(0, 1))
    best, choices = explained[0], []
    for _ in range(pieces - 1):
        choices.append((totals := best[:, None] + explained).argmax(axis=0))
        best = totals.max(axis=0)
    cuts = [len(places) - 1]
    for choice in reversed(choices):
        cuts.insert(0, choice[cuts[0]])
    sections = (_piece(h[start:end], start) for start, end in pairwise([0, *places[cuts].tolist()]))
    return Truncated(tuple(one for one in sections if any(one.numerator)), len(h))


def _energies(h: Floats, lengths: np.ndarray, rates: Floats) -> Floats:
    """The energy that one piece explains of the first so many taps, shaped (signs of the ratio, rates, lengths)."""
    n = np.arange(len(h))
    shapes = np.exp(np.clip(np.outer(rates, n), -2 * _MOST_GROWTH, 2 * _MOST_GROWTH))
    matches = np.array([np.cumsum(shapes * (h * sign**n), axis=1)[:, lengths - 1] for sign in (1, -1)])
    allowed = np.abs(np.outer(rates, lengths - 1)) <= _MOST_GROWTH
    return np.asarray(allowed * matches**2 / np.cumsum(shapes**2, axis=1)[:, lengths - 1])


def _piece(h: Floats, start: int) -> Section:
    whole = np.array([len(h)])
    side, index = np.unravel_index(_energies(h, whole, _RATES)[..., 0].argmax(), (2, len(_RATES)))
    bounds = _RATES[np.clip([index - 1, index + 1], 0, len(_RATES) - 1)]
    rate = minimize_scalar(
        lambda rate: -_energies(h, whole, np.array([rate]))[side].item(), bounds=bounds, options={"xatol": 1e-10}
    ).x
    ratio = float((-1) ** side * np.exp(rate if len(h) > 1 else -1))
    shape = ratio ** np.arange(len(h))
    return Section((Fraction(float(h @ shape / (shape @ shape))),), (Fraction(1), Fraction(-ratio)), len(h), start)
