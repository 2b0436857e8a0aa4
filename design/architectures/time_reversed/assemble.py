"""Puts a reversed filter and a causal one in series, and derives the section length and every width."""

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np

from linphase.design.architectures.time_reversed.subfilter import Subfilter, pole_radius
from linphase.design.limits import MAX_SECTION
from linphase.design.shortfall import Shortfall
from linphase.record import Design
from linphase.spec import Data, Spec
from linphase.spec.override_tables import TimeReversedOverrides
from linphase.structure.analysis import analyse
from linphase.structure.analysis.noise import MOST_RMS, TONE_RMS, cut_variation, total_peak, total_rms
from linphase.structure.blocks import AUTO
from linphase.structure.graph import Graph, Stream
from linphase.structure.nodes import Sectioned
from linphase.support.types import Floats, Parameters, Progress

_BETWEEN = 2
"""Bits below the output's LSB that are kept in the section memories."""

Filter = Callable[[Graph, Stream], Stream]


class TooLate(Shortfall):
    def __init__(self, delay: float) -> None:
        super().__init__(f"its delay is at least {delay:g} samples", 'raise max_delay to that, or use "truncated-iir"')
        self.delay = delay

    def __reduce__(self) -> tuple[type["TooLate"], tuple[float]]:
        return TooLate, (self.delay,)


def timely(design: Design) -> Design:
    """The design, unless its delay is over `max_delay`."""
    if (most := design.spec.hardware.max_delay) is not None and design.delay > most:
        raise TooLate(design.delay)
    return design


@dataclass(frozen=True)
class Pass:
    """The backward or the forward IIR filter, with the impulse response and the noise that set its word lengths."""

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
        """The state's bits below the output's LSB.

        They are enough that no limit cycle or dead band, however the roundings conspire, reaches the output.
        """
        allowed = 0.2 if self.data.rounding == "floor" else 0.45
        return math.ceil(math.log2((self._analysis[1] + 1) / allowed))

    @property
    def fraction(self) -> int:
        return self.data.output_bits - self.data.input_bits + self.guard_bits

    @property
    def kept(self) -> int:
        """The fraction bits of the words in the section memories."""
        return self.data.output_bits - self.data.input_bits + _BETWEEN

    def add_to(self, graph: Graph, x: Stream) -> Stream:
        return self.subfilter.add_to(graph, x, self.fraction, "")


