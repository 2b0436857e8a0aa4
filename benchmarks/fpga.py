"""Cores routed on an ECP5-85F, each against its target, with the estimates for it and for its direct form.

usage: python benchmarks/fpga.py [PART_OF_A_NAME...]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

from common import SPECS, chosen, heading, measured, row
from linphase.api import design, read_spec
from linphase.design.baseline import direct_form


class Case(NamedTuple):
    """A spec with some keys of `[hardware]` changed, and the most or the least that each figure may be."""

    spec: str
    hardware: dict
    dsp: int | None = None
    area: int | None = None
    mhz: float | None = None
    seeds: int = 1


CASES = [
    Case("narrow_100mhz", {}, area=1800),
    Case("narrow_200mhz", {}, area=3200),
    Case("radio_channel", {}, area=4600),
    Case("mild_y1", {}, area=1100),
    Case("mild_y2", {}, area=1450),
    Case("if_filter", {}),
    Case("stereo_audio", {}),
    Case("telephone", {}),
    Case("reversed_fast", {}, area=9000, seeds=3),
    Case("sharp_fast", {}, area=25_000, seeds=2),
    Case("sharp_wide", {"architecture": "modulated", "minimize": "area"}, dsp=58, mhz=100, seeds=3),
    Case("elliptic_squared", {"architecture": "truncated-iir", "minimize": "area"}, dsp=90, mhz=60, seeds=3),
    Case("narrow", {"architecture": "piecewise", "products": "dsp"}, dsp=12, mhz=135),
    Case("narrow", {"architecture": "direct", "products": "dsp"}),
    Case("very_narrow_folded", {"architecture": "piecewise"}),
    Case("very_narrow_folded", {"architecture": "direct"}),
    Case("precise", {"architecture": "factored", "clocks_per_sample": 64}),
    Case("narrow_1gsps", {}, area=20_000),
    Case("lock_in", {}, area=4000),
]


def title(case):
    return ", ".join([case.spec, *(f"{key} {value}" for key, value in case.hardware.items() if key != "architecture")])


def measure(case):
    result = design(read_spec(SPECS / f"{case.spec}.toml").with_hardware(**case.hardware))
    runs, direct = [measured(result, seed=seed + 1) for seed in range(case.seeds)], direct_form(result)
    seen, clock = runs[0], case.mhz or result.spec.hardware.mhz
    met = all(most is None or seen[figure] <= most for figure, most in (("dsp", case.dsp), ("area", case.area)))
    met &= all(run["fmax_mhz"] >= (clock or 0) for run in runs)
    return (
        title(case),
        result.architecture,
        result.multipliers,
        seen["dsp"],
        seen["block_ram"],
        f"{seen['area']} ({result.estimate.area})",
        ", ".join(str(run["fmax_mhz"]) for run in runs) + f" / {clock or '-'}",
        *((direct.multipliers, f"({direct.estimate.area})") if direct else "--"),
        "met" if met else "MISSED TARGET",
    )


def main():
    cases = {f"{title(case)} {case.hardware.get('architecture', 'auto')}": case for case in CASES}
    ours = "Multipliers", "DSP", "RAM", "Area (est.)", "MHz / target"
    heading("Spec", "Architecture", *ours, "Direct form: multipliers", "(area)", "Result")
    failures = 0
    with ProcessPoolExecutor(2) as pool:
        for cells in pool.map(measure, [cases[name] for name in chosen(cases)]):
            row(*cells)
            failures += cells[-1].isupper()
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
