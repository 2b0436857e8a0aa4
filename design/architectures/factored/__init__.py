"""Factored FIR cascades, after Beylkin, Lewis and Monzón.

A filter with very many poles is easy to write down for any gain levels. Reduction leaves a few, on both sides
of the unit circle, and each becomes a handful of sparse FIR factors. There is no feedback anywhere.

The error is shared without fixed quotas. The start takes a third of each tolerance, which only shapes it:
after reduction the weights are fitted to the mask itself. Pruning factors may then use most of the margin
that is left, and rounding the rest.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Literal

import numpy as np

from linphase.design.architectures.factored.network import Fixed, delay_of, normalised, pruned, rounded, structure
from linphase.design.bounds import Traits
from linphase.design.fir.grid import Grid
from linphase.design.fir.minimax import Minimax, gap_bands
from linphase.design.fir.symmetry import estimate_order
from linphase.design.limits import MAX_POLES
from linphase.design.ranking import best
from linphase.design.rational.exponentials import Exponentials, Rational
from linphase.design.rational.factors import Group, Stage, conjugate_groups, parallel_groups, serial_groups
from linphase.design.rational.reduction import Reduction
from linphase.design.rational.starts import qmf_core, staircase, steps
from linphase.design.shortfall import Shortfall, refuse
from linphase.record import Design
from linphase.spec import Spec
from linphase.spec.given import Qmf, qmf_response
from linphase.spec.mask import Mask
from linphase.spec.table import Table, Whole, whole
from linphase.structure.guard import with_guard_bits
from linphase.support.errors import InputError
from linphase.support.types import Complexes, Floats, Parameters, Progress

_START_SHARE = 1 / 3
_MOST_START_ORDER = 20_000
_MOST_DELAY = 1 << 18


class FactoredPins(Table):
    title: ClassVar[str] = "hardware.factored"

    form: Literal["auto", "parallel", "serial"] = "auto"
    poles: Whole | None = whole(2, 2 * MAX_POLES)


PINS = FactoredPins
TRAITS = Traits(area=380, turn=80, storage=2.5)


def hopeless(spec: Spec) -> str | None:
    if isinstance(spec.response, Qmf):
        return None
    mask = spec.response.mask()
    if estimate_order(mask) > _MOST_DELAY:
        return "the transitions are too sharp"
    if mask.antisymmetric or not (blocks := steps(mask, _START_SHARE)):
        return "it serves flat bands of different gains, and mirror pairs"
    return "the transitions are too sharp" if sum(order for *_, order in blocks) > _MOST_START_ORDER else None


def fewest_multipliers(spec: Spec) -> int:
    """Poles and factors to a pole each grow with the logarithm of the order."""
    return 4 if isinstance(spec.response, Qmf) else round(math.log2(estimate_order(spec.response.mask())) ** 2 / 3)


@dataclass(frozen=True)
class _Problem:
    """A mask on a working grid. The filter to be found is multiplied by `flat` there."""

    mask: Mask
    grid: Grid
    flatness: int
    start: Rational

    @staticmethod
    def of(spec: Spec) -> "_Problem":
        mask, response = spec.response.mask(), spec.response
        if isinstance(response, Qmf):
            w = np.linspace(0, np.pi, 128 * response.sharpness + 1025)
            grid = Grid(
                0, w, qmf_response(w, response.sharpness), mask.bands[0].tolerance(w), np.zeros(len(w), np.int64)
            )
            return _Problem(mask, grid, response.flatness, qmf_core(response.sharpness, response.flatness))
        # Ripples crowd towards each edge, and those of a cut-off pole are as fine as its whole length.
        step = min(high - low for low, high in mask.gaps) / 200
        away = np.r_[np.arange(1500) * step, np.geomspace(1500 * step, np.pi + 1500 * step, 600)]
        parts = []
        for index, band in enumerate([*mask.bands, *gap_bands(mask)]):
            w = np.unique(np.r_[band.low + away, band.high - away, np.linspace(band.low, band.high, 600)])
            w = w[(w >= band.low) & (w <= band.high)]
            parts.append((w, band.ideal(w), band.tolerance(w), np.full(len(w), index)))
        return _Problem(mask, Grid(0, *map(np.concatenate, zip(*parts, strict=True))), 0, staircase(mask, _START_SHARE))

    def flat(self, w: Floats) -> Floats:
        return np.asarray(np.cos(w / 2) ** (2 * self.flatness))

    def judge(self, amplitude: Floats) -> float:
        grid = self.grid
        errors = np.abs(amplitude * self.flat(grid.w) - grid.ideal) / grid.tolerance
        in_gap = grid.band >= len(self.mask.bands)
        return float(max(errors[~in_gap].max(), 2 * (errors[in_gap].max(initial=0) > 1.004)))

    def refit(self, poles: Complexes) -> tuple[Rational, float]:
        """The filter with these poles that meets the mask best, and its error."""
        groups = conjugate_groups(poles)
        units = [
            Exponentials(own, np.array([part, np.conj(part)][: len(own)]))
            for own in groups
            for part in (1, 1j)[: len(own)]
        ]

        def columns(w: Floats) -> Floats:
            return np.array([np.ones(len(w)), *(2 * unit.response(w).real for unit in units)]) * self.flat(w)

        matrix = columns(self.grid.w)
        fit = Minimax(self.mask, self.grid, len(matrix), lambda weights: weights @ matrix, columns).solve()
        shares = iter(weight * unit.weights for weight, unit in zip(fit.weights[1:], units, strict=True))
        weights = np.concatenate([sum(next(shares) for _ in own) + 0j for own in groups])
        return Rational.symmetric(fit.weights[0], Exponentials(np.concatenate(groups), weights)), fit.error


def design(spec: Spec, progress: Progress) -> Design:
    """The cheapest form, from the fewest poles that can pass or one or two more."""
    refuse(hopeless(spec))
    problem, pins = _Problem.of(spec), spec.hardware.pins(FactoredPins)
    progress(f"reducing {len(problem.start):,} poles")
    reduction = Reduction(problem.start.future)
    loosest = max(band.ripple for band in problem.mask.bands)
    first = max(int(np.sum(reduction.values > 8 * loosest)), 1)
    designs, closest, passes = [], (math.inf, 0), 0
    for count in [pins.poles // 2] if pins.poles else range(first, min(len(problem.start.future), MAX_POLES) + 1):
        progress(f"fitting {2 * count} poles")
        try:
            whole, error = problem.refit(reduction.to(count).poles)
        except InputError:
            break
        closest = min(closest, (error, 2 * count))
        if error < 0.97:
            designs += [
                one for form in _forms(spec, problem, whole, error) for one in [_finish(spec, problem, *form)] if one
            ]
            if (passes := passes + 1) >= (2 if designs else 4):
                break
    missed = f"the closest, with {closest[1]} poles, has {closest[0]:.3g} times the error allowed before it is factored"
    return best(spec, designs, Shortfall(missed, "allow more poles, widen the transition or allow more ripple"))


def _forms(
    spec: Spec, problem: _Problem, whole: Rational, error: float
) -> Iterator[tuple[list[list[Group]], float, Parameters]]:
    accuracy, pinned = (1 - error) * problem.mask.finest / 40, spec.hardware.pins(FactoredPins).form
    poles: Parameters = {"start_poles": len(problem.start), "poles": len(whole)}
    if pinned != "serial":
        constant, groups = parallel_groups(whole, accuracy)
        direct = Group(Stage((constant,)), np.zeros(0, np.complex128), 0)
        yield [[group] for group in (direct, *groups)], error, poles | {"form": "parallel"}
    if pinned != "parallel":
        yield [serial_groups(whole, accuracy)], error, poles | {"form": "serial"}


def _finish(
    spec: Spec, problem: _Problem, branches: list[list[Group]], error: float, parameters: Parameters
) -> Design | None:
    """Prune and round. The working grid can miss a peak, so if the real check fails, use less of the margin."""
    grid = problem.grid
    for limit in (0.995, (1 + error) / 2):
        kept = pruned(branches, grid.w, problem.judge, error + 0.8 * (limit - error))
        stages = [normalised([stage for group in branch for stage in group.stages]) for branch in kept or []]
        fixed = (
            rounded(stages, grid.w, grid.tolerance / (problem.flat(grid.w) + 1e-300), problem.judge, limit)
            if kept
            else None
        )
        if (
            fixed
            and delay_of(fixed, 0) <= _MOST_DELAY
            and (result := _build(spec, fixed, problem.flatness, parameters)).error < 0.9999
        ):
            return result
    return None


def _build(spec: Spec, branches: list[list[Fixed]], flatness: int, parameters: Parameters) -> Design:
    delay = delay_of(branches, flatness)
    built = with_guard_bits(partial(structure, branches, flatness, spec.data), spec.data, 2 * delay + 1)
    parameters = parameters | {"stages": [len(branch) for branch in branches]}
    return Design.of(spec, "factored", built, delay=delay, heals=True, parameters=parameters)
