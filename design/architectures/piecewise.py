"""Piecewise-polynomial FIR filters, after Lehto, Saramäki and Vainio.

The impulse response of a narrow filter is smooth, so a few polynomial pieces can follow it, and a
polynomial is what accumulators make of an impulse. The cost depends on the pieces, not on the order.
"""

import math

from linphase.design.architectures.base import cascade_design, most_order
from linphase.design.bounds import Traits
from linphase.design.fir.symmetry import Symmetry, estimate_order
from linphase.design.limits import MAX_ORDER, too_long
from linphase.design.polynomial.cascade import Warp, accumulated
from linphase.design.polynomial.narrow import Narrow, too_wide
from linphase.design.polynomial.shapes import longest_filters, weigh
from linphase.design.polynomial.sketch import sketched_area
from linphase.design.polynomial.terms import Weighted
from linphase.design.ranking import rank, values_logic
from linphase.design.shortfall import NO_SYMMETRY, refuse
from linphase.record import Design
from linphase.spec import Spec
from linphase.spec.override_tables import PiecewiseOverrides
from linphase.support.types import Parameters, Progress

OVERRIDES = PiecewiseOverrides
TRAITS = Traits(area=250, turn=35, turns_need_dsp=True)


def hopeless(spec: Spec) -> str | None:
    return too_wide(spec, stretches=True)


def fewest_multipliers(spec: Spec) -> int:
    narrow = Narrow.of(spec.response.mask(), stretch=True)
    return 6 if narrow.goal.steps else narrow.turns * 3 // 4


def likely_area(spec: Spec) -> float:
    narrow = Narrow.of(spec.response.mask(), stretch=True)
    # A passband that must be flatter than 1% has taken at least this many more pieces, and longer weights.
    flatter = min(max(math.ceil(2.2 * math.log(0.0099 / max(band.ripple for band in narrow.mask.bands))), 0), 4)
    pieces = 6 if narrow.goal.steps else narrow.turns + 1 + flatter
    return (0.95 + 0.04 * flatter) * sketched_area(spec, min(estimate_order(narrow.mask), MAX_ORDER), pieces)


def design(spec: Spec, progress: Progress) -> Design:
    """The piecewise filter with the fewest multipliers found, then the least logic."""
    overrides = spec.hardware.overrides(PiecewiseOverrides)
    narrow = Narrow.of(spec.response.mask(), stretch=overrides.order is None or overrides.order % 4 == 2)
    refuse(None if narrow.parities else NO_SYMMETRY, 'use architecture = "direct"')
    refuse(too_long(estimate_order(narrow.mask), 2, narrow.most_order), "widen the transition or allow more ripple")
    stride = narrow.warp.stride
    overrides = overrides.model_copy(update={"order": overrides.order and overrides.order // stride})
    longest = longest_filters(narrow.goal, narrow.parities, overrides, most_order(spec, narrow.most_order) // stride)
    advice = 'use architecture = "auto": piecewise suits bands that are narrow and near DC or Nyquist'
    designs = [build(spec, one, narrow.warp) for one in weigh(spec, narrow.goal, longest, overrides, advice, progress)]
    return min(designs, key=lambda one: (rank(one)[0], one.estimate.area if values_logic(spec) else 0, rank(one)))


def build(spec: Spec, weighted: Weighted, warp: Warp) -> Design:
    """The design whose taps are those of `weighted`, warped."""
    order = weighted.symmetry.order * warp.stride
    parameters: Parameters = {"order": order, "type": Symmetry(order, weighted.symmetry.phase).type}
    parameters |= weighted.parameters | {"pole": warp.pole, "stride": warp.stride}
    return cascade_design(spec, "piecewise", accumulated(weighted, warp), order / 2, parameters)
