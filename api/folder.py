"""The build folder: making one, and opening one."""

import hashlib
import json
import math
import shlex
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from os import PathLike
from pathlib import Path

from linphase.api.importing import beside_fir_compiler
from linphase.design.architectures.registry import cure
from linphase.design.choice import choose
from linphase.design.choice.refusals import check_fit
from linphase.design.ranking import Exploration
from linphase.design.shortfall import Shortfall
from linphase.hw import to_verilog
from linphase.record import Design
from linphase.record.top_level import TopLevel
from linphase.report.figures import Report, make_report
from linphase.report.header import header_files, is_header
from linphase.report.pages import render, report_html
from linphase.sim.testbench import plain_testbench
from linphase.spec import Spec, is_design, read_spec
from linphase.spec.given import Taps
from linphase.support.atomic import check_writable, write_files
from linphase.support.errors import InputError, UnmetSpecError
from linphase.support.text import read_text, unreadable
from linphase.support.types import Progress, silent
from linphase.synth.closure import Attempt, check_routable, closed

Place = str | PathLike[str]


@dataclass(frozen=True)
class Build:
    """What `build` wrote."""

    folder: Path
    design: Design
    report: Report
    files: list[str]
    outdated: tuple[str, ...] = ()
    """Bitstreams and synthesis results in the folder that were made from the Verilog that has now been replaced."""
    notes: tuple[str, ...] = ()
    """What the search for the design has to add."""


def load(place: Place) -> Design:
    """The design in a build folder, or in a `design.json`, once its structure has been shown to meet its spec."""
    path = Path(place)
    if path.suffix.lower() != ".json" or path.is_dir():
        path /= "design.json"
        if not path.exists():
            raise InputError(
                f"{place} is not a build folder: it holds no design.json. Make one with: linphase build SPEC -o FOLDER"
            )
    text = read_text(path, most=1 << 26)
    try:
        return Design.from_json(text).check()
    except (InputError, UnmetSpecError) as error:
        raise type(error)(f"{path}: {error}") from None


def read_source(place: Place) -> Spec | Design:
    return load(place) if is_design(Path(place)) else read_spec(place)


def build(
    source: Spec | Design | Place,
    folder: Place,
    *,
    architecture: str | None = None,
    products: str | None = None,
    testbench: bool = False,
    route: bool = False,
    jobs: int = 1,
    progress: Progress = silent,
) -> Build:
    """Write a build folder from a spec, or from a design without searching. Either may be a file.

    With `route` it closes timing. If every route is too slow, it writes the fastest core and raises `UnmetSpecError`.
    """
    folder = Path(folder)
    if not isinstance(source, Spec | Design):
        source = read_source(source)
    if isinstance(source, Spec):
        source = source.with_hardware(architecture=architecture, products=products)
    elif source.spec.with_hardware(architecture=architecture or "auto").hardware.architecture in (
        "auto",
        source.architecture,
    ):
        source = source.changed(spec=source.spec.with_hardware(products=products))
    else:
        raise InputError(
            f"This design is {source.architecture}, and --architecture {architecture} cannot change that. "
            "Build from the spec to search again."
        )
    check_writable(folder)
    if route:
        check_routable(source if isinstance(source, Spec) else source.spec)
    found, attempts = _found(source, jobs, progress), list[Attempt]()
    if route:
        routed, attempts = closed(found.designs[0], progress)
        found = replace(found, designs=[routed, *found.designs[1:]])
    design, report, files = build_files(found, progress=progress, routes=attempts)
    # A testbench from an earlier build would no longer fit, so it is kept up to date.
    if testbench or (folder / f"{design.name}_tb.hex").exists():
        files |= plain_testbench(design)
    outdated = _outdated(folder, design.name, files[f"{design.name}.v"])
    spared = _spare_foreign_header(folder / f"{design.name}.h", files)
    write_files(folder, files)
    notes = (*_read_as(design), *found.notes, *beside_fir_compiler(design, progress), *_routed(design, attempts))
    return Build(folder, design, report, list(files), outdated, (*notes, *spared))


def _spare_foreign_header(path: Path, files: dict[str, str]) -> list[str]:
    """Take the header out of `files` if a user's own has its name, as a file of taps may. Returns a note if so."""
    if path.name not in files or not path.exists() or is_header(path):
        return []
    del files[path.name]
    return [f"{path} is not linphase's, so it is kept. For the firmware's header, move it and build again."]


