"""The figures of a synthesis run, as rows and notes."""

from typing import Any

FIGURES = {
    "dsp": "DSP blocks",
    "logic": "Logic cells",
    "flip_flops": "Flip-flops",
    "block_ram": "Block RAMs",
    "spram": "Single-port RAMs",
    "area": "Area",
    "levels": "Levels of logic",
    "slow_dsp": "DSP blocks that lack a register",
    "slow_ram": "Block RAMs that lack a register",
    "fmax_mhz": "Clock (MHz)",
}


def synthesis_table(result: dict[str, Any]) -> list[list[str]]:
    """Headings, then a row for each figure."""
    columns = {"measured": result, "estimate": result["estimate"]}
    if (direct := result.get("direct_form")) and any(direct.get(key) != result.get(key) for key in FIGURES):
        columns["direct form"] = direct
    rows = [
        [title, *(f"{one[key]:,}" if key in one else "-" for one in columns.values())]
        for key, title in FIGURES.items()
        if key in result
    ]
    return [["", *columns], *rows]


def synthesis_notes(result: dict[str, Any]) -> list[str]:
    """The core's notes, then those that hold for the direct form alone."""
    others = [note for note in result.get("direct_form", {}).get("notes", []) if note not in result["notes"]]
    return [*result["notes"], *(f"Direct form: {note}" for note in others)]
