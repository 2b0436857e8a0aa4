"""Has the planner holes? A hundred seeded, ordinary jobs over all targets, kinds and ratios, with the defaults.

No job may take over 30 s. None may be refused or too large for its device, if the direct form would do at a clock
10% lower. And a clock 5% higher, with the same clocks a sample, may not add more than half to the area.
usage: python benchmarks/holes.py [FIRST [COUNT]]
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from common import heading, row
from linphase.api import UnmetSpecError, design, parse_spec
from linphase.design.ranking import drawback
from linphase.report.rates import chain_title

MOST_SECONDS, MOST_GROWTH = 30, 1.5
MHZ = {"ecp5": [50, 100, 125], "ice40": [12, 24, 48], "gowin": [27, 54, 100], "xilinx": [100, 200, 250, 350]}
MHZ["ultrascale+"] = [245.76, 491.52]
RATIOS = [(1, 1)] * 4 + [(1, 2), (1, 5), (1, 12), (1, 64), (1, 250), (2, 1), (8, 1), (25, 1), (2, 3), (3, 125), (5, 4)]


def tables_of(seed, faster=1):
    """A job. With a clock so much `faster`, its rates are too, so that only the time of a clock changes."""
    random = np.random.default_rng([30, seed])
    target, (up, down) = list(MHZ)[seed % len(MHZ)], RATIOS[random.integers(len(RATIOS))]
    clock, channels, bits = (random.choice(x).item() for x in (MHZ[target], [1, 1, 2, 2, 4], [12, 14, 16, 16, 24]))
    clocks = random.choice([1, 2, 4, 10, 40, 500][2 * (target == "ice40") :]).item() * channels * -(-up // down)
    rate = 1e6 * clock * faster / clocks
    nyquist = rate * min(up / down, 1) / 2
    edge = nyquist * (random.uniform(0.4, 0.8) if up != down else 10 ** random.uniform(-1.4, -0.2))
    gap = min(max(edge * random.uniform(0.15, 0.6), nyquist / 60), nyquist - edge)
    edges = {
        "lowpass": (edge, edge + gap),
        "bandpass": ([0.7 * edge, edge], [max(0.7 * edge - gap, 0.1 * edge), edge + gap]),
        "highpass": (edge + gap, edge),
        "bandstop": ([max(0.7 * edge - gap, 0.1 * edge), edge + gap], [0.7 * edge, edge]),
    }
    kind = str(random.choice(list(edges), p=[0.5, 0.2, 0.2, 0.1] if up == down else [0.85, 0.15, 0, 0]))
    response = {
        "kind": kind,
        "sample_rate": rate,
        **dict(zip(("passband", "stopband"), edges[kind], strict=True)),
        "passband_ripple_db": random.choice([0.05, 0.1, 0.5]).item(),
        "stopband_attenuation_db": min(random.choice([50, 60, 70, 80, 96]).item(), 5 * bits),
    }
    data = {"input_bits": bits, "output_bits": max(bits, 16), "channels": channels}
    hardware = {"clock": 1e6 * clock * faster, "target": target}
    return {"response": response, "rate": {"interpolate": up, "decimate": down}, "data": data, "hardware": hardware}


def usable(spec):
    """The design, or `None` if the spec is refused or its core does not fit the device."""
    try:
        result = design(spec)
    except UnmetSpecError:
        return None
    return None if drawback(result) else result


def measure(seed):
    spec, start = parse_spec(tables_of(seed)), time.process_time()
    result, seconds = usable(spec), time.process_time() - start
    hurried = result and usable(parse_spec(tables_of(seed, 1.05)))
    slower = parse_spec(tables_of(seed, 0.9)).with_hardware(architecture="direct")
    faults = {
        "SLOW": seconds > MOST_SECONDS,
        "HOLE": not result and usable(slower),
        "CLIFF": result and (not hurried or hurried.estimate.area > MOST_GROWTH * result.estimate.area),
    }
    return [
        seed,
        f"{spec.response.kind}, {spec.rate.ratio}, {spec.data.channels} × {spec.data.input_bits} bits",
        f"{spec.hardware.target}, {spec.hardware.mhz:g}",
        spec.hardware.clocks_per_sample,
        chain_title(result) if result else "refused",
        *(one.estimate.area if one else "-" for one in (result, hurried)),
        f"{seconds:.1f}",
        ", ".join(fault for fault, found in faults.items() if found) or "met",
    ]


def main(first=0, count=100):
    heading("Seed", "Filter", "Target, MHz", "Clocks", "Chosen", "Area", "At 5% more", "CPU s", "Result")
    failures = 0
    with ProcessPoolExecutor(2) as pool:
        for cells in pool.map(measure, range(int(first), int(first) + int(count))):
            row(*cells)
            failures += cells[-1] != "met"
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
