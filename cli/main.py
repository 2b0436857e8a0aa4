"""The `linphase` command. Each subcommand imports what it needs, so that help and errors come quickly."""

import shlex
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from linphase.cli import console
from linphase.design.errors import LinphaseError
from linphase.design.parallel import cores

if TYPE_CHECKING:
    from linphase.sim.tools import Simulator

PATH = click.Path(path_type=Path)
JOBS = click.option(
    "-j",
    "--jobs",
    type=click.IntRange(1, 1024),
    default=cores,
    metavar="N",
    help="Processes to use; default: one a core.",
)


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="linphase")
def linphase() -> None:
    """Sharp linear-phase filters in tens of multipliers: from a specification to verified Verilog.

    Exit status: 0 done; 1 the specification cannot be met or verification failed; 2 bad input or a
    missing tool.
    """


@linphase.command()
@click.argument("spec", type=PATH)
@click.option("-o", "--output", "folder", type=PATH, required=True, metavar="DIR", help="The build folder.")
@click.option("--architecture", metavar="NAME", help="Use this architecture, whatever the spec says.")
@click.option("--products", metavar="auto|dsp|shift-add", help="How to build the products.")
@JOBS
def build(spec: Path, folder: Path, architecture: str | None, products: str | None, jobs: int) -> None:
    """Design a core, and write its Verilog and reports.

    SPEC is a TOML specification, or a design.json to regenerate without searching.
    """
    from linphase.cli.folder import build
    from linphase.cli.report import comparison, notes

    with console.progress() as progress:
        result = build(spec, folder, architecture=architecture, products=products, jobs=jobs, progress=progress)
    design = result.design
    console.say(f"{design.name}: {design.architecture}, meets its spec ({design.error:.2%} of the tolerance used).")
    console.table(("", "this core", "direct form"), comparison(result.report))
    for note in notes(design, result.report):
        console.say(note)
    console.say(f"Wrote {design.name}.v, design.json, report.json and report.html in {folder}")


@linphase.command()
@click.argument("folder", type=PATH, metavar="DIR")
@click.argument("source", type=PATH, metavar="IN")
@click.argument("target", type=PATH, metavar="OUT")
def run(folder: Path, source: Path, target: Path) -> None:
    """Filter a .npy, .wav or .csv file with the golden model."""
    from linphase.cli.folder import load
    from linphase.cli.samples import filter_file

    count = filter_file(load(folder), source, target, console.warn)
    console.say(f"Wrote {count:,} samples to {target}")


@linphase.command()
@click.argument("folder", type=PATH, metavar="DIR")
@click.option("--simulator", type=click.Choice(["verilator", "icarus"], case_sensitive=False), default="verilator")
@click.option("--seed", type=click.IntRange(0), default=0, help="Picks the noise and the stalls.")
@click.option("--waves", is_flag=True, help="Write a waveform into DIR.")
def verify(folder: Path, simulator: "Simulator", seed: int, waves: bool) -> None:
    """Simulate the Verilog in DIR against the golden model, with cocotb."""
    from linphase.cli.folder import verify

    with console.progress() as progress:
        verdict = verify(folder, simulator=simulator, seed=seed, waves=waves, progress=progress)
    rows = [(one.scenario, f"{one.samples:,}", f"{one.clocks:,}", "passed") for one in verdict.outcomes]
    console.table(("scenario", "samples", "clocks", ""), rows)
    console.say(f"The Verilog equals the golden model in every value and clock ({simulator}, seed {seed}).")
    if verdict.waveform:
        console.say(f"Wrote waves{verdict.waveform[0]} in {folder}")


@linphase.command()
@click.argument("spec", type=PATH)
@click.option("-o", "--output", "folder", type=PATH, required=True, metavar="DIR", help="Where the results go.")
@JOBS
def explore(spec: Path, folder: Path, jobs: int) -> None:
    """Try every architecture that fits, and compare them."""
    from linphase.cli.exploration import write_exploration

    with console.progress() as progress:
        result = write_exploration(spec, folder, jobs=jobs, progress=progress)
    keys = ("multipliers", "logic", "memory", "delay")
    rows = [
        (row["architecture"] + " *" * row["unbeaten"], *(f"{row[key]:,.10g}" for key in keys))
        for row in result["designs"]
    ]
    console.table(("architecture", *keys), rows)
    console.say(
        f"Best first, by {result['minimize']}. * Nothing else is as good in all four. Logic is in full adders, memory in bits."
    )
    for name, reason in result["left_out"].items():
        console.say(f"Left out, {name}: {reason}")
    command = shlex.join(["linphase", "build", str(folder / result["designs"][0]["design"]), "-o", "DIR"])
    console.say(f"Wrote explore.html and explore.json in {folder}. To build one without searching again:\n  {command}")


@linphase.command()
@click.argument("folder", type=PATH, metavar="DIR")
@click.argument("target", type=PATH, metavar="OUT")
def export(folder: Path, target: Path) -> None:
    """Write the core's equivalent taps as .coe, .csv or .npy."""
    from linphase.cli.export import export_taps
    from linphase.cli.folder import load

    design = load(folder)
    export_taps(design, target)
    console.say(f"Wrote {design.length:,} taps to {target}")


def main(arguments: list[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that scratch files are removed
    try:
        linphase.main(arguments, prog_name="linphase", standalone_mode=False)
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except click.Abort:
        console.complain("Interrupted. Earlier outputs are as they were.")
        return 130
    except LinphaseError as error:
        console.complain(f"error: {error}")
        return error.exit_status
    return 0


if __name__ == "__main__":
    sys.exit(main())
