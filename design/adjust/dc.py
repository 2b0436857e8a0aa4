"""An exact gain at DC for a finished design.

Its gain for a constant is linear in the taps of any one FIR block, so those are nudged until it is right. Failing that,
a product on the output scales a passband at DC, and a centre tap cancels what a stopband there lets through.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from linphase.design.adjust import gain
from linphase.design.adjust.gain import GOAL, rebuilt
from linphase.design.fir.sums import with_phase_sums
from linphase.record import Design
from linphase.spec import Spec
from linphase.spec.traced import TracedMask
from linphase.structure.blocks import AUTO, Fir, Requantise, TermSum
from linphase.structure.graph import Graph, terms_of
from linphase.structure.nodes import Node, Structure
from linphase.structure.stages.rates import strides

_MORE_BITS = 0, 2, 3, 4, 6, 9
"""The further fraction bits that are tried for nudged taps, since rounding them again disturbs the stopband."""
_PROBE_BITS = 24


def shares(spec: Spec, caution: int) -> list[float]:
    """The share of each band's ripple that a search may use, so that the rest is left for the correction at DC.

    At first only the band at DC gives way. With `caution`, every band leaves room for all that the correction can add.
    """
    mask, up = spec.response.mask(), spec.rate.interpolate
    if isinstance(mask, TracedMask):  # the whole response is held that close, and so needs no correction
        return [min(math.ldexp(0.8 * GOAL / mask.tolerance / up, 1 - spec.data.output_bits), 1)]
    if mask.antisymmetric and up == 1:
        return [1] * len(mask.bands)
    weights = [abs(band.gain / mask.dc_gain) if mask.dc_gain else 1 for band in mask.bands]
    if caution or mask.dc_gain:
        error = min(band.ripple / weight for band, weight in zip(mask.bands, weights, strict=True) if weight) / 2
        left = [1 - error * weight / band.ripple for band, weight in zip(mask.bands, weights, strict=True)]
        left[0] = error / mask.bands[0].ripple if mask.bands[0].low == 0 else left[0]
    else:
        left = [0.5, *[1] * (len(weights) - 1)]
    most = (0.95 if band.gain or up == 1 else 0.5 for band in mask.bands)
    return [0.98 * min(pair) * 0.6 ** max(caution - (not mask.dc_gain), 0) for pair in zip(left, most, strict=True)]


def trimmed(spec: Spec, scaled: Design, plain: Design, places: int) -> Iterator[Design]:
    """The ways to correct a design that has been `scaled` from a `plain` one, as by `gain.with_gain`."""
    ideal, up = spec.response.mask().dc_gain or 0, spec.rate.interpolate
    if firs := list(_firs(scaled.structure)):
        yield _nudged(scaled, firs, ideal)
    unscaled = float(gain.shifted_taps(spec, plain, places).sum())
    if up == 1 and ideal and unscaled:
        yield gain.with_gain(spec, plain, ideal / unscaled, places)
    elif not (ideal or scaled.structure.stages or scaled.delay % 1):
        yield _less_centre_tap(scaled, float(scaled.taps.sum()))


class _Place(NamedTuple):
    """An FIR block that has a rounding of its own, by the index of any stage around it and that of its node."""

    stage: int | None
    node: int
    terms: TermSum
    up: int
    span: int
    """The samples of the whole filter that it covers. The longest block is the most selective."""


def _firs(structure: Structure) -> Iterator[_Place]:
    stages, has_phases = structure.stages, not structure.is_round_trip
    steps = strides([(one.up, one.down) for one in stages]) if stages else []
    parts = [
        (n, one.body, one.up if has_phases else 1, steps[n]) for n, one in enumerate(stages) if len(one.parts) == 1
    ]
    for stage, part, up, stride in parts if stages else [(None, structure, 1, 1)]:
        for index, (node, after) in enumerate(zip(part.nodes, part.nodes[1:], strict=False)):
            readers = [one for one in part.nodes if node.name in one.inputs]
            if isinstance(node.block, Fir) and readers == [after] and isinstance(after.block, Requantise):
                delays = node.block.delays
                yield _Place(stage, index, node.block.outputs[0], up, (delays[-1] - delays[0]) * stride)


def _nudged(design: Design, firs: Sequence[_Place], ideal: float) -> Design:
    """The design with the phases of each interpolator made equal, and then its longest FIR block corrected."""
    spec, main, up = design.spec, max(firs, key=lambda one: one.span), design.spec.rate.interpolate
    total = sum(main.terms.taps.values()) / main.up
    for more in _MORE_BITS:
        level = design.structure
        for one in (one for one in firs if one.up > 1 and one is not main):
            level = _with_sums(level, one, None, more)

        def dc_gain(sums: float, level: Structure = level) -> float:
            return float(rebuilt(spec, design, _with_sums(level, main, sums, _PROBE_BITS)).taps.sum()) / up

        if not more or up > 1:
            step = max(abs(total) // 64, 1)
            start = dc_gain(total := round(total))
            slope = (dc_gain(total + step) - start) / step
        if abs(slope * step) < 1e-12:  # another block stops a constant
            return design
        wanted, most = total + (ideal - start) / slope, math.ldexp(GOAL / abs(slope), 1 - spec.data.output_bits)
        bits = next(n for n in range(more, 128) if abs(round(wanted * 2**n / 2) * 2 / 2**n - wanted) <= most)
        if not (found := rebuilt(spec, design, _with_sums(level, main, wanted, bits))).fault:
            break
    return found


def _with_sums(structure: Structure, place: _Place, sums: float | None, bits: int) -> Structure:
    """A structure in which one FIR block has so many more fraction `bits`, and each of its phases adds up to `sums`."""
    if place.stage is not None:
        stage = structure.stages[place.stage]
        body = _with_sums(stage.body, place._replace(stage=None), sums, bits)
        return _with_blocks(structure, {place.stage: stage.model_copy(update={"body": body})})
    terms, rounding = with_phase_sums(place.terms.terms, place.up, sums, bits), structure.nodes[place.node + 1].block
    assert isinstance(rounding, Requantise)
    blocks = (
        Fir(outputs=(TermSum(bits=AUTO, terms=terms),)),
        rounding.model_copy(update={"shift": rounding.shift + bits}),
    )
    return _with_blocks(structure, dict(enumerate(blocks, place.node)))


def _with_blocks(structure: Structure, blocks: dict[int, object]) -> Structure:
    nodes: list[Node] = [x.model_copy(update={"block": blocks.get(n, x.block)}) for n, x in enumerate(structure.nodes)]
    return structure.model_copy(update={"nodes": tuple(nodes)})


def _less_centre_tap(design: Design, leak: float) -> Design:
    """A design of one rate, less its delayed input times `leak`. That is taken off before the output's rounding."""
    data, (*inner, last) = design.spec.data, design.structure.nodes
    graph, ending, bits = Graph(design.structure.input_bits), design.structure.ending, data.output_bits + 2
    y = graph.inline(design.structure.model_copy(update={"nodes": tuple(inner)}), graph.inputs)
    y = y.finer(ending.shift + data.output_bits - data.input_bits - y.fraction)
    if tap := round(math.ldexp(leak, bits)):
        (centre,) = graph.taps("dc_tap", graph.input, [terms_of({round(design.delay): tap})], bits)
        y = graph.sum("without_dc", (1, y), (-1, centre))
    graph.add(last.name, ending.model_copy(update={"shift": y.fraction - data.output_bits + data.input_bits}), y)
    return rebuilt(design.spec, design, graph.finish())