def _routed(design: Design, attempts: list[Attempt]) -> Iterator[str]:
    """What closing timing took, if it was tried. Raises `UnmetSpecError` if it failed."""
    if attempts:
        best, clock = max(attempts, key=lambda one: one.fmax_mhz), design.spec.hardware.mhz or 0
        figures = f"{best.fmax_mhz:g} MHz in an area of {best.area:,}, with seed {best.seed}"
        if best.fmax_mhz < clock:
            raise UnmetSpecError(
                f"The folder is written, but the best of {len(attempts)} routes reaches only {figures}, and the clock "
                f"is {clock:g} MHz. Use a slower clock, or another architecture."
            )
        yield f"Route {len(attempts)} reaches {figures}, for a core pipelined for {best.pipelined_for_mhz:g} MHz."


def _read_as(design: Design) -> list[str]:
    given = design.spec.response
    return [f"{given.file} was read as {given.read_as}."] if isinstance(given, Taps) and given.read_as else []


def _found(source: Spec | Design, jobs: int, progress: Progress) -> Exploration:
    if isinstance(source, Spec):
        found = choose(source, progress, jobs=jobs)
        check_fit(found.designs[0], progress)
        return found
    design = source.check()
    if design.shortcoming and not design.is_as_stored:
        raise Shortfall(f"The {design.architecture} design is not built, as {design.shortcoming}", cure(design))
    return Exploration([design], {})


def _outdated(folder: Path, name: str, verilog: str) -> tuple[str, ...]:
    with suppress(OSError):
        if (folder / f"{name}.v").read_bytes() == verilog.encode():
            return ()
    patterns = f"{name}-*.bin", f"{name}-*.bit", f"{name}-*.fs", "synth-*.json"
    return tuple(sorted(path.name for pattern in patterns for path in folder.glob(pattern)))


def build_files(
    source: Spec | Design | Exploration, *, jobs: int = 1, progress: Progress = silent, routes: Sequence[Attempt] = ()
) -> tuple[Design, Report, dict[str, str]]:
    """The design, its report, and the text of each file of a build folder."""
    found = source if isinstance(source, Exploration) else _found(source, jobs, progress)
    design = found.designs[0].first
    report = make_report(design, progress, found.designs)
    report |= {"routes": [*map(asdict, routes)]} if routes else {}
    progress("writing the Verilog and the report")
    verilog = to_verilog(design)
    report["verilog_sha256"] = digest_of(verilog.encode())
    files = {
        f"{design.name}.v": verilog,
        f"{design.name}.core": render("fusesoc.core.jinja", name=design.name, kind=design.spec.response.kind),
        "design.json": design.to_json(),
        "report.json": json.dumps(report, indent=2) + "\n",
        "report.html": report_html(design, report),
    }
    files |= header_files(design)
    if mhz := design.spec.hardware.mhz:
        constraint = f"# For {design.name} as the top level. Inside a project, constrain the clock where it enters.\n"
        clock = TopLevel.of(design.spec).clock
        constraint += f"create_clock -name {clock} -period {math.floor(1e6 / mhz) / 1000:.3f} [get_ports {clock}]\n"
        files |= {f"{design.name}.{ending}": constraint for ending in ("sdc", "xdc")}
    return design, report, files


def digest_of(verilog: bytes) -> str:
    return hashlib.sha256(verilog).hexdigest()


def read_figures(path: Path) -> Report:
    """The contents of a JSON file that an earlier command wrote, or nothing if it is missing or damaged."""
    with suppress(InputError, ValueError, RecursionError):
        if isinstance(figures := json.loads(read_text(path, most=1 << 24)), dict):
            return figures
    return {}


def rebuild_command(folder: Path) -> str:
    return shlex.join(["linphase", "build", str(folder / "design.json"), "-o", str(folder)])


def read_verilog(folder: Path, design: Design) -> bytes:
    path = folder / f"{design.name}.v"
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{unreadable(path, error)} To write it again: {rebuild_command(folder)}") from None


def open_build(place: Place) -> tuple[Path, Design, bytes]:
    """A build's folder, its design, and the Verilog that is there now."""
    design = load(place)
    folder = Path(place) if Path(place).is_dir() else Path(place).parent
    return folder, design, read_verilog(folder, design)
