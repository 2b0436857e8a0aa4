"""Piecewise-polynomial-sinusoidal FIR filters, after Lehto, Saramäki and Vainio's third publication.

The taps of a sharp wideband filter, or of a narrow bandpass, are a smooth envelope times a sinusoid. The paper
moves the accumulators' poles round the unit circle, where they cannot cancel exactly and so need a reset
bank. By default the signal is moved instead: mixed down, filtered on two rails by the exact integrator cascade, and
mixed up.
"""

import math
from fractions import Fraction
from itertools import product

import numpy as np

from linphase.design.architectures.base import most_order
from linphase.design.bounds import Traits
from linphase.design.fir.symmetry import Symmetry, estimate_order
from linphase.design.iir.prototype import is_selective
from linphase.design.limits import too_long
from linphase.design.polynomial.accumulators import Ordering, orderings
from linphase.design.polynomial.cascade import Warp, accumulated
from linphase.design.polynomial.knots import COLD, Fitter
from linphase.design.polynomial.resonators import Resonators
from linphase.design.polynomial.search import first_guess, least_pieces
from linphase.design.polynomial.shapes import given_shape, longest_filters, weigh
from linphase.design.polynomial.sketch import sketched_area
from linphase.design.polynomial.terms import Carrier, Goal, Weighted, centre_products
from linphase.design.ranking import top_ranked
from linphase.design.shortfall import Shortfall, refuse
from linphase.record import Design
from linphase.spec import Spec
from linphase.spec.override_tables import ModulatedOverrides
from linphase.structure.analysis.noise import total_rms
from linphase.structure.graph import Graph, Stream, folded_terms
from linphase.structure.nodes import Heterodyne
from linphase.support.types import Parameters, Progress
from linphase.support.words import bits_for

_GUARDS = (2, 1)
"""Bits below the output's LSB that each rail may keep. With fewer, a sum of two 16-bit taps still fits a DSP block."""
_OFFSET = 0.044
"""The carrier's offset towards the looser band, in transition widths for each factor of 10 between the ripples."""
_MUCH_LONGER = 1.9
_LONGEST_PERIOD = 1 << 14
_MOST_TURNS = 24
_RECURSION_DEGREE = 2
"""The default polynomial degree of the recursion form, as in the paper.

Errors grow as the next power of the time, so each further degree needs far longer words.
"""


_RAILS = 2.2
OVERRIDES = ModulatedOverrides
TRAITS = Traits(area=420, turn=40, storage=2, turns_need_dsp=True)


def hopeless(spec: Spec) -> str | None:
    if reason := _unfit(spec) or too_long(estimate_order(spec.response.mask())):
        return reason
    wide = least_pieces(_goal(spec, _middle(spec)), estimate_order(spec.response.mask())) > _MOST_TURNS
    return "it needs one sharp edge, or a narrow band" if wide else None


def _unfit(spec: Spec) -> str | None:
    if not is_selective(mask := spec.response.mask()):
        return "it serves lowpass, highpass, bandpass and bandstop filters"
    if spec.hardware.overrides(ModulatedOverrides).form == "recursion" and spec.samples_a_transfer > 1:
        return "its recursions cannot take several samples a clock"
    return too_long(estimate_order(mask), 2)


def fewest_multipliers(spec: Spec) -> int:
    goal = _goal(spec, _middle(spec))
    order = estimate_order(goal.mask)
    turns = -math.log10(goal.mask.finest) * math.log2(order) / 5 if goal.steps else 0.75 * least_pieces(goal, order)
    return 8 + 2 * round(turns)


def likely_area(spec: Spec) -> float:
    """A quick guess at the least area: each rail is a piecewise core with wider words, and there are mixers besides."""
    goal, order = _goal(spec, _middle(spec)), estimate_order(spec.response.mask())
    pieces = fewest_multipliers(spec) - 8 if goal.steps else least_pieces(goal, order)
    return _RAILS * sketched_area(spec, order, pieces + 1)


def design(spec: Spec, progress: Progress) -> Design:
    refuse(_unfit(spec))
    overrides, goal = spec.hardware.overrides(ModulatedOverrides), _goal(spec, _middle(spec))
    try:
        return _designed(spec, longest_filters(goal, [0], overrides, most_order(spec)), progress)
    except Shortfall:
        if overrides.order or spec.hardware.architecture == "auto":
            raise
    # Both bands get about the ripple of the tighter one, which may take a much longer filter than the direct form.
    return _designed(spec, longest_filters(goal, [0], overrides, most_order(spec), _MUCH_LONGER), progress)


