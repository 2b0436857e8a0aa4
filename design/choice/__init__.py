"""Tries the architectures on a spec, and chooses between them."""

import warnings
from collections.abc import Callable
from functools import partial
from itertools import takewhile

from linphase.design.architectures.registry import ARCHITECTURES, attempt, traits, within_limits
from linphase.design.baseline import is_quick, is_slow_to_schedule, plain_direct
from linphase.design.chains.planner import plan
from linphase.design.choice.contest import Contest
from linphase.design.choice.refusals import check_delay
from linphase.design.fir.symmetry import estimate_order
from linphase.design.limits import SURELY
from linphase.design.ranking import Exploration, check_limits, standing, unmet
from linphase.design.reloadable import low_rate, reloadable
from linphase.design.shortfall import Shortfall, contained
from linphase.design.tuner import contenders, spare_bits_to_try, with_mixer
from linphase.record import Design
from linphase.record.top_level import TopLevel
from linphase.spec import Spec
from linphase.support.errors import InputError, UnmetSpecError
from linphase.support.types import Progress, silent


def design(spec: Spec, progress: Progress = silent, *, jobs: int = 1) -> Design:
    """Design and quantise a core. Raises `UnmetSpecError`, with the closest result, if none meets `spec`."""
    found = choose(spec, progress, jobs=jobs)
    for note in found.crashes:
        warnings.warn(note, RuntimeWarning, stacklevel=2)
    return found.designs[0]


def choose(spec: Spec, progress: Progress = silent, *, jobs: int = 1) -> Exploration:
    """The design that the spec asks for, and after it those that it was chosen from."""
    try:
        return _chosen(spec, progress, jobs)
    except UnmetSpecError:
        check_delay(spec, lambda free: _chosen(free, progress, jobs).designs[0])
        raise


def _chosen(spec: Spec, progress: Progress, jobs: int) -> Exploration:
    chosen = spec.hardware.architecture
    if chosen == "auto" or spec.rate.changes or spec.reload or spec.tuner:
        return explore(spec, progress, jobs=jobs, winner_only=True)
    _refuse_at_once(spec)
    try:
        return Exploration([attempt(chosen, spec, progress)], {})
    except Shortfall as shortfall:
        raise unmet(spec, {chosen: f"{shortfall}{_alternative(spec, progress)}"}) from shortfall.__cause__


def _refuse_at_once(spec: Spec) -> None:
    """Refuse, before any search, the name of a port, or channels that are sure to pass the limit on memory."""
    if spec.name in (*(top := TopLevel.of(spec)).clock_and_reset, *top.ports):
        raise InputError(f'name = "{spec.name}" is that of a port. Set name = "{spec.name}_filter".')
    if spec.data.channels == 1:  # it would pass each architecture's own limit on the order first
        return
    views = [spec.at(spec.rate.ratios[index]) for index in spec.rate.ends]
    # At best, all of the delay is made at the lowest rate.
    delays = (estimate_order(one.response.mask()) / 2 / max(one.rate.interpolate, one.rate.decimate) for one in views)
    try:
        check_limits(spec, delay=SURELY * max(delays))
    except Shortfall as shortfall:
        raise unmet(spec, {"any architecture": str(shortfall)}) from None


def _alternative(spec: Spec, progress: Progress) -> str:
    """Advice on whether the direct form would meet the spec's clock and caps, or "" if there is none to give."""
    hardware = spec.hardware
    limited = hardware.mhz or hardware.max_dsp is not None or hardware.max_block_ram is not None
    if not limited or hardware.architecture == "direct" or not is_quick(spec):
        return ""
    try:
        area = attempt("direct", plain_direct(spec), progress).estimate.area
    except Shortfall:
        return ' architecture = "auto" may find a core that does.'
    return f' architecture = "direct" would work, in an area of about {area:,}, and "auto" finds the best that does.'


