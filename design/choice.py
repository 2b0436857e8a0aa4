"""Tries the architectures on a spec, and chooses between them."""

import warnings
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import takewhile

from threadpoolctl import threadpool_limits

from linphase.design.architectures.registry import ARCHITECTURES, attempt, hopeless
from linphase.design.baseline import is_quick, plain_direct
from linphase.design.bounds import Traits, cannot_beat, least_area
from linphase.design.chains import fixed, programmable
from linphase.design.fir.symmetry import estimate_order
from linphase.design.limits import SURELY
from linphase.design.ranking import check_limits, drawback, figures, rank
from linphase.design.reloadable import reloadable
from linphase.design.shortfall import Crash, Shortfall, contained
from linphase.design.stages.links import Chain
from linphase.record import Design
from linphase.spec import Spec
from linphase.support.errors import UnmetSpecError
from linphase.support.parallel import JobLostError, Jobs
from linphase.support.text import figure
from linphase.support.types import Progress, silent

_CHAINS_SHOWN = 4
_BUSIER = 1.15

SOONER = 5
"""The factor by which a design's delay must be less than the best design's to be worth a mention."""


@dataclass(frozen=True)
class Exploration:
    designs: list[Design]
    """The designs, best first by what the spec asks to minimise."""
    left_out: dict[str, str]
    """The reason why each other architecture has no design."""
    crashed: tuple[str, ...] = ()
    """The architectures that were left out because of a fault in linphase, and not because of the spec."""

    @property
    def notes(self) -> list[str]:
        """What a user who is given only the best design should still be told."""
        best, *others = self.designs
        lines, others = self.crashes, others * (not best.programmable)
        for other in (one for one in others if rank(one) < rank(best) and drawback(one)):
            lines.append(f"The {other.architecture} design ranks higher, but {drawback(other)}.")
        sooner = next((one for one in others if SOONER * one.delay <= best.delay), None)
        if sooner and sooner.architecture != "direct":  # the report speaks of that one
            lines.append(runner_up(sooner.architecture, sooner.delay, sooner.multipliers, sooner.estimate.area))
        return lines

    @property
    def crashes(self) -> list[str]:
        return [f"The {name} architecture was not compared: {self.left_out[name]}" for name in self.crashed]

    def unbeaten(self, design: Design) -> bool:
        """Whether no other design is as good in multipliers, area, logic, memory and delay, and better in one."""
        ours = figures(design)
        others = (theirs for theirs in map(figures, self.designs) if theirs != ours)
        return not any(all(theirs[key] <= ours[key] for key in ours) for theirs in others)


def runner_up(architecture: str, delay: float, multipliers: int, area: int) -> str:
    return (
        f'For less delay, architecture = "{architecture}" takes {figure(delay)} samples, with {multipliers:,} '
        f"multipliers and an area of about {area:,}."
    )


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
    _refuse_the_vast(spec)
    try:
        return Exploration([attempt(chosen, spec, progress)], {})
    except Shortfall as shortfall:
        raise _unmet(spec, {chosen: f"{shortfall}{_alternative(spec, progress)}"}) from shortfall.__cause__


