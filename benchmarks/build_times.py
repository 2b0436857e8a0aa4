"""How long does a whole `linphase build` take? Ordinary jobs with the defaults, beside any earlier commit.

Each build is a process of its own, and its seconds are the CPU's, with its imports, its workers and its report. The two
versions take turns, so that both meet the same machine. Both areas are today's estimates, and ours may not be larger.
usage: python benchmarks/build_times.py [--beside=COMMIT] [PART_OF_A_NAME...]
"""

import io
import statistics
import subprocess
import sys
import tarfile
from tempfile import TemporaryDirectory

import tomlkit

import jobs
from common import OUT, ROOT, SPECS, chosen, heading, linphase, row
from linphase.api import load
from linphase.support.atomic import write_files

MOST_SECONDS, MOST_TO_REFUSE = 10, 0.5
SHARP = {"sharp_fast": 25}
NAMED = ["mild_y1", "narrow_100mhz", "radio_channel", "down_200", "down_10_bandpass", "select_4096", *SHARP]
FOLDER = OUT / "build_times"


def installed(commit):
    """The folder that holds the package as it was at a commit."""
    if not (folder := FOLDER / f"at-{commit}").exists():
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True).stdout
        with TemporaryDirectory() as source, tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(source, filter="data")
            subprocess.run(
                [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "-t", folder, source], check=True
            )
    return folder


def spec_file(name):
    if name in NAMED:
        return SPECS / f"{name}.toml"
    write_files(FOLDER, {f"{name}.toml": tomlkit.dumps({"name": "job", **jobs.tables_of(name)})})
    return FOLDER / f"{name}.toml"


def built(name, package):
    """The seconds of a build, and the area of its core."""
    status, seconds, _, printed = linphase("build", spec_file(name), "-o", FOLDER / "core", cpu=True, package=package)
    assert status == 0, printed
    return seconds, load(FOLDER / "core").estimate.area


def answers(packages):
    """Whether help and a refusal come quickly. Each has the best of three tries, by the clock on the wall."""
    write_files(FOLDER, {"wrong.toml": '[response]\nkind = "lopass"\n'})
    for title, arguments in (("--help", ["--help"]), ("a refusal", ["build", FOLDER / "wrong.toml", "-o", FOLDER])):
        times = [min(linphase(*arguments, package=package)[1] for _ in range(3)) for package in packages]
        met = times[0] < MOST_TO_REFUSE
        row(title, *(cell for seconds in times for cell in (f"{seconds:.2f}", "-")), "met" if met else "SLOW")
        yield met


def builds(packages):
    times = []
    for name in chosen([*NAMED, *(job for job in jobs.JOBS if " on " not in job)]):
        (seconds, area), *others = results = [built(name, package) for package in packages]
        faults = {"SLOW": seconds > SHARP.get(name, MOST_SECONDS), "LARGER": any(area > one[1] for one in others)}
        verdict = ", ".join(fault for fault, found in faults.items() if found)
        row(name, *(cell for one in results for cell in (f"{one[0]:.1f}", one[1])), verdict or "met")
        times.append([one[0] for one in results])
        yield not verdict
    row("median", *(cell for own in zip(*times, strict=True) for cell in (f"{statistics.median(own):.1f}", "-")), "")


def main():
    commits = [word.removeprefix("--beside=") for word in sys.argv if word.startswith("--beside=")]
    packages = [None, *map(installed, commits)]
    heading(
        "Job", "Seconds", "Area", *(f"{what} at {one}" for one in commits for what in ("Seconds", "Area")), "Result"
    )
    return not all([*answers(packages), *builds(packages)])


if __name__ == "__main__":
    sys.exit(main())
