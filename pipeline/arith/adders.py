"""Adders, rounding and accumulators as clocked operations.

Functions that take `bits` work modulo `2**bits`: no wire grows wider than that can need. By default they are exact.
"""

import heapq
from collections.abc import Iterable
from dataclasses import replace

from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.ir.ops import Add, Invert, Join, Low, Negate, Offset, Operand, RoundsUp, Saturate, Shift, Wire
from linphase.support.types import Rounding
from linphase.support.words import bits_for, word_range

BLOCK_DEPTH = 4
"""The way to a DSP block, through it and back takes about as long as this many adders."""
_EXACT = 1024
"""A width that no sum reaches."""


def add(
    b: Builder, x: Operand, y: Operand, bits: int = _EXACT, *, role: str = "sum", registered: bool = True
) -> Operand:
    """One adder. A sign or a shift that both operands have is left for later."""
    sign, shift = max(x.sign, y.sign), min(x.shift, y.shift)
    x, y = sorted((x, y), key=lambda one: -one.sign)
    wires = b.together(x.wire, y.wire)
    x, y = (Operand(wire, one.shift - shift, one.sign * sign) for wire, one in zip(wires, (x, y), strict=True))
    limits = x.range[0] + y.range[0], x.range[1] + y.range[1]
    width, skipped = min(bits_for(*limits), bits - shift), max(x.shift, y.shift) if y.sign > 0 else y.shift
    if registered and b.carry and width - skipped > b.carry:
        return Operand(_split_add(b, x, y, width, (width + skipped) // 2), shift, sign)
    room = bits - shift
    out = b.register(role, limits, x.wire, room) if registered else b.net(role, limits, *wires, bits=room, depth=1)
    op = Add(out, x.wire, x.shift, y, apart=bool(b.period or b.loop_period))
    return Operand(b.compute(op) if registered else b.emit(op), shift, sign)


def _split_add(b: Builder, x: Operand, y: Operand, bits: int, places: int) -> Wire:
    """Add the low and the high parts side by side, and the carry a clock later."""
    (x_low, x_high), (y_low, y_high) = (halves(b, shift(b, one.wire, one.shift, bits), places) for one in (x, y))
    low = add(b, Operand(x_low), Operand(y_low, sign=y.sign), places + 2).wire
    high = add(b, Operand(x_high), Operand(y_high, sign=y.sign), bits - places)
    low, carry = halves(b, low, places)
    return joined(b, add(b, high, Operand(carry), bits - places).wire, low, places)


def halves(b: Builder, wire: Wire, places: int) -> tuple[Wire, Wire]:
    """The low `places` bits of a wire, unsigned, and the rest."""
    return b.emit(Low(b.net("low", (0, (1 << places) - 1), wire), wire, places)), shift(b, wire, -places)


def joined(b: Builder, high: Wire, low: Wire, places: int) -> Wire:
    high, low = b.together(high, low)
    limits = high.low << places, (high.high + 1 << places) - 1
    return b.emit(Join(b.net("joined", limits, high, low), high, low, places))


def total(
    b: Builder, operands: Iterable[Operand], bits: int = _EXACT, *, role: str = "sum", registered: bool = True
) -> Operand:
    """An adder tree. It joins the earliest operands first, and of those the smallest."""

    def entry(index: int, operand: Operand) -> tuple[int, int, int, int, Operand]:
        return operand.wire.stage, operand.wire.depth, operand.wire.bits + operand.shift, index, operand

    heap = [entry(*pair) for pair in enumerate(operands)]
    heapq.heapify(heap)
    while len(heap) > 1:
        (*_, index, x), (*_, y) = heapq.heappop(heap), heapq.heappop(heap)
        heapq.heappush(heap, entry(index, add(b, x, y, bits, role=role, registered=registered)))
    return heap[0][-1]


def early_sum(b: Builder, operands: list[Operand], places: int, bits: int) -> list[Operand]:
    """Operands with the same sum above its low `places` bits, in which all but the DSP products are added up first.

    That sum is made while the multipliers work. It loses the low bits that can carry nothing, and the cut keeps
    synthesis from merging its adders with those that the products wait for.
    """
    late = [one for one in operands if one.wire.depth >= BLOCK_DEPTH]
    early = [one for one in operands if one not in late]
    if not late or len(early) < 2:
        return operands
    cut = min(places, *(one.shift for one in late))
    whole = settle(b, total(b, early, bits, registered=False), bits, registered=False)
    return [Operand(shift(b, whole, -cut), cut), *late]


def settle(b: Builder, operand: Operand, bits: int = _EXACT, *, registered: bool = True) -> Wire:
    """An operand as a wire of at most `bits`, with its sign and its shift applied. A negative sign takes an adder."""
    wire = operand.wire
    if operand.sign < 0:
        limits, room = (-wire.high, -wire.low), bits - operand.shift
        out = b.register("negated", limits, wire, room) if registered else b.net("negated", limits, wire, bits=room)
        wire = (b.compute if registered else b.emit)(Negate(out, wire))
    return shift(b, wire, operand.shift, bits)


def shift(b: Builder, wire: Wire, places: int, bits: int | None = None) -> Wire:
    """`wire * 2**places`, floored. It is wiring only."""
    if places == 0 and (bits is None or wire.bits <= bits):
        return wire
    low, high = (end << places if places > 0 else end >> -places for end in wire.range)
    return b.emit(Shift(b.net("scaled", (low, high), wire, bits=bits), wire, places))


def summed(b: Builder, operands: Iterable[Operand], bits: int = _EXACT, *, role: str = "sum") -> Wire:
    """An adder tree whose result is one wire of at most `bits`."""
    return settle(b, total(b, operands, bits, role=role), bits)


def inverted(b: Builder, x: Wire, flag: Wire, *, when: bool = True) -> Wire:
    """`x`, or its complement if a `flag` is as `when` says."""
    x, flag = b.together(x, flag)
    return b.compute(Invert(b.register("inverted", (min(x.low, ~x.high), max(x.high, ~x.low)), x), x, flag, when))


def negated_if(b: Builder, x: Wire, flag: Wire) -> Wire:
    """`x`, or `-x` if a `flag` is set. It takes a row of XOR gates and an incrementer."""
    return add(b, Operand(inverted(b, x, flag)), Operand(halves(b, flag, 1)[0]), role="signed").wire


def plus_half(b: Builder, operand: Operand, places: int, bits: int) -> Operand:
    """`operand + 2**places / 2`. It takes no adder if the operand's low bits are zero."""
    if places == 0:
        return operand
    wire, spare = operand.wire, operand.shift - places + 1
    if spare > 0 and operand.sign > 0:
        out = b.net("biased", (wire.low << spare, (wire.high << spare) + 1), wire, bits=bits - places + 1)
        return Operand(b.emit(Shift(out, wire, spare, fill=1)), places - 1)
    common = min(operand.shift, places - 1)
    wire, half = shift(b, wire, operand.shift - common, bits - common), operand.sign << places - 1 - common
    out = b.register("biased", (wire.low + half, wire.high + half), wire, bits - common)
    return Operand(b.compute(Offset(out, wire, half)), common, operand.sign)


def rounded(b: Builder, wire: Wire, places: int, rounding: Rounding, bits: int | None = None) -> Wire:
    """`wire / 2**places`, rounded."""
    if places <= 0 or rounding == "floor":
        return shift(b, wire, -places, bits)
    # Telling a tie looks at every dropped bit, which is a clock's work by itself.
    ties = rounding != "half-up"
    up = b.register("up", (0, 1), wire) if ties else b.net("up", (0, 1), wire)
    quotient = Operand(shift(b, wire, -places))
    carry = (b.compute if ties else b.emit)(RoundsUp(up, wire, places, rounding))
    if ties and b.shallow:  # its gates are a module of their own, out of which synthesis sees no constant sign bit
        carry = halves(b, carry, 1)[0]
    return add(b, quotient, Operand(carry), bits or wire.bits + 1, role="rounded").wire


def rounded_from_half(b: Builder, wire: Wire, places: int, *, to_even: bool) -> Wire:
    """`rounded` for a word that has had a half added already. It takes no adder: a tie only clears the lowest bit."""
    if not to_even:
        return shift(b, wire, -places)
    is_tie = b.equals("tie", shift(b, wire, 0, places), 0)
    return joined(b, shift(b, wire, -places - 1), b.select("even", is_tie, None, b.bit(wire, places)), 1)


def saturated(b: Builder, wire: Wire, bits: int) -> Wire:
    return wire if wire.bits <= bits else b.compute(Saturate(b.register("saturated", word_range(bits), wire), wire))


class Loop:
    """The state registers of a feedback loop at `stage`. `past` reads them, and `close` writes the next value."""

    def __init__(self, b: Builder, role: str, bits: int, stage: int) -> None:
        self._b, self._role, self._stage = b, role, stage
        self.newest = b.wire(role, word_range(bits), max(stage - b.interval + 1, b.origin), stage)
        self._line = {1: self.newest}

    def past(self, samples: int) -> Wire:
        """The value `samples` ago in the same channel. Ask in rising order."""
        b, words, known = self._b, samples * self._b.channels, max(self._line)
        if words not in self._line:
            near = self._line[known]
            out = b.net(self._role, near.range, near)
            self._line[words] = b.store(out, b.at(near, self._stage), words - known)
        return self._line[words]

    def add(self, x: Wire, kept: Wire, sign: int = 1) -> Wire:
        """Close the loop as an accumulator: `x` plus `sign` times what is `kept` of its past."""
        value = add(self._b, Operand(x), Operand(kept, sign=sign), self.newest.bits, role="next", registered=False)
        return self.close(value.wire)

    def close(self, value: Wire) -> Wire:
        """Feed the present value back, and return it a stage later."""
        b = self._b
        b.store(self.newest, value, 1)
        if b.clear:
            return b.emit(Shift(b.register("out", value.range, value), value))
        # The state register now holds this sample's value, so it is the pipeline register too.
        return replace(self.newest, stage=self._stage + 1, until=self._stage + b.interval)


def accumulate(b: Builder, wire: Wire, pole: int, stride: int, bits: int) -> Wire:
    """`y[n] = pole * y[n - stride] + wire[n]`, with one adder in the loop."""
    wire = b.before_accumulator(wire, bits, b.device.delays.lut if b.channels * stride > 2 else 0)
    if b.carry and bits > b.carry:  # the low half runs ahead, and its carries join the input of the high half
        places = min(bits // 2, b.carry - 2)
        low, high = halves(b, wire, places)
        loop = Loop(b, "accumulator", places + 2, wire.stage)
        kept, _ = halves(b, loop.past(stride), places)
        low, carry = halves(b, loop.add(low, kept, pole), places)
        high = add(b, Operand(high), Operand(carry), bits - places).wire
        return joined(b, accumulate(b, high, pole, stride, bits - places), low, places)
    loop = Loop(b, "accumulator", bits, wire.stage)
    return loop.add(wire, loop.past(stride), pole)
