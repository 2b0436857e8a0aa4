"""One narrow lowpass at 125 MHz on 1 to 16 lanes, routed, beside the estimate for its direct form.

Each core must reach the clock, in an area that is no more than that of one lane times the lanes.
usage: python benchmarks/lanes.py [LANES...]
"""

import sys
from concurrent.futures import ProcessPoolExecutor

from common import heading, measured, row
from linphase.api import design, parse_spec
from linphase.design.baseline import direct_form

RESPONSE = {"kind": "lowpass", "passband": 0.025, "stopband": 0.05, "passband_ripple": 0.01, "stopband_ripple": 0.001}
MHZ = 125


def measure(lanes):
    hardware = {"clock": f"{MHZ} MHz", "clocks_per_sample": 1, "lanes": lanes}
    result = design(parse_spec({"response": RESPONSE, "hardware": hardware}))
    return result.architecture, result.estimate, measured(result), direct_form(result).estimate


def main(counts):
    heading("Lanes", "Chosen", "Area (est.)", "For each lane", "MHz", "Direct form: (area)", "(MHz)", "Result")
    failures, most = 0, None
    with ProcessPoolExecutor(2) as pool:
        for lanes, (name, expected, seen, direct) in zip(counts, pool.map(measure, counts), strict=True):
            each = seen["area"] / lanes
            met = each <= (most := most or each) and seen["fmax_mhz"] >= MHZ
            ours = f"{seen['area']} ({expected.area})", round(each), seen["fmax_mhz"]
            row(lanes, name, *ours, f"({direct.area})", f"({direct.fmax_mhz})", "met" if met else "MISSED TARGET")
            failures += not met
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main([int(lanes) for lanes in sys.argv[1:]] or [1, 2, 4, 8, 16]))
