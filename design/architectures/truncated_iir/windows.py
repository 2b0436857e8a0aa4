"""Running windows, at a cost that does not grow with their length."""

import math
from fractions import Fraction
from itertools import product

import numpy as np

from linphase.design.architectures.base import cascade_design
from linphase.design.architectures.truncated_iir.realise import Budget, Realiser
from linphase.design.architectures.truncated_iir.series import allowance, stabilisers
from linphase.design.iir.truncation import Section, Truncated, rounded
from linphase.design.polynomial.accumulators import Accumulated, differenced, orderings, padded
from linphase.design.ranking import top_ranked
from linphase.record import Design
from linphase.spec import Spec
from linphase.spec.given import Window
from linphase.structure.graph import Graph
from linphase.support.types import Parameters, Words

_DEGREES = {"rectangular": 0, "bartlett": 1, "kay": 2}


def design_window(spec: Spec, window: Window) -> Design:
    if window.shape not in _DEGREES:
        return _cosine(spec, window)
    weights = np.array([int(weight) for weight in window.weights], dtype=object)
    gain, bits = _shortest(Fraction(1, weights.sum()), 0.9 * window.mask().tolerance / weights.sum())
    return exact_cascade(spec, weights, _DEGREES[window.shape], gain, bits)


def _shortest(value: Fraction, error: float) -> tuple[int, int]:
    """`(integer, fraction_bits)` with the fewest bits that come within `error` of `value`."""
    bits = next(bits for bits in range(400) if abs(rounded(value, bits) - value) <= error)
    return round(value * 2**bits), bits


def cascade_of(taps: Words, degree: int, fraction_bits: int) -> Accumulated:
    """The integrator cascade for taps that follow polynomials of `degree`.

    Such taps have few differences that are not zero, and those are its feed.
    """
    feed = differenced(padded(taps, degree + 1), degree + 1)
    return Accumulated([0 * feed] * (degree + 1) + [feed], fraction_bits)


def exact_cascade(spec: Spec, weights: Words, degree: int, gain: int, fraction_bits: int) -> Design:
    """The filter `weights * gain / 2**fraction_bits`, with the gain in the feed or after it, whichever is cheaper."""
    parameters: Parameters = {"degree": degree, "fraction_bits": fraction_bits}
    designs = []
    for inside, outside in ((gain, 1), (1, gain)):
        cascade = cascade_of(weights * inside, degree, fraction_bits)
        designs.append(cascade_design(spec, "truncated-iir", cascade, (len(weights) - 1) / 2, parameters, outside))
    return top_ranked(designs)


def _cosine(spec: Spec, window: Window) -> Design:
    """The design of a Hann or Hamming window: an exact moving sum, less a resonator in a reset bank."""
    data, length, tolerance = spec.data, window.length, window.mask().tolerance
    total, cosine = Fraction(window.weights.sum()), _cos(2 * math.pi / (length - 1))
    swing = (Fraction(window.pedestal) - 1) / total
    resonator = Truncated((Section((swing, -swing * cosine), (Fraction(1), -2 * cosine, Fraction(1)), length),), length)
    level, bits = _shortest(Fraction(window.pedestal) / total, 0.3 * tolerance / length)
    moving_sum, delay = cascade_of(np.full(length, level, dtype=object), 0, bits), (length - 1) / 2
    designs = []
    for ordering, stabiliser in product(orderings(spec), stabilisers(spec)):
        graph, recovers = Graph(data.word_bits), ordering != "accumulators-last"
        flat = moving_sum.add_to(graph, graph.input, ordering, "flat_")
        realiser = Realiser(graph, stabiliser, spec.hardware.recovery)
        budget = Budget(2.0 ** (data.word_bits - 1), allowance(spec), tolerance)
        wave = realiser.add("cosine", resonator, graph.input, budget)
        structure = graph.output(graph.sum("window", (1, flat), (1, wave)), data)
        chosen: Parameters = {"ordering": ordering, "stabiliser": stabiliser, "sections": list(realiser.sections)}
        designs.append(Design.of(spec, "truncated-iir", structure, delay=delay, recovers=recovers, parameters=chosen))
    return top_ranked(designs)


def _cos(angle: float) -> Fraction:
    """A cosine whose distance from 1 keeps all its digits."""
    return 1 - 2 * Fraction(math.sin(angle / 2)) ** 2
