"""Retiming of a recursive section, so that its loop holds only the product of the newest output.

A plain recursion makes all its products and sums in one clock. But the product of `y[n - 2]` can be made a sample
sooner, while that output is still the newest, and kept in a register that moves with the samples. So each older term
has a clock more for every sample of its age, and for every other channel. This is the transposed form, with the adders
spread over its delays. The values do not change.
"""

from dataclasses import replace

from linphase.pipeline.arith.adders import Loop, add, settle, shift
from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.arith.products import Dedicated
from linphase.pipeline.ir.ops import Operand, Wire
from linphase.structure.blocks import Recursion


def retimed(b: Builder, products: Dedicated, block: Recursion, ahead: Operand, early: int, period: float) -> Wire:
    """A recursion in transposed form. `ahead` is what the input will add to its sum `early` samples from now.

    That holds the half for rounding, which the first `early` samples after a reset then lack. Their sum is zero, so it
    makes no difference.
    """
    bits, ahead = block.bits + block.shift, replace(ahead, wire=b.registered(ahead.wire))
    loop = Loop(b, "state", block.bits, ahead.wire.stage)
    newest, operands = b.at(loop.newest, ahead.wire.stage), list[Operand]()
    weights = {age * b.channels: weight for age, weight in enumerate(block.feedback, 1) if weight}
    entry = early * b.channels + 1
    for age in range(max(*weights, entry), 0, -1):
        if age in weights:
            operands += products.in_loop(newest, weights[age], bits)
        if age == entry:
            operands.append(ahead)
        if age > 1:
            operands = [_kept(b, one) for one in _within(b, operands, bits, period)]
    (exact,) = _within(b, operands, bits, float("inf"))
    return loop.close(shift(b, settle(b, exact, bits, registered=False), -block.shift, block.bits))


def _within(b: Builder, operands: list[Operand], bits: int, period: float) -> list[Operand]:
    """Add up as many operands as there is time for, the earliest first, and those of like weight together."""
    delays = b.device.delays
    while len(operands) > 1:
        operands.sort(key=lambda one: (round(b.timing.arrival(one.wire).first / delays.adder), one.shift))
        x, y, *others = operands
        start = max(b.timing.arrival(one.wire).first for one in (x, y))
        if start + delays.adder + delays.carry * (bits - min(x.shift, y.shift)) > period:
            break
        operands = [*others, add(b, x, y, bits, registered=False)]
    return operands


def _kept(b: Builder, operand: Operand) -> Operand:
    """An operand through one state register, which moves with the transfers."""
    wire = operand.wire
    return replace(operand, wire=b.store(b.wire("partial", wire.range, wire.stage, wire.stage), wire, 1))
