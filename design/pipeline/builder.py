"""Writes arithmetic as clocked operations: one adder or one multiplier between registers."""

import heapq
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from linphase.design.pipeline.ops import Add, Delay, Multiply, Negate, Op, Operand, Round, Saturate, Shift, Wire
from linphase.design.types import Products, Rounding
from linphase.design.words import bits_for, odd_part, signed_digits, word_range


class Builder:
    """Collects operations, and keeps operands in step by adding registers where one is early.

    Methods that take `bits` work modulo `2**bits`: no wire grows wider than that can need.
    """

    def __init__(self, *, channels: int, products: Products) -> None:
        self.ops: list[Op] = []
        self.channels = channels
        self.scope = ""
        """The start of every new wire's name."""
        self._products = products
        self._names: Counter[str] = Counter()
        self._registered: dict[Wire, Wire] = {}

    def wire(self, role: str, low: int, high: int, stage: int, bits: int | None = None) -> Wire:
        """A new wire, not yet driven, which wraps around if its range does not fit in `bits`."""
        stem = f"{self.scope}_{role}"
        self._names[stem] += 1
        if bits is not None and bits_for(low, high) > bits:
            low, high = word_range(max(bits, 1))
        return Wire(f"{stem}{self._names[stem]}", min(low, 0), max(high, 0), stage)

    def emit(self, op: Op) -> Wire:
        self.ops.append(op)
        return op.out

    def at(self, wire: Wire, stage: int) -> Wire:
        """`wire`, carried forward through registers to `stage`."""
        while wire.stage < stage:
            if wire not in self._registered:
                later = self.wire("wait", wire.low, wire.high, wire.stage + 1)
                self._registered[wire] = self.emit(Shift(later, wire))
            wire = self._registered[wire]
        return wire

    def delay(self, wire: Wire, samples: int) -> Wire:
        """`wire` as it was `samples` ago in the same channel."""
        if samples == 0:
            return wire
        out = self.wire("delay", wire.low, wire.high, wire.stage)
        return self.emit(Delay(out, wire, samples * self.channels))

    def product(self, operand: Operand, constant: int, bits: int) -> list[Operand]:
        """Operands that add up to `operand * constant`."""
        digits = signed_digits(constant)
        if len(digits) <= {"dsp": 1, "auto": 2, "shift-add": len(digits)}[self._products]:
            return [operand.times(sign, shift) for sign, shift in digits]
        odd, shift = odd_part(operand.sign * constant << operand.shift)
        wire = operand.wire
        low, high = sorted((wire.low * odd, wire.high * odd))
        out = self.wire("product", low, high, wire.stage + 1, bits - shift)
        return [Operand(self.emit(Multiply(out, wire, odd)), shift)]

    def add(self, a: Operand, b: Operand, bits: int, *, role: str = "sum", registered: bool = True) -> Operand:
        """One adder. A sign or a shift that both operands have is left for later."""
        stage = max(a.wire.stage, b.wire.stage)
        sign, shift = max(a.sign, b.sign), min(a.shift, b.shift)
        left, right = (
            Operand(self.at(one.wire, stage), one.shift - shift, one.sign * sign)
            for one in sorted((a, b), key=lambda one: -one.sign)
        )
        low, high = (x + y for x, y in zip(left.range, right.range, strict=True))
        out = self.wire(role, low, high, stage + registered, bits - shift)
        return Operand(self.emit(Add(out, left, right)), shift, sign)

    def total(self, operands: Iterable[Operand], bits: int, *, role: str = "sum") -> Operand:
        """An adder tree. It joins the earliest operands first, and of those the smallest."""

        def entry(index: int, operand: Operand) -> tuple[int, int, int, Operand]:
            return operand.wire.stage, operand.wire.bits + operand.shift, index, operand

        heap = [entry(*pair) for pair in enumerate(operands)]
        heapq.heapify(heap)
        while len(heap) > 1:
            (*_, index, a), (*_, b) = heapq.heappop(heap), heapq.heappop(heap)
            heapq.heappush(heap, entry(index, self.add(a, b, bits, role=role)))
        return heap[0][-1]

    def settle(self, operand: Operand, bits: int) -> Wire:
        """The value of an operand as a wire of at most `bits`."""
        wire = operand.wire
        if operand.sign < 0:
            out = self.wire("negated", -wire.high, -wire.low, wire.stage + 1, bits - operand.shift)
            wire = self.emit(Negate(out, wire))
        return self.shift(wire, operand.shift, bits)

    def shift(self, wire: Wire, places: int, bits: int | None = None) -> Wire:
        """`wire * 2**places`, floored. It is wiring only."""
        if places == 0 and (bits is None or wire.bits <= bits):
            return wire
        low, high = (end << places if places > 0 else end >> -places for end in (wire.low, wire.high))
        return self.emit(Shift(self.wire("scaled", low, high, wire.stage, bits), wire, places))

    def round(self, wire: Wire, places: int, rounding: Rounding) -> Wire:
        """`wire / 2**places`, rounded."""
        if places <= 0 or rounding == "floor":
            return self.shift(wire, -places)
        low, high = wire.low >> places, wire.high + (1 << places - 1) >> places
        return self.emit(Round(self.wire("rounded", low, high, wire.stage + 1), wire, places, rounding))

    def saturate(self, wire: Wire, bits: int) -> Wire:
        if wire.bits <= bits:
            return wire
        return self.emit(Saturate(self.wire("saturated", *word_range(bits), wire.stage + 1), wire))

    def accumulate(self, wire: Wire, pole: int, stride: int, bits: int) -> Wire:
        """`y[n] = pole * y[n - stride] + wire[n]`, with one adder in the loop."""
        stage, words = wire.stage, stride * self.channels
        newest = oldest = self.wire("accumulator", *word_range(bits), stage)
        if words > 1:
            oldest = self.emit(Delay(self.wire("waiting", *word_range(bits), stage), newest, words - 1))
        total = self.add(Operand(wire), Operand(oldest, sign=pole), bits, role="next", registered=False)
        self.emit(Delay(newest, total.wire, 1))
        # A clock later the state register holds this sample's sum, so it is the pipeline register too.
        return replace(newest, stage=stage + 1)
