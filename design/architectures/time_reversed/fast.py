"""All-pass sections whose loops are short enough for a fast clock.

The usual section subtracts its output from its input and multiplies the difference, all within its loop. Here the
state is the output less the input, so the loop holds products of the state alone, and the pipeline can retime all but
that of the newest state. If that coefficient has too many signed digits, a pole and a zero that cancel are added, so
placed that the coefficient loses its low digits to the older states.
"""

import math
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from linphase.design.architectures.time_reversed.subfilter import AllpassPair, Denominator
from linphase.pipeline.target.devices import DEVICES
from linphase.spec import Spec
from linphase.structure.blocks import Recursion
from linphase.structure.graph import Graph, Stream, loop_terms, terms_of
from linphase.support.words import digit_count, signed_digits

_MOST_EXTRA_POLE = 0.7
_BITS_BEYOND_THE_OUTPUT = 22


@dataclass(frozen=True)
class Loops:
    """The timing budget of a retimed feedback loop: it sums `operands` in a clock, and has a clock for each channel."""

    operands: int
    channels: int

    @staticmethod
    def of(spec: Spec) -> "Loops | None":
        if not spec.hardware.mhz:
            return None
        delays, bits = DEVICES[spec.hardware.target].delays, spec.data.output_bits + _BITS_BEYOND_THE_OUTPUT
        spare = 1000 / spec.hardware.mhz - delays.register - delays.carry * bits
        return Loops(2 ** min(max(int(spare / delays.adder), 1), 6), max(spec.data.channels // spec.input_lanes, 1))

    def closes(self, feedback: list[int]) -> bool:
        """Whether a loop with these feedback weights meets timing, if the input is known a sample early."""
        waiting = 0
        for age, weight in reversed(list(enumerate(feedback, 1))):
            waiting += digit_count(weight) + (age == 2)
            waiting += len(feedback) == 1 == self.channels
            waiting = math.ceil(waiting / self.operands ** min(self.channels, 8))
        return waiting <= 1

    def extra_pole(self, denominator: Denominator, bits: int) -> int:
        """The pole that lets a section's loop close in the fewest adders, or 0 if it needs none or none will do."""
        # What is left of a1 without its highest digits: all of them, then all but one, and so on.
        remainders = accumulate((sign << shift for sign, shift in signed_digits(denominator[0])), initial=0)
        poles = [pole for pole in remainders if abs(pole) <= _MOST_EXTRA_POLE * 2**bits]
        closing = [pole for pole in poles if self.closes(widened(denominator, pole, bits))]
        return min(closing, key=lambda pole: adders(denominator, pole, bits), default=0)


def widened(denominator: Denominator, pole: int, bits: int) -> list[int]:
    """The denominator with one more pole, over `2**(2 * bits)`. If `pole` is 0, the denominator is unchanged."""
    if not pole:
        return list(denominator)
    factors = [1 << bits, *denominator], [1 << bits, -pole]
    return list(np.convolve(np.array(factors[0], dtype=object), np.array(factors[1], dtype=object))[1:])


def adders(denominator: Denominator, pole: int, bits: int) -> int:
    return sum(map(digit_count, [*widened(denominator, pole, bits), denominator[-1] - (1 << bits), pole]))


@dataclass(frozen=True)
class FastPair(AllpassPair):
    """An all-pass pair with short feedback loops. It has the response of an `AllpassPair`, a few samples later."""

    loops: Loops = Loops(4, 1)

    def add_to(self, graph: Graph, source: Stream, fraction: int, name: str) -> Stream:
        x, ends, lags = graph.round(f"{name}in", source, fraction), [], []
        for side, branch in zip("ab", self.branches, strict=True):
            y, lag = x, 0
            for index, denominator in enumerate(branch):
                y, later = self._fast_section(graph, f"{name}{side}{index}", y, denominator)
                lag += later
            ends.append(y)
            lags.append(lag)
        first = graph.delay(f"{name}a_even", ends[0], max(lags) - lags[0])
        second = graph.delay(f"{name}b_even", ends[1], max(lags) - lags[1])
        return graph.sum(f"{name}sum", (1, first), (self.sign, second), fraction_bits=1)

    def _fast_section(self, graph: Graph, name: str, x: Stream, denominator: Denominator) -> tuple[Stream, int]:
        """`y = x + (a2 - 1) (1 - z**-2) / (1 + a1 z**-1 + a2 z**-2) x`, and the samples by which it is late."""
        order, one, pole = len(denominator), 1 << self.bits, self.loops.extra_pole(denominator, self.bits)
        if not any(denominator):
            return graph.delay(name, x, order), 0
        feedback, gain = [-weight for weight in widened(denominator, pole, self.bits)], denominator[-1] - one
        lag = int(len(feedback) > 1)
        if pole:
            (w,) = graph.taps(f"{name}_in", x, [terms_of({0: gain, order: -gain})], self.bits)
            block = Recursion(shift=2 * self.bits, forward=terms_of({1: one, 2: -pole}), loop=loop_terms(feedback))
            (state,) = graph.add(name, block, w, gained=-self.bits)
        else:
            state = graph.recursion(name, x, terms_of({lag: gain, lag + order: -gain}), feedback, self.bits)
        return graph.sum(f"{name}_out", (1, state), (1, graph.delay(f"{name}_late", x, lag))), lag
