"""The plan of a semi-parallel transposed FIR, in which each multiplier gets the words of its neighbour, only later."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

from linphase.pipeline.lower.mirrored_phases import MirroredPhases, Symmetric, phases_of
from linphase.pipeline.mac.parts import Step
from linphase.pipeline.mac.stretches import ChainPlan, a_job_each, in_one_job, stride_of


@dataclass(frozen=True)
class TransposedPlan(ChainPlan):
    """A plan in which, at every step, each multiplier's word is `advance` samples older than that of the one before.

    Its mirror word is as much newer.
    """

    lag: int = 1
    """The outputs of one channel, or with `mirrored` phases its jobs, in which a word grows so much older."""


def transposed_plans(taps: Mapping[int, int], clocks: int, up: int, down: int) -> Iterator[TransposedPlan]:
    """The plans for a whole ratio that make an output in `clocks`: a plain one, and any with mirrored phases."""
    if min(up, down) > 1 or not all(phases := phases_of(taps, up)):
        return
    stride, filters = stride_of(taps) if up == 1 else 1, [one for one in map(Symmetric.of, phases) if one]
    if len(filters) < up or len({one.sign for one in filters}) > 1:
        filters = [Symmetric(own, 0, 0) for own in phases]
    run = down // math.gcd(stride, down)
    if rows := _shared_out(filters, clocks, stride, run):
        sign, lag = filters[0].sign, up * stride * run // down
        yield TransposedPlan(a_job_each(rows), sign, len(rows[0]), 1, 1, 0, False, stride, stride * run, lag=lag)
    if (mirrored := MirroredPhases.of(taps, up)) and (rows := _shared_out(mirrored.filters, clocks, 1, 1)):
        yield TransposedPlan((in_one_job(rows),), 1, len(rows[0]), 1, 1, 0, False, mirrored=mirrored)


def _shared_out(filters: Sequence[Symmetric], clocks: int, stride: int, run: int) -> list[list[list[Step]]]:
    """The steps of each filter on each multiplier, or none if `clocks` are too few.

    Taps are `stride` apart, and the multipliers take turns at a `run` of them, from the youngest inwards.
    """
    first = min(min(one.taps) for one in filters)
    runs = -(-max(((one.ends // 2 if one.sign else max(one.taps)) - first) // stride + 1 for one in filters) // run)
    if run > clocks:
        return []
    rounds = -(-runs // (units := -(-runs // (clocks // run))))

    def step(one: Symmetric, index: int) -> Step:
        age = first + stride * index
        if not one.sign:
            return Step(age, None, one.taps.get(age, 0))
        return Step(age, one.ends - age, one.taps.get(age, 0) if 2 * age <= one.ends else 0, one.sign)

    places = list(product(range(rounds), range(run)))
    return [
        [[step(one, (turn * units + unit) * run + place) for turn, place in places] for unit in range(units)]
        for one in filters
    ]
