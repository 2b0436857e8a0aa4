"""The plan of a semi-parallel systolic FIR: which stretch of the taps each multiplier steps through."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from linphase.pipeline.arith.radix4 import digits_for
from linphase.pipeline.mac.coefficients import Rom, Source
from linphase.pipeline.mac.parts import Step
from linphase.pipeline.mac.plans import MacPlan, phases_of

FEWEST_STEPS = 2


@dataclass(frozen=True)
class ChainPlan(MacPlan):
    """The plan of a systolic MAC FIR, in which every phase has `taps` evenly spaced steps for each multiplier.

    Steps that only fill a stretch multiply by zero. With a pre-adder they come first, and may have negative ages, so
    that the last multiplier ends at the middle of the filter.
    """

    stride: int = 1
    """The samples from one step's age to the next."""
    advance: int = 1
    """The steps at the old end of a stretch whose words may leave it from one output to the next."""
    centre: Step | None = None
    """The middle tap of a half-band filter, which lies between the steps."""

    @property
    def rows(self) -> int:
        return sum(digits_for(step.factor for step in self.stretch(unit)) for unit in range(self.units))

    def stretch(self, unit: int) -> list[Step]:
        """One multiplier's steps in each phase in turn. Their factors lack the low bits of the `scale`."""
        own = slice(unit * self.taps, (unit + 1) * self.taps)
        return [replace(step, factor=step.factor >> self.scale) for steps in self.phases for step in steps[own]]


def chain_plans(source: Source, taps: Mapping[int, int], clocks: int, up: int, down: int) -> Iterator[ChainPlan]:
    """The plan with the fewest multipliers that makes an output in `clocks`, if there is one."""
    middle, centre = (min(taps) + max(taps)) / 2, None
    others = {delay: tap for delay, tap in taps.items() if delay != middle}
    if up == 1 and len(taps) > len(others) > 1 and _stride(others) > _stride(taps) and isinstance(source, Rom):
        taps, centre = others, Step(int(middle), None, taps[int(middle)])
    phases = phases_of(taps, up)
    stride = _stride(taps) if up == 1 else 1
    advance = -(-down // up) if up > 1 else down // math.gcd(stride, down)
    delays = [[age * up + phase for age in own] for phase, own in enumerate(phases)]
    mirrored = (sign for sign in (1, -1) if all(_is_mirrored(source, taps, own, sign) for own in delays))
    sign = next(mirrored, 0) if min(up, down) == 1 and len(taps) > up else 0
    spans = [(min(own), max(own)) for own in phases] if sign else [(min(taps) // up, max(taps) // up)] * up
    counts = [(last - first) // stride // (2 if sign else 1) + 1 for first, last in spans]
    if max(advance, FEWEST_STEPS) > clocks:
        return
    steps = max(-(-max(counts) // -(-max(counts) // clocks)), advance, FEWEST_STEPS)
    units, rows = -(-max(counts) // steps), []
    for own, (first, last), count in zip(phases, spans, counts, strict=True):
        start = first - (units * steps - count) * stride if sign else first
        ages = range(start, start + units * steps * stride, stride)
        mirrors = (first + last - age if sign and 2 * age != first + last else None for age in ages)
        rows.append(tuple(Step(age, mirror, own.get(age, 0)) for age, mirror in zip(ages, mirrors, strict=True)))
    yield ChainPlan(tuple(rows), sign, units, 1, 1, 0, False, stride, advance, centre)


def _stride(taps: Mapping[int, int]) -> int:
    first = min(taps)
    return math.gcd(*(delay - first for delay in taps)) or 1


def _is_mirrored(source: Source, taps: Mapping[int, int], delays: list[int], sign: int) -> bool:
    """Whether each tap of one phase, but a middle one, has a mirror image of that sign."""
    ends = min(delays, default=0) + max(delays, default=0)
    return bool(delays) and all(
        source.mirrors(taps, delay, ends - delay, sign) for delay in delays if 2 * delay != ends
    )
