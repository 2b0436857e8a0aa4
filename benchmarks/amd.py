"""Cores for AMD's devices in Yosys's 7-series cells, beside the multiply-adds that FIR Compiler takes for each job.

The named specs have targets. The seeded jobs have other lengths, ratios and channels. From 300 MHz on, every core must
keep to its family's levels of logic, with no DSP block or block RAM that lacks a register.
usage: python benchmarks/amd.py [PART_OF_A_NAME...]
"""

import math
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy.signal import firwin

from common import SPECS, chosen, heading, measured, row
from linphase.api import design, parse_spec, read_spec
from linphase.design.baseline import plain_direct
from linphase.pipeline.target.devices import DEEP_MHZ, DEVICES

MOST_AREA = {
    "amd_128": math.inf,
    "amd_down_3": 4000,
    "amd_down_8_lanes": 12_000,
    "amd_down_8_long": 10_000,
    "amd_down_2_wide": 6000,
    "amd_lte_up_8": 7500,
    "amd_up_4": math.inf,
}
PAPERS = {"narrow": "piecewise", "sharp_fast": "auto", "reversed_fast": "time-reversed"}
NAMES = [*MOST_AREA, *(f"job-{seed:02}" for seed in range(16)), *(x + y for x in PAPERS for y in ("", ", direct"))]


def job(seed):
    random = np.random.default_rng([27, seed])
    up, down = [(1, 1), (1, 2), (1, 1), (1, 5), (2, 1), (1, 4), (4, 1), (3, 2)][seed % 8]
    length, channels, clocks = (int(random.choice(x)) for x in ([31, 64, 95, 200, 511], [1, 2, 4], [1, 2, 3, 8, 20]))
    target, mhz = [("xilinx", 320), ("xilinx", 400), ("ultrascale+", 491.52)][random.integers(3)]
    taps = firwin(length, 0.8 / max(up, down, 2), window=("kaiser", 8)) * up
    bits = 16 - math.floor(math.log2(taps.max()))
    response = {"kind": "taps", "values": np.round(np.ldexp(taps, bits)).astype(int).tolist(), "fraction_bits": bits}
    response |= {"tolerance": 0, "sample_rate": 1e6 * mhz / clocks / channels / math.ceil(up / down)}
    hardware = {"target": target, "clock": 1e6 * mhz, "products": "dsp" if seed % 3 == 0 else "auto"}
    rate, data = {"interpolate": up, "decimate": down}, {"channels": channels}
    return parse_spec({"response": response, "rate": rate, "data": data, "hardware": hardware})


def spec_of(name):
    if name.startswith("job"):
        return job(int(name[4:]))
    stem, _, direct = name.partition(", ")
    spec = read_spec(SPECS / f"{stem}.toml")
    if stem not in PAPERS:
        return spec
    spec = spec.with_hardware(target="xilinx")
    return plain_direct(spec).with_hardware(products="dsp") if direct else spec.with_hardware(architecture=PAPERS[stem])


def multiply_adds(result):
    """PG149's arithmetic: a multiply-add for each pair of taps and clock, and two blocks each for wide operands."""
    spec, (up, down) = result.spec, result.structure.ratio
    if spec.response.kind != "taps":
        return "-"
    taps, bits = result.structure.coefficients, spec.data.input_bits + 1
    pairs = math.ceil(result.length / up / (2 if min(up, down) == 1 else 1))
    clocks = spec.hardware.clocks_per_sample * down / up
    narrow, wide = sorted((bits, max(map(abs, taps)).bit_length() + 1))
    lanes = min(spec.input_lanes, spec.data.channels)
    return lanes * math.ceil(pairs * spec.input_lanes / lanes / clocks) * (1 + (narrow > 18 or wide > 25))


def measure(name):
    result = design(spec_of(name))
    spec, seen, expected = result.spec, measured(result, "xilinx", route=False), result.estimate
    device, (up, down), mhz = DEVICES[spec.hardware.target], result.structure.ratio, spec.hardware.mhz
    slow = seen["levels"] > device.most_levels or seen["slow_dsp"] or seen["slow_ram"]
    area = device.area(seen)  # the cells are the 7-series', and the weights are the target's
    faults = {
        "TOO DEEP": (mhz or 0) >= DEEP_MHZ and slow,
        "TOO LARGE": area > MOST_AREA.get(name, math.inf),
        "TOO MANY CELLS": name == "amd_128" and (seen["dsp"] > 64 or seen["logic"] > 400),
        "TOO MANY LUTS": name == "amd_up_4" and seen["logic"] > 40 * seen["dsp"],
        "POOR ESTIMATE": abs(expected.logic / seen["logic"] - 1) > 0.15,
    }
    return [
        name,
        f"{result.length} taps, {up}/{down}, {spec.data.channels} × {spec.data.input_bits} bits",
        f"{spec.hardware.target}, {mhz:g}" if mhz else spec.hardware.target,
        spec.hardware.products,
        multiply_adds(result),
        seen["dsp"],
        f"{seen['logic']} ({expected.logic})",
        seen["flip_flops"],
        seen["block_ram"],
        area,
        f"{seen['levels']:g}",
        ", ".join(fault for fault, found in faults.items() if found) or "met",
    ]


def main():
    ours = "DSP", "LUTs (est.)", "Flip-flops", "Block RAM", "Area", "Levels"
    heading("Job", "Filter", "Device, MHz", "Products", "FIR Compiler", *ours, "Result")
    failures = 0
    with ProcessPoolExecutor(2) as pool:
        for cells in pool.map(measure, chosen(NAMES)):
            row(*cells)
            failures += cells[-1] != "met"
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
