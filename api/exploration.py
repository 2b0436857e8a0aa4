"""The folder that `explore` writes: a comparison, and each architecture's design."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from linphase.design.choice import explore
from linphase.design.ranking import figures
from linphase.pipeline.devices import DEVICES
from linphase.report.pages import render
from linphase.spec import read_spec
from linphase.support.atomic import check_writable, write_files
from linphase.support.types import Progress, silent


def write_exploration(source: Path, folder: Path, *, jobs: int = 1, progress: Progress = silent) -> dict[str, Any]:
    """Returns the contents of `explore.json`."""
    spec = read_spec(source)
    check_writable(folder)
    found = explore(spec, progress, jobs=jobs)
    from linphase.report.plots import trade_offs

    files = {f"{design.architecture}/design.json": design for design in found.designs}
    rows = [
        {
            "architecture": design.architecture,
            **figures(design),
            "unbeaten": found.unbeaten(design),
            "estimate": asdict(design.estimate),
            "design": path,
        }
        for path, design in files.items()
    ]
    summary = {
        "name": spec.name,
        "device": DEVICES[spec.hardware.target].title,
        "minimize": spec.hardware.minimize,
        "designs": rows,
        "left_out": found.left_out,
    }
    pages = {
        "explore.json": json.dumps(summary, indent=2) + "\n",
        "explore.html": render("explore.html.jinja", plot=trade_offs(rows), **summary),
    }
    write_files(folder, pages | {path: design.to_json() for path, design in files.items()})
    return summary
