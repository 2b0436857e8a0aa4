"""Exact FIR filters from a few taps and an integrator cascade, whose accumulators wrap around.

The taps are such that their zeros cancel the accumulators' poles. So each accumulator holds the output of an
FIR filter, and holds it right whatever wrapped around on the way.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from linphase.spec import Spec
from linphase.structure.analysis.linear import accumulate
from linphase.structure.blocks import Fir, IntegratorCascade, Level, Sign, Term, TermSum
from linphase.structure.graph import Graph, Stream, terms_of
from linphase.structure.nodes import Sectioned
from linphase.support.types import Words
from linphase.support.words import filtered_bits

Ordering = Literal["accumulators-last", "accumulators-first", "reset-bank"]


def orderings(spec: Spec) -> list[Ordering]:
    """The ways to build an integrator cascade that a spec allows. With the accumulators last, a flipped bit stays."""
    if not spec.hardware.recovery:
        return ["accumulators-last"]
    return ["accumulators-first", "reset-bank"] if spec.samples_a_transfer == 1 else ["accumulators-first"]


@dataclass(frozen=True)
class Accumulated:
    """The filter `sum(feeds[l] / (1 - pole * z**-stride) ** l)`. The feeds have one length, with room to end."""

    feeds: list[Words]
    fraction_bits: int
    pole: Sign = 1
    stride: int = 1

    @property
    def responses(self) -> list[Words]:
        """The taps seen at each accumulator, first to last, and then at the output."""
        responses = [0 * self.feeds[0]]
        for taps in reversed(self.feeds[1:]):
            responses.append(accumulate(responses[-1] + taps, self.pole, self.stride))
        return [*responses[1:], responses[-1] + self.feeds[0]]

    def add_to(self, graph: Graph, source: Stream, ordering: Ordering, name: str = "") -> Stream:
        if ordering == "accumulators-last" or len(self.feeds) == 1:
            return self._last(graph, source, name)
        if ordering == "accumulators-first":
            return self._first(graph, source, name)
        body = Graph(source.bits)
        bits = self._last(body, body.input, "").bits
        bank = Sectioned(body=body.finish(), bits=bits, length=len(self.feeds[0]), overlap="add", backwards=False)
        return graph.add(f"{name}banked", bank, source, gained=self.fraction_bits)[0]

    def _last(self, graph: Graph, source: Stream, name: str) -> Stream:
        """Add the filter with its accumulators after the FIR block.

        The delay line holds narrow input words, and each accumulator is only as wide as its own output.
        """
        widths = [filtered_bits(response, source.bits) for response in self.responses]
        feeds = self.feeds[::-1]
        sums = [
            TermSum(bits=min(bits, filtered_bits(taps, source.bits)), terms=_terms(taps))
            for taps, bits in zip(feeds, widths, strict=True)
            if taps.any()
        ]
        streams = graph.add(f"{name}taps", Fir(outputs=tuple(sums)), source, gained=self.fraction_bits)
        if levels := [Level(bits=bits, fed=bool(taps.any())) for taps, bits in zip(feeds[:-1], widths, strict=False)]:
            cascade = IntegratorCascade(levels=tuple(levels), pole=self.pole, stride=self.stride)
            streams[: cascade.inputs] = graph.add(f"{name}cascade", cascade, *streams[: cascade.inputs])
        return graph.sum(f"{name}total", *((1, x) for x in streams), bits=widths[-1]) if streams[1:] else streams[0]

    def _first(self, graph: Graph, source: Stream, name: str) -> Stream:
        """Add the filter with its accumulators before the FIR block, as in a CIC filter.

        A flipped bit adds a polynomial, which the taps cancel. Every word is wide. A feed that is to have fewer
        accumulators than there are gets as many differences after it.
        """
        bits = filtered_bits(self.responses[-1], source.bits)
        levels = tuple(Level(bits=bits, fed=level == 0) for level in range(len(self.feeds) - 1))
        cascade = IntegratorCascade(levels=levels, pole=self.pole, stride=self.stride)
        (ramp,) = graph.add(f"{name}cascade", cascade, source)
        sums = tuple(TermSum(bits=bits, terms=_terms(taps)) for taps in self.feeds if taps.any())
        streams = iter(graph.add(f"{name}taps", Fir(outputs=sums), ramp, gained=self.fraction_bits))
        comb = Fir(outputs=(TermSum(bits=bits, terms=terms_of({0: 1, self.stride: -self.pole})),))
        carried: list[Stream] = []
        for level, taps in enumerate(self.feeds):
            carried = [y for x in carried for y in graph.add(f"{name}comb{level}", comb, x)]
            carried += [next(streams)] if taps.any() else []
            if len(carried) > 1:
                carried = [graph.sum(f"{name}level{level}", *((1, x) for x in carried), bits=bits)]
        return carried[0]


def differenced(taps: Words, times: int) -> Words:
    """`taps * (1 - z**-1) ** times`, cut to their length."""
    return np.diff(taps, times, prepend=np.zeros(times, dtype=object))


def padded(taps: Words, zeros: int) -> Words:
    """Integer taps with zeros after them. (`numpy.pad` would put in zeros of 64 bits.)"""
    return np.append(taps, np.zeros(zeros, dtype=object))


def _terms(taps: Words) -> tuple[Term, ...]:
    return terms_of({delay: taps[delay] for delay in np.flatnonzero(taps).tolist()})
