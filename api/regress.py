"""Regression runs, which build many specs and verify each with many seeds on either simulator.

Jobs pass the files of a build as bytes, so that a farm's workers need no shared disk.
"""

import hashlib
import shlex
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib.resources import files
from itertools import product
from pathlib import Path
from typing import TypeVar
from xml.etree import ElementTree

from linphase.api.folder import build_files, load, read_source, read_verilog
from linphase.record import Design
from linphase.sim.tools import Simulator, environment
from linphase.sim.verify import check_verilog
from linphase.spec import Spec
from linphase.support.atomic import check_writable, write_files
from linphase.support.errors import InputError, LinphaseError, UnmetSpecError, VerificationError
from linphase.support.farm import Dask, Local, Runner
from linphase.support.parallel import Job
from linphase.support.types import Progress, silent

T = TypeVar("T")

_STAMP = "regress.stamp"
_SHAPING = ("support", "spec", "structure", "pipeline", "record", "design", "golden", "hw", "synth", "report", "api")


@dataclass(frozen=True)
class Case:
    """One build or one simulation."""

    suite: str
    name: str
    replay: str
    seconds: float = 0
    error: LinphaseError | None = None
    reused: bool = False


def run(
    sources: Sequence[Path],
    folder: Path,
    *,
    seeds: Sequence[int],
    simulators: Sequence[Simulator] = ("verilator",),
    jobs: int = 1,
    timeout: float = 1800,
    scheduler: str | None = None,
    runner: Runner | None = None,
    junit_file: Path | None = None,
    progress: Progress = silent,
) -> list[Case]:
    """Build each spec that has changed, then verify each build. Nothing that fails stops the rest.

    Jobs go to the `runner` or the Dask `scheduler` that is given, or else run here. Each may take `timeout` seconds.
    """
    runner = runner or (Dask(scheduler, timeout) if scheduler else Local(jobs, timeout))
    simulators = tuple(dict.fromkeys(simulators))
    for simulator in simulators if isinstance(runner, Local) else ():
        environment(simulator)
    if junit_file:
        check_writable(junit_file.parent)
    check_writable(folder)
    suites = _suites(sources)
    cases = list(_builds(suites, folder, runner, progress))
    planned: dict[str, Case] = {}
    checks: dict[str, Job[tuple[None, float]]] = {}
    for suite in [case.suite for case in cases if not case.error]:
        design = load(folder / suite)
        verilog = read_verilog(folder / suite, design)
        for simulator, seed in product(simulators, seeds):
            replay = ["linphase", "verify", str(folder / suite), "--simulator", simulator, "--seed", str(seed)]
            key = f"{suite} {simulator} {seed}"
            planned[key] = Case(suite, f"{simulator} seed {seed}", shlex.join(replay))
            checks[key] = partial(_timed, partial(_check, design.to_json(), verilog, simulator, seed))
    for key, checked in runner(checks, progress):
        seconds, failure = (0.0, checked) if isinstance(checked, LinphaseError) else (checked[1], None)
        cases.append(replace(planned[key], seconds=seconds, error=failure))
        progress(f"{key}: {'FAILED' if failure else 'passed'}")
    cases.sort(key=lambda case: list(suites).index(case.suite))
    if junit_file:
        write_files(junit_file.parent, {junit_file.name: junit(cases)})
    return cases


def _builds(suites: dict[str, Path], folder: Path, runner: Runner, progress: Progress) -> Iterator[Case]:
    """Build each spec whose folder is out of date, and yield a case for every spec."""
    builds: dict[str, Job[tuple[dict[str, str], float]]] = {}
    planned, stamps = {}, {}
    for suite, path in suites.items():
        planned[suite] = Case(suite, "build", shlex.join(["linphase", "build", str(path), "-o", str(folder / suite)]))
        try:
            source = read_source(path)
        except InputError as error:
            yield replace(planned[suite], error=error)
            continue
        stamps[suite] = _stamp(source)
        if _is_current(folder / suite, stamps[suite]):
            yield replace(planned[suite], reused=True)
        else:
            builds[suite] = partial(_timed, partial(_build, source))
    for suite, built in runner(builds, progress):
        if isinstance(built, LinphaseError):
            yield replace(planned[suite], error=built)
        else:
            write_files(folder / suite, built[0] | {_STAMP: stamps[suite]})
            yield replace(planned[suite], seconds=built[1])


