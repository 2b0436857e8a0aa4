"""One narrow lowpass at 125 MHz on 1 to 16 lanes, beside its direct form. Its area must grow no faster than the lanes.

The figures are estimates, unless `route` is given, which takes about half an hour.
usage: python benchmarks/lanes.py [route]
"""

import sys
from dataclasses import asdict

from common import heading, measured, row
from linphase.api import design, parse_spec

RESPONSE = {"kind": "lowpass", "passband": 0.025, "stopband": 0.05, "passband_ripple": 0.01, "stopband_ripple": 0.001}
HARDWARE = {"clock": "125 MHz", "clocks_per_sample": 1}


def main(route=False):
    names, areas = ("piecewise", "ifir", "direct"), {}
    cores = [design(parse_spec({"response": RESPONSE, "hardware": HARDWARE | {"architecture": one}})) for one in names]
    heading("Lanes", *(f"{name}: {figure}" for name in names for figure in ("area", "MHz")))
    for lanes in (1, 2, 4, 8, 16):
        wide = [core.changed(spec=core.spec.with_hardware(lanes=lanes)) for core in cores]
        figures = [measured(one) if route and one.architecture != "direct" else asdict(one.estimate) for one in wide]
        areas[lanes] = min(one["area"] for one in figures[:-1])
        row(lanes, *(one[figure] for one in figures for figure in ("area", "fmax_mhz")))
    return any(area > lanes * areas[1] for lanes, area in areas.items())


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
