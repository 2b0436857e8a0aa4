"""Moves the poles of a symmetric filter to suit a mask.

Reduction follows the starting filter everywhere, even between the bands, where any shape would do. Fitting the poles
to the bands alone saves about one in five.
"""

import numpy as np
from scipy.optimize import least_squares

from linphase.design.rational.exponentials import Rational
from linphase.design.rational.factors import conjugate_groups
from linphase.support.types import Complexes, Floats

_POWERS = (2, 4, 10, 24)
_STEPS = 25


def polished(start: Rational, w: Floats, ideal: Floats, tolerance: Floats) -> Complexes:
    """The poles inside the unit circle, after steps that lower an ever higher power of the error."""
    groups, z = conjugate_groups(start.future.poles), np.exp(-1j * w)
    poles, paired = np.array([own[0] for own in groups]), np.array([len(own) == 2 for own in groups])
    weights = start.future.weights[np.abs(start.future.poles - poles[:, None]).argmin(axis=1)] / np.where(paired, 1, 2)

    def poles_of(x: Floats) -> Complexes:
        """The poles in the parameter vector `x`.

        Each is held as an angle and the logarithm of its rate of decay, so that it stays inside the unit circle.
        """
        _, _, decays, angles = x[1:].reshape(4, -1)
        return np.asarray(np.exp(-np.exp(np.clip(decays, -14, 2)) + 1j * angles))

    def errors(x: Floats) -> tuple[Floats, Floats]:
        """The errors, in tolerances, and their derivatives by each of `x`."""
        (real, imaginary, *_), p = x[1:].reshape(4, -1), poles_of(x)[:, None]
        weight, free = (real + 1j * imaginary)[:, None], paired[:, None]
        gains = [1 / (1 - p * turn) for turn in (z, z.conj())]
        both, moved = 2 * (gains[0] + gains[1]), 2 * weight * sum(gain * (gain - 1) for gain in gains)
        by_weight, by_pole = [both.real, -both.imag * free], [moved.real * np.log(np.abs(p)), -moved.imag * free]
        slopes = [np.ones((1, len(w))), *by_weight, *by_pole]
        return (x[0] + (weight * both).real.sum(axis=0) - ideal) / tolerance, (np.vstack(slopes) / tolerance).T

    def raised(x: Floats, power: int, scale: float) -> Floats:
        e = np.clip(errors(x)[0] / scale, -1e6, 1e6)
        return np.asarray(e * np.abs(e) ** (power / 2 - 1))

    def jacobian(x: Floats, power: int, scale: float) -> Floats:
        e, slopes = errors(x)
        return np.asarray(slopes * (power / 2 / scale * np.abs(e / scale) ** (power / 2 - 1))[:, None])

    x = np.r_[start.constant.real, weights.real, weights.imag, np.log(-np.log(np.abs(poles))), np.angle(poles)]
    for power in _POWERS:
        scale = float(np.abs(errors(x)[0]).max())
        x = least_squares(raised, x, jacobian, method="lm", x_scale="jac", max_nfev=_STEPS, args=(power, scale)).x
    found = poles_of(x)
    return np.concatenate([found[paired], found[paired].conj(), found[~paired].real])
