"""Designs the filters that the ratios of a programmable rate share, so that each of them meets its own mask.

The CIC and the half-bands are designed for the hardest ratio. Ratios at which those stages droop alike then share one
bank of the slowest FIR, which is fitted to all of their masks at once.
"""

import math
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np

from linphase.design.chains.programmable.factoring import Job, Split
from linphase.design.chains.programmable.half_bands import Duty, as_half_band, mask_for
from linphase.design.fir.shortest import shortest
from linphase.design.fir.sums import with_phase_sums
from linphase.design.fir.symmetry import parities
from linphase.design.limits import MAX_ORDER
from linphase.design.shortfall import Shortfall
from linphase.design.stages.fit import LOOSE, Curved, cic_order, fir_for, half_band_for, in_integers, seen_by
from linphase.design.stages.links import Edges, FirFilter, Link, cic_shift
from linphase.spec.mask import Band, Mask
from linphase.spec.programmable import FEW_RATIOS
from linphase.spec.rate import MOST_CIC_ORDER
from linphase.structure.analysis.formulas import cic_droop, droop
from linphase.structure.blocks import TermSum
from linphase.structure.graph import folded_terms
from linphase.structure.stages.cic import binomial_order
from linphase.structure.stages.divider import SerialDivider
from linphase.support.types import Floats, Progress, silent

MOST_BANKS = 64
_BANKS_FOR_GAIN = 8
"""The most coefficient banks that may go to correcting the CIC's gain. Beyond that, a multiplier does it."""
_POINTS = 257
_SKIRT = 0.25
"""About the gain of an FIR where the stopband that a lean CIC adds to it begins."""
_MORE_BITS = 4
"""The further fraction bits of taps that are nudged for an exact gain at DC."""


