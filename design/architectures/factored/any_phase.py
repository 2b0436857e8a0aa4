"""Factored cascades for a rational filter with no symmetry. Each side of its response has branches of its own."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from linphase.design.architectures.factored.network import MOST_DELAY, structure
from linphase.design.architectures.subfilters import Sparse
from linphase.design.rational.exponentials import Exponentials, Rational
from linphase.design.rational.factors import factor_counts, real_sections
from linphase.design.shortfall import Shortfall
from linphase.record import Design
from linphase.spec import Spec
from linphase.spec.traced import TracedMask
from linphase.structure.analysis.guard import with_guard_bits
from linphase.support.types import Complexes, Floats, Parameters

_MOST_BITS = 60


@dataclass(frozen=True)
class _Branch:
    """`numerator / poles` for a real pole or a conjugate pair, with the division done by `count` factors."""

    numerator: Floats
    poles: Complexes
    count: int
    backwards: bool

    def stages(self, bits: int) -> list[Sparse]:
        """The branch's numerator and factors as integer FIR stages. A factor's first tap is a free 1."""
        finer = bits + max(-math.floor(math.log2(np.abs(self.numerator).max())), 0)
        factors = [(np.poly(-(self.poles ** (2**n))).real, bits, 2**n) for n in range(self.count)]
        order = -1 if self.backwards else 1
        return [
            Sparse(np.trim_zeros([round(tap * 2.0**own) for tap in taps], "b")[::order], own, stride)
            for taps, own, stride in [(self.numerator, finer, 1), *factors]
        ]

    def lead(self, bits: int) -> int:
        """The number of the branch's taps that come before time 0."""
        return sum(one.span for one in self.stages(bits)) if self.backwards else 0

    def taps(self, bits: int) -> Floats:
        taps = np.ones(1)
        for one in self.stages(bits):
            starts = range(0, one.span + 1, one.stride)
            parts = (np.pad(taps, (at, one.span - at)) * float(tap) for at, tap in zip(starts, one.taps, strict=True))
            taps = np.ldexp(sum(parts), -one.fraction_bits)
        return taps


def reaches(wanted: Rational, accuracy: float) -> tuple[int, int]:
    """How many taps are needed before time 0 and after it.

    Beyond them each side adds under `accuracy`, and no branch has taps.
    """

    def reach(side: Exponentials) -> int:
        return 2 << int(factor_counts(side, accuracy).max()) if len(side) else 0

    return reach(wanted.past), reach(wanted.future)


def from_sides(spec: Spec, wanted: Rational, origin: int) -> Design:
    """The factored design for a spec of taps, whose tap `origin` is time 0.

    It drops factors, and then coefficient bits, while the mask allows.
    """
    mask = spec.response.mask()
    assert isinstance(mask, TracedMask)
    branches = [_Branch(np.array([wanted.constant.real]), np.zeros(0, np.complex128), 0, False)]
    for side, backwards in ((wanted.future, False), (wanted.past, True)):
        branches += [_Branch(*one, backwards) for one in real_sections(side, mask.tolerance / 20)] if len(side) else []
    branches = [one for one in branches if np.abs(one.numerator).max() > 1e-9 * mask.tolerance]
    if max((1 << one.count for one in branches), default=0) > MOST_DELAY:
        raise Shortfall("its poles ring for too long", "allow more tolerance")

    def placed(trial: list[_Branch], bits: int) -> tuple[list[int], Floats]:
        """The delay before each branch, and the taps of all the branches together, centred like the given taps."""
        parts = [(one.lead(bits), one.taps(bits)) for one in trial]
        more = max(max(lead - origin, len(taps) - lead - len(mask.taps) + origin) for lead, taps in parts)
        waits, whole = [origin + more - lead for lead, _ in parts], np.zeros(len(mask.taps) + 2 * more)
        for wait, (_, taps) in zip(waits, parts, strict=True):
            whole[wait : wait + len(taps)] += taps
        return waits, whole

    if not (error := mask.error(placed(branches, _MOST_BITS)[1]) if branches else math.inf) < 0.95:
        raise Shortfall(
            f"the closest has {error:.3g} times the error allowed", "give taps that die away, or more tolerance"
        )
    for index in sorted(range(len(branches)), key=lambda index: -branches[index].count):
        while branches[index].count:
            trial = [replace(one, count=one.count - (i == index)) for i, one in enumerate(branches)]
            if mask.error(placed(trial, _MOST_BITS)[1]) > (1 + error) / 2:
                break
            branches = trial
    bits = next(bits for bits in range(2, _MOST_BITS + 1) if mask.error(placed(branches, bits)[1]) < 0.995)
    (waits, whole), stages = placed(branches, bits), [one.stages(bits) for one in branches]
    built = with_guard_bits(partial(structure, stages, 0, spec.data, waits=waits), spec.data, len(whole))
    parameters: Parameters = {"poles": len(wanted), "form": "parallel", "stages": [len(own) for own in stages]}
    return Design.of(spec, "factored", built, delay=(len(whole) - 1) / 2, recovers=True, parameters=parameters)
