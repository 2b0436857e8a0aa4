"""Multipliers, adders and storage, for a design and for the direct form that it competes with."""

from dataclasses import dataclass

from linphase.design.architectures.registry import attempt
from linphase.design.fir.exchange import DEEP
from linphase.design.fir.symmetry import estimate_order
from linphase.design.shortfall import Shortfall
from linphase.pipeline import cost
from linphase.record import Design
from linphase.spec.pins import DirectPins
from linphase.spec.traced import TracedMask
from linphase.support.types import Progress, silent


@dataclass(frozen=True)
class Counts:
    """A core as its Verilog stands, before synthesis, with the handshake and the address counters."""

    multipliers: int
    """Products a sample by anything other than 0 or ± a power of two, however they are built."""
    physical_multipliers: int
    """`*` operators. The other products are shifts and adds, and count under `adders`."""
    adders: int
    register_bits: int
    memory_bits: int
    delay_samples: float
    latency_clocks: int


def count(design: Design) -> Counts:
    cells = cost(design.pipeline)
    return Counts(
        multipliers=design.structure.multipliers,
        physical_multipliers=cells.multiplier_cells,
        adders=cells.adders,
        register_bits=cells.register_bits,
        memory_bits=cells.memory_bits,
        delay_samples=int(design.delay) if design.delay % 1 == 0 else design.delay,
        latency_clocks=design.pipeline.latency,
    )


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
