"""The build folder: making one, opening one, and verifying the Verilog in one."""

import json
import shlex
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from linphase.cli.atomic import check_writable, write_files
from linphase.cli.report import Report, make_report, report_html
from linphase.design.choice import design as find_design
from linphase.design.errors import InputError, VerificationError
from linphase.design.record import Design
from linphase.design.spec import Spec, read_spec
from linphase.design.text import read_text, unreadable
from linphase.design.types import Progress, silent
from linphase.hw import to_verilog
from linphase.sim.tools import Simulator
from linphase.sim.verify import Verdict, check_verilog

Place = str | PathLike[str]


@dataclass(frozen=True)
class Build:
    """What `build` wrote."""

    folder: Path
    design: Design
    report: Report


def load(place: Place) -> Design:
    """The design in a build folder, or in a `design.json`."""
    path = Path(place)
    if path.suffix.lower() != ".json" or path.is_dir():
        path /= "design.json"
        if not path.exists():
            raise InputError(
                f"{place} is not a build folder: it holds no design.json. Make one with: linphase build SPEC -o FOLDER"
            )
    text = read_text(path, most=1 << 26)
    try:
        return Design.from_json(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def build(
    source: Spec | Design | Place,
    folder: Place,
    *,
    architecture: str | None = None,
    products: str | None = None,
    jobs: int = 1,
    progress: Progress = silent,
) -> Build:
    """Write a build folder from a spec, or from a design without searching. Either may be a file."""
    folder = Path(folder)
    if not isinstance(source, Spec | Design):
        path = Path(source)
        source = load(path) if path.suffix.lower() == ".json" or path.is_dir() else read_spec(path)
    check_writable(folder)
    if isinstance(source, Spec):
        design = find_design(source.with_hardware(architecture=architecture, products=products), progress, jobs=jobs)
    elif source.spec.with_hardware(architecture=architecture or "auto").hardware.architecture in (
        "auto",
        source.architecture,
    ):
        design = source.changed(spec=source.spec.with_hardware(products=products)).check()
    else:
        raise InputError(
            f"This design is {source.architecture}, and --architecture {architecture} cannot change that. "
            "Build from the spec to search again."
        )
    report = make_report(design, progress)
    progress("writing the Verilog and the report")
    files = {
        f"{design.name}.v": to_verilog(design),
        "design.json": design.to_json(),
        "report.json": json.dumps(report, indent=2) + "\n",
        "report.html": report_html(design, report),
    }
    write_files(folder, files)
    return Build(folder, design, report)


def read_verilog(folder: Path, design: Design) -> bytes:
    path = folder / f"{design.name}.v"
    try:
        return path.read_bytes()
    except OSError as error:
        cure = shlex.join(["linphase", "build", str(folder / "design.json"), "-o", str(folder)])
        raise InputError(f"{unreadable(path, error)} To write it again: {cure}") from None


def verify(
    folder: Place,
    *,
    simulator: Simulator = "verilator",
    seed: int = 0,
    waves: bool = False,
    progress: Progress = silent,
) -> Verdict:
    """Simulate the Verilog in a build folder against the golden model. Raises `VerificationError` on a mismatch."""
    design = load(folder)
    folder = Path(folder) if Path(folder).is_dir() else Path(folder).parent
    verilog = read_verilog(folder, design)
    verdict = check_verilog(design, verilog, simulator=simulator, seed=seed, waves=waves, progress=progress)
    again = ["linphase", "verify", str(folder), "--simulator", simulator, "--seed", str(seed), "--waves"]
    hint = f"For a waveform, run: {shlex.join(again)}"
    if verdict.waveform:
        suffix, contents = verdict.waveform
        write_files(folder, {f"waves{suffix}": contents})
        hint = f"The waveform is in {folder / f'waves{suffix}'}, with the scenarios one after another."
    if verdict.failures:
        lines = [f"  {outcome.scenario}: {outcome.fault}" for outcome in verdict.failures]
        title = f"{design.name}.v differs from the golden model on {simulator}, with seed {seed}:"
        raise VerificationError("\n".join([title, *lines, hint]))
    return verdict
