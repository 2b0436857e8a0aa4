"""`synth` and `board` on a build folder."""

import json
from pathlib import Path
from typing import Any

from linphase.api.folder import Place, digest_of, open_build, read_figures
from linphase.design.baseline import direct_form
from linphase.hw import to_verilog
from linphase.record import Design
from linphase.report.figures import make_report
from linphase.report.pages import report_html
from linphase.report.synthesis import synthesis_notes, synthesis_table
from linphase.spec.table import pick
from linphase.support.atomic import write_files
from linphase.support.errors import LinphaseError
from linphase.support.types import Progress, silent
from linphase.synth.boards import BOARDS, bitstream
from linphase.synth.estimate import estimate
from linphase.synth.flow import synthesise
from linphase.synth.targets import TARGETS, Family


def synth(
    folder: Place, target: str, *, route: bool = False, direct: bool = False, progress: Progress = silent
) -> dict[str, Any]:
    """Synthesise the Verilog in a build folder. Returns `synth-TARGET.json`, and adds it to the page."""
    family = next(name for name in TARGETS if name == pick("target", target, TARGETS))
    folder, design, verilog = open_build(folder)
    digest = digest_of(verilog)
    edited = read_figures(folder / "report.json").get("verilog_sha256", digest) != digest
    result: dict[str, Any] = {"target": family, "device": TARGETS[family].title, "routed": route}
    measured = _measure(design, verilog, family, route, progress)
    result |= measured | {"verilog_sha256": digest}
    if edited:
        note = f"{design.name}.v is not what this linphase writes for design.json, so the estimate may not hold."
        result["notes"] = [*result["notes"], note]
    if direct:
        itself = design.architecture == "direct" and not edited
        result["direct_form"] = measured if itself else _of_direct_form(design, family, route, progress)
    earlier = {name: _earlier(folder / f"synth-{name}.json", digest) for name in TARGETS}
    tables = [_for_the_page(one) for one in (earlier | {family: result}).values() if one]
    page = report_html(design, make_report(design, progress), tables)
    write_files(folder, {f"synth-{family}.json": json.dumps(result, indent=2) + "\n", "report.html": page})
    return result


def _measure(design: Design, verilog: bytes, family: Family, route: bool, progress: Progress) -> dict[str, Any]:
    result = synthesise(design, verilog, family, route=route, progress=progress)
    return {**result.figures, "estimate": estimate(design, family), "notes": result.notes}


def _of_direct_form(design: Design, family: Family, route: bool, progress: Progress) -> dict[str, Any]:
    """A direct form that is too large to route is still worth its cell counts."""
    if (baseline := direct_form(design, progress)) is None:
        return {"notes": ["It is too long to design."]}
    verilog = to_verilog(baseline).encode()
    try:
        return _measure(baseline, verilog, family, route, progress)
    except LinphaseError:
        if not route:
            raise
        counted = _measure(baseline, verilog, family, False, progress)
        return counted | {"notes": ["It did not route.", *counted["notes"]]}


def _earlier(path: Path, digest: str) -> dict[str, Any] | None:
    """An earlier result, if it is whole and is for this very Verilog."""
    result = read_figures(path)
    try:
        return result if result["verilog_sha256"] == digest and _for_the_page(result) and result["device"] else None
    except (ValueError, KeyError, TypeError, AttributeError):
        return None


def _for_the_page(result: dict[str, Any]) -> tuple[dict[str, Any], list[list[str]]]:
    return result | {"notes": synthesis_notes(result)}, synthesis_table(result)


def board(folder: Place, name: str, *, progress: Progress = silent) -> Path:
    """Write a self-testing bitstream into a build folder, and return its path."""
    name = pick("board", name, BOARDS)
    folder, design, verilog = open_build(folder)
    file = f"{design.name}-{name}{BOARDS[name].suffix}"
    write_files(folder, {file: bitstream(design, verilog, name, progress)})
    return folder / file
