"""Lists the ways to factor a ratio and to choose each stage's kind, with the most promising first.

The costs here are rough and quick. The best few chains are then designed, and ranked by the real model.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import product

import numpy as np

from linphase.design.fir.symmetry import estimate_order
from linphase.design.limits import MAX_ORDER
from linphase.design.ranking import counts_blocks
from linphase.design.shortfall import Shortfall
from linphase.design.stages.fit import cic_order
from linphase.design.stages.links import Chain, Edges, Link
from linphase.design.stages.rough import BUFFER, Areas, products_of
from linphase.spec import Spec
from linphase.spec.rate import CIC
from linphase.structure.analysis.formulas import droop

_MOST_LINKS = 4
_MOST_LATER_FACTOR = 64
"""The largest factor of any stage but the fastest, unless a prime leaves no choice."""
_MOST_DROOP = 10
_LONGEST_CIC = 2048


def promising(spec: Spec, count: int) -> list[Chain]:
    """The most promising chains of two stages or more, up to `count` of them."""
    mask = spec.response.mask()
    if not (edges := Edges.of(mask)):
        return []
    rough = _Rough(spec, edges, estimate_order(mask))
    costs = {}
    for chain in _chains(spec, edges):
        with suppress(Shortfall):
            costs[chain] = rough.of(chain)
    by_products = spec.hardware.minimize == "multipliers" and not counts_blocks(spec)
    return sorted(costs, key=lambda chain: costs[chain] if by_products else costs[chain][::-1])[:count]


def _chains(spec: Spec, edges: Edges) -> Iterator[Chain]:
    """Every candidate chain for the ratio P / Q.

    One of P and Q is shared out among the stages. All of the other goes to the fastest, or to an FIR behind a CIC.
    """
    up, down = spec.rate.interpolate, spec.rate.decimate
    for shared, lumped, rising in ((down, up, False), (up, down, True)):
        for *faster, slowest in _factors(shared, _MOST_LINKS):
            if not faster or edges.stopped * (shared // slowest) >= math.pi:
                continue
            # An interpolating CIC does not recover from a flipped bit.
            cic = [] if rising and spec.hardware.recovery else [CIC]
            kinds = [[*cic, "fir", "half-band"] if factor == 2 else [*cic, "fir"] for factor in faster]
            options = [((*own, "fir"), 0) for own in product(*kinds) if lumped == 1 or own[0] == "fir"]
            if lumped == 1 and {*faster, slowest} == {2}:
                options.append((("half-band",) * (len(faster) + 1), 0))
            if 1 < lumped < shared and cic and not (spec.hardware.recovery or spec.samples_a_transfer > 1):
                options += [((CIC, *["fir"] * len(faster)), place) for place in range(1, len(faster) + 1)]
            for own, place in options:
                others = [lumped if index == place else 1 for index in range(len(own))]
                factors = zip(own, [*faster, slowest], others, strict=True)
                links = tuple(Link.by(kind, f, other, rising=rising) for kind, f, other in factors)
                yield Chain(links[::-1] if rising else links)


def _factors(number: int, most: int, *, first: bool = True) -> Iterator[tuple[int, ...]]:
    """Each way to write a number as up to `most` factors in order. The last may be 1."""
    divisors = [d for d in range(2, (number if first else min(number, _MOST_LATER_FACTOR)) + 1) if number % d == 0]
    if first or number <= _MOST_LATER_FACTOR or not divisors:
        yield (number,)
    for divisor in divisors or [number] if most > 1 and number > 1 else ():
        yield from ((divisor, *rest) for rest in _factors(number // divisor, most - 1, first=False))


class _Rough:
    """Estimates the products for each input sample, and the area, that a chain is likely to take."""

    def __init__(self, spec: Spec, edges: Edges, order: int) -> None:
        self._spec, self._edges, self._order = spec, edges, order
        self._areas, self._orders = Areas(spec), dict[tuple[int, int], int | None]()

    def of(self, chain: Chain) -> tuple[float, float]:
        spec, helpers = self._spec, chain.inwards[:-1]
        pace, bits = spec.hardware.clocks_per_sample / spec.input_lanes, spec.data.word_bits
        samples = max(spec.working_lanes // spec.data.channels, 1)
        widens = spec.needed_output_lanes > spec.data.channels
        rate, products, area, sag = 1.0, 0.0, 0.0, 1.0
        for index, (link, stride) in enumerate(zip(chain.links, chain.strides, strict=True)):
            later = chain.image(index) if index in helpers else 0
            if link.kind == CIC:
                order = self._cic_order(stride, later)
                sag /= droop(np.array([self._edges.passed * stride]), later // stride).item() ** order
                area += self._areas.of_cic(link, order, pace, bits)
            else:
                taps = self._taps(link, stride, later)
                products += rate * products_of(link, taps) * link.up / link.down
                area += self._areas.of_fir(link, taps, pace, bits)
            rate, pace, bits = rate * link.up / link.down, pace * link.down / link.up, spec.data.output_bits + 2
            samples = samples * link.up if samples > 1 or widens else 1
            if samples > 1 and samples % link.down and (link.down % samples or link.kind != CIC):
                raise Shortfall("a stage would compute outputs that it drops", "use other factors")
            samples = max(samples // link.down, 1)
            if pace * spec.data.channels < 1 and spec.samples_a_transfer == 1 and not widens:
                raise Shortfall("a stream between its stages is faster than the clock", "use other factors")
        if sag > _MOST_DROOP:
            raise Shortfall("its CIC filters droop too much", "use a lower order")
        return products * (1 + area * 1e-5), area + BUFFER * len(chain.links)

    def _cic_order(self, stride: int, later: int) -> int:
        if (stride, later) not in self._orders:
            self._orders[stride, later] = None
            if later // stride <= _LONGEST_CIC or later == self._spec.rate.decimate * self._spec.rate.interpolate:
                self._orders[stride, later] = cic_order(self._edges, stride, 2 * math.pi / later)
        if not (order := self._orders[stride, later]):
            raise Shortfall("its CIC would need too high an order", "let it change the rate by less")
        return order

    def _taps(self, link: Link, stride: int, later: int) -> float:
        edges, depth = self._edges, -20 * math.log10(self._edges.depth)
        stopped = 2 * math.pi / later - edges.stopped if later else edges.stopped
        if link.kind == "half-band":
            width = math.pi - 2 * stride * max(edges.passed, math.pi / stride - stopped)
            taps = (depth - 8) / (2.3 * width) if width > 0 else math.inf
        else:
            taps = (0.5 * depth + 6) / (2.3 * stride * (stopped - edges.passed)) if later else self._order / stride
        if not 0 < taps <= MAX_ORDER:
            raise Shortfall("a stage would be too long", "use more")
        return taps + 2
