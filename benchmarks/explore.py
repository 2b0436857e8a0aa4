"""Times `linphase explore` on every benchmark spec, on all cores.

usage: python benchmarks/explore.py [PART_OF_A_NAME...]
"""

import json
import sys

from common import OUT, SPECS, chosen, heading, linphase, row
from linphase.design.architectures.registry import ARCHITECTURES


def main():
    heading("Spec", *ARCHITECTURES, "Seconds")
    failures = 0
    for name in chosen(sorted(path.stem for path in SPECS.glob("*.toml"))):
        status, seconds, _, printed = linphase("explore", SPECS / f"{name}.toml", "-o", OUT / f"explore-{name}")
        if status:
            sys.exit(printed)
        summary = json.loads((OUT / f"explore-{name}/explore.json").read_text())
        multipliers = {one["architecture"]: one["multipliers"] for one in summary["designs"]}
        row(name, *(multipliers.get(architecture, "-") for architecture in ARCHITECTURES), f"{seconds:.0f}")
        failures += seconds > (120 if name == "narrow" else 480)
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
