"""The symmetric direct form: the baseline that every other architecture has to beat."""

import math
from collections.abc import Iterator

import numpy as np

from linphase.design.architectures.base import most_order
from linphase.design.bounds import Traits
from linphase.design.fir.discrete import quantised
from linphase.design.fir.exchange import equiripple
from linphase.design.fir.shortest import Trial, round_taps, shortest
from linphase.design.fir.symmetry import Symmetry, estimate_order, parities
from linphase.design.limits import MAX_ORDER, too_long, too_wide
from linphase.design.ranking import has_own_adders, top_ranked, values_logic
from linphase.design.shortfall import Shortfall, refuse
from linphase.record import Design
from linphase.spec import Spec
from linphase.spec.given import Bank, Window, exact_taps
from linphase.spec.mask import Mask
from linphase.spec.override_tables import DirectOverrides
from linphase.spec.traced import TracedMask
from linphase.structure.graph import Graph, folded_terms
from linphase.structure.two_band import both_bands, even_and_odd
from linphase.support.types import Parameters, Progress
from linphase.support.words import bits_for

_LONGEST_REDESIGN = 4096
_LONGEST_RETRY = 1024
_SHORT = 64
"""Up to this order luck plays a large part in the area, and designs are quick, so more of them are compared."""


OVERRIDES = DirectOverrides
TRAITS = Traits(quick=True, area=140, turn=0.3, any_gain=True)


def hopeless(spec: Spec) -> str | None:
    order = estimate_order(spec.response.mask())
    return too_long(order, 1.25) or too_wide(fewest_multipliers(spec), spec.working_lanes)


def fewest_multipliers(spec: Spec) -> int:
    """A lower bound on the direct form's multipliers.

    Half of the taps mirror the others, and in a half-band filter half of those are zero.
    """
    mask = spec.response.mask()
    return 0 if isinstance(mask, TracedMask) else estimate_order(mask) // 6


def design(spec: Spec, progress: Progress) -> Design:
    """The equiripple filter of least order, or of the other parity if that has fewer multipliers."""
    mask, most, asked = spec.response.mask(), most_order(spec), spec.hardware.overrides(DirectOverrides).order
    is_given = isinstance(mask, TracedMask)
    refuse(hopeless(spec), "use fewer taps" if is_given else "widen the transition or allow more ripple")
    if exact := exact_taps(spec.response):
        if asked not in (None, len(exact[0]) - 1):
            raise Shortfall(f"the very taps have order {len(exact[0]) - 1}", "remove hardware.direct.order")
        return build(spec, *exact)
    if isinstance(mask, TracedMask) and asked is None:
        return _from_taps(spec, mask, progress)
    if not parities(mask):
        raise Shortfall("every linear-phase type has a zero inside a passband", "narrow that band")

    if asked is None:
        worthwhile = [parity for parity in parities(mask) if estimate_order(mask, parity) <= 2.5 * estimate_order(mask)]
        trials = [shortest(mask, parity, most, progress) for parity in worthwhile]
    elif asked > most:
        raise Shortfall(f"order = {asked} gives more delay than max_delay", "lower one or raise the other")
    else:
        trials = [_of_order(mask, asked, progress)]
    passing = [one for one in trials if one.passes and one.order <= most]
    if values_logic(spec) and passing and passing[0].order > _LONGEST_RETRY:  # two would take long to schedule
        passing = [min(passing, key=lambda one: one.order)]
    designs = [_rounded(spec, one) for one in passing]
    if not designs:
        closest, needed = min(trials, key=lambda one: one.error), estimate_order(mask)
        limited = "hardware.direct.order" if asked is not None else "max_delay" if most < MAX_ORDER else None
        allow = f"raise {limited} (it needs an order of about {needed}, a delay of {math.ceil(needed / 2)}), "
        raise Shortfall(
            f"the closest, of order {closest.order}, has {closest.error:.3g} times the error allowed",
            f"{allow if limited else ''}widen the transition or allow more ripple",
        )
    if spec.hardware.minimize == "area" and asked is None:
        return top_ranked([*designs, *_roomier(spec, designs, most, progress)])
    shortest_delay = min(one.delay for one in designs)
    if spec.hardware.minimize == "delay":
        return min(designs, key=lambda one: one.delay)
    # The longer parity has to earn its place with zero taps, not with a few lucky powers of two.
    return min(designs, key=lambda one: one.structure.multipliers * (1 if one.delay == shortest_delay else 1.2))


