"""The linear response of each simple block, as if nothing rounded or overflowed.

Signals are floats, or Python's integers where accumulators have to cancel exactly.
"""

from typing import assert_never

import numpy as np
from scipy.signal import lfilter

from linphase.structure.blocks import Fir, IntegratorCascade, Recursion, Requantise, Simple, Sum, Term
from linphase.support.types import Words


def respond(block: Simple, inputs: list[Words]) -> list[Words]:
    """The outputs of a block, from rest, cut to the length of its inputs."""
    match block:
        case Fir():
            return [apply_terms(output.terms, inputs[0]) for output in block.outputs]
        case IntegratorCascade():
            feeds, total = iter(inputs), 0 * inputs[0]
            for level in block.levels:
                total = _halved(total, level.drop)
                total = accumulate(total + next(feeds) if level.fed else total, block.pole, block.stride)
            return [total]
        case Sum():
            return [sum((_times(x, weight) for weight, x in zip(block.weights, inputs, strict=True)), 0 * inputs[0])]
        case Requantise():
            return [_halved(inputs[0], block.shift)]
        case Recursion():
            return [circulate(block, _halved(respond(block.feedforward, inputs)[0], block.shift))]
        case _:
            assert_never(block)


def _times(x: Words, constant: int) -> Words:
    return x * (constant if x.dtype == object else float(constant))


def _halved(x: Words, times: int) -> Words:
    """`x / 2**times`. Integers are expected to carry enough zeros at their low end for this to be exact."""
    return np.ldexp(x, -times) if x.dtype != object else x >> times if times >= 0 else x << -times


def circulate(block: Recursion, x: Words) -> Words:
    """The response of a recursion's feedback loop alone, to a signal that is added to its output."""
    if x.dtype != object:
        return np.asarray(lfilter([1], [1, *(-weight / 2**block.shift for weight in block.feedback)], x))
    feedback = block.feedback
    y = [0] * len(feedback)
    for value in x.tolist():
        y.append(value + (sum(weight * y[-delay] for delay, weight in enumerate(feedback, 1)) >> block.shift))
    return np.array(y[len(feedback) :], dtype=object)


def apply_terms(terms: tuple[Term, ...], x: Words) -> Words:
    """The sum of `terms` for the input `x`, cut to its length."""
    places = np.flatnonzero(x)
    total = np.zeros_like(x)
    if len(places):
        live = x[places[0] : places[-1] + 1]
        for term in terms:
            product = _times(live, term.coefficient)
            for delay, sign in term.taps:
                place = total[places[0] + delay :][: len(live)]
                (np.add if sign > 0 else np.subtract)(place, product[: len(place)], out=place)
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
