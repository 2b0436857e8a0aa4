"""The direct form that a design is compared with."""

from linphase.design.architectures.direct import DirectPins
from linphase.design.architectures.registry import attempt
from linphase.design.fir.exchange import DEEP
from linphase.design.fir.symmetry import estimate_order
from linphase.design.shortfall import Shortfall
from linphase.record import Design
from linphase.spec.traced import TracedMask
from linphase.support.types import Progress, silent


def direct_form(design: Design, progress: Progress = silent) -> Design | None:
    """The best direct form for the same response and data, or `None` if it is too long to design."""
    if design.architecture == "direct":
        return design
    mask = design.spec.response.mask()
    if not isinstance(mask, TracedMask) and estimate_order(mask) > (9000 if mask.finest >= DEEP else 2000):
        return None  # it would take longer than the core itself, only to fill a column of the report
    spec = design.spec.with_hardware(architecture="direct", direct=DirectPins())
    unbounded = spec.model_copy(update={"hardware": spec.hardware.model_copy(update={"max_delay": None})})
    try:
        return attempt("direct", unbounded, progress)
    except Shortfall:
        return None
