"""Cores whose ratio is chosen at run time, measured beside the largest fixed core among their ratios.

Of a long range, eight evenly spaced ratios are designed as fixed cores. The one with the largest estimate is measured.
All are routed, except those for the 7-series, which are only mapped.
usage: python benchmarks/several.py [PART_OF_A_NAME...]
"""

import sys
from contextlib import suppress

from common import OUT, SPECS, chosen, heading, measured
from linphase.api import UnmetSpecError, design, parse_spec
from rates import MOST_MEGABYTES, MOST_SECONDS, built, table, verdict

MOST_AREA = {"select_32": 1750, "select_up_32": 2300, "select_1600": 5500, "select_4096": 7000}
MOST_AREA |= {"select_microphones": 4700, "strobe_32": 1750, "any_320": 8000, "any_up_320": 5000, "octaves": 4000}
MOST_AREA |= {"select_48k": 4000}


def fixed_cores(spec):
    several, tables = spec.rate.programmable, spec.model_dump(exclude_none=True)
    for ratio in sorted(several.ratios)[:: -(-len(several.ratios) // 8)]:
        if ratio != several.other:
            fixed = tables | {"rate": tables["rate"] | {several.key: ratio}}
            if output_rate := fixed["rate"].pop("output_rate", None):
                up, down = (fixed["rate"][key] for key in ("interpolate", "decimate"))
                fixed["response"] = tables["response"] | {"sample_rate": output_rate * down / up}
            with suppress(UnmetSpecError):
                yield ratio, design(parse_spec(fixed))


def measure(name):
    result, seconds, megabytes = built(SPECS / f"{name}.toml", OUT / name)
    ratio, largest = max(fixed_cores(result.spec), key=lambda pair: pair[1].estimate.area)
    clock, target = result.spec.hardware.mhz, result.spec.hardware.target
    seen, fixed = (measured(one, target, route=target != "xilinx") for one in (result, largest))
    return (
        name,
        result.spec.rate.programmable,
        ", ".join(one.title for one in result.programmable.stages),
        f"{seen['area']} / {MOST_AREA[name]}",
        f"{fixed['area']} at {ratio}",
        f"{seen.get('fmax_mhz', '-')} / {clock:g}",
        f"{seconds:.0f}",
        f"{megabytes:.0f}",
        verdict(
            name, seen, clock, MOST_AREA[name], is_slow_to_build=seconds > MOST_SECONDS or megabytes > MOST_MEGABYTES
        ),
    )


if __name__ == "__main__":
    heading("Spec", "Ratios", "Stages", "Area / target", "Largest fixed core", "MHz / clock", "CPU s", "MB", "Result")
    sys.exit(table(measure, chosen(MOST_AREA)))
