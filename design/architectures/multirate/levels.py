"""Designs the decimators, interpolators and kernel of a multirate filter. Each level leaves a mask for the next."""

import math
from dataclasses import dataclass, replace

import numpy as np

from linphase.design.shortfall import Shortfall
from linphase.design.stages.fit import Curved, cic_order, fir_for, lowpass_for
from linphase.design.stages.links import CicFilter, Edges, Filter, FirFilter, Link
from linphase.design.stages.zones import Level, Support
from linphase.spec.mask import Mask
from linphase.spec.rate import CIC
from linphase.support.types import Floats, Progress

_IMAGES = 6
_POINTS = 513
_MARGIN = 0.98
_LOOSE = 0.03
"""The passband ripple of a level whose kernel can undo it."""


@dataclass(frozen=True)
class Pair:
    """The decimator and the interpolator of a level."""

    level: Level
    down: Filter
    up: Filter

    def gain(self, w: Floats) -> Floats:
        """The geometric mean of the two filters' gains."""
        return np.sqrt(self.down.gain(w.ravel()) * self.up.gain(w.ravel())).reshape(w.shape)


def filters(levels: tuple[Level, ...], mask: Mask, alias: float, progress: Progress) -> tuple[list[Pair], FirFilter]:
    """A pair for each level, and the kernel. The images of each level may have a gain of `alias`."""
    pairs = []
    for index, level in enumerate(levels):
        mask = _complement(mask) if level.complement else mask
        flat = any(inner.complement for inner in levels[index + 1 :])
        pairs.append(_pair(level, mask, alias / mask.peak, flat, progress))
        mask = _inside(pairs[-1], mask, alias)
    return pairs, fir_for(Link("fir"), mask, progress, even=True)


def _complement(mask: Mask) -> Mask:
    """The mask of the complementary filter, in which passbands and stopbands are exchanged.

    A passband may have asked for a little more or less than 1, which comes out of its tolerance.
    """
    bands = []
    for band in mask.bands:
        w = np.linspace(band.low, band.high, _POINTS)
        tolerances = band.tolerance(w) - (np.abs(1 - band.ideal(w)) if band.gain else 0)
        if tolerances.min() <= 0:
            raise Shortfall("a level is not flat enough for the complement inside it", "use fewer levels")
        bands.append(Curved.through(band.low, band.high, np.full(_POINTS, float(not band.gain)), tolerances))
    return Mask(tuple(bands))


def _pair(level: Level, mask: Mask, depth: float, flat: bool, progress: Progress) -> Pair:
    support, factor = Support.of(mask.bands), level.factor
    down, up = Link(level.kind, down=factor), Link(level.kind, up=factor)
    if level.kind == CIC:
        order = cic_order(Edges(support.last, support.high, depth / 1.1), 1, 2 * math.pi / factor)
        return Pair(level, CicFilter(down, order), CicFilter(up, order))
    below, above = support.stopped(level)
    ripple = min(band.ripple for band in mask.bands if band.gain) / 8 if flat else _LOOSE
    if level.kind == "half-band":
        stopped = math.pi - below if level.zone else above
        one = lowpass_for(down, math.pi - stopped, stopped, ripple, min(depth, ripple), progress)
        signs = [(-1) ** (level.zone * (index - len(one.taps) // 2) % 2) for index in range(len(one.taps))]
        one = replace(one, taps=tuple(sign * tap for sign, tap in zip(signs, one.taps, strict=True)))
    else:
        one = fir_for(down, Mask(support.around(level, 1, ripple, depth / (factor - 1))), progress, even=True)
    twos = (factor & -factor).bit_length() - 1
    return Pair(level, one, FirFilter(up, tuple(tap * (factor >> twos) for tap in one.taps), one.fraction_bits - twos))


def _inside(pair: Pair, mask: Mask, alias: float) -> Mask:
    """The mask for the filters inside a level, which undo the pair's droop.

    In a stopband they also stop whatever frequency the pair lets through together with an image.
    """
    level, bands = pair.level, []
    shifts = sorted({turn % level.factor for turn in range(-_IMAGES, _IMAGES + 1)})
    grids = [(band, np.linspace(band.low, band.high, _POINTS)) for band in mask.bands if not band.gain]
    stopped, allowed = np.concatenate([w for _, w in grids]), np.concatenate([band.tolerance(w) for band, w in grids])
    for band, start, end in level.in_zone(mask.bands):
        w = np.linspace(start, end, _POINTS)
        images = np.abs((w + 2 * np.pi * np.array(shifts)[:, None] / level.factor + np.pi) % (2 * np.pi) - np.pi)
        gains = np.maximum(pair.gain(images), 1e-30)
        tolerances = _MARGIN * band.tolerance(w) / gains[0] ** 2
        if not band.gain:
            leaking, largest = _MARGIN * np.interp(images, stopped, allowed) / gains**2, gains.max(axis=0)
            aliasing = alias / (largest * (gains.sum(axis=0) - largest) + 1e-300)
            tolerances = np.minimum(np.minimum(leaking.min(axis=0), aliasing), max(0.1 * mask.peak, band.ripple))
        bands.append(Curved.through(level.inside(start), level.inside(end), band.ideal(w) / gains[0] ** 2, tolerances))
    return Mask(tuple(bands))
