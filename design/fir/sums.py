"""Nudges whole coefficients until each polyphase component of an FIR has a given gain at DC."""

import math
from collections.abc import Sequence

from linphase.structure.blocks import Term


def with_phase_sums(terms: Sequence[Term], up: int, total: float | None, bits: int) -> tuple[Term, ...]:
    """Terms with so many more fraction `bits`, whose taps add up to `total` in each of `up` phases, near enough.

    `None` is the sum that disturbs them least. Taps that share a term stay equal. If the filter passes a constant, each
    phase is scaled, which keeps its stopband. Otherwise a Hann window is added, which changes only frequencies near DC.
    """
    values = [term.coefficient << bits for term in terms]
    weights = [[sum(sign for delay, sign in x.taps if delay % up == phase) for x in terms] for phase in range(up)]
    sums = [sum(weight * value for weight, value in zip(own, values, strict=True)) for own in weights]
    lone = [one for one, own in zip(sums, weights, strict=True) if sum(map(abs, own)) == 1]  # as in a half-band filter
    goal = 2 * round((sum(sums) / up if total is None else math.ldexp(total, bits)) / 2)
    goal = lone[0] if lone and total is None else goal
    passes = 8 * abs(sum(sums)) > sum(abs(value) * len(x.taps) for value, x in zip(values, terms, strict=True))
    shapes = [*map(float, values)] if passes else _window(terms)
    for own in weights:
        # Each term takes its share of the miss, and hands on what rounding leaves. Single taps come last, to end it.
        order = sorted((index for index, weight in enumerate(own) if weight), key=lambda index: -abs(own[index]))
        miss = goal - sum(own[index] * values[index] for index in order)
        whole, due, made = sum(own[index] * shapes[index] for index in order), 0.0, 0
        for index in order if whole else ():
            due += miss * own[index] * shapes[index] / whole
            values[index] += (step := round((due - made) / own[index]))
            made += step * own[index]
    return tuple(Term(coefficient=value, taps=x.taps) for value, x in zip(values, terms, strict=True) if value)


def _window(terms: Sequence[Term]) -> list[float]:
    delays = [delay for term in terms for delay, _ in term.taps]
    first, span = min(delays) - 1, max(delays) - min(delays) + 2
    return [term.taps[0][1] * math.sin(math.pi * (term.taps[0][0] - first) / span) ** 2 for term in terms]
