"""The ways to split each ratio of a programmable rate among a variable CIC, half-bands and the last FIR stage."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, cached_property
from itertools import chain, product
from typing import Literal

from linphase.pipeline.target.devices import DEVICES
from linphase.spec import Spec
from linphase.spec.mask import Mask
from linphase.spec.programmable import FEW_RATIOS, listed
from linphase.support.words import odd_part

_MOST_HALF_BANDS = 5
_LEAST_FACTORS = 1, 2, 3, 4, 5, 6, 8, 1 << 16
_MOST_SHARED = 10
_EVEN_FACTORS = 2, 4, 8


@dataclass(frozen=True)
class Job:
    """One ratio of a programmable rate. In lowest terms, `factor` is its side that varies, and `opposite` the other."""

    ratio: int
    factor: int
    opposite: int
    mask: Mask
    pace: Fraction
    """The clocks for each input word."""

    @staticmethod
    def of(spec: Spec) -> "Job":
        rate = spec.rate
        factors = (rate.interpolate, rate.decimate) if rate.rises else (rate.decimate, rate.interpolate)
        pace = Fraction(spec.hardware.clocks_per_sample, spec.input_lanes)
        return Job(rate.ratios[rate.index] or 1, factors[0], factors[1], spec.response.mask(), pace)

    @property
    def asks_nothing(self) -> bool:
        """Whether the rate does not change, and the input itself meets the mask."""
        flat = all(band.is_flat and band.gain == 1 for band in self.mask.bands) and not self.mask.antisymmetric
        return flat and self.factor == self.opposite

    @cached_property
    def oversampled(self) -> "Job":
        """The job that a chain with a fractional CIC does, whose fast side has twice the rate."""
        bands = [replace(band, low=band.low / 2, high=band.high / 2) for band in self.mask.bands]
        bands = [band.scaled(2) if band.sloped else band for band in bands]
        if not bands[-1].gain and self.mask.bands[-1].high == math.pi:
            bands[-1] = replace(bands[-1], high=math.pi)
        return replace(self, factor=2 * self.factor, mask=replace(self.mask, bands=tuple(bands)))


@dataclass(frozen=True)
class Split:
    """The factors of one ratio: the CIC's, the number of half-bands that are not bypassed, and the slowest FIR's."""

    cic: int
    halves: int
    last: int
    front: bool = False
    """Whether a half-band that always works lies at the fast end, so that all the others have half the lanes. At a
    ratio of 2 it does the whole job, and the slowest FIR is bypassed."""
    middle: int = 1
    """If a resampler before the slowest FIR makes up the ratio's fraction, its own factor."""
    is_fractional: bool = False
    """Whether the CIC changes the rate by half of `cic`, so that these are the factors of twice the ratio."""
    lean: int | None = None
    """If given, the CIC has only so many more sections than its passband needs. The FIR must then fall sooner."""
    shared: Literal["half-bands", "all"] | None = None
    """Which stages after any `front` are one half-band on one datapath: those of `halves`, or the slowest too."""

    @property
    def is_front_alone(self) -> bool:
        return self.front and self.last == 1

    @property
    def stride(self) -> int:
        """The change of rate in all the stages that are faster than the slowest FIR."""
        return self.cic * self.middle << self.halves + self.front


def title_of(splits: tuple[Split, ...]) -> str:
    """The title of the chain for these factors, such as "CIC, half-band, FIR by 2"."""
    halves, factors = max(split.halves + split.front for split in splits), sorted({split.last for split in splits})
    stages = [f"{'lean ' if splits[0].lean is not None else ''}{'fractional ' if splits[0].is_fractional else ''}CIC"]
    stages = stages if any(split.cic > 1 for split in splits) else []
    stages += [f"{halves} half-bands" if halves > 1 else "half-band"] if halves else []
    stages += ["resampler"] if splits[0].middle > 1 else []
    stages += [f"FIR by {listed(factors)}"]
    return (
        ", ".join(stages)
        + {None: "", "half-bands": ", with shared half-bands", "all": ", all shared"}[splits[0].shared]
    )


