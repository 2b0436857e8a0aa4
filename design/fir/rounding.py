"""Rounds the weights of a mix of filters to short integers, and to powers of two where the margin allows."""

import math
from dataclasses import dataclass

import numpy as np

from linphase.design.fir.minimax import Fit, Minimax
from linphase.design.fir.symmetry import Symmetry
from linphase.spec.mask import Mask
from linphase.support.types import Floats
from linphase.support.words import digit_count

_ENOUGH = 0.9992
_GROUPS = 12

Rounded = tuple[tuple[int, ...], int]
"""Integer weights, and their fraction bits."""


@dataclass(frozen=True)
class Mix:
    """The filter `weights @ halves`, plus `through` at the centre, with weights still to be chosen."""

    mask: Mask
    symmetry: Symmetry
    halves: Floats
    through: float = 0

    def minimax(self) -> Minimax:
        centre = self.through * np.eye(1, self.symmetry.size)[0]
        return Minimax.of_filters(self.mask, self.symmetry, self.halves, centre)

    def taps(self, weights: tuple[int, ...], fraction_bits: int) -> Floats:
        half = np.array(weights, dtype=np.float64) @ self.halves
        half[0] += round(self.through * 2**fraction_bits)
        return np.ldexp(self.symmetry.unfold(half), -fraction_bits)


def quantise(mix: Mix, *, few_digits: bool = False) -> Rounded | None:
    """Integer weights that meet the mask, with the fewest multipliers and then the fewest bits.

    With `few_digits`, for products that are built from adders, the fewest signed digits come before the bits.
    """
    program = mix.minimax()
    best = program.solve()
    if best.error > _ENOUGH:
        return None
    # Rounding every weight at `fine` bits moves the response by under 1e-5 of a tolerance.
    fine = math.ceil(math.log2(2e5 * np.abs(mix.halves).sum() / mix.mask.finest))
    options = []
    for first in (1, 2, 3) if few_digits else (1,):  # powers of two can use up a margin that would go further in pairs
        fixed, fit = dict[int, float](), best
        for digits in range(first, 6 if few_digits else 2):
            fixed, fit = _snapped(program, fit, fixed, digits)
        options.append(_fewest_bits(mix, program, fixed, fit, fine))
    found = [option for option in options if option]
    if not found:
        return _fewest_bits(mix, program, {}, best, fine)
    return min(found, key=lambda option: sum(digit_count(weight) for weight in option[0]))


def _snapped(program: Minimax, fit: Fit, fixed: dict[int, float], digits: int) -> tuple[dict[int, float], Fit]:
    """Fix as many more weights at sums of `digits` powers of two as the others can make up for, nearest first."""
    untried = {index for index, weight in enumerate(fit.weights) if weight and index not in fixed}
    for _ in range(min(len(untried), 2 * _GROUPS)):
        near = {index: nearest_digits(fit.weights[index], digits) for index in sorted(untried)}
        misses = {index: abs(value / (fit.weights[index] or 1) - 1) for index, value in near.items()}
        untried.remove(index := min(misses, key=lambda index: misses[index]))
        if (attempt := program.solve(trial := fixed | {index: near[index]}, enough=1)).error < 0.995:
            fixed, fit = trial, attempt
    return fixed, fit


def nearest_digits(value: float, digits: int) -> float:
    """The sum of so many signed powers of two that comes nearest, when they are chosen greedily."""
    total = 0.0
    for _ in range(digits):
        if rest := value - total:
            total += math.copysign(2.0 ** math.floor(math.log2(abs(rest) * 4 / 3)), rest)
    return total


def _fewest_bits(mix: Mix, program: Minimax, fixed: dict[int, float], fit: Fit, fine: int) -> Rounded | None:
    """The rounded weights with the fewest fraction bits, found by bisection.

    Luck plays a part in rounding, so it tries a little below the result too.
    """
    best = _round(mix, program, fixed, fit, fine)
    failed = max(-math.ceil(math.log2(np.abs(fit.weights).max(initial=1e-300))) - 2, 1)
    while best and best[1] - failed > 1:
        bits = (best[1] + failed) // 2
        if attempt := _round(mix, program, fixed, fit, bits):
            best = attempt
        else:
            failed = bits
    return best and (_round(mix, program, fixed, fit, max(best[1] - 2, 0)) or best)


def _round(mix: Mix, program: Minimax, fixed: dict[int, float], fit: Fit, bits: int) -> Rounded | None:
    """Round the weights of the largest filters first, as they move the response most, and solve again for the rest."""
    scale, count = 2.0**bits, len(mix.halves)
    if any(weight * scale % 1 for weight in fixed.values()):
        return None
    largest_first = np.argsort(-np.abs(mix.halves).sum(axis=1), kind="stable").tolist()
    left = [index for index in largest_first if index not in fixed]
    size = math.ceil(count / _GROUPS)
    for start in range(0, len(left), size):
        group = left[start : start + size]
        exact = fit.weights[group] * scale
        nearest = np.rint(exact)
        for rounded in (nearest, np.r_[nearest[:-1], nearest[-1] + np.sign(exact[-1] - nearest[-1])]):
            trial = fixed | dict(zip(group, rounded / scale, strict=True))
            if (attempt := program.solve(trial, enough=_ENOUGH)).error <= _ENOUGH:
                fixed, fit = trial, attempt
                break
        else:
            return None
    weights = tuple(int(fixed[index] * scale) for index in range(count))
    return (weights, bits) if any(weights) and mix.mask.admits(mix.taps(weights, bits)) else None