def _refuse_the_vast(spec: Spec) -> None:
    """Refuse, before any search, a spec whose channels are sure to take it past the limit on memory."""
    if spec.data.channels == 1:  # it would pass each architecture's own limit on the order first
        return
    rate = spec.rate.programmable
    views = [spec.at(rate.ratios[index]) for index in spec.rate.ends] if rate else [spec]
    # At best, all of the delay is made at the lowest rate.
    delays = (estimate_order(one.response.mask()) / 2 / max(one.rate.interpolate, one.rate.decimate) for one in views)
    try:
        check_limits(spec, delay=SURELY * max(delays))
    except Shortfall as shortfall:
        raise _unmet(spec, {"any architecture": str(shortfall)}) from None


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
    _refuse_the_vast(spec)
    if spec.rate.programmable or spec.reload:
        try:
            found = [reloadable(spec, progress)] if spec.reload else programmable.designs(spec, progress)
            return Exploration(found[:_CHAINS_SHOWN], {})
        except UnmetSpecError as failure:
            raise _unmet(spec, {"[reload]" if spec.reload else "several ratios": str(failure)}) from failure.__cause__
    if spec.rate.changes:
        return _explore_chains(spec, progress, winner_only)
    contest = _Contest(spec, progress, winner_only)
    slow = {name for name in contest.floors if not _traits(name).quick}
    slow |= {"direct"} if winner_only and not is_quick(spec) else set()
    names = sorted(contest.floors, key=lambda name: (name != "direct" or name in slow, contest.promise(name)))
    quick = list(takewhile(lambda name: name not in slow, names))
    contest.run(quick, jobs=1)
    contest.run(names[len(quick) :], jobs=jobs)
    left_out = {name: contest.left_out[name] for name in ARCHITECTURES if name in contest.left_out}
    if not contest.designs:
        raise _unmet(spec, left_out)
    return Exploration(contest.designs, left_out, tuple(contest.crashed))


def _explore_chains(spec: Spec, progress: Progress, winner_only: bool) -> Exploration:
    found, left_out, crashed = dict[Chain, Design](), dict[str, str](), list[str]()
    for chain in fixed.candidates(
        spec if winner_only else spec.with_hardware(architecture="auto"), thorough=not winner_only
    ):
        try:
            found[chain] = fixed.attempted(spec, chain, progress)
        except UnmetSpecError as failure:
            left_out[str(chain)] = str(failure)
            crashed += [str(chain)] * isinstance(failure, Crash)
    if not found:
        raise _unmet(spec, left_out)
    leader = min(found, key=lambda chain: _standing(found[chain]))
    found[leader] = fixed.roomier(spec, leader, found[leader], progress)
    designs = _smaller_first(sorted(found.values(), key=_standing))
    surplus = [one for one in designs if one.architecture == "chain"][_CHAINS_SHOWN:]
    return Exploration([one for one in designs if not any(one is other for other in surplus)], left_out, tuple(crashed))


def _smaller_first(designs: list[Design]) -> list[Design]:
    """The chains, led by the smallest of those that keep the best one's single multiplier hardly any busier."""
    best = designs[0]
    if best.spec.hardware.minimize != "multipliers" or best.structure.products * best.spec.input_lanes > 1:
        return designs
    close = (
        one
        for one in designs
        if one.structure.products <= _BUSIER * best.structure.products and one.estimate.dsp <= best.estimate.dsp
    )
    winner = min(close, key=lambda one: (bool(drawback(one)), rank(one)[0], one.estimate.area))
    return [winner, *(one for one in designs if one is not winner)]


def _standing(design: Design) -> tuple[object, ...]:
    """The sort key of a design.

    A design that is of no use on its target comes last. The direct form wins a tie, being the simplest.
    """
    return bool(drawback(design)), rank(design), design.architecture != "direct"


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
        with ExitStack() as stack:
            pool = (
                stack.enter_context(Jobs[Design](dict(work), jobs, self.progress)) if min(jobs, len(work)) > 1 else None
            )
            while work:
                job = work.pop(name := next(iter(work)))
                try:
                    self.designs.append(pool.result(name) if pool else job(self.progress))
                except (UnmetSpecError, JobLostError) as failure:
                    self._fail(name, failure)
                self.designs.sort(key=_standing)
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
        self.crashed += [name] * isinstance(failure, Crash | JobLostError)


def _traits(name: str) -> Traits:
    return getattr(ARCHITECTURES[name], "TRAITS", Traits())


def _unmet(spec: Spec, reasons: dict[str, str]) -> UnmetSpecError:
    lines = [f"{name}: {reason}" for name, reason in reasons.items()]
    return UnmetSpecError("\n  ".join([f"No core meets the spec of {spec.name}.", *lines]))