@cache
def _divisors(number: int) -> list[int]:
    small = [one for one in range(1, math.isqrt(number) + 1) if number % one == 0]
    return sorted({*small, *(number // one for one in small)})


def _least_divisor(number: int, least: Fraction | int) -> int:
    """The least divisor of a number from `least` up, or else the number itself."""
    return next((one for one in _divisors(number) if one >= least), number)


def split(job: Job, *, least: int, halves: int, has_cic: bool, samples: int) -> Split | None:
    """A ratio's factors, with `least` or more in the slowest FIR, or `None` if the CIC cannot take whole transfers."""
    if job.factor % samples or (samples > 1 < job.opposite):
        return None
    whole = job.factor // samples
    last = _least_divisor(whole, least * job.opposite)
    rest = whole // last
    working = min(halves, (rest & -rest).bit_length() - 1)
    return Split(samples * rest >> working, working, last) if has_cic else Split(1, working, whole >> working)


def samples_of(spec: Spec) -> int:
    """The samples of each channel in a transfer on the fast side, or 1 if the channels take turns."""
    return max(max(spec.input_lanes, spec.needed_output_lanes) // spec.data.channels, 1)


def factorings(spec: Spec, jobs: list[Job]) -> Iterator[Iterable[tuple[Split, ...]]]:
    """The ways to factor all the ratios, in tiers. A tier is worth trying only if those before it have failed.

    Many ratios are best served by a chain in which only the CIC varies, since no table then has to grow with them.
    """
    if (spec.input_lanes if spec.rate.rises else spec.needed_output_lanes) > spec.data.channels:
        return  # the slower side can have only one sample of each channel in a transfer
    samples = samples_of(spec)
    tiers = _with_one_stride(jobs, samples), _by_each_rule(jobs, samples)
    if len(jobs) > FEW_RATIOS:
        yield from tiers
        return
    sharing = _sharing(jobs) if samples == 1 and DEVICES[spec.hardware.target].lut_ram else ()
    yield dict.fromkeys(chain(*tiers[::-1], sharing, _with_a_resampler(jobs) if samples == 1 else ()))


def _with_a_resampler(jobs: list[Job]) -> Iterator[tuple[Split, ...]]:
    """The factorings in which a loose resampler takes each ratio's fraction, so that the sharp FIR stays short."""
    if all(job.opposite == 1 for job in jobs):
        return
    for least, excess in product((2, 3), map(Fraction, (0.5, 1, 2, 4))):
        splits = []
        for job in jobs:
            rest = job.factor // (last := _least_divisor(job.factor, least))
            middle = _least_divisor(rest, max(excess * job.opposite, Fraction(2)))
            splits.append(Split(rest // middle, 0, last, middle=middle))
        if all(split.middle > 1 for split in splits):
            yield tuple(splits)


def _sharing(jobs: list[Job]) -> Iterator[tuple[Split, ...]]:
    """The factorings with a half-band cascade, if the ratios are one number times some powers of two."""
    odd, twos = zip(*(odd_part(job.factor) for job in jobs), strict=True)
    if len(set(odd)) > 1 or any(job.opposite > 1 for job in jobs) or max(twos) > _MOST_SHARED:
        return
    for own in range(odd[0] == 1, min(*twos, 1) + 1):  # the twos that the slowest FIR takes
        if max(twos) - own >= 2:
            yield tuple(Split(1, count - own, odd[0] << own, shared="half-bands") for count in twos)
    if odd[0] == 1 and min(twos) >= 1 and max(twos) > 1:
        yield tuple(Split(1, count - 1, 2, shared="all") for count in twos)
    if odd[0] == 1 and min(twos) == 1 and max(twos) > 2:
        yield tuple(Split(1, max(count - 2, 0), min(count, 2), front=True, shared="all") for count in twos)


def _with_one_stride(jobs: list[Job], samples: int) -> Iterator[tuple[Split, ...]]:
    """The factorings in which the FIR stages take one power of two of every ratio, and the CIC all the rest."""
    if any(job.opposite > 1 or job.factor % samples for job in jobs):
        return
    common, least = math.gcd(*(job.factor // samples for job in jobs)), min(job.factor for job in jobs)
    twos = common & -common
    for last, halves in product(_EVEN_FACTORS, range(_MOST_HALF_BANDS + 1)):
        if last << halves <= twos:
            yield tuple(Split(job.factor // last >> halves, halves, last) for job in jobs)
    if samples % 2 == 0 and twos == 1 and least >= 2 * samples:  # every other CIC sample lies in mid-transfer
        yield tuple(Split(job.factor // 2, 0, 2) for job in jobs)
    if samples == 1 and 2 * twos in _EVEN_FACTORS and least >= 2 * twos:
        for lean in (None, 0, 2):
            yield tuple(Split(job.factor // twos, 0, 2 * twos, is_fractional=True, lean=lean) for job in jobs)


def _by_each_rule(jobs: list[Job], samples: int) -> Iterator[tuple[Split, ...]]:
    """The factorings in which each ratio has its own divisors. A fraction goes to the slowest FIR."""
    most = _MOST_HALF_BANDS if all(job.opposite == 1 for job in jobs) else 0
    seen = set[tuple[Split, ...]]()
    for least, halves, has_cic in product(_LEAST_FACTORS, range(most + 1), (True, False) if samples == 1 else (True,)):
        found = (split(job, least=least, halves=halves, has_cic=has_cic, samples=samples) for job in jobs)
        if len(splits := tuple(filter(None, found))) == len(jobs) and splits not in seen:
            seen.add(splits)
            yield splits
    counts = [job.factor.bit_length() - 1 for job in jobs]
    are_powers = all(job.factor.bit_count() == 1 for job in jobs)
    if most and samples == 1 and are_powers and min(counts) == 1 < max(counts) <= most + 2:
        yield tuple(Split(1, max(count - 2, 0), min(count, 2), front=True) for count in counts)