def explore(spec: Spec, progress: Progress = silent, *, jobs: int = 1, winner_only: bool = False) -> Exploration:
    """Try every architecture that fits, the most promising first. The slow ones share `jobs` processes.

    With `winner_only`, one that cannot beat an earlier one is dropped, even if it has already begun, so the result
    is the same for any number of jobs. For a change of rate it tries chains of stages instead.
    """
    _refuse_at_once(spec)
    if spec.tuner:
        return _explore_converters(spec, progress, jobs, winner_only)
    if spec.reload:
        return _explore_reloading(spec, progress, jobs, winner_only)
    if spec.rate.changes:
        return plan(spec, progress, thorough=not winner_only)
    contest = Contest(spec, progress, winner_only)
    slow = {name for name in contest.floors if not traits(name).quick}
    slow |= {"direct"} if winner_only and (not is_quick(spec) or is_slow_to_schedule(spec)) else set()
    names = sorted(contest.floors, key=lambda name: (name != "direct" or name in slow, contest.promise(name)))
    # The most promising of the slow searches runs alone too, since its design often rules out all the others.
    alone = len(list(takewhile(lambda name: name not in slow, names))) + winner_only
    for name in names[:alone]:
        contest.run([name], jobs=1)
    contest.run(names[alone:], jobs=jobs)
    left_out = {name: contest.left_out[name] for name in ARCHITECTURES if name in contest.left_out}
    if not contest.designs:
        raise unmet(spec, left_out)
    return Exploration(contest.designs, left_out, tuple(contest.crashed))


def _explore_reloading(spec: Spec, progress: Progress, jobs: int, winner_only: bool) -> Exploration:
    """One reloadable FIR or, at the low rate, each design for the spec without `[reload]` with one more FIR."""
    try:
        if not (spec.reload and spec.reload.at):
            return Exploration([reloadable(spec, progress)], {})
        plain = low_rate.without_reload(spec)
    except UnmetSpecError as failure:
        raise unmet(spec, {"[reload]": str(failure)}) from failure.__cause__
    found = _found(plain, progress, jobs, winner_only)
    return _extended(found, partial(low_rate.with_reload, spec), "[reload]", winner_only)


def _explore_converters(spec: Spec, progress: Progress, jobs: int, winner_only: bool) -> Exploration:
    """Each promising mixer, beside each design of the filter that it needs."""
    found, refusal = list[Exploration](), UnmetSpecError()
    for spare_bits in spare_bits_to_try(spec):
        progress("sizing the mixer")
        try:
            with contained():
                mixers = contenders(spec, spare_bits)
        except Shortfall as failure:
            refusal = unmet(spec, {"[tuner]": str(failure)})
            continue
        has_a_filter = False
        for mixer in mixers:
            try:
                filters, has_a_filter = _found(mixer.baseband(spec), progress, jobs, winner_only), True
                found.append(_extended(filters, partial(with_mixer, spec, mixer), "[tuner]", winner_only))
            except UnmetSpecError as failure:
                refusal = failure
        if found or not has_a_filter:  # more bits would not help a filter that cannot be built
            break
    if not found:
        raise refusal
    return min(found, key=lambda one: standing(one.designs[0]))


def _found(plain: Spec, progress: Progress, jobs: int, winner_only: bool) -> Exploration:
    return _chosen(plain, progress, jobs) if winner_only else explore(plain, progress, jobs=jobs)


def _extended(found: Exploration, extend: Callable[[Design], Design], table: str, winner_only: bool) -> Exploration:
    """Some designs, each extended by what a further `table` of the spec asks for."""
    designs, refusals = list[Design](), dict[str, str]()
    for one in found.designs:
        try:
            designs.append(within_limits(extend(one)))
        except UnmetSpecError as failure:
            refusals[f"{one.architecture} with {table}"] = str(failure)
        if designs and winner_only:
            break
    if not designs:
        raise unmet(found.designs[0].spec, refusals)
    return Exploration(sorted(designs, key=standing), found.left_out | refusals, found.crashed)
