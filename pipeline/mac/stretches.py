"""The plan of a semi-parallel systolic FIR: which stretch of the taps each multiplier steps through."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from linphase.pipeline.arith.radix4 import digits_for
from linphase.pipeline.lower.mirrored_phases import MirroredPhases, Symmetric, phases_of
from linphase.pipeline.mac.coefficients import Rom, Source
from linphase.pipeline.mac.parts import Step
from linphase.pipeline.mac.plans import MacPlan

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
    mirrored: MirroredPhases | None = field(default=None, kw_only=True)
    """If an interpolator's phases share their products: that form. One job then makes each of its filters in turn."""

    @property
    def each(self) -> int:
        """The steps of each multiplier for one sum."""
        return self.taps // len(self.mirrored.filters) if self.mirrored else self.taps

    def steps_of(self, unit: int) -> list[tuple[Step, ...]]:
        """One multiplier's steps in each phase."""
        return [steps[unit * self.taps : (unit + 1) * self.taps] for steps in self.phases]

    @property
    def rows(self) -> int:
        return sum(digits_for(step.factor for step in self.stretch(unit)) for unit in range(self.units))

    def stretch(self, unit: int) -> list[Step]:
        """One multiplier's steps in each phase in turn. Their factors lack the low bits of the `scale`."""
        return [replace(step, factor=step.factor >> self.scale) for steps in self.steps_of(unit) for step in steps]


def chain_plans(source: Source, taps: Mapping[int, int], clocks: int, up: int, down: int) -> Iterator[ChainPlan]:
    """The plan with the fewest multipliers that makes an output in `clocks`, if there is one."""
    middle, centre = (min(taps) + max(taps)) / 2, None
    others = {delay: tap for delay, tap in taps.items() if delay != middle}
    if up == 1 and len(taps) > len(others) > 1 and stride_of(others) > stride_of(taps) and isinstance(source, Rom):
        taps, centre = others, Step(int(middle), None, taps[int(middle)])
    phases = phases_of(taps, up)
    stride = stride_of(taps) if up == 1 else 1
    advance = -(-down // up) if up > 1 else down // math.gcd(stride, down)
    delays = [[age * up + phase for age in own] for phase, own in enumerate(phases)]
    mirrored = (sign for sign in (1, -1) if all(_is_mirrored(source, taps, own, sign) for own in delays))
    sign, first, last = next(mirrored, 0) if len(taps) > up else 0, min(taps) // up, max(taps) // up
    filters = [Symmetric(own, min(own) + max(own), sign) if sign else Symmetric(own, 0, 0) for own in phases]
    spans = [(min(own), max(own)) if sign else (first, last) for own in phases]
    if rows := _shared_out(filters, spans, clocks, stride, advance):
        yield ChainPlan(a_job_each(rows), sign, len(rows[0]), 1, 1, 0, False, stride, advance, centre)
    if down == 1 and isinstance(source, Rom) and (form := MirroredPhases.of(taps, up)):
        spans = [(min(one.taps), max(one.taps)) for one in form.filters]
        if rows := _shared_out(form.filters, spans, clocks, 1, 1):
            yield ChainPlan((in_one_job(rows),), 1, len(rows[0]), 1, 1, 0, False, mirrored=form)


def _shared_out(
    filters: Sequence[Symmetric], spans: list[tuple[int, int]], clocks: int, stride: int, advance: int
) -> list[list[list[Step]]]:
    """The steps of each filter on each multiplier, or none if `clocks` are too few. `spans` are the ages to cover."""
    counts = [(last - first) // stride // (2 if filters[0].sign else 1) + 1 for first, last in spans]
    if max(advance, FEWEST_STEPS) > clocks:
        return []
    each = max(-(-max(counts) // -(-max(counts) // clocks)), advance, FEWEST_STEPS)
    total, rows = each * -(-max(counts) // each), []
    for one, (first, _), count in zip(filters, spans, counts, strict=True):
        start = first - (total - count) * stride if one.sign else first
        steps = [
            Step(age, one.ends - age if one.sign and 2 * age != one.ends else None, one.taps.get(age, 0), one.sign or 1)
            for age in range(start, start + total * stride, stride)
        ]
        rows.append([steps[index : index + each] for index in range(0, total, each)])
    return rows


def a_job_each(rows: list[list[list[Step]]]) -> tuple[tuple[Step, ...], ...]:
    """The steps of each multiplier in turn for each filter, if every filter has a job of its own."""
    return tuple(tuple(step for own in units for step in own) for units in rows)


def in_one_job(rows: list[list[list[Step]]]) -> tuple[Step, ...]:
    """The steps of each multiplier in turn, if it takes those of every filter in one job."""
    return tuple(step for unit in zip(*rows, strict=True) for own in unit for step in own)


def stride_of(taps: Mapping[int, int]) -> int:
    first = min(taps)
    return math.gcd(*(delay - first for delay in taps)) or 1


def _is_mirrored(source: Source, taps: Mapping[int, int], delays: list[int], sign: int) -> bool:
    """Whether each tap of one phase, but a middle one, has a mirror image of that sign."""
    ends = min(delays, default=0) + max(delays, default=0)
    return bool(delays) and all(
        source.mirrors(taps, delay, ends - delay, sign) for delay in delays if 2 * delay != ends
    )
