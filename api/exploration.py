"""The folder that `explore` writes: a comparison, and each architecture's design."""

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from linphase.design.choice import explore
from linphase.design.ranking import figures
from linphase.pipeline.target.devices import DEVICES
from linphase.record import Design
from linphase.report.pages import render
from linphase.report.rates import chain_title
from linphase.spec import Spec, read_spec
from linphase.support.atomic import check_writable, write_files
from linphase.support.types import Progress, silent


def write_exploration(
    source: Spec | Path, folder: Path, *, jobs: int = 1, progress: Progress = silent
) -> dict[str, Any]:
    """Design a spec with every architecture, write the comparison, and return the contents of `explore.json`."""
    spec = source if isinstance(source, Spec) else read_spec(source)
    check_writable(folder)
    found = explore(spec, progress, jobs=jobs)
    from linphase.report.plots import trade_offs

    named = dict(_named(found.designs))
    rows = [
        {
            "name": name,
            "architecture": design.architecture,
            "stages": chain_title(design) if spec.rate.changes else None,
            "products_per_input": float(design.structure.products),
            **figures(design),
            "unbeaten": found.unbeaten(design),
            "estimate": asdict(design.estimate),
            "design": f"{name}/design.json",
        }
        for name, design in named.items()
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
    write_files(folder, pages | {f"{name}/design.json": design.to_json() for name, design in named.items()})
    return summary


def _named(designs: list[Design]) -> Iterator[tuple[str, Design]]:
    """Name each design after its architecture, and number the repeats: the second chain is chain-2."""
    seen = Counter[str]()
    for design in designs:
        seen[name := design.architecture] += 1
        yield name if seen[name] == 1 else f"{name}-{seen[name]}", design
