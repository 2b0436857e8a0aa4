"""Rounds the weights of a shape to short integers, and to powers of two where the margin allows."""

import math
from dataclasses import dataclass

import numpy as np

from linphase.design.architectures.piecewise.terms import Shape
from linphase.design.fir.minimax import Fit, Minimax
from linphase.design.types import Floats, Words

_ENOUGH = 0.9992
_GROUPS = 12


@dataclass(frozen=True)
class Weighted:
    """A shape whose taps are `sum(weight * piece) / 2**fraction_bits`."""

    shape: Shape
    weights: tuple[int, ...]
    fraction_bits: int

    @property
    def integer_taps(self) -> Words:
        return self.shape.taps(self.weights, self.fraction_bits)

    @property
    def taps(self) -> Floats:
        return np.ldexp(self.integer_taps.astype(np.float64), -self.fraction_bits)


def quantise(shape: Shape) -> Weighted | None:
    """Integer weights that meet the mask, with the fewest multipliers and then the fewest bits."""
    program = shape.minimax()
    best = program.solve()
    if best.error > _ENOUGH:
        return None
    # Rounding every weight at `fine` bits moves the response by under 1e-5 of a tolerance.
    fine = math.ceil(math.log2(2e5 * float(shape.halves.sum()) / shape.mask.finest))
    powers, fit = _powers_of_two(program, best)
    return _fewest_bits(shape, program, powers, fit, fine) or _fewest_bits(shape, program, {}, best, fine)


def _powers_of_two(program: Minimax, fit: Fit) -> tuple[dict[int, float], Fit]:
    """Fix as many weights at powers of two as the others can make up for, nearest first."""
    fixed: dict[int, float] = {}
    untried = {index for index, weight in enumerate(fit.weights) if weight}
    for _ in range(min(len(untried), 2 * _GROUPS)):
        exponents = np.log2(np.abs(fit.weights) + 1e-300).tolist()
        index = min(sorted(untried), key=lambda index: abs(exponents[index] - round(exponents[index])))
        untried.remove(index)
        trial = fixed | {index: math.copysign(2.0 ** round(exponents[index]), fit.weights[index])}
        if (attempt := program.solve(trial, enough=1)).error < 0.995:
            fixed, fit = trial, attempt
    return fixed, fit


def _fewest_bits(shape: Shape, program: Minimax, fixed: dict[int, float], fit: Fit, fine: int) -> Weighted | None:
    """Bisect on the fraction bits. Luck plays a part in rounding, so try a little below the result too."""
    best = _round(shape, program, fixed, fit, fine)
    failed = -math.ceil(math.log2(np.abs(fit.weights).max(initial=1e-300))) - 2
    while best and best.fraction_bits - failed > 1:
        bits = (best.fraction_bits + failed) // 2
        if attempt := _round(shape, program, fixed, fit, bits):
            best = attempt
        else:
            failed = bits
    return best and (_round(shape, program, fixed, fit, best.fraction_bits - 2) or best)


def _round(shape: Shape, program: Minimax, fixed: dict[int, float], fit: Fit, bits: int) -> Weighted | None:
    """Round the highest degrees first, as they move the response most, and solve again for the rest."""
    scale = 2.0**bits
    if any(weight * scale % 1 for weight in fixed.values()):
        return None
    left = sorted(set(range(len(shape.pieces))) - set(fixed), key=lambda i: (-shape.pieces[i].degree, i))
    size = math.ceil(len(shape.pieces) / _GROUPS)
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
    result = Weighted(shape, tuple(int(fixed[index] * scale) for index in range(len(shape.pieces))), bits)
    return result if any(result.weights) and shape.mask.admits(result.taps) else None
