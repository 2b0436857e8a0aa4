"""Released functions that only older programs call."""

from contextlib import suppress

from linphase.design.architectures.subfilters import Network, Wiring, best_of
from linphase.design.fir.joint import Joint, Solution
from linphase.design.shortfall import Shortfall
from linphase.record import Design
from linphase.spec import Spec
from linphase.support.types import Parameters


def finish(
    spec: Spec, name: str, joint: Joint, solutions: list[Solution], wiring: Wiring, parameters: Parameters
) -> Design | None:
    """The best design of one network, or `None` if no solution passes once it is rounded."""
    with suppress(Shortfall):
        return best_of(spec, [Network(spec, name, joint, solutions, wiring, parameters)])
    return None
