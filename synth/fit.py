"""Whether a core fits a device, and what to do if it does not."""

import re
from collections.abc import Mapping

from linphase.pipeline.target.devices import NAMES
from linphase.support.errors import ToolError
from linphase.synth.targets import TARGETS

_SMALLER = 'Raise clocks_per_sample, use fewer channels or bits, or set minimize = "area".'
_LESS_MEMORY = 'Use fewer channels or bits, or set minimize = "memory".'
_CURES = {
    "dsp": 'Raise clocks_per_sample, or set products = "shift-add".',
    "logic": _SMALLER,
    "flip_flops": _SMALLER,
    "block_ram": _LESS_MEMORY,
    "spram": _LESS_MEMORY,
}


def excesses(needed: Mapping[str, float], capacity: Mapping[str, int]) -> list[str]:
    """A line for each thing of which the device has too little."""
    return [
        f"The core needs {needed[figure]:,} {NAMES[figure]}, and the device has {most:,}. {_CURES[figure]}"
        for figure, most in capacity.items()
        if needed.get(figure, 0) > most
    ]


def check_fit(needed: Mapping[str, float], capacity: Mapping[str, int]) -> None:
    if lines := excesses(needed, capacity):
        raise ToolError("\n  ".join(["It does not fit.", *lines]))


def products_fit_up5k(needed: Mapping[str, float]) -> bool:
    """Whether the UP5K has enough DSP blocks. If not, products can go into logic. Any other lack is an error."""
    capacity = TARGETS["ice40"].device.capacity
    check_fit({**needed, "dsp": 0}, capacity)
    return needed["dsp"] <= capacity["dsp"]


def check_utilisation(log: str) -> None:
    """Check that the core fits, from the table that nextpnr prints before it tries to place anything."""
    figures = {cell: figure for target in TARGETS.values() for figure, cell in target.routed.items()}
    figures |= {"MULT18X18": "dsp"}
    rows = [row for row in re.findall(r"(\w+): +(\d+)/ *(\d+) +\d+%", log) if row[0] in figures]
    check_fit(*({figures[row[0]]: int(row[column]) for row in rows} for column in (1, 2)))
