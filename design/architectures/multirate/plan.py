"""Plans the decimation factors of a multirate filter, and ranks the plans by rough costs."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from linphase.design.fir.symmetry import estimate_order
from linphase.design.limits import MAX_ORDER
from linphase.design.ranking import counts_blocks
from linphase.design.shortfall import Shortfall
from linphase.design.stages.fit import cic_order
from linphase.design.stages.links import Edges, Link
from linphase.design.stages.rough import BUFFER, Areas, products_of
from linphase.design.stages.zones import Bands, Level, Support
from linphase.spec import Spec
from linphase.spec.mask import Band
from linphase.spec.override_tables import MOST_LEVELS
from linphase.spec.rate import CIC
from linphase.structure.analysis.noise import TONE_RMS

_SHORT = 24
"""The lowest kernel order that is worth another level."""
_LONGEST_CIC = 4096
_SHARES = (0.62, 0.5, 0.4, 0.3, 0.2, 0.12, 0.06)
"""The CIC factors to try, as shares of the most by which a CIC filter could decimate."""


@dataclass(frozen=True)
class Plan:
    levels: tuple[Level, ...]
    products: float
    """The products for each input sample."""
    multipliers: float
    area: float

    def plus(self, products: float, area: float, count: int = 1) -> "Plan":
        """The plan with `count` more stages, each of which costs `products` and `area`."""
        multipliers = self.multipliers + count * math.ceil(products)
        return Plan(self.levels, self.products + count * products, multipliers, self.area + count * (area + BUFFER))


def allowed_alias(spec: Spec) -> float:
    """The gain that all the images of a tone may have together."""
    return (0.68 if spec.data.rounding == "floor" else 0.82) / (2.0 ** (spec.data.output_bits - 1) * TONE_RMS)


def plans(spec: Spec, factors: tuple[int, ...] | None) -> list[Plan]:
    """The plans for a spec, the most promising first. With `factors`, they must decimate by each of those in turn."""
    planner, mask = _Planner(spec, factors), spec.response.mask()
    bands = tuple(Band(band.low, band.high, band.gain if band.is_flat else math.pi, band.ripple) for band in mask.bands)
    planner.extend(Plan((), 0, 0, 0), bands, estimate_order(mask))
    return sorted(planner.found, key=planner.cost)


class _Planner:
    def __init__(self, spec: Spec, factors: tuple[int, ...] | None) -> None:
        self._spec, self._factors, self._areas = spec, factors, Areas(spec)
        self._alias, self._least = allowed_alias(spec) / spec.response.mask().peak, math.inf
        self._by_products = spec.hardware.minimize == "multipliers" and not counts_blocks(spec)
        self.found: list[Plan] = []

    def cost(self, plan: Plan) -> float:
        return plan.multipliers + plan.products / 10 + plan.area / 20_000 if self._by_products else plan.area

    def extend(self, plan: Plan, bands: Bands, order: float) -> None:
        """Note the plan with a kernel for `bands`, and then try each further level."""
        if not any(band.gain for band in bands):  # a passband of no width has gone
            return
        spec, depth = self._spec, len(plan.levels)
        stride = math.prod(level.factor for level in plan.levels)
        pace, bits = stride * spec.hardware.clocks_per_sample / spec.input_lanes, spec.data.output_bits + 3
        if depth and order < MAX_ORDER and depth == len(self._factors or plan.levels):
            each = 0.56 * order + 1
            self.found.append(plan.plus(each / stride, self._areas.of_fir(Link("fir"), 2 * each, pace, bits)))
            self._least = min(self._least, self.cost(self.found[-1]))
        if depth >= len(self._factors) if self._factors else depth == MOST_LEVELS or order < _SHORT:
            return
        for level, wanted in self._levels(plan.levels, bands):
            with suppress(Shortfall):
                longer = self._with(plan, level, Support.of(wanted), pace, stride)
                if self.cost(longer) < 1.2 * self._least:
                    parts = level.in_zone(wanted)
                    inner = (Band(level.inside(low), level.inside(high), b.gain, b.ripple) for b, low, high in parts)
                    self.extend(longer, tuple(inner), order / level.factor)

    def _levels(self, outer: tuple[Level, ...], bands: Bands) -> Iterator[tuple[Level, Bands]]:
        """The levels that can come next, each with the bands that it must make.

        A CIC filter droops, so no complement can lie inside one.
        """
        summed = any(level.kind == CIC for level in outer)
        given = [self._factors[len(outer)]] if self._factors else None
        has_complement = not summed and {band.gain for band in bands} == {0, 1}
        for complement in (False, True) if has_complement else (False,):
            wanted = tuple(replace(band, gain=1 - band.gain) for band in bands) if complement else bands
            support = Support.of(wanted)
            most = math.pi / max(support.high, 1e-9)
            lengths = {round(share * most) for share in _SHARES} | {1 << max(round(most / 2).bit_length() - 1, 0)}
            for factor in given or sorted(lengths, reverse=True):
                if not summed and 2 <= factor <= min(0.7 * most, _LONGEST_CIC):
                    yield Level(CIC, factor, 0, complement), wanted
            for factor in given or range(2, 9):
                zone = min(math.floor(support.low * factor / math.pi), factor - 1)
                if support.high <= (zone + 1) * math.pi / factor:
                    yield Level("half-band" if factor == 2 else "fir", factor, zone, complement), wanted

    def _with(self, plan: Plan, level: Level, support: Support, pace: float, stride: int) -> Plan:
        plan, factor, bits = replace(plan, levels=(*plan.levels, level)), level.factor, self._spec.data.output_bits + 2
        down, up, alias = Link(level.kind, down=factor), Link(level.kind, up=factor), self._alias / len(plan.levels)
        if level.complement:
            plan = plan.plus(0, 400)
        if level.kind == CIC:
            order = cic_order(Edges(support.last, support.high, alias), 1, 2 * math.pi / factor)
            areas = self._areas.of_cic(down, order, pace, bits) + self._areas.of_cic(up, order, pace * factor, bits)
            return plan.plus(0, areas / 2, 2)
        below, above = support.stopped(level)
        width = min(support.first - below, above - support.last)
        taps = (-20 * math.log10(alias / factor) * (1 if factor == 2 else 0.7)) / (2.3 * max(width, 1e-9))
        if taps > 1000:
            raise Shortfall("a stage would be too long", "use other factors")
        for link in (down, up):
            area = self._areas.of_fir(link, taps, pace * link.up, bits)
            plan = plan.plus(products_of(link, taps) / link.down / stride, area)
        return plan
