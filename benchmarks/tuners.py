"""Whole down- and up-converters, built with the defaults, verified and measured.

All are routed, except those for the 7-series, which are only mapped.
usage: python benchmarks/tuners.py [PART_OF_A_NAME...]
"""

import sys

from common import OUT, SPECS, chosen, heading, measured
from linphase.report.tuner import tuner_figures
from rates import built, table, verdict

MOST_AREA = {"ddc_hermes": 6000, "ddc_hermes_4": 18_000, "ddc_maia": 2700, "ddc_maia_any": 9000}
MOST_AREA |= {"ddc_hackrf": 4800, "duc_hermes": 4200, "ddc_quarter": 1900, "ddc_lock_in": 3200}
MOST_SECONDS = 45


def measure(name):
    result, seconds, _ = built(SPECS / f"{name}.toml", OUT / name)
    clock, target, tuner = result.spec.hardware.mhz, result.spec.hardware.target, tuner_figures(result)
    seen = measured(result, target, route=target != "xilinx")
    return (
        name,
        target,
        tuner["method"],
        f"-{tuner['worst_spur_db']} / -{tuner['spur_db']:g}" if tuner["worst_spur_db"] else "none",
        f"{seen['area']} / {MOST_AREA[name]}",
        f"{tuner['area_share']:.0%}",
        f"{seen.get('fmax_mhz', '-')} / {clock:g}",
        f"{seconds:.0f}",
        verdict(name, seen, clock, MOST_AREA[name], is_slow_to_build=seconds > MOST_SECONDS),
    )


if __name__ == "__main__":
    heading("Spec", "Device", "Mixer", "Spurs, dBc", "Area / target", "Its share", "MHz / clock", "CPU s", "Result")
    sys.exit(table(measure, chosen(MOST_AREA)))
