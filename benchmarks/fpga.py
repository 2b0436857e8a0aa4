"""Each architecture on an ECP5-85F beside the direct form, with the instant estimates beside what was measured.

A core with more DSP blocks than the device has is synthesised but cannot be routed. One with several times as many
is only counted, so those specs have rows with shared multipliers too, where both sides fit.
usage: python benchmarks/fpga.py [PART_OF_A_NAME...]
"""

import sys
from concurrent.futures import ProcessPoolExecutor

from common import SPECS, chosen, heading, row
from linphase.api import design, read_spec, to_verilog
from linphase.synth.estimate import estimate
from linphase.synth.flow import synthesise
from linphase.synth.targets import TARGETS

DEVICE_DSP_BLOCKS = TARGETS["ecp5"].capacity["dsp"]

# (spec, clocks a sample, architecture, products): the most DSP blocks and logic cells, and the least MHz.
ROWS = {
    ("narrow", 1, "piecewise", "dsp"): (12, 1600, 135),
    ("narrow", 1, "piecewise", "shift-add"): (0, 2200, 160),
    ("narrow", 1, "blockwise", "auto"): None,
    ("narrow", 1, "ifir", "auto"): None,
    ("narrow", 1, "direct", "dsp"): None,
    ("narrow", 1, "direct", "shift-add"): None,
    ("very_narrow_folded", 16, "piecewise", "auto"): None,
    ("very_narrow_folded", 16, "direct", "auto"): None,
    ("very_narrow_folded", 512, "piecewise", "auto"): None,
    ("very_narrow_folded", 512, "direct", "auto"): None,
    ("reversed_6", 1, "time-reversed", "auto"): (72, 6000, 60),
    ("reversed_6", 1, "time-reversed", "dsp"): (72, 6000, 60),
    ("reversed_6", 1, "direct", "auto"): None,
    ("elliptic_squared", 1, "truncated-iir", "auto"): None,
    ("elliptic_squared", 1, "direct", "auto"): None,
    ("elliptic_squared", 64, "truncated-iir", "auto"): None,
    ("elliptic_squared", 64, "direct", "auto"): None,
    ("sharp_wide", 1, "modulated", "auto"): None,
    ("sharp_wide", 1, "masking", "auto"): None,
    ("sharp_wide", 1, "direct", "dsp"): None,
    ("sharp_wide", 64, "modulated", "auto"): None,
    ("sharp_wide", 64, "masking", "auto"): None,
    ("sharp_wide", 64, "direct", "auto"): None,
    ("precise", 1, "factored", "dsp"): None,
    ("precise", 1, "direct", "dsp"): None,
    ("precise", 64, "factored", "auto"): None,
    ("precise", 64, "direct", "auto"): None,
}

# These fit the device, but nextpnr has routed only half of their wires after 45 minutes.
CONGESTED = {("precise", 64, "factored", "auto")}


def outcome(seen, expected, target):
    """In capitals if it is a failure."""
    if target and (seen["dsp"] > target[0] or seen["logic"] > target[1] or seen["fmax_mhz"] < target[2]):
        return "MISSED TARGET"
    if seen["dsp"] != expected["dsp"] or abs(expected["flip_flops"] / seen["flip_flops"] - 1) > 0.15:
        return "POOR ESTIMATE"
    if seen["dsp"] > DEVICE_DSP_BLOCKS:
        return "too large"
    return "routed" if "fmax_mhz" in seen else "congested"


def measure(key):
    name, clocks, architecture, products = key
    hardware = {"architecture": architecture, "products": products, "clocks_per_sample": clocks}
    result = design(read_spec(SPECS / f"{name}.toml").with_hardware(**hardware))
    expected = estimate(result, "ecp5")
    if expected["dsp"] > 4 * DEVICE_DSP_BLOCKS:
        return [*key, f"({expected['dsp']})", "-", f"({expected['flip_flops']})", "-", "-", "estimate only"]
    route = expected["dsp"] <= DEVICE_DSP_BLOCKS and key not in CONGESTED
    seen = synthesise(result, to_verilog(result).encode(), "ecp5", route=route).figures
    dsp, flip_flops = (f"{seen[figure]} ({expected[figure]})" for figure in ("dsp", "flip_flops"))
    mhz = seen.get("fmax_mhz", "-")
    return [*key, dsp, seen["logic"], flip_flops, seen["block_ram"], mhz, outcome(seen, expected, ROWS[key])]


def main():
    figures = "DSP (est.)", "Logic", "Flip-flops (est.)", "Block RAM", "MHz"
    heading("Spec", "Clocks", "Architecture", "Products", *figures, "Result")
    keys, failures = {"-".join(map(str, key)): key for key in ROWS}, 0
    with ProcessPoolExecutor(2) as pool:
        for cells in pool.map(measure, [keys[name] for name in chosen(keys)]):
            row(*cells)
            failures += cells[-1].isupper()
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
