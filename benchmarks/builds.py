"""Builds and verifies every example and the benchmark specs that no other script does, against its target.

usage: python benchmarks/builds.py [PART_OF_A_NAME...]
"""

import json
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import amd
import bands
import rates
import several
import tuners
from common import OUT, ROOT, SPECS, chosen, heading, linphase, row
from linphase.support.atomic import write_files

CLOCKED = ["radio_channel", "stereo_audio", "telephone", "narrow_100mhz", "narrow_200mhz", "mild_y1", "mild_y2"]


class Case(NamedTuple):
    """A spec with some keys of `[hardware]` changed, and the most multipliers and seconds that it may take."""

    spec: str
    architecture: str | None = "auto"
    most: int | None = None
    paper: int | str | None = None
    """The multipliers of the published design."""
    seconds: int | None = None
    hardware: str = ""
    products: float | None = None
    """The most for each input, where the rate changes inside."""


REVERSED = zip([15, 21, 21, 27, 33, 21, 15, 39, 15], [15, 21, 21, 28, 33, 21, 15, 39, 15], strict=True)
CASES = [
    Case("narrow", most=12, seconds=60, products=3),
    Case("very_narrow", most=14, seconds=60, products=1),
    Case("sharp_wide", "multirate", products=50),
    Case("lock_in"),
    Case("narrow_8_channels", most=12),
    Case("very_narrow_folded", most=14),
    Case("narrow", "direct", 109, 109, 60),
    Case("narrow", "piecewise", 12, 22, 60),
    Case("very_narrow", "piecewise", 14, 34, 60),
    Case("narrow_sliced", "piecewise", 22, 22, 60),
    Case("differentiator", "piecewise", 12, 22, 60),
    Case("hilbert", "piecewise", 40, 48, 240),
    Case("lock_in", "piecewise"),
    Case("narrow", "blockwise", 29, 29, 60),
    Case("differentiator", "blockwise", 29, None, 60),
    Case("sharp_wide", "modulated", 60, None, 240),
    Case("sharp_wide", "modulated", paper="37 + 41 complex", hardware='modulated.form = "recursion"'),
    Case("sharp_wide", "modulated", hardware='minimize = "area"'),
    *(Case(f"reversed_{number}", "time-reversed", *counts, 60) for number, counts in enumerate(REVERSED, 1)),
    Case("reversed_4", "time-reversed", 35, hardware="max_delay = 3500"),
    Case("reversed_6", "time-reversed", 24, hardware="max_delay = 400"),
    Case("reversed_fast", "time-reversed", seconds=60),
    Case("elliptic_squared", "truncated-iir", 48, "about 42", 60),
    Case("elliptic_squared", "truncated-iir", hardware='minimize = "area"'),
    Case("kay", most=2, paper=2, seconds=60),
    Case("precise", "factored", 161, 161, 60),
    Case("tilt", "factored", 160),
    Case("narrow", "ifir", 24, 24),
    Case("very_narrow", "ifir", 44, 44),
    Case("sharp_wide", "masking", 107, "94 to 168"),
    Case("hilbert", "masking", 107, 213),
    Case("sharp_wide", most=33),
    Case("precise", most=45),
    Case("sharp_fast"),
    Case("narrow_1gsps"),
    Case("down_8_wideband", most=56),
    Case("if_filter", seconds=20),
    *(Case(name, seconds=30) for name in CLOCKED),
]
MOST_MEGABYTES = 1000


def spec_file(name, case):
    """The spec itself, or a copy with the case's own keys, which is for specs that have no `[hardware]` table."""
    path = (SPECS if case.architecture else ROOT / "examples") / f"{case.spec}.toml"
    if not case.hardware:
        return path
    write_files(OUT, {f"{name}.toml": f"{path.read_text()}\n[hardware]\n{case.hardware}\n"})
    return OUT / f"{name}.toml"


def measure(name, case):
    folder, title = OUT / name, ", ".join(filter(None, [case.spec, case.hardware]))
    choice = ["--architecture", case.architecture] if case.architecture else []
    status, seconds, megabytes, printed = linphase(
        "build", spec_file(name, case), "-o", folder, "--jobs", 1, *choice, cpu=True
    )
    if status:
        print(printed, file=sys.stderr)
        return [title, case.architecture, *["-"] * 7, "NOT BUILT"]
    report = json.loads((folder / "report.json").read_text())
    status, _, _, printed = linphase("verify", folder)
    if status:
        print(printed, file=sys.stderr)
    figures = report["multipliers"], report["products_per_input"], seconds, megabytes
    limits = case.most, case.products, case.seconds, MOST_MEGABYTES
    met = all(most is None or figure <= most for figure, most in zip(figures, limits, strict=True))
    return [
        title,
        report["architecture"] + " (auto)" * (case.architecture == "auto"),
        f"{report['multipliers']}" + f" ({report['products_per_input']:.3g})" * bool(report["stages"]),
        case.most or (f"({case.products})" if case.products else "-"),
        case.paper or "-",
        report["direct_form_multipliers"],
        report["delay_samples"],
        f"{seconds:.0f}",
        f"{megabytes:.0f}",
        "MISMATCH" if status else "verified" if met else "OVER TARGET",
    ]


def main():
    elsewhere = {*rates.TARGETS, *several.MOST_AREA, *amd.MOST_AREA, *bands.MOST_AREA, *tuners.MOST_AREA}
    assert {case.spec for case in CASES} | elsewhere == {path.stem for path in SPECS.glob("*.toml")}
    jobs = {"-".join([case.spec, case.architecture, *re.findall(r"\w+", case.hardware)]): case for case in CASES}
    jobs |= {f"example-{path.stem}": Case(path.stem, None) for path in sorted(ROOT.glob("examples/*.toml"))}
    titles = "Multipliers", "Target", "In the paper", "Direct form", "Delay", "CPU s", "MB", "Result"
    heading("Spec", "Architecture", *titles)
    failures = 0
    with ThreadPoolExecutor(2) as pool:
        for cells in pool.map(lambda name: measure(name, jobs[name]), chosen(jobs)):
            row(*cells)
            failures += cells[-1] != "verified"
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
