"""Puts a reversed filter and a causal one in series, and derives the section length and every width."""

import bisect
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from linphase.design.architectures.time_reversed.pins import TimeReversedPins
from linphase.design.architectures.time_reversed.subfilter import Subfilter, pole_radius
from linphase.design.limits import MAX_SECTION
from linphase.design.shortfall import Shortfall
from linphase.record import Design
from linphase.spec import Data, Spec
from linphase.structure.analysis import analyse
from linphase.structure.blocks import AUTO
from linphase.structure.graph import Graph
from linphase.structure.nodes import Sectioned
from linphase.structure.noise import MOST_RMS, TONE_RMS, cut_variation, total_peak, total_rms
from linphase.support.types import Floats, Parameters, Progress

_BETWEEN = 2
"""Bits below the output's LSB that are kept in the section memories."""


@dataclass(frozen=True)
class Pass:
    """One of the two filters, and what its word lengths follow from."""

    subfilter: Subfilter
    data: Data

    @cached_property
    def _analysis(self) -> tuple[Floats, float]:
        """The taps, and the most that all the roundings can add up to, in LSB of the state."""
        radius = max(pole_radius(self.subfilter), 0.5)
        length = 2 * math.ceil((self.data.output_bits + 16) / -math.log2(radius)) + 256
        graph = Graph(32)
        y = self.subfilter.add_to(graph, graph.input, 0, "")
        analysis = analyse(graph.finish(), min(length, 6 * MAX_SECTION))
        taps = np.ldexp(analysis.taps, analysis.structure.output_bits - 32 - y.fraction)
        return taps, total_peak(analysis.noise) / 2**y.fraction

    @property
    def taps(self) -> Floats:
        return self._analysis[0]

    @property
    def guard_bits(self) -> int:
        """Enough that no limit cycle or dead band, however the roundings conspire, reaches the output."""
        allowed = 0.2 if self.data.rounding == "floor" else 0.45
        return math.ceil(math.log2((self._analysis[1] + 1) / allowed))

    @property
    def fraction(self) -> int:
        return self.data.output_bits - self.data.input_bits + self.guard_bits


@dataclass(frozen=True)
class Assembly:
    spec: Spec
    backward: Pass
    forward: Pass
    boost_bits: int | None
    """If given, the output is multiplied by `1 + 2**-boost_bits`, which takes one adder."""
    parameters: Parameters

    def shortest(self, progress: Progress) -> Design:
        """The design with the shortest sections that keep the time variation and the response in bounds."""
        pinned = self.spec.hardware.pins(TimeReversedPins).section_length
        # Rounding is much the same at any length, so a first design shows what is left for time variation.
        length = self._length_for(0.8)
        rounding = total_rms(noise for noise in self.with_length(length).noise if not noise.varying)
        length = self._length_for(math.sqrt(max(MOST_RMS**2 - rounding**2, 0.01)))
        if pinned is not None:
            design = self.with_length(pinned)
            if fault := design.fault:
                raise Shortfall(
                    f"with section_length = {pinned} {fault}", f"raise it to about {max(length, pinned * 5 // 4)}"
                )
            return design
        for step in range(24):
            progress(f"checking sections of {length}")
            design = self.with_length(length)
            most = self.spec.hardware.max_delay
            if most is not None and design.delay > most:
                raise Shortfall(
                    f"its delay is at least {design.delay:g} samples, four sections of {length}",
                    'raise max_delay to that, or use architecture = "truncated-iir", with about a quarter of it',
                )
            if not design.fault or length == MAX_SECTION:
                break
            length = min(math.ceil(length * (1 + 0.01 * 1.4**step)), MAX_SECTION)
        if design.fault:
            raise Shortfall(f"with sections of {length} {design.fault}", "widen the transition or allow more ripple")
        return design

    def _length_for(self, rms: float) -> int:
        """The least section length at which the strongest tone varies by no more than `rms` output LSB."""
        tone: float = 2 ** (self.spec.data.output_bits - 1) * TONE_RMS * (1 + self.spec.hardware.recovery)
        taps = self.backward.taps

        def enough(length: int) -> bool:
            return (
                float(np.abs(taps[2 * length :]).sum()) * tone < 0.05
                and cut_variation(taps[length : 2 * length]) * tone <= rms
            )

        tail = np.cumsum(np.abs(taps[::-1]))[::-1] * tone
        upper = min(int(np.sum(tail > min(rms, 0.05))) + 1, MAX_SECTION)
        return 1 + bisect.bisect_left(range(1, upper), True, key=enough)

    def with_length(self, length: int) -> Design:
        """Figure 5(a), or with `recovery` 5(b), whose causal filter is cleared in turn as well."""
        spec = self.spec
        overlap, recovery = spec.hardware.pins(TimeReversedPins).overlap, spec.hardware.recovery
        graph = Graph(spec.data.word_bits)
        between = spec.data.output_bits - spec.data.input_bits + _BETWEEN
        x = graph.trim("narrowed", graph.input, self.backward.fraction)
        for name, one in (("backward", self.backward), ("forward", self.forward)):
            if name == "forward" and not recovery:
                x = one.subfilter.add_to(graph, x, one.fraction, "forward_")
                continue
            body = Graph(AUTO, fraction=x.fraction)
            y = body.trim("out", one.subfilter.add_to(body, body.input, one.fraction, ""), between)
            block = Sectioned(body=body.finish(), length=length, overlap=overlap, backwards=name == "backward")
            (x,) = graph.add(name, block, x, gained=y.fraction - x.fraction)
        if self.boost_bits:
            x = graph.sum("boost", (1 << self.boost_bits, x), (1, x), fraction_bits=self.boost_bits)
        parameters = self.parameters | {
            "figure": "5(b)" if recovery else "5(a)",
            "overlap": overlap,
            "section_length": length,
            "coefficient_fraction_bits": self.backward.subfilter.bits,
            "guard_bits": self.forward.guard_bits,
        }
        structure = graph.output(x, spec.data, restless=not recovery)
        return Design.of(spec, "time-reversed", structure, delay=4 * length, heals=recovery, parameters=parameters)
