"""Tries the architectures on a spec, and chooses between them."""

import warnings
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial

from linphase.design.architectures.registry import ARCHITECTURES, attempt
from linphase.design.ranking import figures, rank
from linphase.design.shortfall import Crash, Shortfall, contained
from linphase.record import Design
from linphase.spec import Spec
from linphase.support.errors import UnmetSpecError
from linphase.support.parallel import JobLostError, Jobs
from linphase.support.types import Progress, silent


@dataclass(frozen=True)
class Exploration:
    designs: list[Design]
    """Best first, by what the spec asks to minimise."""
    left_out: dict[str, str]
    """For each other architecture, why."""
    crashed: tuple[str, ...] = ()
    """Those left out because of a fault in linphase, and not because of the spec."""

    @property
    def notes(self) -> list[str]:
        """What a user who is given only the best design should still be told."""
        return [f"The {name} architecture was not compared: {self.left_out[name]}" for name in self.crashed]

    def unbeaten(self, design: Design) -> bool:
        """Whether no other design is as good in multipliers, logic, memory and delay, and better in one."""
        ours = figures(design)
        others = (theirs for theirs in map(figures, self.designs) if theirs != ours)
        return not any(all(theirs[key] <= ours[key] for key in ours) for theirs in others)


def design(spec: Spec, progress: Progress = silent, *, jobs: int = 1) -> Design:
    """Design and quantise a core. Raises `UnmetSpecError`, with the closest result, if none meets `spec`."""
    found = choose(spec, progress, jobs=jobs)
    for note in found.notes:
        warnings.warn(note, RuntimeWarning, stacklevel=2)
    return found.designs[0]


def choose(spec: Spec, progress: Progress = silent, *, jobs: int = 1) -> Exploration:
    """The design that the spec asks for, and after it those that it was chosen from."""
    chosen = spec.hardware.architecture
    if chosen == "auto":
        return explore(spec, progress, jobs=jobs, winner_only=True)
    try:
        return Exploration([attempt(chosen, spec, progress)], {})
    except Shortfall as shortfall:
        raise _unmet(spec, {chosen: str(shortfall)}) from shortfall.__cause__


def explore(spec: Spec, progress: Progress = silent, *, jobs: int = 1, winner_only: bool = False) -> Exploration:
    """Try every architecture that fits, in `jobs` processes, the most promising first.

    With `winner_only`, one that cannot have fewer multipliers than an earlier one is dropped, even if it has
    already begun, so the result is the same for any number of jobs.
    """
    left_out: dict[str, str] = {}
    floors: dict[str, int] = {}
    crashed = []
    for name, module in ARCHITECTURES.items():
        try:
            with contained():
                if reason := module.hopeless(spec):
                    left_out[name] = f"{reason}."
                else:
                    floors[name] = module.fewest_multipliers(spec)
        except Crash as crash:
            left_out[name] = str(crash)
            crashed.append(name)
    work = {name: partial(attempt, name, spec) for name in sorted(floors, key=lambda name: floors[name])}
    designs: list[Design] = []
    with ExitStack() as stack:
        pool = stack.enter_context(Jobs[Design](dict(work), jobs, progress)) if min(jobs, len(work)) > 1 else None
        for name, job in work.items():
            fewest = min((one.structure.multipliers for one in designs), default=floors[name])
            if winner_only and spec.hardware.minimize == "multipliers" and floors[name] > fewest:
                left_out[name] = f"it would need at least {floors[name]} multipliers, and {fewest} will do."
                continue
            try:
                designs.append(pool.result(name) if pool else job(progress))
            except (UnmetSpecError, JobLostError) as failure:
                left_out[name] = str(failure)
                crashed += [name] * isinstance(failure, Crash | JobLostError)
    left_out = {name: left_out[name] for name in ARCHITECTURES if name in left_out}
    if not designs:
        raise _unmet(spec, left_out)
    # The direct form wins a tie, being the simplest.
    designs.sort(key=lambda one: (rank(one), one.architecture != "direct"))
    return Exploration(designs, left_out, tuple(crashed))


def _unmet(spec: Spec, reasons: dict[str, str]) -> UnmetSpecError:
    lines = [f"{name}: {reason}" for name, reason in reasons.items()]
    return UnmetSpecError("\n  ".join([f"No core meets the spec of {spec.name}.", *lines]))
