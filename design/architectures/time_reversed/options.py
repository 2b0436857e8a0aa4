"""The prototypes that are worth trying for a mask: their orders, with and without a boost and an offset."""

import math
from dataclasses import dataclass, replace

from linphase.design.architectures.time_reversed.assemble import Assembly
from linphase.design.architectures.time_reversed.digits import Cost, few_digits
from linphase.design.architectures.time_reversed.quantise import checked_pass, squared_error
from linphase.design.architectures.time_reversed.subfilter import AllpassPair, Subfilter
from linphase.design.iir.prototype import Prototype
from linphase.design.limits import MAX_POLES
from linphase.design.shortfall import Shortfall
from linphase.spec import Spec
from linphase.spec.mask import Mask
from linphase.spec.override_tables import TimeReversedOverrides
from linphase.support.types import Parameters

SPARE_BITS = 3
"""Fraction bits beyond those of the shortest coefficients, which give the search for few digits a choice."""


@dataclass(frozen=True)
class Option:
    prototype: Prototype
    order: int
    boost_bits: int | None
    offset_bits: int | None

    def sparse(self, bits: int, cost: Cost) -> AllpassPair | None:
        pair = few_digits(AllpassPair.of(self.prototype, self.order, bits + SPARE_BITS), self.prototype, cost)
        return pair.trimmed if pair and squared_error(pair, self.prototype) < 0.97 else None

    def assembly(self, spec: Spec, subfilter: Subfilter) -> Assembly:
        one, order = checked_pass(subfilter, spec), self.order * self.prototype.doubling
        parameters: Parameters = {"family": self.prototype.family, "order": order, "boost_bits": self.boost_bits}
        parameters |= {"offset_bits": self.offset_bits} if self.offset_bits else {}
        return Assembly(spec, one, one, self.boost_bits, parameters, self.offset_bits)


def prototypes(mask: Mask, overrides: TimeReversedOverrides, *, lowering: bool = False) -> list[Option]:
    """The option of least order, and before it one with an offset, if that makes the order lower or `lowering` asks.

    The gain of two all-pass branches never passes 1, which wastes the upper half of a ripple given as a ratio. A boost
    mends that. An offset does the same for the stopband, but it takes a long delay line.
    """

    def bits_under(gain: bool) -> int:
        return math.ceil(-math.log2(0.9 * min(band.ripple for band in mask.bands if bool(band.gain) == gain)))

    def option(boost_bits: int | None, offset_bits: int | None) -> Option:
        boost, offset = (2.0**-bits if bits else 0 for bits in (boost_bits, offset_bits))
        prototype = Prototype(mask, overrides.family, 1 + boost + offset, offset)
        return Option(prototype, 2 * math.ceil((prototype.exact_order + 0.005 - 1) / 2) + 1, boost_bits, offset_bits)

    boosts = [None] if any(band.decibels for band in mask.bands if band.gain) else [None, bits_under(True)]
    plain = min((option(bits, None) for bits in boosts), key=lambda one: one.order)
    lowered = min((option(bits, bits_under(False)) for bits in boosts), key=lambda one: one.order)
    doubling, order = plain.prototype.doubling, plain.order
    if overrides.order is not None:
        if overrides.order % (2 * doubling) != doubling:
            rule = "odd" if doubling == 1 else "twice an odd number"
            raise Shortfall(f"two all-pass branches need an order that is {rule}", f"set order = {order * doubling}")
        order = overrides.order // doubling
    if order * doubling > MAX_POLES:
        advice = 'use family = "elliptic", or widen the transition'
        raise Shortfall(f"it needs order {order * doubling}, and {MAX_POLES} is the limit", advice)
    if overrides.order is not None:
        return [replace(lowered if lowering or lowered.order <= order < plain.order else plain, order=order)]
    return [lowered, plain] if lowering or lowered.order < plain.order else [plain]
