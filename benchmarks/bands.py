"""A crossover and two slow filters that are mostly memory, each built, verified and routed on its own target.

Each is set beside the estimate of a direct form for the same spec.
usage: python benchmarks/bands.py [PART_OF_A_NAME...]
"""

import math
import sys

from common import OUT, SPECS, chosen, heading, measured
from linphase.api import count, design
from rates import built, table, verdict

MOST_AREA = {"crossover_3": 6500, "ecg_8": math.inf, "drift_8": 9500}
MOST_SECONDS = 30


def measure(name):
    result, seconds, _ = built(SPECS / f"{name}.toml", OUT / name)
    hardware = result.spec.hardware
    seen, direct = measured(result, hardware.target), design(result.spec.with_hardware(architecture="direct"))
    return (
        name,
        hardware.target,
        result.architecture,
        f"{result.delay:g}",
        f"{count(result).memory_bits:,}",
        seen["block_ram"],
        seen.get("spram", "-"),
        f"{seen['area']} ({result.estimate.area})",
        f"({direct.estimate.area})",
        f"{seen['fmax_mhz']} / {hardware.mhz:g}",
        f"{seconds:.0f}",
        verdict(name, seen, hardware.mhz, MOST_AREA[name], is_slow_to_build=seconds > MOST_SECONDS),
    )


if __name__ == "__main__":
    memory = "Memory bits", "Block RAM", "SPRAM"
    heading(
        "Spec", "Device", "Chosen", "Delay", *memory, "Area (est.)", "Direct form", "MHz / clock", "CPU s", "Result"
    )
    sys.exit(table(measure, chosen(MOST_AREA)))
