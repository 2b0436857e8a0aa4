"""Tries the architectures on a spec, and chooses between them."""

import warnings
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import takewhile

from threadpoolctl import threadpool_limits

from linphase.design.architectures.registry import ARCHITECTURES, attempt, hopeless, within_limits
from linphase.design.baseline import is_quick, plain_direct
from linphase.design.bounds import Traits, cannot_beat, least_area
from linphase.design.chains.planner import plan
from linphase.design.fir.symmetry import estimate_order
from linphase.design.limits import SURELY
from linphase.design.ranking import Exploration, check_limits, drawback, standing, unmet
from linphase.design.reloadable import low_rate, reloadable
from linphase.design.shortfall import Crash, Shortfall, contained
from linphase.record import Design
from linphase.record.controls import ports_of
from linphase.spec import Spec
from linphase.support.errors import InputError, UnmetSpecError
from linphase.support.parallel import JobLostError, Jobs
from linphase.support.types import Progress, silent


def design(spec: Spec, progress: Progress = silent, *, jobs: int = 1) -> Design:
    """Design and quantise a core. Raises `UnmetSpecError`, with the closest result, if none meets `spec`."""
    found = choose(spec, progress, jobs=jobs)
    for note in found.crashes:
        warnings.warn(note, RuntimeWarning, stacklevel=2)
    return found.designs[0]


def choose(spec: Spec, progress: Progress = silent, *, jobs: int = 1) -> Exploration:
    """The design that the spec asks for, and after it those that it was chosen from."""
    chosen = spec.hardware.architecture
    if chosen == "auto" or spec.rate.changes or spec.reload:
        return explore(spec, progress, jobs=jobs, winner_only=True)
    _refuse_at_once(spec)
    try:
        return Exploration([attempt(chosen, spec, progress)], {})
    except Shortfall as shortfall:
        raise unmet(spec, {chosen: f"{shortfall}{_alternative(spec, progress)}"}) from shortfall.__cause__


def _refuse_at_once(spec: Spec) -> None:
    """Refuse, before any search, the name of a port, or channels that are sure to pass the limit on memory."""
    if spec.name in (spec.ports.reset_name, *ports_of(spec)):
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
    """Try every architecture that fits, the most promising first. From the first slow one on, use `jobs` processes.

    With `winner_only`, one that cannot beat an earlier one is dropped, even if it has already begun, so the result
    is the same for any number of jobs. For a change of rate it tries chains of stages instead.
    """
    _refuse_at_once(spec)
    if spec.reload:
        return _explore_reloading(spec, progress, jobs, winner_only)
    if spec.rate.changes:
        return plan(spec, progress, thorough=not winner_only)
    contest = _Contest(spec, progress, winner_only)
    slow = {name for name in contest.floors if not _traits(name).quick}
    slow |= {"direct"} if winner_only and not is_quick(spec) else set()
    names = sorted(contest.floors, key=lambda name: (name != "direct" or name in slow, contest.promise(name)))
    quick = list(takewhile(lambda name: name not in slow, names))
    contest.run(quick, jobs=1)
    contest.run(names[len(quick) :], jobs=jobs)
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
    found, designs, refusals = (choose if winner_only else explore)(plain, progress, jobs=jobs), [], {}
    for one in found.designs:
        try:
            designs.append(within_limits(low_rate.with_reload(spec, one)))
        except UnmetSpecError as failure:
            refusals[f"{one.architecture} with [reload]"] = str(failure)
        if designs and winner_only:
            break
    if not designs:
        raise unmet(spec, refusals)
    return Exploration(sorted(designs, key=standing), found.left_out | refusals, found.crashed)


@dataclass
class _Contest:
    spec: Spec
    progress: Progress
    winner_only: bool
    floors: dict[str, int] = field(default_factory=dict)
    """The fewest multipliers of each architecture that is not hopeless."""
    designs: list[Design] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)
    crashed: list[str] = field(default_factory=list)
    likely: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, module in ARCHITECTURES.items():
            try:
                with contained():
                    if reason := hopeless(name, self.spec):
                        self.left_out[name] = f"{reason}."
                    else:
                        self.floors[name] = module.fewest_multipliers(self.spec)
            except Crash as crash:
                self._fail(name, crash)

    def run(self, names: list[str], *, jobs: int) -> None:
        work = {name: partial(attempt, name, self.spec) for name in names if self._may_win(name)}
        with Jobs[Design](dict(work), jobs, self.progress) if min(jobs, len(work)) > 1 else nullcontext() as pool:
            while work:
                job = work.pop(name := next(iter(work)))
                try:
                    self.designs.append(pool.result(name) if pool else job(self.progress))
                except (UnmetSpecError, JobLostError) as failure:
                    self._fail(name, failure)
                self.designs.sort(key=standing)
                for loser in [name for name in work if not self._may_win(name)]:
                    del work[loser]
                    if pool:
                        pool.cancel(loser)

    def promise(self, name: str) -> float:
        """The sort key of an architecture, which is lower for one that may do better."""
        by_area = self.spec.hardware.minimize == "area"
        return least_area(self.spec, self.floors[name], _traits(name)) if by_area else self.floors[name]

    @property
    def _has_a_leader(self) -> bool:
        """Whether there is a design to beat. While the best is too slow, a larger core may be faster."""
        if not (self.winner_only and self.designs) or drawback(best := self.designs[0]):
            return False
        return not any(best.setting.constraints.misses(best.estimate))

    def _may_win(self, name: str) -> bool:
        if not self._has_a_leader:
            return True
        if reason := cannot_beat(self.designs[0], self.floors[name], _traits(name)):
            self.left_out[name] = reason
        return not (reason or self._is_unlikely(name))

    def _is_unlikely(self, name: str) -> bool:
        """Whether a sketch of an architecture's core is already larger than the best design."""
        sketch = getattr(ARCHITECTURES[name], "likely_area", None)
        if not (sketch and self._has_a_leader and self.spec.hardware.minimize == "area"):
            return False
        if name not in self.likely:
            self.likely[name] = 0
            with suppress(UnmetSpecError), threadpool_limits(1), contained():
                self.likely[name] = sketch(self.spec)
        if unlikely := self.likely[name] > (best := self.designs[0].estimate.area):
            self.left_out[name] = f"it would need an area of about {self.likely[name]:,.0f}, and {best:,} will do."
        return unlikely

    def _fail(self, name: str, failure: Exception) -> None:
        self.left_out[name] = str(failure)
        if isinstance(failure, Crash | JobLostError):
            self.crashed.append(name)


def _traits(name: str) -> Traits:
    return getattr(ARCHITECTURES[name], "TRAITS", Traits())
