"""The masks of the half-band filters in a programmable chain, each of which must serve several ratios."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from linphase.design.shortfall import Shortfall
from linphase.design.stages.fit import Curved
from linphase.design.stages.links import Edges
from linphase.spec.mask import Band, Mask
from linphase.support.types import Floats

_POINTS = 257


class Duty(NamedTuple):
    """The work of a half-band that is not the slowest stage, at one ratio: its `stride`, and how `flat` it must be."""

    edges: Edges
    stride: int
    flat: float


def mask_for(duties: Sequence[Duty], gain: int, also: Sequence[Band] = ()) -> Mask:
    """The mask of a half-band that stops what would alias in each duty. It must `also` meet some passbands."""
    reach = max([*(one.edges.stopped * one.stride for one in duties), *(band.high for band in also)])
    if reach >= 0.49 * math.pi:
        raise Shortfall("a half-band filter has no room for its transition", "use fewer stages")
    w = np.linspace(0, reach, _POINTS)
    tolerances = [
        np.minimum(
            0.9 * edges.depth / np.maximum(edges.skirt(w / stride), 0.03),
            np.where(w <= edges.passed * stride + w[1], flat, 0.1),
        )
        for edges, stride, flat in duties
    ]
    return _mirrored(reach, np.min([*tolerances, *(band.tolerance(w) / gain for band in also)], axis=0), gain)


def _mirrored(edge: float, tolerances: Floats, gain: int) -> Mask:
    """A half-band's mask, whose stopband has the tolerances of its passband in reverse."""
    passband = Curved.through(0, edge, np.full_like(tolerances, gain), gain * tolerances)
    return Mask((passband, Curved.through(math.pi - edge, math.pi, 0 * tolerances, gain * tolerances[::-1])))


def as_half_band(mask: Mask, gain: int) -> Mask | None:
    """The half-band's mask that lies inside a lowpass mask, if there is one."""
    first, last = mask.bands[0], mask.bands[-1]
    edge = max(first.high, math.pi - last.low)
    if len(mask.bands) != 2 or first.low or last.gain or mask.antisymmetric or edge >= 0.49 * math.pi:
        return None
    w = np.linspace(0, edge, _POINTS)
    passing = np.where(w <= first.high + w[1], first.tolerance(w) - np.abs(first.ideal(w) - gain), np.inf)
    tolerances = np.minimum(passing, np.where(math.pi - w >= last.low - w[1], last.tolerance(math.pi - w), np.inf))
    return _mirrored(edge, 0.995 * tolerances / gain, gain) if tolerances.min() > 0.1 * mask.finest else None
