"""What a structure does to a signal when nothing rounds or overflows.

This reads the blocks, not the architecture that made them, so it checks what will really be built.
Values stay Python integers up to the first division, so cancellation in a cascade is exact.
"""

from typing import assert_never

import numpy as np

from linphase.design.blocks import Cascade, Requantise, Sum, TapSum, Term
from linphase.design.structure import Node, Structure
from linphase.design.types import Floats, Words


def impulse_response(structure: Structure, length: int) -> Floats:
    """The first `length` taps, as fractions of full scale in and out."""
    impulse = np.zeros(length, dtype=object)
    impulse[0] = 1
    taps = structure.flow(impulse, _respond)
    return np.ldexp(taps.astype(np.float64), structure.input_bits - structure.output_bits)


def _respond(node: Node, inputs: list[Words]) -> list[Words]:
    match block := node.block:
        case TapSum():
            return [apply_terms(output.terms, inputs[0]) for output in block.outputs]
        case Cascade():
            feeds, total = iter(inputs), 0 * inputs[0]
            for level in block.levels:
                total = accumulate(total + next(feeds) if level.fed else total, block.pole, block.stride)
            return [total]
        case Sum():
            return [np.sum([weight * x for weight, x in zip(block.weights, inputs, strict=True)], axis=0)]
        case Requantise():
            return [inputs[0] * 2.0**-block.shift]
        case _:
            assert_never(block)


def apply_terms(terms: tuple[Term, ...], x: Words) -> Words:
    """The sum of `terms` for the input `x`, cut to its length."""
    live = np.trim_zeros(x, "b")
    total = np.zeros_like(x)
    for term in terms:
        for delay, sign in term.taps:
            place = total[delay : delay + len(live)]
            place += sign * term.coefficient * live[: len(place)]
    return total


def accumulate(x: Words, pole: int = 1, stride: int = 1) -> Words:
    """`y[n] = pole * y[n - stride] + x[n]`, from rest, for a pole of ±1."""
    y = np.empty_like(x)
    for phase in range(stride):
        strand = x[phase::stride].copy()
        strand[1::2] *= pole
        y[phase::stride] = np.cumsum(strand)
        y[phase + stride :: 2 * stride] *= pole
    return y