@dataclass(frozen=True)
class Assembly:
    """A backward and a forward IIR filter in series, which make a design once the section length is chosen."""

    spec: Spec
    backward: Pass
    forward: Pass
    boost_bits: int | None
    """If given, the output is multiplied by `1 + 2**-boost_bits`, which takes one adder."""
    parameters: Parameters
    offset_bits: int | None = None
    """If given, the output is raised by `2**-offset_bits` of itself and lowered by as much of the input. A squared
    gain is never negative, and this lets it use the lower half of the stopband's ripple."""

    def shortest(self, progress: Progress) -> Design:
        """The design with the shortest sections that keep the time variation and the response in bounds."""
        given = self.spec.hardware.overrides(TimeReversedOverrides).section_length
        # Rounding is much the same at any length, so a first design shows what is left for time variation.
        length = self.length_for(0.8)
        rounding = total_rms(noise for noise in self.with_length(length).noise if not noise.varying)
        length = self.length_for(math.sqrt(max(MOST_RMS**2 - rounding**2, 0.01)))
        if given is not None:
            design = self.with_length(given)
            if design.fault:
                advice = f"raise it to about {max(length, given * 5 // 4)}"
                raise Shortfall(f"with section_length = {given} {design.fault}", advice)
            return design
        for step in range(24):
            progress(f"checking sections of {length}")
            design = timely(self.with_length(length))
            if not design.fault or length == MAX_SECTION:
                break
            length = min(math.ceil(length * (1 + 0.01 * 1.4**step)), MAX_SECTION)
        if design.fault:
            raise Shortfall(f"with sections of {length} {design.fault}", "widen the transition or allow more ripple")
        return design

    def length_for(self, rms: float) -> int:
        return section_length(self.backward.taps, self.spec.data, rms / 2 if self._is_cleared else rms)

    @property
    def _is_cleared(self) -> bool:
        """Whether the causal filter runs in sections too. Only sections can be shared out among lanes."""
        return self.spec.hardware.recovery or self.spec.samples_a_transfer > 1

    def with_length(self, length: int) -> Design:
        """The design with sections of at least `length`.

        It is Powell and Chau's figure 5(a), or with `recovery` 5(b), whose causal filter is cleared in turn as well.
        """
        graph, (length, delay) = Graph(self.spec.data.word_bits), self.timing(length)
        return self.ending_in(graph, self.both_ways(graph, length, delay), delay, {"section_length": length})

    def timing(self, length: int) -> tuple[int, int]:
        """The least section length from `length` up that suits the lanes, and the delay that it gives."""
        lanes = self.spec.samples_a_transfer
        length = next(one for one in count(max(length, 2) if lanes > 1 else length) if math.gcd(one, lanes) == 1)
        return length, (7 * lanes if lanes > 1 else 4) * length

    def both_ways(self, graph: Graph, length: int, delay: int, name: str = "") -> Stream:
        """Add the filter that runs backwards, and then the causal one."""
        return self.causal(graph, self.reversed(graph, length, name), delay, length, name)

    def reversed(self, graph: Graph, length: int, name: str = "") -> Stream:
        """Add the filter that runs backwards."""
        x = graph.trim(f"{name}narrowed", graph.input, self.backward.fraction)
        return self.sectioned(graph, f"{name}backward", x, self.backward.add_to, length)

    def sectioned(self, graph: Graph, name: str, x: Stream, inside: Filter, length: int) -> Stream:
        """Add a filter in a reset bank. It runs backwards unless its name ends in "forward"."""
        body = Graph(AUTO, fraction=x.fraction)
        y = body.trim("out", inside(body, body.input), self.backward.kept)
        overlap = self.spec.hardware.overrides(TimeReversedOverrides).overlap
        block = Sectioned(body=body.finish(), length=length, overlap=overlap, backwards=not name.endswith("forward"))
        if (lanes := self.spec.samples_a_transfer) > 1:
            block = block.model_copy(update={"overlap": "add"})
            block = block.model_copy(update={"wait": block.wait_for(lanes)})
        return graph.add(name, block, x, gained=y.fraction - x.fraction)[0]

    def causal(self, graph: Graph, x: Stream, delay: int, length: int, name: str = "") -> Stream:
        """Add all that follows the reversed filter, which has this `delay`. `length` is for a causal reset bank."""
        if self._is_cleared:
            x = self.sectioned(graph, f"{name}forward", x, self.forward.add_to, length)
        else:
            x = self.forward.subfilter.add_to(graph, x, self.forward.fraction, f"{name}forward_")
        if not (shifts := [bits for bits in (self.boost_bits, self.offset_bits) if bits]):
            return x
        parts = [(1 << max(shifts) - bits, x) for bits in (0, *shifts)]
        if self.offset_bits:  # so little of the input is wanted that only its top bits need to wait
            kept = self.backward.kept + 1 - self.offset_bits
            top = graph.trim(f"{name}offset_in", graph.input, max(kept, 2 - self.spec.data.word_bits))
            parts.append((-1 << max(shifts) - self.offset_bits, graph.delay(f"{name}offset", top, delay)))
        return graph.sum(f"{name}boost", *parts, fraction_bits=max(shifts))

    def ending_in(self, graph: Graph, y: Stream, delay: int, chosen: Parameters) -> Design:
        spec, recovery = self.spec, self._is_cleared
        parameters = self.parameters | {
            "figure": "5(b)" if recovery else "5(a)",
            "overlap": spec.hardware.overrides(TimeReversedOverrides).overlap,
            **chosen,
            "coefficient_fraction_bits": self.backward.subfilter.bits,
            "guard_bits": self.forward.guard_bits,
        }
        structure = graph.output(y, spec.data, restless=not recovery)
        return Design.of(spec, "time-reversed", structure, delay=delay, recovers=recovery, parameters=parameters)


def section_length(taps: Floats, data: Data, rms: float) -> int:
    """The least section length at which the strongest tone through `taps` varies by at most `rms` output LSB."""
    tone: float = 2 ** (data.output_bits - 1) * TONE_RMS

    def enough(length: int) -> bool:
        is_cut_well = float(np.abs(taps[2 * length :]).sum()) * tone < 0.05
        return is_cut_well and cut_variation(taps[length : 2 * length]) * tone <= rms

    tail = np.cumsum(np.abs(taps[::-1]))[::-1] * tone
    upper = min(int(np.sum(tail > min(rms, 0.05))) + 1, MAX_SECTION)
    return 1 + bisect.bisect_left(range(1, upper), True, key=enough)
