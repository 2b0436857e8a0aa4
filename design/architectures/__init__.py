"""The architectures, and the choice between them."""

from threadpoolctl import threadpool_limits

from linphase.design.architectures import direct, piecewise, time_reversed, truncated_iir
from linphase.design.architectures.base import Architecture, Shortfall, rank
from linphase.design.errors import UnmetSpecError
from linphase.design.record import Design
from linphase.design.spec import Spec
from linphase.design.types import Progress, silent

ARCHITECTURES: dict[str, Architecture] = {
    "direct": direct,
    "piecewise": piecewise,
    "time-reversed": time_reversed,
    "truncated-iir": truncated_iir,
}


def design(spec: Spec, progress: Progress = silent) -> Design:
    """Design and quantise a core. Raises `UnmetSpecError`, with the closest result, if none meets `spec`."""
    chosen = spec.hardware.architecture
    designs, reasons = [], []
    for name in ARCHITECTURES if chosen == "auto" else [chosen]:
        if chosen == "auto" and (reason := ARCHITECTURES[name].hopeless(spec)):
            reasons.append(f"{name}: {reason}.")
            continue
        try:
            designs.append(attempt(name, spec, progress))
        except Shortfall as shortfall:
            reasons.append(f"{name}: {shortfall}")
    if not designs:
        raise UnmetSpecError("\n  ".join([f"No core meets the spec of {spec.name}.", *reasons]))
    return min(designs, key=rank)


def attempt(name: str, spec: Spec, progress: Progress = silent) -> Design:
    """The checked design of one architecture."""
    # Threads would make sums round differently from one machine to the next, and these matrices are small.
    with threadpool_limits(1):
        result = ARCHITECTURES[name].design(spec, progress)
        if result.fault:
            raise Shortfall(f"the closest design fails, as {result.fault}", "relax that, or use another architecture")
        return result
