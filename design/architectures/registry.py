"""Every architecture by name, and the one way in which each is called."""

from threadpoolctl import threadpool_limits

from linphase.design.architectures import (
    blockwise,
    direct,
    factored,
    ifir,
    masking,
    modulated,
    piecewise,
    time_reversed,
    truncated_iir,
)
from linphase.design.architectures.base import Architecture
from linphase.design.shortfall import Shortfall, contained
from linphase.record import Design
from linphase.spec import Spec
from linphase.support.types import Progress, prefixed, silent

ARCHITECTURES: dict[str, Architecture] = {
    "direct": direct,
    "piecewise": piecewise,
    "blockwise": blockwise,
    "modulated": modulated,
    "time-reversed": time_reversed,
    "truncated-iir": truncated_iir,
    "factored": factored,
    "ifir": ifir,
    "masking": masking,
}


def attempt(name: str, spec: Spec, progress: Progress = silent) -> Design:
    """The checked design of one architecture. Raises `Shortfall` if it has none."""
    # Threads would make sums round differently from one machine to the next, and these matrices are small.
    with threadpool_limits(1), contained():
        result = ARCHITECTURES[name].design(spec, prefixed(name, progress))
        if result.fault:
            raise Shortfall(f"the closest design fails, as {result.fault}", "relax that, or use another architecture")
        return result
