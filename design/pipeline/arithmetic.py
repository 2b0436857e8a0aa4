"""Adders, rounding and accumulators as clocked operations, with one adder between registers.

Functions that take `bits` work modulo `2**bits`: no wire grows wider than that can need.
"""

import heapq
from collections.abc import Iterable
from dataclasses import replace

from linphase.design.pipeline.builder import Builder
from linphase.design.pipeline.ops import Add, Negate, Offset, Operand, Round, Saturate, Shift, Wire
from linphase.design.types import Rounding
from linphase.design.words import word_range


def add(b: Builder, x: Operand, y: Operand, bits: int, *, role: str = "sum", registered: bool = True) -> Operand:
    """One adder. A sign or a shift that both operands have is left for later."""
    sign, shift = max(x.sign, y.sign), min(x.shift, y.shift)
    x, y = sorted((x, y), key=lambda one: -one.sign)
    wires = b.together(x.wire, y.wire)
    x, y = (Operand(wire, one.shift - shift, one.sign * sign) for wire, one in zip(wires, (x, y), strict=True))
    limits = x.range[0] + y.range[0], x.range[1] + y.range[1]
    out = (
        b.register(role, limits, x.wire, bits - shift) if registered else b.net(role, limits, *wires, bits=bits - shift)
    )
    return Operand(b.emit(Add(out, x.wire, x.shift, y)), shift, sign)


def total(b: Builder, operands: Iterable[Operand], bits: int, *, role: str = "sum", registered: bool = True) -> Operand:
    """An adder tree. It joins the earliest operands first, and of those the smallest."""

    def entry(depth: int, index: int, operand: Operand) -> tuple[int, int, int, int, Operand]:
        return operand.wire.stage, depth, operand.wire.bits + operand.shift, index, operand

    heap = [entry(0, *pair) for pair in enumerate(operands)]
    heapq.heapify(heap)
    while len(heap) > 1:
        (*_, index, x), (_, depth, *_, y) = heapq.heappop(heap), heapq.heappop(heap)
        joined = add(b, x, y, bits, role=role, registered=registered)
        heapq.heappush(heap, entry(0 if registered else depth + 1, index, joined))
    return heap[0][-1]


def settle(b: Builder, operand: Operand, bits: int, *, registered: bool = True) -> Wire:
    """The value of an operand as a wire of at most `bits`."""
    wire = operand.wire
    if operand.sign < 0:
        limits, room = (-wire.high, -wire.low), bits - operand.shift
        out = b.register("negated", limits, wire, room) if registered else b.net("negated", limits, wire, bits=room)
        wire = b.emit(Negate(out, wire))
    return shift(b, wire, operand.shift, bits)


def shift(b: Builder, wire: Wire, places: int, bits: int | None = None) -> Wire:
    """`wire * 2**places`, floored. It is wiring only."""
    if places == 0 and (bits is None or wire.bits <= bits):
        return wire
    low, high = (end << places if places > 0 else end >> -places for end in (wire.low, wire.high))
    return b.emit(Shift(b.net("scaled", (low, high), wire, bits=bits), wire, places))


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
    return Operand(b.emit(Offset(out, wire, half)), common, operand.sign)


def rounded(b: Builder, wire: Wire, places: int, rounding: Rounding, bits: int | None = None) -> Wire:
    """`wire / 2**places`, rounded."""
    if places <= 0 or rounding == "floor":
        return shift(b, wire, -places, bits)
    limits = wire.low >> places, wire.high + (1 << places - 1) >> places
    return b.emit(Round(b.register("rounded", limits, wire, bits), wire, places, rounding))


def saturated(b: Builder, wire: Wire, bits: int) -> Wire:
    return wire if wire.bits <= bits else b.emit(Saturate(b.register("saturated", word_range(bits), wire), wire))


class Loop:
    """The earlier values of a stream that is computed at `stage`, from those values."""

    def __init__(self, b: Builder, role: str, bits: int, stage: int) -> None:
        self._b, self._role, self._stage = b, role, stage
        self._newest = b.wire(role, word_range(bits), max(stage - b.interval + 1, 0), stage)
        self._line = {1: self._newest}

    def past(self, samples: int) -> Wire:
        """The value `samples` ago in the same channel. Ask in rising order."""
        b, words, known = self._b, samples * self._b.channels, max(self._line)
        if words not in self._line:
            near = self._line[known]
            out = b.net(self._role, (near.low, near.high), near)
            self._line[words] = b.store(out, b.at(near, self._stage), words - known)
        return self._line[words]

    def close(self, value: Wire) -> Wire:
        """Feed the present value back, and return it a stage later."""
        b = self._b
        b.store(self._newest, value, 1)
        if b.clear:
            return b.emit(Shift(b.register("out", (value.low, value.high), value), value))
        # The state register now holds this sample's value, so it is the pipeline register too.
        return replace(self._newest, stage=self._stage + 1, until=self._stage + b.interval)


def accumulate(b: Builder, wire: Wire, pole: int, stride: int, bits: int) -> Wire:
    """`y[n] = pole * y[n - stride] + wire[n]`, with one adder in the loop."""
    loop = Loop(b, "accumulator", bits, wire.stage)
    return loop.close(
        add(b, Operand(wire), Operand(loop.past(stride), sign=pole), bits, role="next", registered=False).wire
    )
