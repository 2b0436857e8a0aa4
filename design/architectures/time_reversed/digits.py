"""Coefficients with few signed digits for two all-pass branches.

They are fixed one at a time, the sharpest section's first, and after each the others move to make up for it. The gain
is the cosine of half the difference of the branches' phases, so that is a small linear program.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.optimize import milp

from linphase.design.architectures.time_reversed.subfilter import AllpassPair, Denominator, pole_radius
from linphase.design.iir.prototype import Prototype, lowest_gain
from linphase.support.types import Floats
from linphase.support.words import digit_count

_BEAM = 6
_POINTS = 257
_LIMIT = 0.975
_RINGING = 20
"""The adders that the section memories are worth, for each factor of e by which the slowest pole rings longer."""

Cost = Callable[[Denominator], float]
"""A function that counts the adders of a section. A coefficient that is not yet fixed is given as 0."""


def few_digits(pair: AllpassPair, prototype: Prototype, cost: Cost) -> AllpassPair | None:
    """A pair with as many fraction bits that meets the prototype's mask, if one is found."""
    fit, scale, sections = _Fit(pair, prototype), 2**pair.bits, pair.denominators
    starts = np.cumsum([0, *map(len, sections)])
    sharpest = sorted(range(len(sections)), key=lambda index: -(abs(sections[index][-1]) ** (1 / len(sections[index]))))
    free = np.ones(starts[-1], dtype=bool)
    beam = [np.concatenate(sections) / scale]

    def adders(values: Floats) -> float:
        fixed = np.rint(np.where(free, 0, values) * scale).astype(np.int64)
        return sum(cost(tuple(part.tolist())) for part in np.split(fixed, starts[1:-1]))

    for place in (place for index in sharpest for place in range(starts[index], starts[index + 1])):
        free[place], trials = False, []
        for choice in beam:
            for value in _neighbours(choice[place] * scale):
                values, error = fit.best(np.where(np.arange(len(free)) == place, value / scale, choice), free)
                if error < _LIMIT and (radius := max(pole_radius(_with(pair, values)), 0.5)) < 1:
                    spent = adders(values) - _RINGING * math.log(-math.log(radius))
                    # Each halving of the margin costs every later coefficient about a third of a digit.
                    trials.append((spent - (free.sum() + 0.1) / 3 * math.log2(_LIMIT - error), values))
        beam = [values for _, values in sorted(trials, key=lambda trial: trial[0])[:_BEAM]]
    return _with(pair, beam[0]) if beam else None


def _with(pair: AllpassPair, values: Floats) -> AllpassPair:
    return pair.with_coefficients([round(value * 2**pair.bits) for value in values.tolist()], pair.bits)


def _neighbours(value: float) -> Iterator[int]:
    """Integers near `value`: on each side, the nearest of one signed digit, of two, and so on."""
    for side in (math.floor, math.ceil):
        near = {side(value / 2**shift) << shift for shift in range(max(round(abs(value)).bit_length(), 1))}
        fewest = math.inf
        for one in sorted(near, key=lambda one: abs(one - value)):
            if (count := digit_count(one)) < fewest and count <= (25 if fewest == math.inf else 5):
                fewest = count
                yield one


class _Fit:
    """Fits the coefficients of an all-pass pair to a mask.

    The errors are the sine of half the branches' phase difference where the filter passes, and its cosine where it
    stops.
    """

    def __init__(self, pair: AllpassPair, prototype: Prototype) -> None:
        spread, bands = (1 - np.cos(np.linspace(0, np.pi, _POINTS))) / 2, prototype.mask.bands
        w = np.concatenate([band.low + (band.high - band.low) * spread for band in bands])
        levels = [
            ((lowest_gain(band) if band.gain else band.ripple) + prototype.offset) / prototype.boost for band in bands
        ]
        allowed = [1 - level if band.gain else level for band, level in zip(bands, levels, strict=True)]
        self._allowed = np.repeat(np.sqrt(allowed), _POINTS)
        turns = np.repeat([0 if bool(band.gain) == (pair.sign > 0) else np.pi / 2 for band in bands], _POINTS)
        sides = [(side, one) for side, branch in zip((1, -1), pair.branches, strict=True) for one in branch]
        self._start = turns + w * sum(side * len(one) for side, one in sides) / 2
        self._sides = np.array([side for side, _ in sides])
        self._section = np.array([index for index, (_, one) in enumerate(sides) for _ in one])
        self._powers = np.exp(-1j * np.outer([delay + 1 for _, one in sides for delay in range(len(one))], w))

    def _errors(self, values: Floats) -> tuple[Floats, Floats]:
        """The error at each frequency, and its derivative by each coefficient."""
        denominators = np.ones((len(self._sides), self._powers.shape[1]), dtype=np.complex128)
        np.add.at(denominators, self._section, values[:, None] * self._powers)
        angle = self._start + self._sides @ np.angle(denominators)
        slopes = self._sides[self._section, None] * (self._powers / (denominators[self._section] + 1e-30)).imag
        return np.sin(angle) / self._allowed, slopes * np.cos(angle) / self._allowed

    def best(self, values: Floats, free: np.ndarray) -> tuple[Floats, float]:
        """The coefficients, with the `free` ones moved to give the least error, and that error."""
        errors, slopes = self._errors(values)
        best = values, float(np.abs(errors).max())
        for _ in range(4 if free.any() else 0):
            rows = np.r_[0 : len(errors) : 4, _peaks(np.abs(errors)), _POINTS - 1 : len(errors) : _POINTS]
            moves, ones = slopes[free][:, rows].T, -np.ones((len(rows), 1))
            reach = np.full(free.sum(), 0.1)
            step = milp(  # with no integers: for so small a program, it takes half the time of `linprog`
                np.r_[0 * reach, 1],
                constraints=(np.block([[moves, ones], [-moves, ones]]), -np.inf, np.r_[-errors[rows], errors[rows]]),
                bounds=(np.r_[-reach, 0], np.r_[reach, np.inf]),
                options={"presolve": False},
            )
            if not step.success or step.fun > 1.3:
                break
            values = values.copy()
            values[free] += step.x[:-1]
            errors, slopes = self._errors(values)
            best = min(best, (values, float(np.abs(errors).max())), key=lambda pair: pair[1])
            if best[1] < step.fun + 0.004:
                break
        return best


def _peaks(sizes: Floats) -> np.ndarray:
    padded = np.pad(sizes, 1)
    return np.flatnonzero((sizes >= padded[:-2]) & (sizes >= padded[2:]))
