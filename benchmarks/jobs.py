"""Does `auto` choose well, and is the model right? Seeded, ordinary jobs that the model was not fitted to.

Each job gives a sample rate and a clock, and leaves the rest to the defaults. The chosen core is routed on the ECP5.
With --rivals, so is every other architecture whose estimate is under `NEAR` times the chosen core's
routed area: one further off could be a tenth smaller only if its estimate were out by more than any yet measured.
Five of the jobs are also built for the Gowin GW2A and routed there, without rivals.
usage: python benchmarks/jobs.py [--rivals] [PART_OF_A_NAME...]
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from common import chosen, heading, measured, row
from linphase.api import design, explore, parse_spec
from linphase.design.baseline import direct_form

NEAR = 1.2

# Sample rates in Hz, clocks in MHz, word lengths and numbers of channels.
FIELDS = {
    "audio": ([8e3, 16e3, 44.1e3, 48e3, 96e3], [12.288, 24.576, 49.152, 100], [16, 16, 24], [1, 2, 2, 8]),
    "biomedical": ([500, 1e3, 2e3, 30e3], [4, 12, 25], [12, 16, 24], [1, 3, 8, 32]),
    "radio": ([1.92e6, 7.68e6, 20e6, 30.72e6, 61.44e6, 100e6], [61.44, 100, 122.88, 150], [12, 14, 16], [1, 2]),
}
COUNTS = {"audio": 6, "biomedical": 5, "radio": 9}
JOBS = [f"{field}-{index}" for field, count in COUNTS.items() for index in range(count)]
JOBS += [f"{name} on gowin" for name in ("audio-1", "biomedical-4", "radio-0", "radio-4", "radio-7")]


def tables_of(name):
    name, _, target = name.partition(" on ")
    field, _, index = name.partition("-")
    random = np.random.default_rng([list(FIELDS).index(field), int(index)])
    while True:
        rate, mhz, bits, channels = (random.choice(options).item() for options in FIELDS[field])
        if 1 <= mhz * 1e6 / (rate * channels) <= 10_000:
            break
    edge = rate * 10 ** random.uniform(-1.8, -0.5)
    gap = min(max(edge * random.uniform(0.15, 0.8), rate / 150), rate / 12)
    edges = {
        "lowpass": {"passband": edge, "stopband": edge + gap},
        "highpass": {"passband": edge + gap, "stopband": edge},
        "bandpass": {"passband": [edge, 1.3 * edge], "stopband": [edge - 0.8 * gap, 1.3 * edge + gap]},
    }
    kind = str(random.choice(list(edges), p=[0.7, 0.1, 0.2]))
    ripples = {
        "passband_ripple_db": random.choice([0.05, 0.1, 0.5]).item(),
        "stopband_attenuation_db": min(random.choice([50, 60, 70, 80, 96]).item(), 5 * bits),
    }
    response = {"kind": kind, "sample_rate": rate, **edges[kind], **ripples}
    data = {"input_bits": bits, "output_bits": bits, "channels": channels}
    return {"response": response, "data": data, "hardware": {"clock": mhz * 1e6, "target": target or "ecp5"}}


def job(name):
    return parse_spec(tables_of(name))


def measure(name, *, with_rivals):
    spec, start = job(name), time.process_time()
    result = design(spec)
    seconds, seen, mhz = time.process_time() - start, measured(result, spec.hardware.target), spec.hardware.mhz
    others = explore(spec).designs if with_rivals and spec.hardware.target == "ecp5" else [direct_form(result)]
    rivals = {one.architecture: one for one in others if one and one.architecture != result.architecture}
    near = NEAR * seen["area"] * with_rivals
    routed = {key: measured(one) for key, one in rivals.items() if one.estimate.area < near}
    areas = {key: figures["area"] for key, figures in routed.items() if figures["fmax_mhz"] >= mhz}
    direct = areas.get("direct", f"({rivals['direct'].estimate.area})" if "direct" in rivals else "-")
    faults = {
        "TOO SLOW": seen["fmax_mhz"] < mhz,
        "POOR ESTIMATE": abs(result.estimate.area / seen["area"] - 1) > 0.15,
        "POOR CHOICE": any(seen["area"] > area * (1 if key == "direct" else 1.1) for key, area in areas.items()),
    }
    data = spec.data
    return [
        name,
        f"{spec.response.kind}, {data.channels} × {data.input_bits} bits",
        spec.hardware.clocks_per_sample,
        result.architecture,
        f"{seen['area']} ({result.estimate.area})",
        f"{seen['fmax_mhz']} / {mhz:g}",
        direct,
        ", ".join(f"{key} {area}" for key, area in areas.items() if key != "direct") or "-",
        f"{seconds:.0f}",
        ", ".join(fault for fault, found in faults.items() if found) or "met",
    ]


def main():
    titles = "Chosen", "Area (est.)", "MHz / clock", "Direct form", "Routed rivals", "CPU s", "Result"
    heading("Job", "Filter", "Clocks", *titles)
    failures = 0
    with ProcessPoolExecutor(2) as pool:
        for cells in pool.map(partial(measure, with_rivals="--rivals" in sys.argv), chosen(JOBS)):
            row(*cells)
            failures += cells[-1] != "met"
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