@dataclass
class Fit:
    """The filters of a programmable chain. With more `strictness`, the CIC and the half-bands leave more margin."""

    jobs: list[Job]
    splits: tuple[Split, ...]
    rising: bool
    strictness: int = 0
    progress: Progress = silent
    flatness: float = 0.25
    """The share of the passband's ripple that each half-band may take, if some ratios bypass it."""
    dc_bits: int = 0
    """For an exact gain at DC, the bits to which it must be right."""

    @cached_property
    def pairs(self) -> list[tuple[Job, Split]]:
        """Each job as the chain sees it, with its factors."""
        jobs = (job.oversampled if self.is_fractional else job for job in self.jobs)
        return list(zip(jobs, self.splits, strict=True))

    @property
    def is_fractional(self) -> bool:
        return self.splits[0].is_fractional

    @property
    def smoothing(self) -> int:
        return binomial_order(self.order) - self.order if self.is_fractional else 0

    @property
    def _caution(self) -> int:
        """The `strictness`, less its first step, which only raises the CIC's order."""
        return max(self.strictness - 1, 0)

    @cached_property
    def _ripple(self) -> float:
        """The tightest tolerance of a passband, as a share of its gain."""
        return min(band.ripple / abs(band.gain) for band in self.jobs[0].mask.bands if band.gain)

    def _hardest(self, pairs: list[tuple[Job, Split]]) -> list[tuple[Edges, Split, Job]]:
        """The worst-case ratios and their band edges: the extreme CIC factors for each setting of the FIRs."""
        groups = defaultdict[object, list[tuple[Job, Split]]](list)
        for job, split in pairs:
            groups[split.halves, split.middle, split.last, job.opposite].append((job, split))
        found = []
        for job, split in (pick(own, key=lambda pair: pair[1].cic) for own in groups.values() for pick in (min, max)):
            edges = Edges.of(job.mask)
            room = math.pi * min(1, 2 * split.middle / job.opposite)
            if not edges or edges.stopped * split.stride >= room:
                raise Shortfall(
                    f"at the ratio {job.ratio}, the slowest stage does not see the stopband", "let it do more"
                )
            found.append((edges, split, job))
        return found

    @cached_property
    def order(self) -> int:
        """The order of the CIC, or 0 if there is none."""
        hardest = self._hardest([(job, split) for job, split in self.pairs if split.cic > 1])
        if (more := self.splits[0].lean) is None:
            return self._usual_order(hardest)
        needed = max(math.log(edges.depth, _leak(edges.passed, split.cic)) for edges, split, _ in hardest)
        order, limit = 2 * math.ceil(needed / 2 + 0.25) + more, MOST_CIC_ORDER + 1
        with suppress(Shortfall):
            limit = self._usual_order(hardest)
        if order >= limit:
            raise Shortfall("a lower order of CIC would let the passband's own aliases through", "use the usual one")
        return order

    def _usual_order(self, hardest: list[tuple[Edges, Split, Job]]) -> int:
        """The order at which a CIC holds down the aliases of the transition band too."""
        orders = (
            cic_order(edges, job.opposite, 2 * math.pi / split.cic / job.opposite, strictness=self._caution // 2)
            for edges, split, job in hardest
        )
        # That rule is cautious about the transition band, so one less is tried first.
        return max((max(order - (not self.strictness), 1) for order in orders), default=0)

    def _stopped_from(self, job: Job, split: Split) -> float | None:
        """For a lean CIC, the frequency from which the FIR must already help it to hold the aliases down."""
        if split.lean is None or not (edges := Edges.of(job.mask)):
            return None
        w = np.linspace(edges.passed, edges.stopped, _POINTS)
        too_high = _leak(w, split.cic) ** self.order * _SKIRT * 1.3**self.strictness > edges.depth
        return float(w[max(int(too_high.argmax()), _POINTS // 8)]) if too_high.any() else None

    def half_band_masks(self) -> list[Mask]:
        """The mask for each half-band, from the slowest on. Those that are shared have one mask."""
        pairs, duties, gain, shared = self.pairs, list[list[Duty]](), 1 + self.rising, self.splits[0].shared
        is_bypassed = len({split.stride // split.cic for split in self.splits}) > 1  # one bank should then do for all
        share = self.flatness * 0.6**self._caution
        flat = self._ripple * share if is_bypassed else LOOSE
        for place in range(max(split.halves for split in self.splits)):
            users = self._hardest([pair for pair in pairs if pair[1].halves > place])
            own = flat / (place + 1) ** 2 if shared else flat  # the same errors add up near DC
            duties.append([Duty(edges, split.stride >> place + 1, own) for edges, split, _ in users])
        others = [pair for pair in pairs if not pair[1].is_front_alone]
        if shared:
            lasts = [self._whole_job(*pair, 1 - self.flatness) for pair in others if shared == "all"]
            masks = [mask_for([duty for own in duties for duty in own], gain, lasts)] * len(duties)
        else:
            masks = [mask_for(own, gain) for own in duties]
        for pair in (pair for pair in pairs if pair[1].is_front_alone):
            front = [Duty(edges, 1, flat) for edges, _, _ in self._hardest(others)]
            masks.append(mask_for(front, gain, [self._whole_job(*pair, 1)]))
        return masks

    def _whole_job(self, job: Job, split: Split, share: float) -> Band:
        """The passband of a half-band that is the slowest stage at one ratio, and has a `share` of its ripple."""
        bands, gain = tuple(band.scaled(1, share) if band.gain else band for band in job.mask.bands), 1 + self.rising
        stride = 1 if split.is_front_alone else split.stride
        if not (whole := as_half_band(seen_by(replace(job.mask, bands=bands), stride, gain, np.ones_like), gain)):
            raise Shortfall(f"a half-band filter cannot meet its mask at a ratio of {job.ratio}", "use other stages")
        return whole.bands[0]

    @cached_property
    def half_bands(self) -> list[FirFilter]:
        link, masks = replace(Link.by("half-band", 2, rising=self.rising), sparse=True), self.half_band_masks()
        found = {mask: half_band_for(link, mask, self.progress) for mask in dict.fromkeys(masks)}
        if not all(found.values()):
            raise Shortfall("no half-band filter is good enough", "use fewer stages")
        return [self._levelled(one) for mask in masks if (one := found[mask])]

    def resampler_masks(self) -> dict[Link, Mask]:
        """The mask of each resampler, which stops what either of its rates would fold onto the band."""
        reaches = defaultdict[Link, list[tuple[float, float, float]]](list)
        for edges, split, job in self._hardest([pair for pair in self.pairs if pair[1].middle > 1]):
            reach = edges.stopped - max(0.2 - 0.1 * self._caution, 0) * (edges.stopped - edges.passed)
            reaches[self.resampler_link(job, split)].append((edges.passed * split.cic, reach * split.cic, edges.depth))
        masks = {}
        for link, own in reaches.items():
            passed, reach, depth = np.max(own, axis=0).tolist()
            stopped, depth = 2 * math.pi / max(link.up, link.down) - reach, depth * 0.9 * 0.8**self._caution
            if stopped <= 1.05 * passed:
                raise Shortfall("its resampler has no room for its transition", "let the slowest stage do more")
            masks[link] = Mask((Band(0, passed, link.up, link.up * LOOSE), Band(stopped, math.pi, 0, link.up * depth)))
        return masks

    def resampler_link(self, job: Job, split: Split) -> Link:
        return Link.by("fir", split.middle, job.opposite, rising=self.rising)

    @cached_property
    def resamplers(self) -> dict[Link, FirFilter]:
        """The loose FIRs that make up the fraction of each ratio, between the CIC and the slowest FIR."""
        masks = self.resampler_masks().items()
        return {link: self._levelled(_resampler(link, mask)) for link, mask in masks}

    @cached_property
    def gain_bits(self) -> int:
        """The fraction bits of the product that makes up for the CIC's gain, or 0 if the banks do that."""
        bits = math.ceil(math.log2((3.5 if self._is_regular else 2.5) / self._ripple)) + self._caution
        if self.dc_bits and (ideal := self.jobs[0].mask.dc_gain):
            return max(self.dc_bits + math.ceil(math.log2(abs(ideal))), bits + 2)
        gains = {round(math.log(self.cic_gain(split.cic)) / self._ripple * 2) for split in self.splits}
        return bits if len(gains) > _BANKS_FOR_GAIN else 0

    @cached_property
    def _is_regular(self) -> bool:
        """Whether there are many ratios, and each is the CIC's factor times one power of two."""
        strides = {Fraction(job.ratio << self.is_fractional, split.cic) for job, split in self.pairs}
        is_shift = len(strides) == 1 and min(strides).denominator == min(strides).numerator.bit_count() == 1
        return is_shift and len(self.jobs) > FEW_RATIOS and self.order > self.rising

    def cic_gain(self, factor: int) -> float:
        """The CIC's gain after a shift that brings it to between a half and 1."""
        order = self.order or 1
        return float(factor ** (order - self.rising) / (1 << cic_shift(order, factor, rising=self.rising)))

    @cached_property
    def divider(self) -> SerialDivider | None:
        """The divider that corrects the CIC's gain, if there are too many ratios for a table."""
        if not (self.gain_bits and self._is_regular):
            return None
        levels = {self._level(index) for index, *_ in self.groups}
        if max(levels) - min(levels) > 2.0**-self.gain_bits:
            return None  # each bank needs a correction of its own
        times = self.order - self.rising
        bits = self.gain_bits + 3 + times.bit_length()
        # Every division and the weight itself drop their low bits, so it starts a little high.
        return SerialDivider(
            times=times, bits=bits, first=round(math.ldexp(max(levels) + 0.6 / 2**self.gain_bits, bits - 1))
        )

    @cached_property
    def corrections(self) -> list[tuple[int, int]]:
        """At each ratio, the bits by which the CIC's sum is shifted down, and the weight that makes up the rest."""
        if divider := self.divider:
            results = (divider.result(split.cic) for split in self.splits)
            return [(exponent, mantissa >> divider.bits - 1 - self.gain_bits) for mantissa, exponent in results]
        shifts = (cic_shift(self.order or 1, split.cic, rising=self.rising) for split in self.splits)
        weights = (self._level(index) / self.cic_gain(split.cic) for index, split in enumerate(self.splits))
        return [
            (shift, round(math.ldexp(weight, self.gain_bits))) for shift, weight in zip(shifts, weights, strict=True)
        ]

    def _level(self, index: int) -> float:
        """The gain that the CIC and its correction should have. With `dc_bits` it makes up for the other stages."""
        job, split = self.pairs[index]
        if not (self.dc_bits and job.mask.dc_gain):
            return 1
        banks = [bank for bank, group in zip(self.banks, self.groups, strict=True) if index in group]
        filters = [*self.half_bands[: split.halves], *(self.half_bands[-1:] if split.front else []), *banks]
        filters += [self.resamplers[self.resampler_link(job, split)]] if split.middle > 1 else []
        return float(job.mask.dc_gain / math.prod(one.response.sum() / one.link.up for one in filters))

    def _levelled(self, one: FirFilter, total: float | None = None) -> FirFilter:
        """With `dc_bits`, the filter with the same gain at DC in each of its phases: `total`, or near what it has."""
        if not self.dc_bits or (one.link.up == 1 and total is None):
            return one
        return _with_phase_sums(one, total, _MORE_BITS)

    def _others(self, job: Job, split: Split, v: Floats) -> Floats:
        """The gain of all the faster stages, at frequencies `v` relative to the slowest FIR's rate."""
        u = (
            np.abs((v * job.opposite / split.middle + np.pi) % (2 * np.pi) - np.pi)
            if job.opposite > 1
            else v / split.middle
        )
        gain = cic_droop(u / (split.stride // split.middle), split.cic, self.order, self.smoothing)
        if split.middle > 1:
            gain = gain * self.resamplers[self.resampler_link(job, split)].gain(v / split.middle)
        gain = gain * (1 if self.gain_bits else self.cic_gain(split.cic))
        for place, one in enumerate(self.half_bands[: split.halves]):
            gain = gain * one.gain(v / (2 << place))
        return np.asarray(gain * self.half_bands[-1].gain(v / split.stride) if split.front else gain)

    @cached_property
    def groups(self) -> list[list[int]]:
        """The indices of the ratios that share each coefficient bank."""
        alike = defaultdict[object, list[int]](list)
        for index, (job, split) in enumerate(self.pairs):
            edges = tuple(round(min(end * split.stride, math.pi), 9) for x in job.mask.bands for end in (x.low, x.high))
            if not split.is_front_alone:
                alike[split.middle, split.last, job.opposite, edges].append(index)
        if self.splits[0].shared == "all":
            return [[index for indices in alike.values() for index in indices]]
        if len(alike) > MOST_BANKS:
            raise Shortfall(f"it would need {len(alike):,} banks of coefficients", "give the edges in percent")
        return [group for indices in alike.values() for group in self._clustered(indices)]

    def _clustered(self, indices: list[int]) -> list[list[int]]:
        job, split = self.pairs[indices[0]]
        v = np.linspace(0, max(band.high for band in job.mask.bands if band.gain) * split.stride, 7)
        sloped = any(band.sloped for band in job.mask.bands)  # a differentiator's gain falls with the rate
        levels = {
            one: np.log(self._others(job, one, v) * one.stride**sloped)
            for one in {self.splits[index] for index in indices}
        }
        shapes = {index: levels[self.splits[index]] for index in indices}
        # One bank may be built of adders, so it is worth a longer filter. Further banks are only rows of a ROM.
        spread = self._ripple / (1 + self._caution)
        spread *= 1.1 if np.ptp([*levels.values()], axis=0).max() <= 1.1 * spread else 0.5
        groups: list[tuple[list[int], Floats, Floats]] = []
        for index, shape in sorted(shapes.items(), key=lambda pair: -pair[1][-1] + pair[1][0]):
            for members, low, high in groups:
                if (np.maximum(high, shape) - np.minimum(low, shape)).max() <= spread:
                    members.append(index)
                    low[:], high[:] = np.minimum(low, shape), np.maximum(high, shape)
                    break
            else:
                groups.append(([index], shape.copy(), shape.copy()))
        return [members for members, _, _ in groups]

    def link(self, job: Job, split: Split) -> Link:
        """The slowest FIR at one ratio."""
        return Link.by("fir", split.last, job.opposite if split.middle == 1 else 1, rising=self.rising)

    def _mask(self, group: list[int]) -> Mask:
        """The mask that a bank must meet for all the ratios of a group. Their extremes stand for the rest."""
        kinds = defaultdict[object, list[int]](list)
        for index in group:
            split = self.splits[index]
            kinds[split.halves, split.cic > 1].append(index)
        keys = (lambda i: self.splits[i].cic), (lambda i: 0 if self.gain_bits else self.cic_gain(self.splits[i].cic))
        chosen = {pick(own, key=key) for own in kinds.values() for key in keys for pick in (min, max)}
        slack, masks = (0.7 if self._is_regular else 0.5) / 2**self.gain_bits if self.gain_bits else 0, []
        pairs = [self.pairs[index] for index in sorted(chosen)]
        sooner = min((w * split.stride for job, split in pairs if (w := self._stopped_from(job, split))), default=None)
        for job, split in pairs:
            for scale in {1 - slack, 1 + slack}:

                def others(w: Floats, job: Job = job, split: Split = split, scale: float = scale) -> Floats:
                    return scale * self._others(job, split, w * split.stride)

                masks.append(
                    seen_by(job.mask, split.stride, self.link(job, split).up, others, sooner and sooner / split.stride)
                )
        return Mask(tuple(map(_common, zip(*(mask.bands for mask in masks), strict=True))), masks[0].phase)

    @cached_property
    def banks(self) -> list[FirFilter]:
        """The slowest FIR for each group. Those of one rate have one length, and otherwise a decimator's are even."""
        if self.splits[0].shared == "all":
            return self.half_bands[:1]
        if len(self.groups) > MOST_BANKS:
            raise Shortfall(f"it would need {len(self.groups):,} banks of coefficients", "list fewer ratios")
        links = [self.link(*self.pairs[group[0]]) for group in self.groups]
        masks = [self._mask(group) for group in self.groups]
        allowed = [parity for parity in (0, 1) if all(parity in parities(mask) for mask in masks)]
        if self.is_fractional:  # then every other tap of the whole filter is symmetric, at odd ratios too
            allowed = [parity for parity in allowed if parity == self.order % 2]
        elif len(set(links)) > 1:
            allowed = allowed[-1:]
        elif links[0].up == 2:  # an even order has symmetry in both phases of such an interpolator
            allowed = allowed[:1]
        whole = []
        for parity in allowed:
            trials = [shortest(mask, parity, MAX_ORDER, self.progress) for mask in masks]
            if all(trial.passes for trial in trials):
                whole.append(list(map(in_integers, links, masks, trials)))
        may_be_half_band = not masks[1:] and links[0].up * links[0].down == 2 and not self.smoothing
        if may_be_half_band and (mask := as_half_band(masks[0], links[0].up)):
            half_band = half_band_for(replace(links[0], kind="half-band", sparse=True), mask, self.progress)
            whole += [[half_band]] if half_band else []
        if self.splits[0].front:  # only a half-band can be bypassed
            whole = [option for option in whole if option[0].link.kind == "half-band"]
        if not whole:
            raise Shortfall("no filter meets the masks of all the ratios that share it", "widen the transition")
        shortest_banks = min(whole, key=lambda option: sum((np.count_nonzero(one.taps) + 1) // 2 for one in option))
        return [self._levelled(one, None if self.jobs[0].mask.dc_gain else 0) for one in shortest_banks]


def lone_filter(job: Job, progress: Progress, *, rising: bool, dc_bits: int = 0) -> FirFilter:
    """One fully parallel FIR that does a whole job. With `dc_bits`, its gain at DC is right to so many."""
    link = replace(Link.by("fir", job.factor, rising=rising), sparse=True)
    mask = seen_by(job.mask, 1, link.up, np.ones_like)
    options = [fir_for(link, mask, progress)]
    if job.factor == 2 and (mirrored := as_half_band(mask, link.up)) and not dc_bits:
        options += filter(None, [half_band_for(replace(link, kind="half-band"), mirrored, progress)])
    best = min(options, key=lambda one: np.count_nonzero(one.taps))
    if not dc_bits:
        return best
    return _with_phase_sums(
        best, math.ldexp(job.mask.dc_gain or 0, best.fraction_bits), max(dc_bits - best.fraction_bits, 1)
    )


def _with_phase_sums(one: FirFilter, total: float | None, bits: int) -> FirFilter:
    """A filter with so many more fraction `bits`, in each of whose phases the taps add up to `total`, or else alike."""
    taps = TermSum(terms=with_phase_sums(folded_terms(one.taps), one.link.up, total, bits)).taps
    return FirFilter(one.link, tuple(taps.get(delay, 0) for delay in range(len(one.taps))), one.fraction_bits + bits)


@lru_cache(maxsize=64)
def _resampler(link: Link, mask: Mask) -> FirFilter:
    """A resampler's filter, which many of the chains that are tried have in common."""
    return fir_for(link, mask, silent)


def _leak(w: Floats | float, length: int) -> Floats:
    """The gain of one CIC section at the first alias of some frequencies, beside its gain at those."""
    return np.asarray(droop(np.asarray(2 * math.pi / length - w), length) / droop(np.asarray(w), length))


def _common(bands: tuple[Curved, ...]) -> Curved:
    """The band whose tolerance is the overlap of those of several bands."""
    ideals, tolerances = np.array([one.ideals for one in bands]), np.array([one.tolerances for one in bands])
    low, high = (ideals - tolerances).max(axis=0), (ideals + tolerances).min(axis=0)
    if (high <= low).any():
        raise Shortfall("its ratios droop too differently to share a filter", "allow more ripple")
    curved = Curved.through(bands[0].low, bands[0].high, (high + low) / 2, (high - low) / 2)
    return replace(curved, gain=curved.ideals[-1], sloped=bands[0].sloped)
