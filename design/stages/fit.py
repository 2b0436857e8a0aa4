"""Designs the filters of a chain, so that together they meet the whole mask.

Each faster stage only has to stop what would fold onto the band below the stopband, and may droop as it likes. The
slowest stage is then fitted to the mask itself: at each of its own frequencies it undoes their droop, and is held to
whichever image of that frequency they let through most.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import takewhile

import numpy as np
from scipy.interpolate import CubicSpline

from linphase.design.fir.discrete import quantised
from linphase.design.fir.exchange import equiripple
from linphase.design.fir.shortest import Trial, least_order, shortest
from linphase.design.fir.symmetry import estimate_order, parities
from linphase.design.limits import MAX_ORDER
from linphase.design.shortfall import Shortfall
from linphase.design.stages.links import Chain, CicFilter, Edges, Filter, FirFilter, Link
from linphase.spec.mask import Band, Mask
from linphase.spec.rate import CIC, MOST_CIC_ORDER
from linphase.structure.analysis.formulas import droop
from linphase.support.types import Floats, Progress

Gain = Callable[[Floats], Floats]

_IMAGES = 6
_LONGEST_HALF_BAND = 2000
POINTS = 513
LOOSE = 0.02
"""The passband ripple of a faster stage, which the slowest undoes."""


@dataclass(frozen=True)
class Curved(Band):
    """A band whose ideal and tolerance are given at evenly spaced frequencies."""

    ideals: tuple[float, ...] = field(default=(), repr=False)
    tolerances: tuple[float, ...] = field(default=(), repr=False)

    @staticmethod
    def through(low: float, high: float, ideals: Floats, tolerances: Floats) -> "Curved":
        gain, curves = float(ideals[np.abs(ideals).argmax()]), (tuple(ideals.tolist()), tuple(tolerances.tolist()))
        return Curved(low, high, gain, float(tolerances.min()), False, None, *curves)

    @cached_property
    def _curve(self) -> CubicSpline:
        return CubicSpline(np.linspace(self.low, max(self.high, self.low + 1e-9), len(self.ideals)), self.ideals)

    def ideal(self, w: Floats) -> Floats:
        return np.asarray(self._curve(w))

    def tolerance(self, w: Floats) -> Floats:
        return np.interp(w, self._curve.x, self.tolerances)


def fitted(chain: Chain, mask: Mask, strictness: int, progress: Progress) -> list[Filter]:
    """A filter for each stage. With more `strictness`, the faster stages take less for granted of the transition."""
    *helpers, shaper = chain.inwards
    filters, edges = dict[int, Filter](), Edges.of(mask)
    outer = list(takewhile(lambda index: chain.strides[chain.inwards[0]] > 1 and not _mixes(chain, index), helpers))

    def so_far(w: Floats, repeating: Sequence[int] = ()) -> Floats:
        """The gain so far. Stages outside a fraction are `repeating` out of step, so some image meets their peak."""
        period = 2 * math.pi / chain.image(repeating[-1]) if repeating else 0
        nearest = np.abs((w + period / 2) % period - period / 2) if repeating else w
        gains = (one.gain((nearest if i in repeating else w) * chain.strides[i]) for i, one in filters.items())
        return np.asarray(np.prod([np.ones_like(w), *gains], axis=0))

    for index in helpers:
        link, stride, image = chain.links[index], chain.strides[index], 2 * math.pi / chain.image(index)
        if not edges or image - edges.stopped <= edges.passed:
            raise Shortfall(
                f"the stage {link} has no room between the passband and its first alias", "use fewer stages"
            )
        if link.kind == CIC:
            filters[index] = CicFilter(link, link.order or cic_order(edges, stride, image, so_far, strictness))
        else:
            reach = edges.stopped - max(0.2 - 0.1 * strictness, 0) * (edges.stopped - edges.passed)
            depth = edges.depth * 0.9 * 0.8**strictness
            filters[index] = lowpass_for(link, edges.passed * stride, (image - reach) * stride, LOOSE, depth, progress)
    link, stride = chain.links[shaper], chain.strides[shaper]
    if link.kind == "fir":
        filters[shaper] = fir_for(link, seen_by(mask, stride, link.up, lambda w: so_far(w, outer)), progress)
    elif link.kind == "half-band" and edges:
        ripple = min(band.ripple for band in mask.bands if band.gain) / (len(helpers) + 1)
        depth = min(ripple, edges.depth * 0.99)
        filters[shaper] = lowpass_for(link, edges.passed * stride, edges.stopped * stride, ripple, depth, progress)
    elif link.kind == CIC and link.order:
        filters[shaper] = CicFilter(link, link.order)
    else:
        raise Shortfall(f"the slowest stage, {link}, cannot follow this mask", 'make it kind = "fir"')
    return [filters[index] for index in range(len(chain.links))]


def _mixes(chain: Chain, index: int) -> bool:
    """Whether a stage changes the rate against the way of the whole chain, as only its one fraction does."""
    return (chain.links[index].down if chain.inwards[0] else chain.links[index].up) > 1


def cic_order(edges: Edges, stride: int, image: float, so_far: Gain = np.ones_like, strictness: int = 0) -> int:
    """The lowest CIC order that holds down the first image, once the droop has been undone."""
    w, length = np.linspace(0, edges.stopped, 49)[1:-1], round(2 * math.pi / image / stride)
    w = np.append(w, edges.passed)
    each = droop((image - w) * stride, length) / droop(w * stride, length)
    excess = edges.skirt(w) * so_far(image - w) / so_far(w) / (0.97 * edges.depth)
    with np.errstate(divide="ignore", invalid="ignore"):
        needed = np.where(excess > 1, np.where(each < 1, np.log(excess) / -np.log(each), np.inf), 0).max()
    if needed + strictness > MOST_CIC_ORDER:
        raise Shortfall(f"its CIC would need an order of over {MOST_CIC_ORDER}", "let it change the rate by less")
    return max(math.ceil(needed), 1) + strictness


def seen_by(mask: Mask, stride: int, up: int, others: Gain, sooner: float | None = None) -> Mask:
    """The mask that a stage of this `stride` must meet, so that with the `others` the whole chain meets `mask`.

    If its last stopband is to begin `sooner`, it is held up to the true edge only to what the images need.
    """
    if mask.bands[-1].low * stride >= math.pi and stride > 1:
        raise Shortfall("the slowest stage does not see the stopband", "let it change the rate too")
    bands = []
    for band in mask.bands:
        start = sooner if sooner and band is mask.bands[-1] else band.low
        low, high = start * stride, min(band.high * stride, math.pi)
        w = np.linspace(low, high, POINTS) / stride
        gain = np.maximum(others(w), 1e-30)
        tolerance = np.where(w < band.low - (w[1] - w[0]) * 1.001, np.inf, 0.998 * band.tolerance(w) / gain)
        if not band.gain:
            turns = 2 * math.pi / stride * np.arange(1, min(_IMAGES, stride // 2) + 1)[:, None]
            images = np.vstack([w, turns - w, turns + w])
            leak = others(images.ravel()).reshape(images.shape)[1:].max(axis=0, initial=1e-30)
            tolerance = np.minimum(tolerance, 0.99 * mask.bands[-1].ripple / leak)
            tolerance = np.minimum(tolerance, max((0.1 if start == band.low else 0.3) * mask.peak, band.ripple))
        curved = Curved.through(low, high, up * band.ideal(w) / gain, up * tolerance)
        bands.append(replace(curved, gain=curved.ideals[-1], sloped=band.sloped))
    return Mask(tuple(bands), mask.phase)


def fir_for(link: Link, mask: Mask, progress: Progress, *, even: bool = False) -> FirFilter:
    """The shortest FIR filter for a mask, or one of the stage's given order. `even` prefers an even order."""
    if link.order:
        trials = [Trial.of(mask, equiripple(mask, link.order))]
    elif (order := estimate_order(mask)) > 1.25 * MAX_ORDER:
        raise Shortfall(f"the stage {link} would need an order of about {order:,}", "use more stages")
    else:
        # An even order has symmetry in both phases of an interpolator by 2.
        wanted = [0] if (even or link.up == 2 or order > 1000) and 0 in parities(mask) else parities(mask)
        trials = [shortest(mask, parity, MAX_ORDER, progress) for parity in wanted]
    if not (passing := [trial for trial in trials if trial.passes]):
        error = min((trial.error for trial in trials), default=math.inf)
        raise Shortfall(f"the stage {link} has {error:.3g} times the error allowed", "set a higher order, or none")
    trial = min(passing, key=lambda trial: (trial.order // 2, -trial.order))
    order = trial.order + 2 * math.ceil(link.spare * trial.order / 2)
    # If all the phases of a fraction are as long, half of its table of coefficients mirrors the other half. That is
    # worth less than two symmetric phases, if those save a multiplier.
    needs_pairs = link.up == 2 and order >= 2 * link.clocks
    if (
        min(link.up, link.down) > 1
        and not needs_pairs
        and (whole := order + -(order + 1) % link.up) % 2 in parities(mask)
    ):
        order = whole if whole <= min(1.1 * order, MAX_ORDER) else order
    if order > trial.order and not link.order:
        trial = min(trial, Trial.of(mask, equiripple(mask, order)), key=lambda one: one.error)
    return in_integers(link, mask, trial)


def in_integers(link: Link, mask: Mask, trial: Trial) -> FirFilter:
    """A stage's passing filter with the cheapest whole taps that are found."""
    best = quantised(mask, trial.taps, sparse=link.sparse, half_band=link.kind == "half-band")[0]
    return FirFilter(link, tuple(best.taps), best.fraction_bits)


def lowpass_for(
    link: Link, passed: float, stopped: float, ripple: float, depth: float, progress: Progress
) -> FirFilter:
    """A plain or a half-band lowpass, with the stage's interpolation as its gain."""
    if link.kind == "fir":
        bands = Band(0, passed, link.up, link.up * ripple), Band(min(stopped, 3.13), math.pi, 0, link.up * depth)
        return fir_for(link, Mask(bands), progress)
    edge = max(passed, math.pi - stopped)
    if edge >= math.pi / 2:
        raise Shortfall(f"the edges of the stage {link} do not lie on both sides of half its Nyquist", 'use "fir"')
    mask = Mask((Band(0, edge, link.up, link.up * depth), Band(math.pi - edge, math.pi, 0, link.up * depth)))
    if not (found := half_band_for(link, mask, progress)):
        raise Shortfall(f"no half-band filter for the stage {link} is good enough", 'set no order, or use "fir"')
    return found


def half_band_for(link: Link, mask: Mask, progress: Progress) -> FirFilter | None:
    """The shortest half-band filter for a mask that is its own mirror image, or one of the stage's given order."""

    def half_band(mask: Mask, order: int) -> Floats:
        """An equiripple half-band filter, of the next order at which the outermost taps are not zero."""
        taps = equiripple(mask, order + (2 - order) % 4).copy()
        taps[1::2], taps[len(taps) // 2] = 0, link.up / 2
        return taps

    if link.order:
        trial = Trial.of(mask, half_band(mask, link.order))
    elif (guess := estimate_order(mask)) <= _LONGEST_HALF_BAND:
        trial = least_order(half_band, mask, 0, 2 * guess + 40, guess, progress)
    else:
        return None
    return in_integers(link, mask, trial) if trial.passes else None


def flat_front(mask: Mask, stride: int, share: float) -> Mask:
    """The mask for the faster stages alone, if a filter of `stride` that takes no account of them does the rest."""
    edges = Edges.of(mask)
    if not edges or edges.stopped * stride >= math.pi or mask.antisymmetric:
        raise Shortfall("the slowest stage does not see the stopband", "let it change the rate too")
    ripple = share * min(band.ripple / abs(band.gain) for band in mask.bands if band.gain)
    stop = replace(mask.bands[-1], low=2 * math.pi / stride - edges.stopped, ripple=0.9 * edges.depth)
    return Mask((Band(0, edges.passed, 1, ripple), stop))
