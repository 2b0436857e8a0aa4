"""A gain on the output of a finished design: a shift for its power of two, and one product for the rest."""

import math

from linphase.record import Design
from linphase.spec import Spec
from linphase.spec.mask import LIMIT
from linphase.structure.blocks import AUTO, Requantise, Sum
from linphase.structure.graph import Graph
from linphase.structure.nodes import Stage, Structure
from linphase.support.types import Floats
from linphase.support.words import odd_part

_MOST_BITS = 56
GOAL = 0.25
"""How close the taps are brought for a full-scale constant, in output LSB. The roundings have the rest of the 1."""


def split(gain: float) -> tuple[int, float]:
    """The exponent of a gain, and its mantissa, which is above a half and up to 1."""
    mantissa, exponent = math.frexp(gain)
    return (exponent - 1, 1) if mantissa == 0.5 else (exponent, mantissa)


def rebuilt(spec: Spec, design: Design, structure: Structure, delay: float | None = None) -> Design:
    """A design with another spec and another structure, and with another `delay` if that is given."""
    name, delay = design.architecture, design.delay if delay is None else delay
    return Design.of(spec, name, structure, delay=delay, recovers=design.recovers, parameters=design.parameters)


def shifted_taps(spec: Spec, plain: Design, places: int) -> Floats:
    """The taps of a `plain` design, once its output is shifted right by some `places` into the spec's word."""
    return plain.taps * 2.0 ** (plain.spec.data.output_bits - spec.data.output_bits - places)


def with_gain(spec: Spec, plain: Design, factor: float, places: int) -> Design:
    """The design for a spec, whose output is that of a `plain` design times `factor / 2**places`.

    The constant has the fewest bits that keep to the mask and, if any constant can, to `exact_dc`.
    """
    data, ending = spec.data, plain.structure.ending
    if factor == 1:
        return rebuilt(spec, plain, plain.structure.with_ending(shift=ending.shift + places, bits=data.output_bits))
    mask, up, most = spec.response.mask(), spec.rate.interpolate, math.ldexp(GOAL, 1 - data.output_bits)
    taps = shifted_taps(spec, plain, places)
    exact_dc = spec.response.exact_dc and mask.dc_error(taps * factor, up) < most
    for bits in range(1, _MOST_BITS):
        scaled = taps * (constant := round(factor * 2**bits)) / 2**bits
        is_near = abs(constant / 2**bits / factor - 1) < 2 * max(band.ripple for band in mask.bands) / mask.peak
        if is_near and (not exact_dc or mask.dc_error(scaled, up) <= most) and mask.error(scaled / up) <= LIMIT:
            break
    constant, twos = odd_part(constant)
    output = Requantise(bits=data.output_bits, shift=places + bits - twos, rounding=data.rounding, saturate=True)
    return rebuilt(spec, plain, _times(unsaturated(plain), constant, output))


def unsaturated(design: Design) -> Structure:
    """A design's structure, with an output that is rounded to the nearest and is as wide as it needs."""
    rounding = "half-even" if design.structure.stages or design.structure.ending.shift < 8 else "half-up"
    return design.structure.with_ending(bits=AUTO, saturate=False, rounding=rounding)


def _times(structure: Structure, constant: int, output: Requantise) -> Structure:
    """A structure followed by a product and a rounding, which in a chain are a stage of their own."""
    graph = Graph(structure.input_bits)
    part = Graph(AUTO) if structure.stages else graph
    x = graph.inline(structure, graph.inputs, "" if structure.stages else "plain_")
    part.add("output", output, *part.add("gain", Sum(weights=(constant,)), part.input if structure.stages else x))
    if structure.stages:
        graph.add("gain", Stage(role="gain", body=part.finish()), x)
    return graph.finish()
