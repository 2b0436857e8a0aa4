"""The planner, which finds the chain of stages for a list of operating points. A fixed ratio is a list of one.

A *family* lists the chains that could serve those points, the most promising first. Stages that never change can serve
one point. CICs with a variable factor, half-bands with a bypass and banks of coefficients can serve many. The planner
designs each candidate, holds it to the clock and the caps, and ranks those that are left.
"""

from linphase.design.architectures.registry import within_limits
from linphase.design.chains import fixed, programmable
from linphase.design.chains.candidate import Candidate
from linphase.design.ranking import Exploration, drawback, may_outrank, rank, standing, unmet
from linphase.design.shortfall import Crash, Shortfall
from linphase.record import Design
from linphase.spec import Spec
from linphase.support.errors import UnmetSpecError
from linphase.support.types import Progress

_CHAINS_SHOWN = 4
_BUSIER = 1.15


def plan(spec: Spec, progress: Progress, *, thorough: bool = False) -> Exploration:
    """The best few chains for a spec, or with `thorough` also those that are only worth comparing with them."""
    found, failures = dict[Candidate, Design](), dict[str, UnmetSpecError]()
    points = list(spec.operating_points())
    family = programmable if spec.rate.programmable else fixed
    try:
        for candidate in family.offers(points, progress, found, thorough=thorough):
            try:
                design, best = candidate.design(), min(found.values(), key=standing, default=None)
                if thorough or not best or _is_worth_scheduling(design, best):
                    found[candidate] = within_limits(design)
            except UnmetSpecError as failure:
                failures.setdefault(candidate.title, failure)
    except Shortfall as refusal:  # the family has nothing to offer
        failures["any chain"] = refusal
    left_out = {title: str(failure) for title, failure in failures.items()}
    if not found:
        raise unmet(spec, left_out)
    leader = min(found, key=lambda candidate: standing(found[candidate]))
    found[leader] = leader.refined(found[leader])
    designs = _smaller_first(sorted(found.values(), key=standing))
    surplus = [one for one in designs if one.architecture == "chain"][_CHAINS_SHOWN:]
    crashed = tuple(title for title, failure in failures.items() if isinstance(failure, Crash))
    return Exploration([one for one in designs if not any(one is other for other in surplus)], left_out, crashed)


def _is_worth_scheduling(design: Design, best: Design) -> bool:
    """Whether a design may win, or is of use even if it loses, as the direct form is to the report."""
    return design.architecture == "direct" or bool(design.programmable or drawback(best)) or may_outrank(design, best)


def _smaller_first(designs: list[Design]) -> list[Design]:
    """The chains, led by the smallest of those that keep the best one's single multiplier hardly any busier."""
    best = designs[0]
    if best.spec.hardware.minimize != "multipliers" or best.structure.products * best.spec.input_lanes > 1:
        return designs
    most = _BUSIER * best.structure.products
    close = (one for one in designs if one.structure.products <= most and one.estimate.dsp <= best.estimate.dsp)
    winner = min(close, key=lambda one: (bool(drawback(one)), rank(one)[0], one.estimate.area))
    return [winner, *(one for one in designs if one is not winner)]