def _suites(sources: Sequence[Path]) -> dict[str, Path]:
    """A folder's name for each file: its stem, and where two share one, a mark of its place too."""
    unique = {path.resolve(): path for path in sources}
    stems, suites = Counter(path.stem.lower() for path in unique.values()), {}
    for place, path in unique.items():
        mark = f"-{hashlib.sha256(bytes(place)).hexdigest()[:6]}" if stems[path.stem.lower()] > 1 else ""
        suites[path.stem + mark] = path
    return suites


@cache
def _own_code() -> bytes:
    """A digest of all that shapes a build."""
    digest = hashlib.sha256()
    for part in _SHAPING:
        for path in sorted(Path(str(files(f"linphase.{part}"))).rglob("*")):
            digest.update(path.read_bytes() if path.suffix in (".py", ".jinja") else b"")
    return digest.digest()


def _stamp(source: Spec | Design) -> str:
    return hashlib.sha256(_own_code() + source.model_dump_json().encode()).hexdigest() + "\n"


def _is_current(folder: Path, stamp: str) -> bool:
    try:
        return (folder / _STAMP).read_text() == stamp and bool(read_verilog(folder, load(folder)))
    except (OSError, ValueError, LinphaseError):
        return False


def _timed(job: Callable[[Progress], T], progress: Progress) -> tuple[T, float]:
    start = time.monotonic()
    return job(progress), time.monotonic() - start


def _build(source: Spec | Design, progress: Progress) -> dict[str, str]:
    return build_files(source, progress=progress)[2]


def _check(design: str, verilog: bytes, simulator: Simulator, seed: int, progress: Progress) -> None:
    if failures := check_verilog(Design.from_json(design), verilog, simulator=simulator, seed=seed).failures:
        raise VerificationError("\n".join(f"{failure.scenario}: {failure.fault}" for failure in failures))


def summary(cases: list[Case]) -> Iterator[tuple[str, str, str, str]]:
    """A row for each spec."""
    for build in (case for case in cases if case.name == "build"):
        runs = [case for case in cases if case.suite == build.suite and case is not build]
        state = "FAILED" if build.error else "unchanged" if build.reused else "built"
        passed = f"{sum(not run.error for run in runs)} of {len(runs)}"
        yield build.suite, state, passed, f"{sum(case.seconds for case in (build, *runs)):.0f}"


def junit(cases: list[Case]) -> bytes:
    """The JUnit XML report. A mismatch or an unmet spec is a failure, and a lost or unstarted job is an error."""
    root = ElementTree.Element("testsuites", _totals(cases), name="linphase")
    for name in dict.fromkeys(case.suite for case in cases):
        own = [case for case in cases if case.suite == name]
        suite = ElementTree.SubElement(root, "testsuite", _totals(own), name=_xml(name))
        for case in own:
            element = ElementTree.SubElement(
                suite, "testcase", classname=_xml(name), name=case.name, time=f"{case.seconds:.2f}"
            )
            if case.error:
                fault = ElementTree.SubElement(element, _kind(case), message=_xml(str(case.error).partition("\n")[0]))
                fault.text = _xml(f"{case.error}\nTo replay: {case.replay}")
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True)) + b"\n"


def _kind(case: Case) -> str:
    return "failure" if isinstance(case.error, VerificationError | UnmetSpecError) else "error" if case.error else ""


def _totals(cases: list[Case]) -> dict[str, str]:
    kinds = [_kind(case) for case in cases]
    counts = {"tests": len(cases), "failures": kinds.count("failure"), "errors": kinds.count("error")}
    return {key: str(count) for key, count in counts.items()} | {"time": f"{sum(case.seconds for case in cases):.2f}"}


def _xml(text: str) -> str:
    """Text without control characters, which XML has no way to write."""
    return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)
