"""Chains for a programmable rate: a variable CIC, half-bands with a bypass, and an FIR with banks."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence, Sized
from contextlib import suppress
from fractions import Fraction
from functools import partial

from threadpoolctl import threadpool_limits

from linphase.design.adjust import gain, plain_spec
from linphase.design.chains.candidate import Candidate
from linphase.design.chains.programmable.assembly import Assembler, Stage
from linphase.design.chains.programmable.factoring import Job, Split, factorings, title_of
from linphase.design.chains.programmable.fitting import MOST_BANKS, Fit
from linphase.design.fir.symmetry import estimate_order
from linphase.design.shortfall import EASIER, Shortfall, advising, contained
from linphase.design.stages.links import Link
from linphase.design.stages.rough import BUFFER, Areas
from linphase.record import Design
from linphase.spec import Spec
from linphase.spec.programmable import listed
from linphase.spec.rate import CIC
from linphase.structure.analysis.formulas import AtRatio, fault_at
from linphase.structure.analysis.noise import dc_allowance, total_peak, total_rms
from linphase.structure.stages.programmable import BankedFir, ProgrammableChain, VariableCic
from linphase.support.types import Parameters, Progress, prefixed

_TRIED = 5
_FLATNESSES = 0.25, 0.45, 0.7, 0.08
_LONGEST_BANK = 2500
_MOST_TAPS = 24_000
"""The most taps that are designed in all, in the banks of all the chains that are tried."""
_QUIET = 0.8
"""The rounding noise allowed for the words between the stages, in LSB rms of the output."""


def offers(points: Sequence[Spec], progress: Progress, found: Sized, *, thorough: bool = False) -> Iterator[Candidate]:
    """The planner's candidates for the ratios of a programmable rate. It stops sooner once some have been `found`."""
    if points[0].hardware.architecture != "auto" or points[0].hardware.recovery:
        raise Shortfall("a programmable rate takes a chain of its own", 'use architecture = "auto", and no recovery')
    with threadpool_limits(1), contained():
        family = _Family(points, progress)
    tried, is_offered = list[tuple[Split, ...]](), False
    for tier in factorings(points[0], family.jobs):
        with threadpool_limits(1), contained():
            tried += (options := list(tier))
            costs = family.costs(options)
        is_offered |= bool(costs)
        yield from _most_promising(family, costs, found)
        if found:
            return
    if not is_offered:
        raise family.refusal(tried)


