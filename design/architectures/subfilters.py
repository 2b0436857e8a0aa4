"""Networks of sparse FIR subfilters, and their rounding, for the IFIR and frequency-response masking architectures."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from linphase.design.fir.joint import Joint, Solution, Whole
from linphase.design.ranking import best, has_own_adders, is_outclassed, rank, top_ranked, values_logic
from linphase.design.shortfall import Shortfall
from linphase.record import Design
from linphase.spec import Spec
from linphase.spec.mask import Band, Mask
from linphase.structure.analysis.guard import Fractions, with_guard_bits
from linphase.structure.blocks import Sign, Term
from linphase.structure.graph import folded_terms
from linphase.structure.nodes import Structure
from linphase.support.types import Parameters

_MOST_SPARSE_TAPS = 56
"""The most taps for which coefficients with few signed digits are searched.

Among more, the search would run out of work before it gained anything.
"""
_LEADERS = 3


@dataclass(frozen=True)
class Sparse:
    """A subfilter in integers."""

    taps: list[int]
    fraction_bits: int
    stride: int

    @property
    def span(self) -> int:
        """The subfilter's length less one, in samples, which is twice its delay."""
        return (len(self.taps) - 1) * self.stride

    def terms(self, pole: Sign, start: int = 0) -> tuple[Term, ...]:
        """The subfilter's FIR terms.

        A pole of -1 mirrors the response about half Nyquist: every tap an odd way from the centre changes sign.
        """
        signed = [tap * pole ** abs(index * self.stride - self.span // 2) for index, tap in enumerate(self.taps)]
        return folded_terms(signed, stride=self.stride, start=start)


Wiring = Callable[[list[Sparse], Fractions], tuple[Structure, float]]
"""A function that builds the network of subfilters, and returns its structure and its delay."""


def lowpass(passband: float, stopband: float, ripples: tuple[float, float]) -> Mask:
    """A mask for the first guess at a subfilter."""
    passes = Band(0, max(passband, 0), 1, ripples[0])
    return Mask((passes, Band(stopband, np.pi, 0, ripples[1])) if stopband < np.pi else (passes,))


@dataclass(frozen=True)
class Network:
    """Subfilters that have been optimised together, with the `solutions` that are left to round."""

    spec: Spec
    name: str
    joint: Joint
    solutions: list[Solution]
    wiring: Wiring
    parameters: Parameters

    def rounded(self, solutions: Sequence[Solution], *, sparse: bool = False) -> Design | None:
        """The design from the first solution that still passes on the dense grid once it is in whole numbers."""
        for solution in (one for one in solutions if one.error < 1):
            for limit in (0.985, solution.error + 0.003):
                if not (plain := self.joint.round(solution.parts, limit)):
                    continue
                bits, wanted = [bits for _, bits in plain], values_logic(self.spec)
                searched = self.joint.searched(solution.parts, bits, limit, sparse=sparse) if wanted else []
                if passing := [design for one in searched if (design := self._design(solution, one))]:
                    return top_ranked(passing)
                if found := self._design(solution, plain):
                    return found
        return None

    def further(self) -> Iterator[Design | None]:
        """Designs that spend the margin of the shortest solutions on coefficients of few digits, or of few bits."""
        passing, spec = [one for one in self.solutions[:2] if one.error < 1], self.spec
        if has_own_adders(spec, spec.hardware.clocks_per_sample):
            yield from (self.rounded([one], sparse=True) for one in passing)
            if sum(len(part.half) for part in self.solutions[0].parts) <= _MOST_SPARSE_TAPS:
                yield from (self.rounded([self.joint.with_few_digits(one)], sparse=True) for one in passing)
        elif values_logic(spec):
            yield self.rounded(passing[1:])

    def _design(self, solution: Solution, whole: Whole) -> Design | None:
        if not all(any(taps) for taps, _ in whole):
            return None
        parts = [Sparse(*one, part.stride) for one, part in zip(whole, solution.parts, strict=True)]
        delay = self.wiring(parts, lambda name: 0)[1]
        structure = with_guard_bits(lambda kept: self.wiring(parts, kept)[0], self.spec.data, round(2 * delay) + 1)
        chosen: Parameters = self.parameters | {"orders": [part.order for part in solution.parts]}
        chosen["fraction_bits"] = [part.fraction_bits for part in parts]
        design = Design.of(self.spec, self.name, structure, delay=delay, recovers=True, parameters=chosen)
        return design if design.error < 0.9999 else None


def best_of(spec: Spec, networks: list[Network]) -> Design:
    """The best design of some networks. Only those that lead when plainly rounded get any further work."""
    plain = [(design, one) for one in networks if (design := one.rounded(one.solutions))]
    leaders = sorted(plain, key=lambda pair: rank(pair[0]))[:_LEADERS]
    further = (one.further() for design, one in leaders if not is_outclassed(design))
    designs = chain((design for design, _ in plain), *further)
    return best(spec, designs, missed(min(one.solutions[0].error for one in networks)))


def missed(closest: float) -> Shortfall:
    return Shortfall(
        f"the closest has {closest:.3g} times the error allowed", 'remove any overrides, or use architecture = "auto"'
    )
