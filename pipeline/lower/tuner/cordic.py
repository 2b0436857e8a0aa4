"""The lowering of a CORDIC: unrolled, with adders for each step, or iterative, with one set for them all.

Synthesis would make two adders and a multiplexer of `x + y if flag else x - y`. So each is written as one adder whose
operand passes a row of XOR gates. The bit below that operand goes through them too, and is the carry that rounds.
"""

from collections.abc import Sequence
from typing import NamedTuple

from linphase.pipeline.arith.adders import Loop, add, halves, inverted, negated_if, shift
from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.ir import ops
from linphase.pipeline.ir.ops import Operand, Wire
from linphase.structure.tuner.methods import Cordic
from linphase.support.words import bits_for


class Vector(NamedTuple):
    """A complex word on its way through a CORDIC, and the angle that is left to rotate it by."""

    x: Wire
    y: Wire
    angle: Wire


def _negated(b: Builder, x: Wire, flag: Wire) -> Wire:
    """`x`, or `-x` if a `flag` is set, in no more bits than that takes."""
    total = negated_if(b, x, flag)
    return b.emit(ops.Shift(b.net("rotated", (min(x.low, -x.high), max(x.high, -x.low)), total), total))


def quadrant_flags(b: Builder, index: Wire, quadrants: Sequence[int]) -> list[Wire]:
    """For a rotation by `quadrants[index]` quarter turns: whether to swap the rails, and then to negate each."""
    choices = ("swaps", (1, 3)), ("negates", (1, 2)), ("negates", (2, 3))
    return [b.table(role, index, [-(one in chosen) for one in quadrants]) for role, chosen in choices]


def by_quadrants(b: Builder, method: Cordic, x: Wire | None, y: Wire | None, phase: Wire) -> Vector:
    """A word that has been rotated by the quarter turn nearest to a `phase`. `x` is `None` if it is always zero."""
    halving = 1 if method.steps else 0
    top, _ = halves(b, shift(b, phase, halving + 2 - method.angle_bits), 2 + halving)
    flags = quadrant_flags(b, top, [(eighths + halving >> halving) % 4 for eighths in range(4 << halving)])
    swaps, *negates = (b.settled(flag, 2 * b.device.delays.lut) for flag in flags)
    left = shift(b, phase, 0, max(method.angle_bits - 2, 1))
    if not x:  # a real word lands on one rail or the other, so one adder can negate it for both
        assert y
        signed = _negated(b, y, negates[0])
        return Vector(b.select("swapped", swaps, signed, None), b.select("swapped", swaps, None, signed), left)
    swapped = b.select("swapped", swaps, y, x), b.select("swapped", swaps, x, y)
    return Vector(_negated(b, swapped[0], negates[0]), _negated(b, swapped[1], negates[1]), left)


def _turned(b: Builder, rail: Wire, other: Wire, flag: Wire, bits: int, *, subtracts_if: bool = True) -> Wire:
    """A rail after one step, given the `other` one shifted down for that step, with one bit more."""
    biased = b.emit(ops.Shift(b.net("biased", (2 * rail.low, 2 * rail.high + 1), rail), rail, 1, fill=1))
    operands = Operand(biased), Operand(inverted(b, other, flag, when=subtracts_if))
    return shift(b, add(b, *operands, bits + 1, role="rail").wire, -1)


def unrolled(b: Builder, method: Cordic, vector: Vector, bits: int) -> tuple[Wire, Wire]:
    """The rails after all the steps, each of which has its own adders. They need `bits` above their fraction."""
    delays, scope = b.device.delays, b.scope
    for step, (angle, limits) in enumerate(zip(method.angles, method.residuals[1:], strict=True), 1):
        b.scope, width = f"{scope}_step{step}", bits + method.fraction_after(step)
        spare = delays.broadcast + delays.lut + delays.adder + delays.carry * width
        x, y, left = b.together(*(b.settled(wire, spare) for wire in vector))
        is_negative, finer = b.bit(left, left.bits - 1), method.fraction_after(step) - method.fraction_after(step - 1)
        if step < method.steps:
            turn = b.table("angle", halves(b, is_negative, 1)[0], [-angle, angle])
            left = add(b, Operand(left), Operand(turn), bits_for(*limits), role="left").wire
        vector = Vector(
            _turned(b, shift(b, x, finer), shift(b, y, 1 + finer - step), is_negative, width, subtracts_if=False),
            _turned(b, shift(b, y, finer), shift(b, x, 1 + finer - step), is_negative, width),
            left,
        )
    finer = method.fraction_bits - method.fraction_after(method.steps)
    return shift(b, vector.x, finer), shift(b, vector.y, finer)


def iterated(b: Builder, method: Cordic, first: Vector, step: Wire, bits: int) -> tuple[Wire, Wire, int]:
    """The rails after the step that `step` counts from 0, for a word that passes once for each, and the loop's clocks.

    The result is sound only if those are no more than the builder's interval.
    """
    bits += method.fraction_bits
    controls = b.equals("first", step, 0), b.table("angle", step, method.angles), step
    starts, angle, places, *words = b.together(*map(b.registered, (*controls, *first)))
    words[:2] = (shift(b, rail, method.fraction_bits) for rail in words[:2])
    last, widths = starts.stage + b.interval - 1, (bits, bits, first.angle.bits)
    loops = [Loop(b, role, width, last) for role, width in zip(("x", "y", "left"), widths, strict=True)]
    vector = Vector(*(b.select("entering", starts, x, loop.past(1)) for x, loop in zip(words, loops, strict=True)))
    halved = [vector.x, vector.y]
    for place in reversed(range((method.steps - 1).bit_length())):  # a barrel shifter
        halved = [b.select("shifted", b.bit(places, place), shift(b, x, -(1 << place)), x) for x in halved]
    is_negative = b.bit(vector.angle, vector.angle.bits - 1)
    rails = (
        _turned(b, vector.x, halved[1], is_negative, bits, subtracts_if=False),
        _turned(b, vector.y, halved[0], is_negative, bits),
    )
    turn = _negated(b, angle, b.equals("is_positive", is_negative, 0))
    results = [*rails, add(b, Operand(vector.angle), Operand(turn), first.angle.bits, role="left").wire]
    x, y, _ = (loop.close(b.at(wire, last)) for loop, wire in zip(loops, results, strict=True))
    return x, y, max(wire.stage for wire in results) - starts.stage + 1
