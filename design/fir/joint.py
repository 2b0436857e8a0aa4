"""Optimises several linear-phase subfilters together, and finds how short each can be.

The amplitude of the whole is linear in each subfilter but not in all at once. So Gauss-Newton steps minimise
a high power of the error, which is smooth where the worst error is not.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import accumulate, islice

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from linphase.design.fir.discrete import MOST_COEFFICIENTS, Linear, at_falling_prices
from linphase.design.fir.grid import Grid, norm
from linphase.design.fir.rounding import nearest_digits
from linphase.design.fir.symmetry import Symmetry
from linphase.spec.mask import Band, Mask
from linphase.support.types import Bools, Floats, Ints, Progress
from linphase.support.words import digit_count

Combine = Callable[[list[Floats]], tuple[Floats, list[Floats]]]
"""A function from the amplitude of each subfilter to that of the whole, and its derivative by each."""

Whole = list[tuple[list[int], int]]
"""The whole taps of each subfilter, with their fraction bits."""
Linearised = Callable[[tuple[bool, ...]], Linear]
"""The error as a linear function of some taps, given which are free to move."""

_LINEAR = 0.01
_WORK = 6e11  # multiply-adds of the normal equations
_DIGITS_WORK = 2e10
_MOST_DIGITS = 4
_CLOSE = 1.01
_ENOUGH = 0.975  # the grid is thin, and misses a little of each peak


@dataclass(frozen=True)
class Part:
    """A subfilter whose taps are `stride` samples apart. They are antisymmetric if its `phase` is imaginary."""

    half: Floats
    order: int
    stride: int
    phase: complex = 1

    @staticmethod
    def of(taps: Floats, stride: int) -> "Part":
        return Part(taps[: (len(taps) + 1) // 2][::-1].copy(), len(taps) - 1, stride)

    def resized(self, change: int) -> "Part":
        """The subfilter with `change` more taps at each end, or fewer if `change` is negative."""
        half = np.pad(self.half, (0, change)) if change > 0 else self.half[: len(self.half) + change]
        return replace(self, half=half, order=self.order + 2 * change)


@dataclass(frozen=True)
class Solution:
    parts: tuple[Part, ...]
    error: float


class Joint:
    """One network of subfilters, on a grid fine enough for a whole filter of `order`."""

    def __init__(self, mask: Mask, combine: Combine, order: int, progress: Progress) -> None:
        gaps = [Band(low, high, mask.peak / 2, 0.74 * mask.peak) for low, high in mask.gaps]
        symmetry = Symmetry(2 * order, 1)
        grid = Grid.over([*mask.bands, *gaps], symmetry, density=16)
        # Ripples are narrower beside an edge, so only there does it keep every point.
        self._grid = grid.take(grid.near_an_edge(200) | (np.arange(len(grid)) % max(grid.size // (8 * order), 1) == 0))
        self._combine, self._order, self._progress, self._work = combine, order, progress, 0.0
        self._bases: dict[tuple[int, int, complex], Floats] = {}

    def _basis(self, part: Part) -> Floats:
        key = part.stride, part.order % 2, part.phase
        if len(self._bases.get(key, ())) < len(part.half):
            self._bases[key] = Symmetry(part.order + 16, part.phase).amplitudes(self._grid.w * part.stride)
        return self._bases[key][: len(part.half)]

    def errors(self, parts: tuple[Part, ...]) -> tuple[Floats, list[Floats]]:
        whole, slopes = self._combine([part.half @ self._basis(part) for part in parts])
        return (whole - self._grid.ideal) / self._grid.tolerance, slopes

    def _jacobian(self, parts: tuple[Part, ...], factors: list[Floats], rows: Ints) -> Floats:
        """The amplitude of every tap at some `rows` of the grid, times the factors of its subfilter."""
        jacobian, start = np.empty((sum(len(part.half) for part in parts), len(rows))), 0
        for part, factor in zip(parts, factors, strict=True):
            own = jacobian[start : (start := start + len(part.half))]
            np.take(self._basis(part), rows, axis=1, out=own, mode="clip")
            own *= factor
        return jacobian

    def optimise(
        self, parts: tuple[Part, ...], powers: tuple[int, ...], steps: int, held: Bools | None = None
    ) -> Solution:
        """Optimise all taps but those `held`, by up to `steps` damped steps a power, until the mask is met."""
        errors, slopes = self.errors(parts)
        damping = 1e-7
        for power in powers:
            for _ in range(steps):
                top = np.abs(errors).max()
                size = norm(errors, power)
                rows = np.flatnonzero(np.abs(errors) > top * 1e-4 ** (1 / max(power - 2, 1e-9)))
                emphasis = np.abs(errors[rows] / top) ** (power / 2 - 1)
                scale = emphasis / self._grid.tolerance[rows]
                jacobian = self._jacobian(parts, [slope[rows] * scale for slope in slopes], rows)
                if held is not None:
                    jacobian[held] = 0
                normal, gradient = jacobian @ jacobian.T, jacobian @ (errors[rows] * emphasis)
                self._work += jacobian.size * (len(jacobian) + 100) + 50 * len(jacobian) * len(errors)
                for _ in range(8):
                    moved = _stepped(parts, normal, gradient / (power - 1), damping)
                    new_errors, new_slopes = self.errors(moved)
                    if (new_size := norm(new_errors, power)) < size:
                        parts, errors, slopes, damping = moved, new_errors, new_slopes, max(damping / 8, 1e-13)
                        break
                    damping = min(damping * 8, 1e3)
                if new_size > size * 0.999 or (power > 8 and np.abs(errors).max() < 0.9 * _ENOUGH):
                    break
        return Solution(parts, float(np.abs(errors).max()))

    def shorten(self, parts: tuple[Part, ...]) -> list[Solution]:
        """Lengthen the parts until they pass, then shorten each while they still do.

        Returns the solutions that passed, shortest first, or else the last that failed.
        """
        now = self.optimise(parts, (2, 4, 8, 16, 32, 64, 128), 25)
        most = 2 * max(self._order, sum(part.order for part in parts)) + 32  # past it, the direct form is far smaller
        for _ in range(12):
            if now.error <= _ENOUGH or self._work > _WORK or sum(part.order for part in now.parts) > most:
                break
            self._progress(f"orders {[part.order for part in now.parts]} give an error of {now.error:.3g}")
            growth = min(0.03 + 0.1 * math.log(now.error / _ENOUGH), 0.25)
            longer = tuple(part.resized(math.ceil(growth * len(part.half))) for part in now.parts)
            now = self.optimise(longer, (4, 8, 16, 32, 64, 128), 20)
        passed = [now]
        cuts = {index: max(len(part.half) // 10, 1) for index, part in enumerate(now.parts)}
        while now.error <= _ENOUGH and cuts and self._work < _WORK:
            for index, cut in list(cuts.items()):
                self._progress(f"orders {[part.order for part in now.parts]} pass; trying shorter")
                trial = None
                if cut < len(now.parts[index].half):
                    shorter = tuple(part.resized(-cut) if i == index else part for i, part in enumerate(now.parts))
                    trial = self.optimise(shorter, (4, 16), 12)
                    trial = self.optimise(trial.parts, (32, 64, 128), 15) if trial.error < 1.3 else trial
                if trial and trial.error <= _ENOUGH:
                    passed.append(now := trial)
                elif cut > 1:
                    cuts[index] = cut // 2
                else:
                    del cuts[index]
        return passed[::-1]

    def with_few_digits(self, solution: Solution) -> Solution:
        """Round tap after tap to a few signed digits (CSD), wherever the free taps can make up for it."""
        parts = solution.parts
        held, budget = np.zeros(sum(len(part.half) for part in parts), dtype=bool), self._work + _DIGITS_WORK
        for digits in range(_MOST_DIGITS + 1):
            self._progress(f"trying coefficients of {digits} signed digits")
            untried, failures = set(np.flatnonzero(~held).tolist()), 0
            while untried and failures < 3 + len(held) // 8 and self._work < budget:
                taps = np.concatenate([part.half for part in parts])
                sizes = np.concatenate([np.full(len(part.half), np.abs(part.half).max()) for part in parts])
                near = {index: nearest_digits(taps[index], digits) for index in sorted(untried)}
                untried.remove(index := min(near, key=lambda index: abs(near[index] - taps[index]) / sizes[index]))
                taps[index], held[index] = near[index], True
                moved = _with_halves(parts, taps)
                trial = Solution(moved, float(np.abs(self.errors(moved)[0]).max()))
                for powers in ((4, 16), (64, 128)):
                    if trial.error > solution.error and not held.all() and (powers[0] < 64 or trial.error < 1.2):
                        trial = self.optimise(trial.parts, powers, 4, held)
                # The margin is let out a little at a time, or the first few taps would take it all.
                if trial.error <= min(max(solution.error, 0.85 + 0.03 * digits) + 0.02, _ENOUGH):
                    parts, solution = trial.parts, trial
                else:
                    held[index], failures = False, failures + 1
        return solution

    def round(self, parts: tuple[Part, ...], limit: float) -> Whole | None:
        """The parts rounded to as few bits as keep the error under `limit`, a bit at a time."""

        def passes(bits: list[int]) -> bool:
            rounded = (replace(p, half=np.rint(p.half * 2.0**b) / 2.0**b) for p, b in zip(parts, bits, strict=True))
            return bool(np.abs(self.errors(tuple(rounded))[0]).max() <= limit)

        bits = next((trial for common in range(2, 50) if passes(trial := [common] * len(parts))), None)
        if bits is None:
            return None
        for _ in range(max(bits)):
            for index in range(len(parts)):
                if passes(trial := [max(b - (i == index), 0) for i, b in enumerate(bits)]):
                    bits = trial
        return _unfolded(parts, bits)

    def searched(self, parts: tuple[Part, ...], bits: list[int], limit: float, *, sparse: bool) -> list[Whole]:
        """Whole taps of fewer `bits` than plain rounding needs, or if `sparse` of fewer adders, by the beam search.

        Adders are only guessed here, so a close runner-up follows the best.
        """
        if sum(len(part.half) for part in parts) > MOST_COEFFICIENTS:
            return []
        found, linearised = list[tuple[float, Whole]](), cache(partial(self._linearised, parts, limit))

        def beam(trial: list[int], price: float = math.inf) -> tuple[float, Whole] | None:
            return self._by_beam(parts, linearised, trial, limit, price)

        for lowered in [range(len(parts)), *([index] for index in range(len(parts)))]:
            while min(trial := [b - (index in lowered) for index, b in enumerate(bits)]) >= 0 and (one := beam(trial)):
                found.append(one)
                bits = trial
        if sparse:
            found += at_falling_prices(lambda more, price: beam([b + more for b in bits], price))
        if not (sparse and found):
            return [whole for _, whole in found[-1:]]
        (least, best), *others = sorted(found, key=lambda one: one[0])
        return [best, *islice((whole for cost, whole in others if least < cost < _CLOSE * least), 1)]

    def _linearised(self, parts: tuple[Part, ...], limit: float, is_free: tuple[bool, ...]) -> Linear:
        """The error, in units of `limit`, as a linear function of the taps that are free to move."""
        sizes, (errors, slopes), free = [len(part.half) for part in parts], self.errors(parts), np.array(is_free)
        jacobian = self._jacobian(parts, [slope / self._grid.tolerance for slope in slopes], np.arange(len(errors)))
        # A gain could move from one part to another for nothing, but only a small move is linear.
        reach = np.repeat([_LINEAR * np.abs(part.half).max() for part in parts], sizes)[free]
        values, groups = np.concatenate([part.half for part in parts]), np.repeat(np.arange(len(parts)), sizes)
        return Linear(values[free], errors / limit, jacobian[free] / limit, groups[free], reach)

    def _by_beam(
        self, parts: tuple[Part, ...], linearised: Linearised, bits: list[int], limit: float, price: float
    ) -> tuple[float, Whole] | None:
        """The best whole taps at some `bits` with their cost, if any pass. Taps that are whole already stay."""
        values, each = np.concatenate([part.half for part in parts]), np.repeat(bits, [len(x.half) for x in parts])
        if not (free := np.ldexp(values, each) % 1 != 0).any():
            return None
        linear = linearised(tuple(free.tolist()))
        for adders, whole in islice(linear.whole(each[free], price), 8):
            values[free] = np.ldexp(whole, -each[free])
            moved = _with_halves(parts, values)
            if np.abs(self.errors(moved)[0]).max() <= limit:
                held = sum(digit_count(round(x)) + 1 for x in np.ldexp(values, each)[~free] if x)
                return adders + held + each.sum() / 10, _unfolded(moved, bits)
        return None


def _unfolded(parts: tuple[Part, ...], bits: list[int]) -> Whole:
    return [
        ([round(tap * 2.0**b) for tap in Symmetry(part.order, part.phase).unfold(part.half).tolist()], b)
        for part, b in zip(parts, bits, strict=True)
    ]


def _stepped(parts: tuple[Part, ...], normal: Floats, gradient: Floats, damping: float) -> tuple[Part, ...]:
    diagonal = np.diag(normal)
    try:
        step = cho_solve(cho_factor(normal + np.diag(damping * (diagonal + 1e-6 * diagonal.max()))), -gradient)
    except (LinAlgError, ValueError):
        return parts
    return _with_halves(parts, np.concatenate([part.half for part in parts]) + step)


def _with_halves(parts: tuple[Part, ...], values: Floats) -> tuple[Part, ...]:
    """The subfilters with other taps, which `values` lists one half after another."""
    ends = zip(parts, accumulate(len(part.half) for part in parts), strict=True)
    return tuple(Part(values[end - len(x.half) : end], x.order, x.stride, x.phase) for x, end in ends)
