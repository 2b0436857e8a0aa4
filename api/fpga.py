"""`synth` and `board` on a build folder."""

import json
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from jinja2 import UndefinedError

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
from linphase.support.types import Family, Progress, silent
from linphase.synth.boards import BOARDS, bitstream
from linphase.synth.flow import synthesise
from linphase.synth.targets import TARGETS
from linphase.synth.vivado import vivado_script

Table = tuple[dict[str, Any], list[list[str]]]


def synth(
    folder: Place, target: str | None = None, *, route: bool = False, direct: bool = False, progress: Progress = silent
) -> dict[str, Any]:
    """Synthesise a build's Verilog, by default for its own target. Returns `synth-TARGET.json`, which it writes."""
    target = target and pick("target", target, TARGETS)
    folder, design, verilog = open_build(folder)
    family = next((name for name in TARGETS if name == target), design.spec.hardware.target)
    digest = digest_of(verilog)
    edited = read_figures(folder / "report.json").get("verilog_sha256", digest) != digest
    result: dict[str, Any] = {"target": family, "device": TARGETS[family].device.title, "routed": route}
    measured = _measure(design, verilog, family, route, progress)
    result |= measured | {"verilog_sha256": digest}
    if edited:
        note = f"{design.name}.v is not what this linphase writes for design.json, so the estimate may not hold."
        result["notes"] = [*result["notes"], note]
    scripts = dict([vivado_script(design, family, part)] if (part := TARGETS[family].vivado_part) else [])
    for name in scripts:
        note = f"These are Yosys's 7-series cells. Vivado has not been run: {name} gets its timing and utilisation."
        result |= {"vivado_script": name, "notes": [*result["notes"], note]}
    if route and (mhz := design.spec.hardware.mhz):
        result |= {"clock_mhz": mhz, "meets_clock": result["fmax_mhz"] >= mhz}
    baseline = direct_form(design, progress) if direct else None
    if direct:
        itself = design.architecture == "direct" and not edited
        result["direct_form"] = measured if itself else _of_direct_form(baseline, family, route, progress)
    earlier = {name: _earlier(folder / f"synth-{name}.json", digest) for name in TARGETS}
    tables = [_for_the_page(one) for one in (earlier | {family: result}).values() if one]
    page = _page(folder, design, tables, [baseline] if baseline else [], progress)
    write_files(folder, {f"synth-{family}.json": json.dumps(result, indent=2) + "\n", "report.html": page, **scripts})
    return result


def _page(folder: Path, design: Design, tables: list[Table], known: list[Design], progress: Progress) -> str:
    """`report.html`, from the figures that the build left unless they are damaged or from a version that had fewer."""
    report = read_figures(folder / "report.json")
    if report.get("estimate") == asdict(design.estimate):
        with suppress(KeyError, TypeError, ValueError, AttributeError, UndefinedError):
            return report_html(design, report, tables)
    return report_html(design, make_report(design, progress, known), tables)


def _measure(design: Design, verilog: bytes, family: Family, route: bool, progress: Progress) -> dict[str, Any]:
    result = synthesise(design, verilog, family, route=route, progress=progress)
    expected = design.estimate_on(family)
    return {**result.figures, "estimate": asdict(expected), "notes": result.notes}


def _of_direct_form(baseline: Design | None, family: Family, route: bool, progress: Progress) -> dict[str, Any]:
    """The synthesis figures of the direct form. One that is too large to route still gives its cell counts."""
    if baseline is None:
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


def _for_the_page(result: dict[str, Any]) -> Table:
    return result | {"notes": synthesis_notes(result)}, synthesis_table(result)


def board(folder: Place, name: str, *, progress: Progress = silent) -> Path:
    """Write a self-testing bitstream into a build folder, and return its path."""
    name = pick("board", name, BOARDS)
    folder, design, verilog = open_build(folder)
    file = f"{design.name}-{name}{BOARDS[name].suffix}"
    write_files(folder, {file: bitstream(design, verilog, name, progress)})
    return folder / file
