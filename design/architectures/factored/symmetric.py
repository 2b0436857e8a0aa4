"""Factored cascades for a symmetric filter, in which each pole and its mirror image share their factors.

The error is shared without fixed quotas. The start only shapes the response: after reduction the weights are fitted to
the mask itself. Pruning factors may then use most of the margin that is left, and rounding the rest.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from linphase.design.architectures.factored import network
from linphase.design.architectures.factored.network import MOST_DELAY, Branches, delay_of, dense_first, normalised
from linphase.design.fir.grid import Grid
from linphase.design.fir.minimax import Minimax, gap_bands
from linphase.design.iir.prototype import is_selective
from linphase.design.limits import MAX_POLES
from linphase.design.ranking import best
from linphase.design.rational.exponentials import Exponentials, Rational
from linphase.design.rational.factors import Group, Stage, conjugate_groups, parallel_groups, serial_groups
from linphase.design.rational.polish import polished
from linphase.design.rational.reduction import Reduction
from linphase.design.shortfall import Shortfall
from linphase.record import Design
from linphase.spec import Spec
from linphase.spec.given import Bank, Qmf, Taps, qmf_response
from linphase.spec.mask import Mask
from linphase.spec.override_tables import FactoredOverrides
from linphase.spec.traced import TracedMask
from linphase.structure.analysis.guard import with_guard_bits
from linphase.support.errors import InputError
from linphase.support.types import Complexes, Floats, Parameters, Progress

_HOPEFUL = 12
"""The error, in tolerances, below which a set of poles may still meet the mask once the poles are moved."""


@dataclass(frozen=True)
class _Problem:
    """A mask on a working grid. The filter to be found is multiplied by `flat` there."""

    mask: Mask
    grid: Grid
    flatness: int

    @staticmethod
    def of(spec: Spec) -> "_Problem":
        mask, response = spec.response.mask(), spec.response
        if isinstance(mask, TracedMask):
            points = 128 * response.sharpness if isinstance(response, Qmf) else 4 * len(mask.taps)
            w, band = np.linspace(0, np.pi, points + 1025), mask.bands[0]
            ideal = (
                response.passband_gain * qmf_response(w, response.sharpness)
                if isinstance(response, Qmf)
                else band.ideal(w)
            )
            grid = Grid(0, w, ideal, band.tolerance(w), np.zeros(len(w), np.int64))
            return _Problem(mask, grid, response.flatness if isinstance(response, Qmf) else 0)
        # Ripples crowd towards each edge, and those of a cut-off pole are as fine as its whole length.
        widths = [high - low for low, high in mask.gaps] + [8 * ripple / abs(turn) for _, turn, ripple in mask.corners]
        step = min([*widths, np.pi]) / 200
        away = np.r_[np.arange(1500) * step, np.geomspace(1500 * step, np.pi + 1500 * step, 600)]
        parts = []
        for index, band in enumerate([*mask.bands, *gap_bands(mask)]):
            w = np.unique(np.r_[band.low + away, band.high - away, np.linspace(band.low, band.high, 600)])
            w = w[(w >= band.low) & (w <= band.high)]
            parts.append((w, band.ideal(w), band.tolerance(w), np.full(len(w), index)))
        return _Problem(mask, Grid(0, *map(np.concatenate, zip(*parts, strict=True))), 0)

    def flat(self, w: Floats) -> Floats:
        return np.asarray(np.cos(w / 2) ** (2 * self.flatness))

    def judge(self, amplitude: Floats) -> float:
        grid = self.grid
        errors = np.abs(amplitude * self.flat(grid.w) - grid.ideal) / grid.tolerance
        in_gap = grid.band >= len(self.mask.bands)
        return float(max(errors[~in_gap].max(), 2 if errors[in_gap].max(initial=0) > 1.004 else 0))

    def polish(self, whole: Rational) -> Complexes:
        """The poles of `whole`, moved to fit the mask. Between the bands, the gain is only kept from running away."""
        grid, peak = self.grid, self.mask.peak
        is_edge = np.diff(grid.band, prepend=-1) | np.diff(grid.band, append=-1)
        rows = np.flatnonzero(is_edge | (np.arange(len(grid)) % 4 == 0))
        in_gap = grid.band[rows] >= len(self.mask.bands)
        ideal = np.where(in_gap, whole.response(grid.w[rows]).real.clip(-peak, peak), grid.ideal[rows])
        return polished(whole, grid.w[rows], ideal, np.where(in_gap, peak, grid.tolerance[rows]))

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


def from_start(spec: Spec, start: Rational, progress: Progress) -> Design:
    """The cheapest factored design that `start` reduces to, with the fewest poles that can pass or one or two more."""
    problem, overrides = _Problem.of(spec), spec.hardware.overrides(FactoredOverrides)
    progress(f"reducing {len(start):,} poles")
    reduction = Reduction(start.future)
    loosest = max(band.ripple for band in problem.mask.bands)
    first = max(int(np.sum(reduction.values > 8 * loosest)), 1)
    designs, closest, passes = list[Design](), (math.inf, 0), 0
    for count in [overrides.poles // 2] if overrides.poles else range(first, min(len(start.future), MAX_POLES) + 1):
        progress(f"fitting {2 * count} poles")
        try:
            whole, error = problem.refit(reduction.to(count).poles)
        except InputError:
            break
        if 0.9 < error < _HOPEFUL and type(problem.mask) is Mask and not is_selective(problem.mask):
            whole, error = min((whole, error), problem.refit(problem.polish(whole)), key=lambda pair: pair[1])
        closest = min(closest, (error, 2 * count))
        if error < 0.97:
            forms = _forms(spec, problem, whole, error, len(start))
            designs += filter(None, (_finish(spec, problem, *form) for form in forms))
            if (passes := passes + 1) >= (2 if designs else 4):
                break
    missed = f"the closest, with {closest[1]} poles, has {closest[0]:.3g} times the error allowed before it is factored"
    advice = "allow more poles, widen the transition or allow more ripple"
    if isinstance(spec.response, Taps):
        advice = "give taps that die away, or more tolerance"
    return best(spec, designs, Shortfall(missed, advice))


def _forms(
    spec: Spec, problem: _Problem, whole: Rational, error: float, start_poles: int
) -> Iterator[tuple[list[list[Group]], float, Parameters]]:
    accuracy, form = (1 - error) * problem.mask.finest / 40, spec.hardware.overrides(FactoredOverrides).form
    poles: Parameters = {"start_poles": start_poles, "poles": len(whole)}
    form = "parallel" if isinstance(spec.response, Bank) else form
    if form != "serial":
        constant, groups = parallel_groups(whole, accuracy)
        direct = Group(Stage((constant,)), np.zeros(0, np.complex128), 0)
        yield [[group] for group in (direct, *groups)], error, poles | {"form": "parallel"}
    if form != "parallel":
        yield [serial_groups(whole, accuracy)], error, poles | {"form": "serial"}


def _finish(
    spec: Spec, problem: _Problem, branches: list[list[Group]], error: float, parameters: Parameters
) -> Design | None:
    """Prune and round. The working grid can miss a peak, so if the real check fails, use less of the margin."""
    w, judge = problem.grid.w, problem.judge
    for limit in (0.995, (1 + error) / 2):
        if not (kept := network.pruned(branches, w, judge, error + 0.8 * (limit - error))):
            continue
        stages = [[stage for group in branch for stage in group.stages] for branch in kept]
        stages = [normalised(dense_first(own) if isinstance(spec.response, Bank) else own) for own in stages]
        fixed = network.rounded(stages, w, problem.grid.tolerance / (problem.flat(w) + 1e-300), judge, limit)
        if fixed and delay_of(fixed, 0) <= MOST_DELAY:
            result = _build(spec, fixed, problem.flatness, parameters)
            if result.error < 0.9999:
                return result
    return None


def _build(spec: Spec, branches: Branches, flatness: int, parameters: Parameters) -> Design:
    delay = delay_of(branches, flatness)
    wiring = partial(network.structure, branches, flatness, spec.data)
    if isinstance(pair := spec.response, Bank):
        wiring = partial(network.bank, branches, spec.data, joins=pair.joins)
    built = with_guard_bits(wiring, spec.data, 2 * delay + 1)
    parameters = parameters | {"stages": [len(branch) for branch in branches]}
    return Design.of(spec, "factored", built, delay=delay, recovers=not isinstance(pair, Bank), parameters=parameters)
