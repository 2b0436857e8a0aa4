"""Chains for a programmable rate: a variable CIC, half-bands with a bypass, and an FIR with banks."""

import math
from collections.abc import Iterator, Sequence, Sized
from contextlib import suppress
from functools import cached_property, partial

from linphase.design.adjust import gain, plain_spec
from linphase.design.chains.candidate import Candidate
from linphase.design.chains.programmable.assembly import Assembler, Stage
from linphase.design.chains.programmable.factoring import Job, Split, factorings, samples_of, title_of
from linphase.design.chains.programmable.fitting import Fit, lone_filter
from linphase.design.chains.programmable.rough import LONGEST_BANK, MOST_TAPS, Sketch, fastest_pace, likely_orders
from linphase.design.shortfall import EASIER, Shortfall, advising, searching
from linphase.design.stages.links import FirFilter
from linphase.pipeline import Setting
from linphase.pipeline.lower.half_band_cascade import registers_in_loop
from linphase.record import Design
from linphase.record.design import constraints_of
from linphase.spec import Spec
from linphase.spec.programmable import listed
from linphase.structure.analysis.formulas import AtRatio, delay_fault, fault_at
from linphase.structure.analysis.noise import dc_allowance, total_peak, total_rms
from linphase.structure.stages.programmable import BankedFir, HalfBandCascade, ProgrammableChain, VariableCic
from linphase.support.errors import UnmetSpecError
from linphase.support.types import Parameters, Progress, prefixed
from linphase.support.words import fewest_lanes

_TRIED = 5
_FLATNESSES = 0.25, 0.45, 0.7, 0.08
_QUIET = 0.8
"""The rounding noise allowed for the words between the stages, in LSB rms of the output."""
_MANY_RATIOS = 256

Way = tuple[tuple[Split, ...], float]
"""The factors of each ratio, and the share of the passband's ripple that a half-band may take."""


def offers(points: Sequence[Spec], progress: Progress, found: Sized, *, thorough: bool = False) -> Iterator[Candidate]:
    """The planner's candidates for the ratios of a programmable rate. It stops sooner once some have been `found`."""
    if points[0].hardware.architecture != "auto" or points[0].hardware.recovery:
        raise Shortfall("a programmable rate takes a chain of its own", 'use architecture = "auto", and no recovery')
    with searching():
        family = _Family(points, progress)
    tried, is_offered = list[tuple[Split, ...]](), False
    for tier in factorings(points[0], family.jobs):
        with searching():
            tried += (options := list(tier))
            sketches = family.sketches(options)
        is_offered |= bool(sketches)
        if len(points) > _MANY_RATIOS:
            yield from _first_to_pass(family, sketches, found)
        else:
            yield from (family.candidate(*way) for way in _most_promising(family, sketches, found))
        if found:
            return
    if not is_offered:
        raise family.refusal(tried)


def _first_to_pass(family: "_Family", sketches: dict[tuple[Split, ...], Sketch], found: Sized) -> Iterator[Candidate]:
    """Candidates for so many ratios that checking them all is slow. They are ranked after a check of only some."""
    keys, failed = dict[Way, tuple[float, ...]](), list[Way]()
    for way in _most_promising(family, sketches, keys):
        try:
            setting = (trial := family.designed(*way, is_trial=True)).setting
            keys[way] = setting.constraints.key(setting.estimate(trial.pipeline))
        except UnmetSpecError:
            failed.append(way)
    for way in sorted(keys, key=keys.__getitem__) or failed:  # the planner must hear why none will do
        if not found:
            yield family.candidate(*way)