def _designed(spec: Spec, longest: list[Symmetry], progress: Progress) -> Design:
    overrides, bands = spec.hardware.overrides(ModulatedOverrides), spec.response.mask().bands
    if overrides.carrier is None and len(bands) == 2 and not (overrides.slices or overrides.terms):
        offset = float(np.clip(_OFFSET * math.log10(bands[1].ripple / bands[0].ripple), -0.12, 0.12))
        goal = _goal(spec, _middle(spec) + offset * (bands[1].low - bands[0].high), slack=0.008)
    elif overrides.carrier is None:
        goal = _best_carrier(spec, longest, progress)
    elif overrides.carrier < spec.response.sample_rate / 2:
        goal = _goal(spec, 2 * math.pi * overrides.carrier / spec.response.sample_rate, slack=1e-4)
    else:
        raise Shortfall(f"{overrides.quote('carrier')} is not below half the sample rate", "put it in the transition")
    advice = 'use architecture = "auto": modulated suits one sharp edge, or a narrow band'
    assert goal.carrier
    if overrides.form == "recursion" and overrides.degree is None and not overrides.terms:
        overrides = overrides.model_copy(update={"degree": _RECURSION_DEGREE})
    found = weigh(spec, goal, longest, overrides, advice, progress)
    if overrides.form == "recursion":
        return _as_recursion(spec, found[0], goal.carrier, progress)
    options = product(found, orderings(spec), _GUARDS)
    designs = [_build(spec, one, goal.carrier, ordering, guard) for one, ordering, guard in options]
    return top_ranked([one for one in designs if not one.fault] or designs[:1])


def _middle(spec: Spec) -> float:
    return float(np.mean(spec.response.mask().gaps))


def _table_bits(spec: Spec) -> int:
    """Enough fraction bits in the sinusoids to keep their spurs under half an output LSB, and under the mask."""
    return max(spec.data.output_bits + 1, math.ceil(-math.log2(spec.response.mask().finest)) + 2)


def _goal(spec: Spec, w: float, *, slack: float = 0.02) -> Goal:
    """The goal for the carrier of shortest period that is within `slack` transitions of `w`."""
    mask, turns = spec.response.mask(), w / (2 * math.pi)
    reach = slack * min(high - low for low, high in mask.gaps) / (2 * math.pi)
    periods = np.arange(3, _LONGEST_PERIOD + 1)
    misses = np.abs(np.maximum(np.rint(turns * periods), 1) / periods - turns)
    period = int(periods[np.argmax(misses <= max(reach, misses.min()))])
    fraction = Fraction(max(round(turns * period), 1), period)
    gain = (1 - 2.0 ** -_table_bits(spec)) ** 2  # the tables stop one short of a power of two
    carrier = Carrier(fraction.numerator, fraction.denominator, sine=len(mask.bands) == 2, gain=gain)
    return Goal(mask, 0 if carrier.sine else mask.bands[0].gain, carrier)


def _best_carrier(spec: Spec, longest: list[Symmetry], progress: Progress) -> Goal:
    """The goal with the carrier frequency that fits best.

    The envelope treats both sides of the carrier alike, so unequal ripples move the best carrier off the middle.
    """
    overrides = spec.hardware.overrides(ModulatedOverrides)
    gap = min(high - low for low, high in spec.response.mask().gaps)
    scores: dict[Goal, float] = {}

    def best_of(centre: float, offsets: list[float]) -> Goal:
        for goal in (_goal(spec, centre + offset * gap, slack=0.008) for offset in offsets):
            if goal not in scores:
                progress(f"trying the carrier {goal.centre / math.pi:.6g} of Nyquist")
                if overrides.slices or overrides.terms:
                    scores[goal] = given_shape(goal, longest, overrides, progress).error
                else:
                    order, fitter = estimate_order(goal.mask), Fitter(goal, longest[0], 2)
                    last, count = min(round(0.6 * order), longest[0].size - 1), min(least_pieces(goal, order) + 3, 40)
                    scores[goal] = fitter.fit(fitter.fit(first_guess(goal, last, 2, count), COLD), COLD).score
        return min(scores, key=lambda goal: scores[goal])

    return best_of(best_of(_middle(spec), [0, -0.05, 0.05, -0.1, 0.1, -0.15, 0.15]).centre, [-0.02, 0.02])


def _envelope(weighted: Weighted, carrier: Carrier) -> Weighted:
    smooth = {piece: weight for piece, weight in weighted.weights.items() if piece.degree >= 0 and weight}
    if not smooth:
        raise Shortfall("the filter is so short that no envelope is left", 'use architecture = "direct"')
    return Weighted(carrier.envelope(weighted.symmetry.order), smooth, weighted.fraction_bits)


