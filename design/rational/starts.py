"""Filters with far too many poles that are easy to write down, for reduction to start from."""

import math
from itertools import pairwise

import numpy as np

from linphase.design.rational.exponentials import Exponentials, Rational
from linphase.spec.mask import Mask
from linphase.support.types import Complexes


def building_block(delta: float, order: int) -> Rational:
    """The paper's lowpass (III.2), `1 / (1 + (tan(w / 2) / delta) ** (4 * order))`. It has `4 * order` poles."""
    gamma = np.exp(1j * np.pi * (2 * np.arange(2 * order) + 1) / (4 * order)) / delta
    weights = np.asarray(2j * gamma / (gamma**2 + 1) / (4 * order), dtype=np.complex128)
    constant = 2 * np.sum(1j / (1j - gamma)).real / (4 * order)
    return Rational.symmetric(constant, Exponentials((gamma - 1j) / (gamma + 1j), weights))


def weighted_sum(level: float, *parts: tuple[float, Rational]) -> Rational:
    """`level + sum(gain * part)`, for symmetric parts."""
    poles = np.concatenate([part.future.poles for _, part in parts])
    weights = np.concatenate([gain * part.future.weights for gain, part in parts])
    constant = level + sum(gain * part.constant.real for gain, part in parts)
    return Rational.symmetric(constant, Exponentials(poles, weights))


def steps(mask: Mask, share: float) -> list[tuple[float, float, int]]:
    """`(gain, delta, order)` of a building block for each step in a mask, using `share` of the tolerances."""
    blocks = []
    for lower, upper in pairwise(mask.bands):
        if step := lower.gain - upper.gain:
            gap = upper.low - lower.high
            low, high = math.tan(max(lower.high, gap / 20) / 2), math.tan(min(upper.low, math.pi - gap / 20) / 2)
            below, above = (math.log(max(abs(step) / (share * band.ripple), 2)) for band in (lower, upper))
            delta = low * (high / low) ** (below / (below + above))
            blocks.append((step, delta, math.ceil((below + above) / (4 * math.log(high / low)))))
    return blocks


def staircase(mask: Mask, share: float) -> Rational:
    """A filter that meets any mask of flat bands, with `share` of its tolerances."""
    parts = ((gain, building_block(delta, order)) for gain, delta, order in steps(mask, share))
    return weighted_sum(mask.bands[-1].gain, *parts)


def qmf_core(sharpness: int, flatness: int) -> Rational:
    """The bracket of (V.3): `qmf_response` without a factor of `cos(w / 2) ** (2 * flatness)`."""
    t = np.repeat(np.exp([0.75j * np.pi, -0.75j * np.pi]), sharpness)
    square = np.exp(1j * (np.angle(t) + 2 * np.pi * np.tile(np.arange(sharpness), 2)) / sharpness)  # of tan(w / 2)
    # The residues with respect to cos(w), by the chain rule through t and the square.
    slope = -(2 * t + np.sqrt(2)) * sharpness * t / square * (1 + square) ** 2 / 2
    residues = (1 + np.sqrt(2) * t) * (1 + square) ** flatness / slope
    root = np.sqrt(-square)
    poles: Complexes = (1 - root) / (1 + root)
    future = Exponentials(poles, -2 * poles * residues / (1 - poles**2))
    return Rational.symmetric(1 - 2 * future.response(np.zeros(1))[0].real, future)