def _most_promising(family: "_Family", sketches: dict[tuple[Split, ...], Sketch], found: Sized) -> Iterator[Way]:
    served = work = 0
    order = sorted(sketches, key=lambda splits: (family.lateness(sketches[splits]), sketches[splits].area))
    for splits in order:
        is_hopeless = work > MOST_TAPS or sketches[splits].area > 1.4 * sketches[order[0]].area
        if served >= _TRIED or work > 2 * MOST_TAPS or (found and is_hopeless):
            break
        before, work = len(found), work + sketches[splits].work
        bypasses = len({split.stride // split.cic // split.middle for split in splits}) > 1
        yield from ((splits, flatness) for flatness in (_FLATNESSES if bypasses else _FLATNESSES[:1]))
        served += len(found) > before or family.lateness(sketches[splits]) > 1


class _Family:
    def __init__(self, points: Sequence[Spec], progress: Progress) -> None:
        self._points, self._progress, spec = points, prefixed("programmable rate", progress), points[0]
        plain = [plain_spec(point, any_gain=True) for point in points]
        self._spec, self._rising, jobs = spec, spec.rate.rises, [*map(Job.of, plain)]
        self._dc_bits = plain[0].data.output_bits + 2 if spec.response.exact_dc else 0
        even, samples = spec.input_lanes == spec.needed_output_lanes, samples_of(spec)
        # The ratio that makes one sample of each transfer leaves the CIC and the FIR no factors to share.
        lone = samples if samples > 1 and jobs[1:] else 0
        alone = ((job.asks_nothing and even) or (job.factor, job.opposite) == (lone, 1) for job in jobs)
        self._direct = next((index for index, is_alone in enumerate(alone) if is_alone), None)
        self._own_job = jobs[self._direct] if self._direct is not None and samples > 1 else None
        self.jobs = [job for index, job in enumerate(jobs) if index != self._direct]
        self._orders = likely_orders(self.jobs)

    def sketches(self, options: list[tuple[Split, ...]]) -> dict[tuple[Split, ...], Sketch]:
        """A sketch of each of some ways to factor the ratios into stages, apart from those that cannot work."""
        sketches = {}
        for splits in options:
            with suppress(Shortfall):
                sketches[splits] = Sketch(self._spec, self.jobs, self._orders, splits)
        return sketches

    def lateness(self, sketch: Sketch) -> float:
        """By what factor a chain is likely to pass `max_delay` at the least or the greatest ratio, or else 1."""
        if self._spec.hardware.max_delay is None:
            return 1
        ends = (pick(range(len(self.jobs)), key=lambda index: self.jobs[index].ratio) for pick in (min, max))
        limits = ((sketch.delay(index), self._spec.at(self.jobs[index].ratio).hardware.max_delay) for index in ends)
        return max(1, *(delay / max(most or 0, 1e-3) for delay, most in limits))

    def _latency_of(self, splits: tuple[Split, ...], cascade: HalfBandCascade) -> int:
        """The samples that a result of a half-band cascade takes to reach its mailbox, at the spec's clock."""
        spec, pace = self._spec, fastest_pace(self.jobs, rising=self._rising) * (1 + splits[0].front)
        builder = Setting(cascade.stage(0).body, constraints=constraints_of(spec)).builder(shared=True)
        turns = spec.data.channels // fewest_lanes(1 / pace, spec.data.channels)
        return 1 + math.ceil(registers_in_loop(builder, cascade, spec.hardware.products) / turns)

    @cached_property
    def _own_filter(self) -> FirFilter | None:
        """The FIR of the direct path, if that has to change the rate."""
        job, dc_bits = self._own_job, self._dc_bits
        return lone_filter(job, self._progress, rising=self._rising, dc_bits=dc_bits) if job else None

    def candidate(self, splits: tuple[Split, ...], flatness: float) -> Candidate:
        return Candidate(title_of(splits), partial(self.designed, splits, flatness))

    def designed(self, splits: tuple[Split, ...], flatness: float, *, is_trial: bool = False) -> Design:
        """A design that meets the spec at every ratio or, if it `is_trial`, at some."""
        points = self._points[:: len(self._points) // 64] if is_trial else self._points
        views = [*(self._points[index] for index in self._spec.rate.ends), *points]  # the ends fail first
        with advising(EASIER), searching():
            for strictness in range(5):
                fit = Fit(self.jobs, splits, self._rising, strictness, self._progress, flatness, self._dc_bits)
                chain = self._quiet_chain(fit)
                self._progress(f"checking {', '.join(one.title for one in chain.stages)} at every ratio")
                if late := next(filter(None, (delay_fault(chain, view) for view in views)), None):
                    raise Shortfall(late, f"raise max_delay, or {EASIER}")
                if not (fault := next(filter(None, (fault_at(chain, view) for view in views)), None)):
                    design = Design.of_chain(self._spec, chain, {"stages": [_described(one) for one in chain.stages]})
                    design.__dict__.update({} if is_trial else {"fault": None})
                    return design
        raise Shortfall(f"the closest design fails, as {fault}", EASIER)

    def _quiet_chain(self, fit: Fit) -> ProgrammableChain:
        """The chain with the fewest guard bits between its stages at which their rounding noise is low enough."""
        roundings = bool(fit.order) + len(fit.half_bands) + bool(fit.resamplers) + bool(fit.gain_bits)
        most = dc_allowance(self._spec) - gain.GOAL if fit.dc_bits else math.inf
        (exponent, _), latency_of = gain.split(self._spec.response.gain), partial(self._latency_of, fit.splits)
        # Each stage of a cascade halves the noise of those before, and every bit is stored for them all.
        fewest = 1 if fit.splits[0].shared else max(roundings - 1, 0).bit_length() + bool(fit.order)
        for extra in range(fewest, 24):
            chain = Assembler(
                fit, self._direct, self._spec.data, extra, exponent, latency_of=latency_of, own_filter=self._own_filter
            ).chain()
            some = {*self._spec.rate.ends, *range(0, chain.size, 1 + chain.size // 64)}
            budgets = (AtRatio(chain, index).noise() for index in some)
            if all(total_rms(noise) <= _QUIET and total_peak(noise) <= most for noise in budgets):
                break
        return chain

    def refusal(self, options: list[tuple[Split, ...]]) -> Shortfall:
        """The refusal that names the ratios which no chain can serve, and what would work."""
        if (samples := samples_of(self._spec)) > 1:
            jobs = [Job.of(point) for point in self._points]
            odd = [job.ratio for job in jobs if job.factor % samples or job.opposite > 1]
            if odd or not options:
                ratios = listed(odd or [job.ratio for job in jobs])
                other = "" if any(job.opposite > 1 for job in jobs) else f"list whole multiples of {samples}, or "
                reason = f"with {samples} samples in a transfer, it cannot serve the ratios {ratios}"
                return Shortfall(reason, f"{other}use a faster clock")
        taps = self._orders[0] / self.jobs[0].factor  # for each unit of the last FIR's factor
        if 2 * taps >= LONGEST_BANK:
            excess = f"its last FIR would need about {round(2 * taps):,} taps, and {LONGEST_BANK:,} is the limit"
            return Shortfall(excess, "widen the transition")
        sizes = [
            min(s[index].last for s in options if s[index].last > 1 or job.factor == 1)
            for index, job in enumerate(self.jobs)
        ]
        most = max((size for size in sorted(set(sizes))[:16] if size * taps < LONGEST_BANK), default=2)
        if hard := [job.ratio for job, size in zip(self.jobs, sizes, strict=True) if size > most]:
            reason = f"the ratios {listed(hard)} have no small factor for the last FIR, whose banks would be too long"
            return Shortfall(reason, "list ratios that have a small factor, or widen the transition")
        reason = "every way to share the ratios out needs too long a filter, or too high an order of CIC"
        return Shortfall(reason, f"list fewer ratios, or {EASIER}")


def _described(stage: Stage) -> Parameters:
    if isinstance(stage, BankedFir):
        banks = [bank for bank in stage.banks if not bank.bypasses]
        order = max(len(bank.taps) for bank in banks or stage.banks) - 1
        return {"stage": stage.title, "order": order, "banks": len(banks)}
    if isinstance(stage, HalfBandCascade):
        return {"stage": stage.title, "order": len(stage.taps) - 1}
    return {"stage": stage.title, "order": stage.order} if isinstance(stage, VariableCic) else {"stage": stage.title}
