"""Builds and verifies every example and every benchmark spec that rates.py does not, against its target.

usage: python benchmarks/builds.py [PART_OF_A_NAME...]
"""

import json
import sys
from concurrent.futures import ThreadPoolExecutor

import rates
from common import OUT, ROOT, SPECS, chosen, heading, linphase, row

CLOCKED = ["radio_channel", "stereo_audio", "telephone", "narrow_100mhz", "narrow_200mhz"]

# (spec, architecture): the most multipliers, and the most seconds to build.
TARGETS = {
    ("narrow", "auto"): (12, 60),
    ("very_narrow", "auto"): (14, 60),
    ("narrow_sliced", "piecewise"): (22, 60),
    ("narrow", "direct"): (109, 60),
    ("narrow_8_channels", "auto"): (12, None),
    ("very_narrow_folded", "auto"): (14, None),
    ("differentiator", "piecewise"): (12, 60),
    ("hilbert", "piecewise"): (40, 240),
    ("narrow", "blockwise"): (29, 60),
    ("differentiator", "blockwise"): (29, 60),
    ("sharp_wide", "modulated"): (60, 240),
    **{
        (f"reversed_{number}", "time-reversed"): (most, 60)
        for number, most in enumerate([15, 21, 21, 27, 33, 21, 15, 39, 15], 1)
    },
    ("elliptic_squared", "truncated-iir"): (48, 60),
    ("kay", "auto"): (2, 60),
    ("precise", "factored"): (161, 60),
    ("narrow", "ifir"): (24, None),
    ("very_narrow", "ifir"): (44, None),
    ("sharp_wide", "masking"): (107, None),
    ("reversed_fast", "time-reversed"): (None, 60),
    ("sharp_fast", "auto"): (None, None),
    ("narrow_1gsps", "auto"): (None, None),
    ("down_8_wideband", "auto"): (56, None),
    ("sharp_wide", "auto"): (33, None),
    ("precise", "auto"): (45, None),
    **{(name, "auto"): (None, 30) for name in CLOCKED},
}
MOST_MEGABYTES = 1000


def measure(name, spec, architecture, most, most_seconds):
    folder = OUT / name
    choice = ["--architecture", architecture] if architecture else []
    status, seconds, megabytes, printed = linphase("build", spec, "-o", folder, "--jobs", 1, *choice)
    if status:
        print(printed, file=sys.stderr)
        return [spec.stem, architecture, *["-"] * 6, "NOT BUILT"]
    report = json.loads((folder / "report.json").read_text())
    status, _, _, printed = linphase("verify", folder)
    if status:
        print(printed, file=sys.stderr)
    met = report["multipliers"] <= (most or 1e9) and seconds <= (most_seconds or 1e9) and megabytes <= MOST_MEGABYTES
    return [
        spec.stem,
        report["architecture"] + " (auto)" * (architecture == "auto"),
        report["multipliers"],
        most or "-",
        report["direct_form_multipliers"],
        report["delay_samples"],
        f"{seconds:.0f}",
        f"{megabytes:.0f}",
        "MISMATCH" if status else "verified" if met else "OVER TARGET",
    ]


def main():
    assert {spec for spec, _ in TARGETS} | set(rates.TARGETS) == {path.stem for path in SPECS.glob("*.toml")}
    jobs = {f"{spec}-{way}": (SPECS / f"{spec}.toml", way, *limits) for (spec, way), limits in TARGETS.items()}
    jobs |= {f"example-{path.stem}": (path, None, None, None) for path in sorted(ROOT.glob("examples/*.toml"))}
    heading("Spec", "Architecture", "Multipliers", "Target", "Direct form", "Delay", "Build s", "MB", "Result")
    failures = 0
    with ThreadPoolExecutor(2) as pool:
        for cells in pool.map(lambda name: measure(name, *jobs[name]), chosen(jobs)):
            row(*cells)
            failures += cells[-1] != "verified"
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
