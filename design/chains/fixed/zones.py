"""Chains for a band in a higher Nyquist zone: a loose bandpass at the faster rate, and a sharp FIR behind it.

The sharp one may have zeros between its taps, as in an interpolated FIR. That still shortens it where the band lies
against the edge of a zone for every factor of the ratio.
"""

import math
from dataclasses import replace

import numpy as np

from linphase.design.fir.symmetry import estimate_order
from linphase.design.stages.fit import LOOSE, POINTS, Curved, fir_for
from linphase.design.stages.links import Chain, Filter, FirFilter, Link
from linphase.design.stages.zones import Level, Support
from linphase.spec import Spec
from linphase.spec.mask import Mask
from linphase.structure.stages.rates import stretched
from linphase.support.types import Progress

_MOST_STRETCH = 8
_MOST_FACTOR = 64


def _level(mask: Mask, spacing: int) -> Level | None:
    """The Nyquist zone above the first that holds the passband and its transitions, for taps `spacing` apart."""
    if type(mask) is not Mask or mask.antisymmetric or not any(band.gain for band in mask.bands):
        return None
    level = Support.of(mask.bands).level(spacing)
    return level if level and level.zone else None


def promising(spec: Spec, count: int) -> list[Chain]:
    """The chains that should take the fewest products, for a whole ratio."""
    mask, (up, down), products = spec.response.mask(), spec.rate.ratio.as_integer_ratio(), dict[Chain, float]()
    ratio = up * down if min(up, down) == 1 else 0
    for factor in (factor for factor in range(1, min(ratio, _MOST_FACTOR) + 1) if ratio % factor == 0):
        for stretch in range(1, _MOST_STRETCH + 1):
            if level := _level(mask, factor * stretch):
                loose, sharp = (Link.by("fir", n, rising=up > 1) for n in (factor, ratio // factor))
                sharp = replace(sharp, stretch=stretch)
                chain = Chain((sharp, loose) if up > 1 else (loose, sharp))
                orders = estimate_order(_loose(mask, level, 1, 0)), estimate_order(mask) / level.factor
                products[chain] = orders[0] / factor + orders[1] / ratio
    return sorted(products, key=lambda chain: products[chain])[:count]


def _ends(chain: Chain) -> tuple[Link, Link]:
    """The loose bandpass at the faster rate, and the sharp FIR at the slower."""
    first, second = chain.links
    return (second, first) if first.up * second.up > 1 else (first, second)


def level_of(chain: Chain, mask: Mask) -> Level | None:
    """The Nyquist zone that the sharp FIR works in, or `None` unless the chain is of this module's kind."""
    if [link.kind for link in chain.links] != ["fir", "fir"]:
        return None
    loose, sharp = _ends(chain)
    is_whole = min(loose.up * sharp.up, loose.down * sharp.down) == 1
    return _level(mask, loose.up * loose.down * sharp.stretch) if is_whole else None


def _loose(mask: Mask, level: Level, gain: int, strictness: int) -> Mask:
    """The mask of the faster stage, which stops the images of the sharp one."""
    support, depth = Support.of(mask.bands), min(band.ripple for band in mask.bands if not band.gain) / mask.peak
    return Mask(support.around(level, gain, gain * LOOSE, gain * depth * 0.9 * 0.5**strictness))


def fitted(chain: Chain, mask: Mask, level: Level, strictness: int, progress: Progress) -> list[Filter]:
    """The loose bandpass, and the sharp FIR that undoes its ripple and is held to the image that it passes most."""
    loose, sharp = _ends(chain)
    first, bands = fir_for(loose, _loose(mask, level, loose.up, strictness), progress, even=True), []
    depth = min(band.ripple for band in mask.bands if not band.gain)
    for band, start, end in level.in_zone(mask.bands):
        w = np.linspace(start, end, POINTS)
        images = w + 2 * np.pi * np.arange(level.factor)[:, None] / level.factor
        gains = np.maximum(first.gain(images.ravel()).reshape(images.shape), 1e-30)
        allowed = band.tolerance(w) / gains[0] if band.gain else np.minimum(depth / gains.max(axis=0), 0.1 * mask.peak)
        ideals, tolerances = sharp.up * band.ideal(w) / gains[0], sharp.up * 0.99 * allowed
        bands.append(Curved.through(level.inside(start), level.inside(end), ideals, tolerances))
    kept = tuple(band for band in bands if band.high > band.low or band.low in (0, math.pi))
    short = fir_for(sharp, Mask(kept), progress, even=True)
    taps = stretched(np.array(short.taps, dtype=np.float64), sharp.stretch)
    second = FirFilter(sharp, tuple(int(tap) for tap in taps), short.fraction_bits)
    return [first, second] if chain.links[0] is loose else [second, first]
