"""The symmetric-pairs form of an interpolator, in which two phases that mirror each other share their products.

In a linear-phase filter each polyphase component is another one backwards. So the sum of the two is symmetric and their
difference antisymmetric, and with a pre-adder each takes half the products. A butterfly then gives back both phases:
they are half the sum and half the difference of the two results. The values do not change.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from linphase.pipeline.arith.adders import shift, summed
from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.ir.ops import Operand, Wire
from linphase.structure.blocks import Fir, TermSum
from linphase.structure.graph import folded_terms
from linphase.structure.nodes import Stage


@dataclass(frozen=True)
class Symmetric:
    """An FIR filter whose tap at each `age` is `sign` times that at `ends - age`. A sign of 0 is no symmetry."""

    taps: Mapping[int, int]
    ends: int
    sign: int

    @classmethod
    def of(cls, taps: Mapping[int, int]) -> Self | None:
        return next((cls(taps, min(taps) + max(taps), sign) for sign in (1, -1) if has_symmetry(taps, sign)), None)


@dataclass(frozen=True)
class MirroredPhases:
    """An interpolator's phases as symmetric `filters`: one for each `lone` phase, then two for each of the `pairs`."""

    lone: tuple[int, ...]
    pairs: tuple[tuple[int, int], ...]
    filters: tuple[Symmetric, ...]

    @classmethod
    def of(cls, taps: Mapping[int, int], up: int) -> Self | None:
        """The form of some taps, or `None` if no two of their phases mirror each other."""
        if not (whole := Symmetric.of(taps)):
            return None
        phases = phases_of(taps, up)
        lone = tuple(p for p in range(up) if (whole.ends - p) % up == p)
        pairs = tuple((p, q) for p in range(up) if p < (q := (whole.ends - p) % up))
        filters = [Symmetric(phases[p], (whole.ends - 2 * p) // up, whole.sign) for p in lone]
        for p, q, sign in ((p, q, sign) for p, q in pairs for sign in (1, -1)):
            sums = {age: phases[p].get(age, 0) + sign * phases[q].get(age, 0) for age in sorted(phases[p] | phases[q])}
            own = {age: tap for age, tap in sums.items() if tap}
            filters.append(Symmetric(own, (whole.ends - p - q) // up, sign * whole.sign))
        return cls(lone, pairs, tuple(filters)) if pairs and all(one.taps for one in filters) else None

    @classmethod
    def of_stage(cls, stage: Stage) -> Self | None:
        """The form of a stage in which one plain FIR reads the zero-stuffed input."""
        first = stage.body.nodes[0]
        if stage.spread != [first] or not isinstance(first.block, Fir) or first.block.outputs[1:]:
            return None
        return cls.of(first.block.outputs[0].taps, stage.up)

    def block(self, bits: int) -> Fir:
        """The filters as one FIR block, for phases of so many `bits`."""
        rows = ([one.taps.get(age, 0) for age in range(one.ends + 1)] for one in self.filters)
        widths = [bits] * len(self.lone) + [bits + 1] * 2 * len(self.pairs)
        return Fir(outputs=tuple(TermSum(bits=n, terms=folded_terms(row)) for row, n in zip(rows, widths, strict=True)))

    def phases(self, b: Builder, results: Sequence[Wire], bits: int) -> list[Wire]:
        """Each phase in order, given the result of each filter."""
        phases, paired = dict(zip(self.lone, results, strict=False)), results[len(self.lone) :]
        for pair, total, difference in zip(self.pairs, paired[::2], paired[1::2], strict=True):
            phases.update(zip(pair, butterfly(b, total, difference, bits), strict=True))
        return [phases[phase] for phase in sorted(phases)]


def butterfly(b: Builder, total: Wire, difference: Wire, bits: int) -> list[Wire]:
    """The two words of so many `bits` that have this sum and this difference."""
    doubled = (summed(b, [Operand(total), Operand(difference, sign=x)], bits + 1, role="butterfly") for x in (1, -1))
    return [shift(b, word, -1) for word in doubled]


def has_symmetry(taps: Mapping[int, int], sign: int) -> bool:
    """Whether some taps, by their ages, are `sign` times themselves backwards."""
    ends = min(taps) + max(taps)
    return all(taps.get(ends - age) == sign * tap for age, tap in taps.items())


def phases_of(taps: Mapping[int, int], up: int) -> list[dict[int, int]]:
    """The polyphase components of an interpolator's taps, each by the age of its input."""
    phases: list[dict[int, int]] = [{} for _ in range(up)]
    for delay, tap in taps.items():
        phases[delay % up][delay // up] = tap
    return phases
