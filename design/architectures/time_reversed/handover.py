"""Time reversal with less delay: the slowest poles run in overlapped sections, which are short.

A section must be as long as its filter rings, and costs four times that in delay. Overlapped sections wait for
that long only once, for three products more. The other poles of each branch ring briefly, and keep whole sections.
"""

import bisect
import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.signal import lfilter

from linphase.design.architectures.time_reversed.assemble import Assembly, section_length, timely
from linphase.design.architectures.time_reversed.subfilter import AllpassPair, Denominator
from linphase.design.shortfall import Shortfall
from linphase.record import Design
from linphase.structure.analysis.noise import TONE_RMS, cut_variation
from linphase.structure.graph import Graph, Stream, terms_of
from linphase.structure.overlapped import OverlappedSections
from linphase.support.spectrum import peak_gain
from linphase.support.types import Floats, Parameters, Progress

_FIRST_RMS = 1.6
"""The variation, in output LSB, that a branch is allowed at first. Half of it reaches the output."""


def slowest(pair: AllpassPair) -> list[Denominator]:
    """The biquads that can run in overlapped sections, the one that rings longest first."""
    ringing = [one for one in pair.denominators if len(one) == 2 and one[1] > 1 << pair.bits - 2]
    return sorted(ringing, key=lambda one: -one[1])


@dataclass(frozen=True)
class Handover:
    """An assembly of two all-pass branches, whose `count` slowest biquads run in overlapped sections."""

    assembly: Assembly
    pair: AllpassPair
    count: int

    def shortest(self, progress: Progress) -> Design:
        for step in range(24):
            progress(f"overlapping the sections of {self.count} biquad(s)")
            design = timely(self._within(_FIRST_RMS * 0.8**step))
            if not design.fault:
                return design
        raise Shortfall(f"with short sections {design.fault}", "raise max_delay")

    def _within(self, rms: float) -> Design:
        assembly, data, overlapped = self.assembly, self.assembly.spec.data, slowest(self.pair)[: self.count]
        rests = [[one for one in branch if one not in overlapped] for branch in self.pair.branches]
        blocks = [
            [(one, self._block(one, rms)) for one in branch if one in overlapped] for branch in self.pair.branches
        ]
        waits = [sum(block.delay + 2 for _, block in own) for own in blocks]
        lengths = [section_length(self._taps(rest), data, rms / 4) if rest else 0 for rest in rests]
        delay = max(wait + 4 * length for wait, length in zip(waits, lengths, strict=True))
        graph, ends = Graph(data.word_bits), []
        x = graph.trim("narrowed", graph.input, assembly.backward.kept)
        for side, own, rest, wait in zip("ab", blocks, rests, waits, strict=True):
            y, length = x, (delay - wait) // 4 if rest else 0  # a branch with time to spare has longer sections
            for index, (denominator, block) in enumerate(own):
                y = self._all_pass(graph, f"overlapped_{side}{index}", y, denominator, block)
            if rest:
                y = assembly.sectioned(graph, f"backward_{side}", y, partial(self._in_series, rest), length)
            ends.append(graph.delay(f"even_{side}", y, delay - wait - 4 * length))
        y = graph.sum("backward", (1, ends[0]), (self.pair.sign, ends[1]), fraction_bits=1)
        chosen: Parameters = {"relayed": [[block.sections, block.length] for own in blocks for _, block in own]}
        y = assembly.causal(graph, y, delay, section_length(assembly.forward.taps, data, rms / 8))
        return assembly.ending_in(graph, y, delay, chosen)

    def _taps(self, sections: list[Denominator]) -> Floats:
        taps = np.eye(1, len(self.assembly.backward.taps))[0]
        for denominator in sections:
            a = [1, *(value / 2**self.pair.bits for value in denominator)]
            taps = lfilter(a[::-1], a, taps)
        return np.asarray(taps)

    def _in_series(self, sections: list[Denominator], graph: Graph, x: Stream) -> Stream:
        x = graph.round("in", x, self.assembly.backward.fraction)
        for index, denominator in enumerate(sections):
            x = self.pair.section(graph, f"s{index}", x, denominator)
        return x

    def _block(self, denominator: Denominator, rms: float) -> OverlappedSections:
        """The shortest overlapped sections that vary by at most `rms`, and whose cut tail takes little tolerance.

        The block has no guard bits yet.
        """
        spec, taps, bits = self.assembly.spec, self._taps([denominator]), self.pair.bits
        tone = 2 ** (spec.data.output_bits - 1) * TONE_RMS

        def enough(reach: int) -> bool:
            end = reach + math.isqrt(2 * reach) + 1
            lost = np.abs(taps[end:]).sum() <= 0.05 * rms * spec.response.mask().finest
            return bool(lost and cut_variation(taps[reach:end]) * tone <= rms)

        reach = 3 + bisect.bisect_left(range(3, len(taps) // 2), True, key=enough)
        shapes = ((count, max(2 * count + 1, -(-reach // count))) for count in range(1, math.isqrt(reach) + 2))
        sections, length = min(shapes, key=lambda shape: (shape[0] + 3) * shape[1])
        fields = {"feedback": (-denominator[0], -denominator[1]), "shift": bits, "length": length, "sections": sections}
        gain = 2 * tone * (1 - denominator[1] / 2**bits)
        for table_bits in range(spec.data.output_bits - 4, 61):
            block = OverlappedSections.model_validate(fields | {"guard": 0, "table_bits": max(table_bits, 8)})
            if gain * np.abs(block.response).max() * sum(map(peak_gain, block.table_errors)) <= 0.1:
                break
        return block

    def _all_pass(
        self, graph: Graph, name: str, x: Stream, denominator: Denominator, block: OverlappedSections
    ) -> Stream:
        """Add a backward all-pass section: the input, plus `(a2 - 1) (1 - z**2) / (1 + a1 z + a2 z**2)` of it."""
        bits, kept = self.pair.bits, self.assembly.backward.kept
        gain = denominator[1] - (1 << bits)
        noise = -gain / 2**bits * float(np.linalg.norm(block.response))
        guard = max(kept + math.ceil(math.log2(2 * noise)) - x.fraction, 0)
        finer = {"guard": guard, "table_bits": max(block.table_bits, guard + 1)}
        block = OverlappedSections.model_validate(dict(block) | finer)
        (difference,) = graph.taps(f"{name}_in", x, [terms_of({0: -1, 2: 1})])
        (state,) = graph.add(name, block, difference, gained=guard)
        late = graph.delay(f"{name}_late", x, block.delay + 2)
        total = graph.sum(f"{name}_sum", (gain, state), (1 << bits, late), fraction_bits=bits)
        return graph.trim(f"{name}_out", total, kept)