def _most_promising(family: "_Family", costs: dict[tuple[Split, ...], float], found: Sized) -> Iterator[Candidate]:
    served = work = 0
    for splits in sorted(costs, key=lambda splits: costs[splits]):
        is_hopeless = work > _MOST_TAPS or costs[splits] > 1.4 * min(costs.values())
        if served >= _TRIED or work > 2 * _MOST_TAPS or (found and is_hopeless):
            break
        before, work = len(found), work + sum(family.lengths(splits).values()) + len(splits)
        bypasses = len({split.stride // split.cic for split in splits}) > 1
        for flatness in _FLATNESSES if bypasses else _FLATNESSES[:1]:
            yield Candidate(title_of(splits), partial(family.designed, splits, flatness))
        served += len(found) > before


class _Family:
    def __init__(self, points: Sequence[Spec], progress: Progress) -> None:
        self._points, self._progress, spec = points, prefixed("programmable rate", progress), points[0]
        plain = [plain_spec(point, any_gain=True) for point in points]
        self._spec, self._rising, jobs = spec, spec.rate.rises, [*map(Job.of, plain)]
        self._dc_bits = plain[0].data.output_bits + 2 if spec.response.exact_dc else 0
        even = spec.input_lanes == spec.needed_output_lanes
        self._direct = next((index for index, job in enumerate(jobs) if job.asks_nothing and even), None)
        self.jobs = [job for index, job in enumerate(jobs) if index != self._direct]
        self._orders = [estimate_order(job.mask) for job in self.jobs]
        self._areas = Areas(spec.at(self.jobs[0].ratio))

    def costs(self, options: list[tuple[Split, ...]]) -> dict[tuple[Split, ...], float]:
        """The rough area of each of some ways to factor the ratios into stages, apart from those that cannot work."""
        costs = {}
        for splits in options:
            with suppress(Shortfall):
                costs[splits] = self._rough(splits)
        return costs

    def lengths(self, splits: tuple[Split, ...]) -> dict[tuple[int, int], int]:
        """The likely taps of the longest coefficient bank, for each ratio of the slowest FIR."""
        lengths = defaultdict[tuple[int, int], int](int)
        for job, split, order in zip(self.jobs, splits, self._orders, strict=True):
            taps = (order << split.is_fractional) // split.stride + 2
            lengths[split.last, job.opposite] = max(lengths[split.last, job.opposite], taps)
        return lengths

    def _rough(self, splits: tuple[Split, ...]) -> float:
        """The rough area of a chain with these factors, by which candidates are ordered."""
        lengths, fit, data = self.lengths(splits), Fit(self.jobs, splits, self._rising), self._spec.data
        if len(lengths) > MOST_BANKS or max(lengths.values()) > _LONGEST_BANK or sum(lengths.values()) > _MOST_TAPS:
            raise Shortfall("its banks would be too long", "list fewer ratios")
        areas, bits = self._areas, data.output_bits + 2
        fastest = dict[tuple[int, int, int], tuple[Job, Split]]()  # the ratio of each kind that has the smallest CIC
        for job, split in sorted(fit.pairs, key=lambda pair: -pair[1].cic):
            fastest[split.halves, split.last, job.opposite] = job, split
        pace = float(min(job.pace * (Fraction(job.opposite, job.factor) if self._rising else 1) for job in self.jobs))
        area, slowest = 0.0, []
        if fit.is_fractional:  # its binomial FIR has about as many adders as its integrators, and half as wide
            link = Link.by(CIC, max(split.cic for split in splits) // 2, rising=self._rising)
            cic = areas.of_cic(link, fit.order, pace * link.up, bits if self._rising else data.word_bits)
            area, pace = BUFFER + 1.5 * cic, pace / 2
        elif fit.order:
            link = Link.by(CIC, max(split.cic for split in splits), rising=self._rising)
            area += BUFFER + areas.of_cic(link, fit.order, pace * link.up, bits if self._rising else data.word_bits)
        half_bands = [estimate_order(mask) + 3 for mask in fit.half_band_masks()]
        if splits[0].front:  # the slowest FIR is like the fastest
            own = (areas.of_fir(Link("half-band"), taps, 1, bits) for taps in (*half_bands, half_bands[-1]))
            return BUFFER + math.ceil(1 / (2 * pace)) * sum(own)
        for place, taps in enumerate(half_bands):
            least = min(split.stride >> place + 1 for split in splits if split.halves > place)
            if all(split.halves > place for split in splits):
                area += BUFFER + areas.of_fir(Link("half-band", 1, 2), taps, pace * least, bits)
            else:
                lanes = math.ceil(1 / (pace * min(split.cic for split in splits)))
                area += lanes * areas.of_fir(Link("half-band"), taps, 1, bits)
        for job, split in fastest.values():
            link, taps = fit.link(job, split), lengths[split.last, job.opposite]
            clocks = pace * split.stride * (link.up / link.down if self._rising else 1)
            is_fixed = len(fastest) == 1 or (len(lengths) == 1 and not fit.order)
            slowest.append((areas.of_fir if is_fixed else areas.of_mac)(link, taps, clocks, bits))
        return area + max(slowest) * (1.2 if len(lengths) > 1 else 1) + sum(lengths.values()) / 3

    def designed(self, splits: tuple[Split, ...], flatness: float) -> Design:
        views = [*(self._points[index] for index in self._spec.rate.ends), *self._points]  # the ends fail first
        with threadpool_limits(1), advising(EASIER), contained():
            for strictness in range(5):
                fit = Fit(self.jobs, splits, self._rising, strictness, self._progress, flatness, self._dc_bits)
                chain = self._quiet_chain(fit)
                self._progress(f"checking {', '.join(one.title for one in chain.stages)} at every ratio")
                if not (fault := next(filter(None, (fault_at(chain, view) for view in views)), None)):
                    design = Design.of_chain(self._spec, chain, {"stages": [_described(one) for one in chain.stages]})
                    design.__dict__["fault"] = None
                    return design
        raise Shortfall(f"the closest design fails, as {fault}", EASIER)

    def _quiet_chain(self, fit: Fit) -> ProgrammableChain:
        """The chain with the fewest guard bits between its stages at which their rounding noise is low enough."""
        roundings = bool(fit.order) + len(fit.half_bands) + bool(fit.gain_bits)
        most = dc_allowance(self._spec) - gain.GOAL if fit.dc_bits else math.inf
        exponent, _ = gain.split(self._spec.response.gain)
        for extra in range(max(roundings - 1, 0).bit_length() + bool(fit.order), 24):
            chain = Assembler(fit, self._direct, self._spec.data, extra, exponent).chain()
            some = {*self._spec.rate.ends, *range(0, chain.size, 1 + chain.size // 64)}
            budgets = (AtRatio(chain, index).noise() for index in some)
            if all(total_rms(noise) <= _QUIET and total_peak(noise) <= most for noise in budgets):
                break
        return chain

    def refusal(self, options: list[tuple[Split, ...]]) -> Shortfall:
        """The refusal that names the ratios which no chain can serve, and what would work."""
        spec = self._spec
        samples = max(spec.input_lanes, spec.needed_output_lanes) // spec.data.channels
        if samples > 1:
            jobs = [Job.of(point) for point in self._points]
            ratios = [job.ratio for job in jobs]
            odd = [job.ratio for job in jobs if job.factor % (2 * samples) or job.opposite > 1]
            if odd or not options:
                return Shortfall(
                    f"with {samples} samples in a transfer, it cannot serve the ratios {listed(odd or ratios)}",
                    f"list whole multiples of {2 * samples}, or use a faster clock",
                )
        taps = self._orders[0] / self.jobs[0].factor  # for each unit of the last FIR's factor
        if 2 * taps >= _LONGEST_BANK:
            excess = f"its last FIR would need about {round(2 * taps):,} taps, and {_LONGEST_BANK:,} is the limit"
            return Shortfall(excess, "widen the transition")
        sizes = [
            min(s[index].last for s in options if s[index].last > 1 or job.factor == 1)
            for index, job in enumerate(self.jobs)
        ]
        most = max((size for size in sorted(set(sizes))[:16] if size * taps < _LONGEST_BANK), default=2)
        if hard := [job.ratio for job, size in zip(self.jobs, sizes, strict=True) if size > most]:
            reason = f"the ratios {listed(hard)} have no small factor for the last FIR, whose banks would be too long"
            return Shortfall(reason, "list ratios that have a small factor, such as even ones")
        reason = "every way to share the ratios out needs too long a filter, or too high an order of CIC"
        return Shortfall(reason, f"list fewer ratios, or {EASIER}")


def _described(stage: Stage) -> Parameters:
    if isinstance(stage, BankedFir):
        banks = [bank for bank in stage.banks if not bank.bypasses]
        order = max(len(bank.taps) for bank in banks or stage.banks) - 1
        return {"stage": stage.title, "order": order, "banks": len(banks)}
    return {"stage": stage.title, "order": stage.order} if isinstance(stage, VariableCic) else {"stage": stage.title}
