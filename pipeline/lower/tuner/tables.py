"""The lowering of a mixer that multiplies: its sine table with any Taylor step, and its complex product."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from linphase.pipeline.arith.adders import halves, inverted, plus_half, shift, summed
from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.arith.products import Dedicated, Product
from linphase.pipeline.arith.radix4 import coded, digits_for, rows, truncated_rows
from linphase.pipeline.ir import ops
from linphase.pipeline.ir.ops import Operand, Wire
from linphase.pipeline.lower.tuner.cordic import quadrant_flags
from linphase.pipeline.lower.tuner.oscillator import side_by_side
from linphase.structure.blocks import Requantise
from linphase.structure.tuner.methods import SineTable
from linphase.support.types import Products

_EXACT = 64
"""A width that no product here reaches."""


class Sine(NamedTuple):
    """A cosine or a sine from the table, before its last bit and its sign: `2 * half + 1`, negated on a `flag`."""

    half: Wire
    flag: Wire
    when: bool = True
    """Whether it is negated while the flag is set, or while it is clear."""


Carrier = tuple[Wire, Wire] | tuple[Sine, Sine]


def looked_up(b: Builder, method: SineTable, phase: Wire, quarters: Wire | None, *, backwards: bool) -> Carrier:
    """The cosine and the sine of a phase, and of any `quarters` of a turn more. `backwards`, the sine is negated."""
    fine, coarse = halves(b, phase, method.fine_bits)
    address, top = halves(b, coarse, method.address_bits)
    cosine, sine = side_by_side(b, "table", address, *method.entries)
    if method.fine_bits:
        code = _radians(b, method, fine)
        cosine, sine = _stepped(b, method, cosine, sine, code, -1), _stepped(b, method, sine, cosine, code, 1)
    quadrant = summed(b, [Operand(x) for x in (top, quarters) if x], 2, role="quadrant")
    swaps, *negates = map(b.registered, quadrant_flags(b, halves(b, quadrant, 2)[0], range(4)))
    cosine, sine = b.select("swapped", swaps, sine, cosine), b.select("swapped", swaps, cosine, sine)
    return Sine(cosine, negates[0]), Sine(sine, negates[1], not backwards)


def _radians(b: Builder, method: SineTable, fine: Wire) -> Wire:
    """The angle from an entry of the table, as the code of a radix-4 multiplier."""
    two_pi, offset, dropped = method.radians
    scaled = summed(b, Dedicated(b, "shift-add").build([Product((Operand(fine),), two_pi)], _EXACT), role="radians")
    return shift(b, b.offset("radians", scaled, offset), -dropped)


def _stepped(b: Builder, method: SineTable, entry: Wire, slope: Wire, code: Wire, sign: int) -> Wire:
    """An entry after its Taylor step."""
    parts = truncated_rows(b, slope, code, method.digits, method.entry_bits + method.radian_bits - method.sum_bits)
    operands = Operand(entry, method.sum_bits - method.entry_bits), Operand(summed(b, parts, role="step"), sign=sign)
    total = summed(b, operands, method.sum_bits + 1, role="stepped")
    return shift(b, total, method.fraction_bits - 1 - method.sum_bits)


def after_its_half(rounding: Requantise) -> Requantise:
    """What is left of a rounding once `Multiplier.rotated` has added any half to its word."""
    return rounding.model_copy(update={"rounding": "floor"}) if rounding.rounding == "half-up" else rounding


@dataclass(frozen=True)
class Multiplier:
    """A complex multiplier, in DSP blocks or `in_logic` with a radix-4 row for each digit of the narrower word."""

    b: Builder
    style: Products
    in_logic: bool
    _made: dict[object, Wire] = field(default_factory=dict)
    """The codes and the signed sines so far, which products share."""

    def rotated(self, i: Wire, q: Wire | None, carrier: Carrier, rounding: Requantise) -> tuple[Wire, Wire]:
        """The parts of `(i + jq) * (cosine + j sine)`, with the half for any `rounding` up. `q` may be absent."""
        places = max(rounding.shift, 0) if rounding.rounding == "half-up" else 0
        bits = _EXACT if rounding.saturate else rounding.bits + rounding.shift

        def part(*terms: tuple[Wire | None, Wire | Sine, int]) -> Wire:
            operands = [one for word, factor, sign in terms if word for one in self._product(word, factor, sign)]
            # The half is free below an operand that is shifted far enough, and cheapest in the narrowest of the others.
            host, *others = sorted(operands, key=lambda one: (one.sign < 0 or one.shift < places, one.wire.bits))
            return summed(self.b, [plus_half(self.b, host, places, bits), *others], bits)

        cosine, sine = carrier
        return part((i, cosine, 1), (q, sine, -1)), part((i, sine, 1), (q, cosine, 1))

    def _product(self, word: Wire, factor: Wire | Sine, sign: int) -> list[Operand]:
        b, digits = self.b, digits_for([0, -word.low, word.high])
        if (
            isinstance(factor, Sine)
            and self.in_logic
            and word.bits <= factor.half.bits
            and digits < digits_for(word.range)
        ):
            # The magnitude of the word needs a row fewer, and its sign costs nothing in that of the sine.
            word = b.at(word, factor.half.stage - 1)
            flag = b.registered(inverted(b, factor.flag, b.bit(word, word.bits - 1)))
            signed = self._signed(Sine(factor.half, flag, factor.when == (sign > 0)))
            return rows(b, signed, self._once(("size", word), partial(_coded_size, b, word, digits)), digits)
        short, long = sorted((word, self._signed(factor) if isinstance(factor, Sine) else factor), key=lambda x: x.bits)
        if not self.in_logic:
            return [one.times(sign) for one in Dedicated(b, self.style).by_wire(long, short, _EXACT)]
        digits, short = digits_for(short.range), b.at(short, long.stage - 1)
        code = self._once(("code", short), partial(b.offset, "digits", short, coded(0, digits)))
        return [one.times(sign) for one in rows(b, long, code, digits)]

    def _signed(self, sine: Sine) -> Wire:
        def make() -> Wire:
            half = inverted(self.b, sine.half, sine.flag, when=sine.when)
            out = self.b.net("carrier", (2 * half.low + 1, 2 * half.high + 1), half)
            return self.b.emit(ops.Shift(out, half, 1, fill=1))

        return self._once(sine, make)

    def _once(self, key: object, make: Callable[[], Wire]) -> Wire:
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]


def _coded_size(b: Builder, word: Wire, digits: int) -> Wire:
    """The magnitude of a word, as the code of a radix-4 multiplier."""
    sign, code = b.bit(word, word.bits - 1), coded(0, digits)
    parts = inverted(b, word, sign), b.table("digits", halves(b, sign, 1)[0], [code, code + 1])
    return summed(b, map(Operand, parts), 2 * digits, role="digits")
