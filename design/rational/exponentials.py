"""Sequences as short sums of exponentials: the paper's Algorithms 1 and 2."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import hankel, lstsq, svd

from linphase.support.errors import InputError
from linphase.support.types import Complexes, Floats

MOST_SAMPLES = 4001


@dataclass(frozen=True)
class Exponentials:
    """The sequence `sum(weights * poles**n)`, and so the causal filter `sum(weights / (1 - poles / z))`."""

    poles: Complexes
    weights: Complexes

    def __len__(self) -> int:
        return len(self.poles)

    def __call__(self, n: ArrayLike) -> Complexes:
        return np.asarray(self.poles ** np.asarray(n)[..., None] @ self.weights)

    def response(self, w: Floats) -> Complexes:
        parts = np.array_split(np.exp(-1j * w), 1 + len(w) * len(self) // (1 << 20))
        return np.concatenate([1 / (1 - np.outer(part, self.poles)) @ self.weights for part in parts])

    def conjugate(self) -> "Exponentials":
        return Exponentials(self.poles.conj(), self.weights.conj())


@dataclass(frozen=True)
class Rational:
    """A two-sided filter: tap `n` is `future(n)` for `n > 0`, `past(-n)` for `n < 0`, and all three at 0.

    So the poles outside the unit circle are the reciprocals of `past.poles`.
    """

    constant: complex
    future: Exponentials
    past: Exponentials

    @staticmethod
    def symmetric(constant: float, future: Exponentials) -> "Rational":
        """The filter with a real response."""
        return Rational(constant, future, future.conjugate())

    def __len__(self) -> int:
        """The number of poles, inside the unit circle and out."""
        return len(self.future) + len(self.past)

    def __call__(self, n: ArrayLike) -> Complexes:
        """The impulse response."""
        n = np.asarray(n)
        future, past = self.future(np.abs(n)), self.past(np.abs(n))
        return np.asarray(self.constant * (n == 0) + future * (n >= 0) + past * (n <= 0))

    def response(self, w: ArrayLike) -> Complexes:
        """The frequency response at `w`, in radians a sample."""
        w = np.atleast_1d(np.asarray(w, dtype=np.float64))
        return self.constant + self.future.response(w) + self.past.response(-w)


def fit_exponentials(samples: ArrayLike, accuracy: float) -> Exponentials:
    """Algorithm 1: nearly the fewest exponentials that are within `accuracy` of `samples[n - 1]` at `n = 1, 2...`

    The poles are among the roots of a singular vector of the samples' Hankel matrix: the first vector whose
    singular value is below the accuracy. The samples should have died away by their end.
    """
    h = np.asarray(samples)
    if h.ndim != 1 or len(h) > MOST_SAMPLES or not np.isfinite(h).all() or not accuracy > 0:
        raise InputError(
            f"Give a list of up to {MOST_SAMPLES} finite samples and an accuracy above 0. "
            "For a longer response, start from a rational filter and use reduce_poles."
        )
    best = Exponentials(np.zeros(0, np.complex128), np.zeros(0, np.complex128))
    if np.abs(h).max(initial=0) < accuracy:
        return best
    n, padded = np.arange(1, len(h) + 1), np.pad(h, (0, max(1 - len(h) % 2, 3 - len(h))))
    middle = len(padded) // 2
    _, values, vectors = svd(hankel(padded[: middle + 1], padded[middle:]))
    first = min(int(np.sum(values >= accuracy)), middle)
    for count in range(first, min(first + 4, middle + 1)):
        roots = np.roots(vectors[count].conj()[::-1]).astype(np.complex128)
        roots = roots[(np.abs(roots) < 1) & (roots != 0)]
        weights = lstsq(roots ** n[:, None], h)[0]
        poles = roots[np.argsort(-np.abs(weights * roots), kind="stable")[:count]]
        best = Exponentials(poles, lstsq(poles ** n[:, None], h)[0] if len(poles) else poles)
        if np.abs(best(n) - h).max() < accuracy:
            return best
    miss = np.abs(best(n) - h).max()
    raise InputError(
        f"The closest fit is off by {miss:.3g}. Ask for less accuracy, or give samples until they die away."
    )


def fit_impulse_response(taps: ArrayLike, accuracy: float, *, origin: int = 0) -> Rational:
    """Algorithm 2: a filter with few poles whose taps are within `accuracy` of `taps`.

    `taps[origin]` is at time 0. With `origin = 0` the filter is causal.
    """
    h = np.asarray(taps)
    if h.ndim != 1 or not 0 <= origin < len(h):
        raise InputError(f"origin = {origin} is not an index of taps shaped {h.shape}. Give the index of time 0.")
    after, before = h[origin + 1 :], h[:origin][::-1]
    future = fit_exponentials(after, accuracy)
    past = future.conjugate() if np.array_equal(after.conj(), before) else fit_exponentials(before, accuracy)
    return Rational(complex(h[origin] - future.weights.sum() - past.weights.sum()), future, past)
