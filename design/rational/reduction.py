"""Fewer poles for the same response: the paper's Algorithm 3, in double precision.

The paper's Cauchy matrix is `X @ X^H`, where the columns of `X` hold an orthonormal basis of rational functions
at the poles. Pivoting picks the few that matter. The con-eigenvalues are then the singular values of the small
matrix `X.T @ X`, and the con-eigenfunction is a plain sum over that basis, with no cancellation.
"""

import numpy as np
from scipy.linalg import eigvals, svd

from linphase.design.rational.exponentials import Exponentials, Rational
from linphase.support.errors import InputError
from linphase.support.types import Complexes, Floats

_MOST_BASIS = 400


class Reduction:
    """The best approximations, with each number of poles, to one causal filter."""

    def __init__(self, full: Exponentials) -> None:
        if not len(full) or np.abs(full.poles).max() >= 1:
            raise InputError("Reduction needs simple poles inside the unit circle. Give the two sides apart.")
        self._full = full
        self._pivots = _pivots(full)
        basis = _basis(self._pivots, full.poles)
        _, values, vectors = svd((basis * full.weights) @ basis.T)
        self.values: Floats = values
        """The con-eigenvalues, falling. With `m` poles the error is about `values[m]`."""
        self._vectors = vectors.conj()

    def to(self, count: int) -> Exponentials:
        """The approximation with `count` poles."""
        if count >= len(self.values):
            return self._full
        zeros = _zeros(self._pivots, self._vectors[count])
        poles = zeros[np.argsort(np.abs(zeros), kind="stable")[:count]]
        if np.abs(poles).max(initial=0) >= 1:
            raise InputError(f"{count} poles are more than double precision can place. Ask for less accuracy.")
        # The paper's Cauchy system, in the orthonormal basis of the new poles, where it is triangular.
        wanted = _basis(poles, self._full.poles) @ self._full.weights
        return Exponentials(poles, np.linalg.solve(_basis(poles, poles), wanted).astype(np.complex128))


def reduce_poles(full: Rational, accuracy: float) -> Rational:
    """Algorithm 3 on each side: nearly the fewest poles whose error on each is about `accuracy`."""
    if not accuracy > 0:
        raise InputError(f"accuracy = {accuracy} is not valid. Give a number above 0.")

    def reduced(side: Exponentials) -> Exponentials:
        if not len(side):
            return side
        reduction = Reduction(side)
        return reduction.to(int(np.sum(reduction.values > accuracy)))

    future, mirror = reduced(full.future), full.past.conjugate()
    symmetric = np.array_equal(mirror.poles, full.future.poles) and np.array_equal(mirror.weights, full.future.weights)
    return Rational(full.constant, future, future.conjugate() if symmetric else reduced(full.past))


def _pivots(full: Exponentials) -> Complexes:
    """The poles that a pivoted Cholesky factorisation picks, until the rest are rounding noise."""
    poles = full.poles
    left = np.abs(full.weights) / (1 - np.abs(poles) ** 2)
    floor, chosen = left.max() * 1e-26, list[complex]()
    while left.max() > floor and len(chosen) < _MOST_BASIS:
        chosen.append(pivot := poles[left.argmax()])
        left = left * np.abs((poles - pivot) / (1 - np.conj(pivot) * poles)) ** 2
    return np.array(chosen)


def _basis(pivots: Complexes, z: Complexes) -> Complexes:
    """The Takenaka-Malmquist functions of `pivots` at `z`, shaped (functions, points)."""
    rows, passed = np.empty((len(pivots), len(z)), dtype=np.complex128), np.ones_like(z)
    for row, pivot in zip(rows, pivots, strict=True):
        kernel = passed / (1 - np.conj(pivot) * z)
        row[:], passed = np.sqrt(1 - abs(pivot) ** 2) * kernel, kernel * (z - pivot)
    return rows


def _zeros(pivots: Complexes, mix: Complexes) -> Complexes:
    """Where `mix @ _basis(pivots, z)` vanishes, from the state equations `basis = z A basis + b`."""
    count, gains = len(pivots), np.sqrt(1 - np.abs(pivots) ** 2)
    a, b = np.diag(np.conj(pivots)), np.zeros(count, dtype=np.complex128)
    through = np.eye(1, count + 1, count, dtype=np.complex128)[0]  # what enters each all-pass section in turn
    for k in range(count):
        a[k, :k], b[k] = gains[k] * through[:k], gains[k] * through[-1]
        through = -pivots[k] * through
        through[k] = gains[k]
    fixed = np.block([[np.eye(count), -b[:, None]], [mix[None], np.zeros((1, 1))]])
    zeros = eigvals(fixed, np.pad(a, (0, 1)))
    return np.asarray(zeros[np.isfinite(zeros)])
