"""Multipliers, adders and storage of a design."""

from dataclasses import dataclass

from linphase.record import Design


@dataclass(frozen=True)
class Counts:
    """A core's cells before synthesis, with the handshake, the address counters and the optional ports."""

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
    cells = design.cost
    return Counts(
        multipliers=design.multipliers,
        physical_multipliers=cells.multiplier_cells,
        adders=cells.adders,
        register_bits=cells.register_bits,
        memory_bits=cells.memory_bits,
        delay_samples=int(design.delay) if design.delay % 1 == 0 else design.delay,
        latency_clocks=design.timed.latency,
    )
