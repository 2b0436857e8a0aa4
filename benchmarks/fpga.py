"""Each architecture on an ECP5-85F beside the direct form, with the instant estimates beside what was measured.

A core with more DSP blocks than the device has is synthesised but cannot be routed. A direct form of over
300 multipliers is only counted.
usage: python benchmarks/fpga.py [PART_OF_A_NAME...]
"""

import sys
from concurrent.futures import ProcessPoolExecutor

from common import SPECS, chosen, heading, row
from linphase.api import design, read_spec, to_verilog
from linphase.synth.estimate import estimate
from linphase.synth.flow import synthesise

DEVICE_DSP_BLOCKS = 156

# (spec, architecture, products): the most DSP blocks and logic cells, and the least MHz.
ROWS = {
    ("narrow", "piecewise", "dsp"): (12, 1600, 135),
    ("narrow", "piecewise", "shift-add"): (0, 2200, 160),
    ("narrow", "blockwise", "auto"): None,
    ("narrow", "ifir", "auto"): None,
    ("narrow", "direct", "dsp"): None,
    ("very_narrow_folded", "piecewise", "auto"): None,
    ("reversed_6", "time-reversed", "auto"): (72, 6000, 60),
    ("reversed_6", "time-reversed", "dsp"): None,
    ("reversed_6", "direct", "auto"): None,
    ("elliptic_squared", "truncated-iir", "dsp"): None,
    ("elliptic_squared", "direct", "dsp"): None,
    ("sharp_wide", "modulated", "auto"): None,
    ("sharp_wide", "masking", "auto"): None,
    ("sharp_wide", "direct", "dsp"): None,
    ("precise", "factored", "dsp"): None,
    ("precise", "direct", "dsp"): None,
}


def measure(key):
    name, architecture, products = key
    result = design(read_spec(SPECS / f"{name}.toml").with_hardware(architecture=architecture, products=products))
    expected = estimate(result, "ecp5")
    if architecture == "direct" and result.structure.multipliers > 300:
        return [*key, f"({expected['dsp']})", "-", f"({expected['flip_flops']})", "-", "-", "estimate only"]
    seen = synthesise(result, to_verilog(result).encode(), "ecp5", route=expected["dsp"] <= DEVICE_DSP_BLOCKS).figures
    close = seen["dsp"] == expected["dsp"] and abs(expected["flip_flops"] / seen["flip_flops"] - 1) <= 0.15
    dsp, logic, mhz = ROWS[key] or (1e9, 1e9, 0)
    met = seen["dsp"] <= dsp and seen["logic"] <= logic and seen.get("fmax_mhz", 0) >= mhz
    return [
        *key,
        f"{seen['dsp']} ({expected['dsp']})",
        seen["logic"],
        f"{seen['flip_flops']} ({expected['flip_flops']})",
        seen["block_ram"],
        seen.get("fmax_mhz", "-"),
        "MISSED TARGET"
        if not met
        else "POOR ESTIMATE"
        if not close
        else "routed"
        if "fmax_mhz" in seen
        else "too large",
    ]


def main():
    heading(
        "Spec", "Architecture", "Products", "DSP (est.)", "Logic", "Flip-flops (est.)", "Block RAM", "MHz", "Result"
    )
    keys, failures = {"-".join(key): key for key in ROWS}, 0
    with ProcessPoolExecutor(2) as pool:
        for cells in pool.map(measure, [keys[name] for name in chosen(keys)]):
            row(*cells)
            failures += cells[-1].isupper()
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