def _build(spec: Spec, weighted: Weighted, carrier: Carrier, ordering: Ordering, guard: int) -> Design:
    data, order, bits, envelope = spec.data, weighted.symmetry.order, _table_bits(spec), _envelope(weighted, carrier)
    # The mask may ask for more than the output can show, and coarse rails would then bias the response.
    fraction = bits - 1 - data.input_bits + guard
    before = bits - fraction
    rail_bits = bits_for((2**bits - 1 << data.word_bits - 1) + (1 << before - 1) >> before)
    rail = Graph(rail_bits, fraction=fraction)
    filtered = rail.trim("out", accumulated(envelope, Warp()).add_to(rail, rail.input, ordering), fraction)
    block = Heterodyne(
        body=rail.finish(),
        period=carrier.period,
        cycles=carrier.cycles,
        phase=((carrier.period if carrier.sine else 0) - 2 * carrier.cycles * order) % (4 * carrier.period),
        fraction_bits=bits,
        before=before,
    )
    graph = Graph(data.word_bits)
    (y,) = graph.add("rails", block, graph.input, gained=filtered.fraction + bits)
    chosen: Parameters = {"carrier_period": carrier.period, "ordering": ordering}
    chosen["multipliers_as_complex_recursion"] = _as_complex_recursion(weighted, envelope)
    return _with_centre(spec, graph, y, weighted, carrier, chosen, recovers=ordering != "accumulators-last")


def _as_recursion(spec: Spec, weighted: Weighted, carrier: Carrier, progress: Progress) -> Design:
    """The design as complex recursions.

    Its taps are lengthened until what they fail to cancel is small, and its state until the rounding errors are.
    """
    data, order = spec.data, weighted.symmetry.order
    envelope, bare = accumulated(_envelope(weighted, carrier), Warp()), data.output_bits - data.input_bits
    # The carrier may move by a tiny part of the transition, as the weights were chosen for where it was.
    slack = spec.response.mask().finest / order * math.sin(carrier.w)
    pole_bits, tap_bits, guard = math.ceil(math.log2(200 / slack)), 12, 4
    for _ in range(6):
        progress(f"recursions with {tap_bits} more bits in their taps, and {guard} in their state")
        graph = Graph(data.word_bits)
        y = Resonators(envelope, order, carrier, pole_bits, tap_bits).add_to(graph, bare + guard, bare + 3)
        chosen: Parameters = {"form": "recursion", "pole_bits": pole_bits, "guard_bits": guard}
        result = _with_centre(spec, graph, y, weighted, carrier, chosen, recovers=True)
        if not result.fault:
            break
        rounding = total_rms(one for one in result.noise if one.source == "resonators rounding")
        left = max(total_rms(one for one in result.noise if one.varying) / 0.3, result.overrun / 0.2)
        guard += max(math.ceil(math.log2(rounding / 0.3 + 1e-9)), 0)
        tap_bits += max(math.ceil(math.log2(left + 1e-9)), rounding < 0.3)
    return result


def _with_centre(
    spec: Spec, graph: Graph, y: Stream, weighted: Weighted, carrier: Carrier, chosen: Parameters, *, recovers: bool
) -> Design:
    """The design whose output is `y` plus the single taps, which the carrier does not modulate."""
    order, singles = weighted.symmetry.order, {piece: k for piece, k in weighted.weights.items() if piece.degree < 0}
    centre, parts = Weighted(weighted.symmetry, singles, weighted.fraction_bits, weighted.through).integer_taps, [y]
    if centre.any():
        parts += graph.taps("centre", graph.input, [folded_terms(centre.tolist())], weighted.fraction_bits)
    structure = graph.output(graph.sum("total", *((1, part) for part in parts)), spec.data)
    parameters: Parameters = {"order": order, "carrier": carrier.w * spec.response.sample_rate / (2 * math.pi)}
    parameters |= chosen | weighted.parameters
    return Design.of(spec, "modulated", structure, delay=order / 2, recovers=recovers, parameters=parameters)


def _as_complex_recursion(weighted: Weighted, envelope: Weighted) -> int:
    """About how many multipliers `form = "recursion"` would take.

    Each term's weight is complex, and each accumulator takes about three more. The reset bank doubles it all.
    """
    degree, singles = max(piece.degree for piece in envelope.weights), sum(p.degree < 0 for p in weighted.weights)
    return 2 * (2 * (len(envelope.weights) + centre_products(degree, envelope.symmetry)) + 3 * (degree + 1)) + singles
