"""Interpolated FIR filters: a short filter stretched by L, then interpolators that remove its images.

The subfilters are optimised together, so the interpolators need only a few zeros near each image, and the
stretched filter makes up for their droop.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from linphase.design.architectures.subfilters import Network, Sparse, best_of
from linphase.design.bounds import Traits
from linphase.design.fir.exchange import equiripple
from linphase.design.fir.joint import Joint, Part
from linphase.design.fir.symmetry import estimate_order
from linphase.design.limits import MAX_ORDER
from linphase.design.polynomial.narrow import Narrow
from linphase.design.shortfall import refuse
from linphase.design.stages.zones import Bands, Level, Support
from linphase.record import Design
from linphase.spec import Spec
from linphase.spec.mask import Band, Mask
from linphase.spec.override_tables import IfirOverrides
from linphase.structure.analysis.guard import Fractions
from linphase.structure.graph import Graph, folded_terms
from linphase.structure.nodes import Structure
from linphase.support.types import Floats, Progress, prefixed

Strides = tuple[int, ...]
"""The strides of the interpolators, from 1 upwards, and last that of the stretched filter. Each divides the next."""

_MOST_UNKNOWNS = 400
_MOST_ZONES = 32
_LOOSER = 0.85
"""About what is left of the order of a bandpass interpolator when it is optimised with the rest."""
_TOO_LONG = "its subfilters would be too long to optimise"


OVERRIDES = IfirOverrides
TRAITS = Traits(quick=True, area=110, turn=8, any_gain=True)


def hopeless(spec: Spec) -> str | None:
    narrow = Narrow.of(spec.response.mask())
    if type(narrow.mask) is not Mask or narrow.mask.antisymmetric or len(narrow.mask.bands) < 2:
        return "it serves symmetric filters of several bands"
    if estimate_order(narrow.mask) > MAX_ORDER:
        return _TOO_LONG
    if not (options := _options(spec)):
        return "it needs a band that lies well within a half, a third or a smaller share of all frequencies"
    return _TOO_LONG if options[0][0] > _MOST_UNKNOWNS else None


def fewest_multipliers(spec: Spec) -> int:
    return round(0.55 * _options(spec)[0][0])


def design(spec: Spec, progress: Progress) -> Design:
    refuse(hopeless(spec))
    narrow, options = Narrow.of(spec.response.mask()), _options(spec)
    order, through = estimate_order(narrow.mask), narrow.mask.final_gain
    networks, wiring = [], partial(_wiring, spec, narrow)
    for _, strides in options[: max(2, min(6, 3000 // order))]:
        joint = Joint(narrow.mask, partial(_product, through), order, prefixed(f"strides {strides}", progress))
        solutions = [replace(one, parts=_balanced(one.parts)) for one in joint.shorten(_first_guess(narrow, strides))]
        networks.append(Network(spec, "ifir", joint, solutions, wiring, {"strides": [*strides]}))
    return best_of(spec, networks)


def _options(spec: Spec) -> list[tuple[float, Strides]]:
    """The ways to factor each stretch, by about how many multipliers they need."""
    mask, overrides = Narrow.of(spec.response.mask()).mask, spec.hardware.overrides(IfirOverrides)
    stretches = range(2, min(int(0.95 * np.pi / max(mask.shaped_up_to, 1e-4)), 4096) + 1)
    order = estimate_order(mask)
    options = [
        (order / strides[-1] / 2 + sum(_interpolator_order(mask, *pair) / 2 for pair in pairwise(strides)), strides)
        for stretch in stretches
        if overrides.stretch in (None, stretch)
        for stages in ([overrides.stages] if overrides.stages else (1, 2, 3))
        for strides in _chains(stretch, stages)
    ]
    if (support := _support(mask)) and overrides.stages in (None, 1):
        for stretch in range(2, min(int(np.pi / (support.high - support.low)), _MOST_ZONES) + 1):
            if (level := support.level(stretch)) and level.zone and overrides.stretch in (None, stretch):
                options.append((order / stretch / 2 + _LOOSER * estimate_order(_loose(mask, level)) / 2, (1, stretch)))
    return sorted(options)


def _lowered(mask: Mask) -> Bands:
    """The bands of a mask, less its gain at Nyquist."""
    return tuple(band.lowered(mask.final_gain) for band in mask.bands)


def _support(mask: Mask) -> Support | None:
    """Where the mask differs from its gain at Nyquist, if that is clear of DC too."""
    bands = _lowered(mask)
    return Support.of(bands) if not bands[0].gain and any(band.gain for band in bands) else None


def _loose(mask: Mask, level: Level) -> Mask:
    """The mask of the interpolator for a band in a higher zone."""
    return Mask(Support.of(_lowered(mask)).around(level, 1, 0.1, mask.finest / mask.peak))


def _guess_in_a_zone(mask: Mask, level: Level) -> tuple[Part, ...]:
    """A bandpass that stops the other images, and the stretched filter, whose image in this zone is the one wanted."""
    parts = level.in_zone(_lowered(mask))
    bands = (replace(band, low=level.inside(low), high=level.inside(high)) for band, low, high in parts)
    orders = _LOOSER * estimate_order(loose := _loose(mask, level)), estimate_order(mask) / level.factor
    masks = zip((loose, Mask(tuple(bands))), orders, (1, level.factor), strict=True)
    return tuple(Part.of(equiripple(one, 2 * math.ceil(order / 2)), stride) for one, order, stride in masks)


def _chains(stretch: int, stages: int) -> Iterator[Strides]:
    if stages == 1:
        yield 1, stretch
        return
    for factor in range(2, min(stretch // 2, 16) + 1):
        if stretch % factor == 0:
            yield from ((*chain, stretch) for chain in _chains(stretch // factor, stages - 1))


def _interpolator_order(mask: Mask, stride: int, next_stride: int) -> int:
    """The likely order of one interpolator, which needs more zeros for wider images and a deeper stopband."""
    ratio, width = next_stride // stride, mask.shaped_up_to * next_stride / (2 * np.pi)
    zeros = math.log(2 * mask.peak / mask.finest) / math.acosh(max(1.6 / width - 2, 1.5))
    return max(round(zeros * (ratio - 1) * (1 + width)), 1)


def _first_guess(narrow: Narrow, strides: Strides) -> tuple[Part, ...]:
    """Interpolators that only stop the images, and the stretched filter as if they were flat."""
    mask, parity, stretch = narrow.mask, max(narrow.parities), strides[-1]
    if (support := _support(mask)) and (level := support.level(stretch)) and level.zone:
        return _guess_in_a_zone(mask, level)
    parts = []
    for stride, next_stride in pairwise(strides):
        ratio, reach = next_stride // stride, mask.shaped_up_to * stride
        centres = 2 * np.pi * np.arange(1, ratio // 2 + 1) / ratio
        images = [Band(w - reach, min(w + reach, np.pi), 0, 1e-3) for w in centres]
        order = _interpolator_order(mask, stride, next_stride)
        taps = _least_squares([Band(0, 0, 1, 1e-4), *images], order + (order - parity) % 2)
        parts.append(Part.of(taps, stride))
    bands = [replace(b, low=b.low * stretch, high=min(b.high * stretch, np.pi)) for b in _lowered(mask)]
    order = math.ceil(estimate_order(mask) / stretch)
    return (*parts, Part.of(equiripple(Mask(tuple(bands)), order + (order - parity) % 2), stretch))


def _least_squares(bands: list[Band], order: int) -> Floats:
    w = np.concatenate([np.linspace(band.low, band.high, 24) for band in bands])
    gain, weight = np.repeat([(band.gain, 1 / band.ripple) for band in bands], 24, axis=0).T
    basis = np.cos(np.outer(w, np.arange(order + 1) - order / 2))
    return np.asarray(np.linalg.lstsq(basis * weight[:, None], gain * weight, rcond=1e-7)[0])


def _product(through: float, amplitudes: list[Floats]) -> tuple[Floats, list[Floats]]:
    others = [np.prod([*amplitudes[:i], *amplitudes[i + 1 :]], axis=0) for i in range(len(amplitudes))]
    return through + others[0] * amplitudes[0], others


def _balanced(parts: tuple[Part, ...]) -> tuple[Part, ...]:
    """Scale each interpolator to about unit gain with its largest tap a power of two, which saves a multiplier."""
    gains = []
    for part in parts[:-1]:
        largest, total = float(np.abs(part.half).max()), 2 * float(np.abs(part.half).sum())
        gains.append(2.0 ** round(math.log2(largest / total)) / largest)
    gains.append(1 / math.prod(gains))
    return tuple(replace(part, half=part.half * gain) for part, gain in zip(parts, gains, strict=True))


def _wiring(spec: Spec, narrow: Narrow, parts: list[Sparse], fractions: Fractions) -> tuple[Structure, float]:
    """The IFIR structure and its delay. The stretched filter is first, so its long delay line has narrow words."""
    graph, span = Graph(spec.data.word_bits), sum(part.span for part in parts)
    x = graph.input
    for index, part in enumerate(reversed(parts)):
        x = graph.trim(f"rounded{index}", x, fractions(f"rounded{index}")) if index else x
        name = f"interpolator{index}" if index else "stretched"
        (x,) = graph.taps(name, x, [part.terms(narrow.warp.pole)], part.fraction_bits)
    if through := narrow.mask.final_gain:
        bits = math.ceil(math.log2(1000 / narrow.mask.finest))
        (centre,) = graph.taps("centre", graph.input, [folded_terms([round(through * 2**bits)], start=span // 2)], bits)
        x = graph.sum("total", (1, x), (1, centre))
    return graph.output(x, spec.data), span / 2
