"""The contest of the architectures for a spec of one rate, in which a search that cannot win is skipped."""

import math
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from functools import partial

from linphase.design.architectures.registry import (
    ARCHITECTURES,
    attempt,
    fewest_multipliers,
    hopeless,
    searched_specs,
    traits,
)
from linphase.design.baseline import is_quick
from linphase.design.bounds import cannot_beat, cannot_save_memory, least_area
from linphase.design.ranking import against, drawback, standing
from linphase.design.shortfall import Crash, contained, searching
from linphase.record import Design
from linphase.spec import Spec
from linphase.support.errors import UnmetSpecError
from linphase.support.parallel import JobLostError, Jobs
from linphase.support.types import Progress


def _attempt(name: str, spec: Spec, rival: float, progress: Progress) -> Design:
    with against(rival):
        return attempt(name, spec, progress)


@dataclass
class Contest:
    """The designs so far, best first. With `winner_only`, an architecture is tried only if it may beat the best."""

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
        for name in ARCHITECTURES:
            try:
                with contained():
                    if reason := hopeless(name, self.spec):
                        self.left_out[name] = f"{reason}."
                    else:
                        self.floors[name] = fewest_multipliers(name, self.spec)
            except Crash as crash:
                self._fail(name, crash)

    def run(self, names: list[str], *, jobs: int) -> None:
        """Try some architectures in turn. Their searches all have the same rival, so that `jobs` changes no design."""
        by_area = self._has_a_leader and self.spec.hardware.minimize == "area"
        rival = self.designs[0].estimate.area if by_area else math.inf
        work = {name: partial(_attempt, name, self.spec, rival) for name in names if self._may_win(name)}
        slow = [name for name in work if not (self.winner_only and traits(name).quick)]
        with Jobs[Design](dict(work), jobs, self.progress) if min(jobs, len(slow)) > 1 else nullcontext() as pool:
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
        return least_area(self.spec, self.floors[name], traits(name)) if by_area else self.floors[name]

    @property
    def _has_a_leader(self) -> bool:
        """Whether there is a design to beat. While the best is too slow, a larger core may be faster."""
        if not (self.winner_only and self.designs) or drawback(best := self.designs[0]):
            return False
        return not any(best.setting.constraints.misses(best.estimate))

    def _may_win(self, name: str) -> bool:
        is_fast = self.winner_only and self.designs and not self.designs[0].shortcoming
        if reason := cannot_save_memory(self.designs[0], traits(name)) if is_fast else None:
            self.left_out[name] = reason
            return False
        if not self._has_a_leader:
            return True
        is_long = name == "direct" and self.spec.response.band_count > 1 and not is_quick(self.spec)
        if is_long and self.spec.hardware.minimize != "delay":
            self.left_out[name] = "its filters would be far longer than those of the best core."
            return False
        if reason := cannot_beat(self.designs[0], self.floors[name], traits(name)):
            self.left_out[name] = reason
        return not (reason or self._is_unlikely(name))

    def _is_unlikely(self, name: str) -> bool:
        """Whether a sketch of an architecture's core is already larger than the best design."""
        sketch = getattr(ARCHITECTURES[name], "likely_area", None)
        if not (sketch and self._has_a_leader and self.spec.hardware.minimize == "area"):
            return False
        if name not in self.likely:
            self.likely[name] = 0
            with suppress(UnmetSpecError), searching():
                self.likely[name] = sketch(searched_specs(name, self.spec)[0])
        if unlikely := self.likely[name] > (best := self.designs[0].estimate.area):
            self.left_out[name] = f"it would need an area of about {self.likely[name]:,.0f}, and {best:,} will do."
        return unlikely

    def _fail(self, name: str, failure: Exception) -> None:
        self.left_out[name] = str(failure)
        if isinstance(failure, Crash | JobLostError):
            self.crashed.append(name)