def _rounded(spec: Spec, trial: Trial) -> Design:
    """The design for a passing filter. If adders count, its whole taps are searched for, and not only rounded."""
    mask, sparse = spec.response.mask(), has_own_adders(spec, spec.hardware.clocks_per_sample)
    if not values_logic(spec):
        return build(spec, *round_taps(mask, trial.taps))
    found = quantised(mask, trial.taps, sparse=sparse)[: 3 if trial.order <= _SHORT else 1]
    return top_ranked(build(spec, one.taps, one.fraction_bits) for one in found)


def _roomier(spec: Spec, tight: list[Design], most: int, progress: Progress) -> Iterator[Design]:
    """Slightly longer designs than the `tight` ones.

    A few more taps leave margin for coarser coefficients, which can save more than the taps cost.
    """
    mask, order = spec.response.mask(), top_ranked(tight).length - 1
    orders = {order + 2 * math.ceil(share * order / 2) for share in (0.01, 0.04)}
    orders |= {one.length - 1 + more for one in tight for more in (2, 4) if order <= _SHORT}
    most = min(most, _LONGEST_RETRY, _LONGEST_RETRY * spec.hardware.clocks_per_sample // 8)
    for longer in sorted(orders):
        if longer <= most and (trial := _of_order(mask, longer, progress)).passes:
            yield _rounded(spec, trial)


def _from_taps(spec: Spec, mask: TracedMask, progress: Progress) -> Design:
    """The given taps rounded, or a shorter filter that follows them, whichever is cheaper."""
    given, most = np.array(mask.taps), most_order(spec)
    options = [given] if len(given) - 1 <= most else []
    if mask.symmetric:
        options = [(taps + Symmetry(0, mask.phase).sign * taps[::-1]) / 2 for taps in options]
    if mask.symmetric and len(given) <= _LONGEST_REDESIGN and not isinstance(spec.response, Window):
        shorter = shortest(mask, (len(given) - 1) % 2, min(most, len(given) - 1), progress)
        options += [shorter.taps] if shorter.passes and shorter.order <= most and shorter.taps.any() else []
    if not options:
        raise Shortfall(f"it has {len(given):,} taps, and may have {most + 1:,}", "raise max_delay or the tolerance")
    return top_ranked(build(spec, *round_taps(mask, taps)) for taps in options)


def _of_order(mask: Mask, order: int, progress: Progress) -> Trial:
    if order % 2 not in parities(mask) or not Symmetry(order, mask.phase).size:
        raise Shortfall(f"a filter of order {order} has a zero where this one must pass", f"use {order + 1}")
    trial = Trial.of(mask, equiripple(mask, order))
    # With far more taps than the mask needs, the ripple is lost in rounding noise and the exchange fails.
    has_failed = not trial.passes and order > estimate_order(mask)
    if has_failed and (less := shortest(mask, order % 2, order, progress)).passes:
        return Trial(np.pad(less.taps, (order - less.order) // 2), less.error)
    return trial


def build(spec: Spec, taps: list[int], fraction_bits: int) -> Design:
    """The direct form of `taps / 2**fraction_bits`."""
    graph = Graph(spec.data.word_bits)
    order, kept, start = len(taps) - 1, np.trim_zeros(taps), len(taps) - len(np.trim_zeros(taps, "f"))
    if isinstance(bank := spec.response, Bank):
        even, odd = graph.taps("taps", graph.input, even_and_odd(kept, start), fraction_bits)
        total = both_bands(graph, [even], [odd], joins=bank.joins, delay=order // 2)
    else:
        (total,) = graph.taps("taps", graph.input, [folded_terms(kept, start=start)], fraction_bits)
    parameters: Parameters = {"order": order, "coefficient_bits": bits_for(*taps), "fraction_bits": fraction_bits}
    structure, recovers = graph.output(total, spec.data), not isinstance(bank, Bank)
    return Design.of(spec, "direct", structure, delay=order / 2, recovers=recovers, parameters=parameters)
