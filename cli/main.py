"""The `linphase` command. Each subcommand imports what it needs, so that help and errors come quickly."""

import gc
import os
import shlex
import signal
import sys
from pathlib import Path
from typing import Any

import click

from linphase.cli import console
from linphase.support.errors import LinphaseError, UnmetSpecError


def _cores() -> int:
    from linphase.support.parallel import cores

    return cores()


SIMULATOR = click.Choice(["verilator", "icarus"], case_sensitive=False)
PATH = click.Path(path_type=Path)
RATIO = click.option("--ratio", type=int, metavar="R", help="For a programmable rate; default: the first.")
JOBS = click.option(
    "-j",
    "--jobs",
    type=click.IntRange(1, 1024),
    default=_cores,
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
@click.argument("kind", required=False)
@click.option("-o", "--output", "target", type=PATH, metavar="SPEC", help="The spec to write; default: after KIND.")
def init(kind: str | None, target: Path | None) -> None:
    """Write a commented spec to start from.

    KIND is a job, such as lowpass, decimator, ddc or crossover. Without one, they are all listed.
    """
    from linphase.spec import starter

    if kind is None:
        console.say("Run linphase init KIND, with one of these:")
        for name, about in starter.kinds().items():
            console.say(f"  {name:16}{about}")
        return
    path = starter.init(kind, target)
    console.say(f"Wrote {path}, and {starter.SCHEMA} beside it for your editor.")
    console.say(f"Put your own figures in, and run: {shlex.join(['linphase', 'build', str(path), '-o', path.stem])}")


@linphase.command()
@click.option("-o", "--output", "target", type=PATH, metavar="FILE", help="Write it to this file.")
def schema(target: Path | None) -> None:
    """Print the JSON Schema of a spec, for editors."""
    from linphase.spec.starter import schema_text
    from linphase.support.atomic import write_files

    if target:
        write_files(target.parent, {target.name: schema_text()})
        console.say(f"Wrote {target}")
    else:
        click.echo(schema_text(), nl=False)


@linphase.command()
@click.argument("spec", type=PATH)
@click.option("-o", "--output", "folder", type=PATH, required=True, metavar="DIR", help="The build folder.")
@click.option("--architecture", metavar="NAME", help="Use this architecture, whatever the spec says.")
@click.option("--products", metavar="auto|dsp|shift-add", help="How to build the products.")
@click.option("--testbench", is_flag=True, help="Also write a plain Verilog testbench and its vectors.")
@click.option("--route", is_flag=True, help="Route it, with other seeds and deeper pipelines until it meets its clock.")
@JOBS
def build(spec: Path, folder: Path, **options: Any) -> None:
    """Design a core, and write its Verilog and reports.

    SPEC is a TOML specification, or a design.json to regenerate without searching.
    """
    from linphase.spec import is_design, read_spec

    source = spec if is_design(spec) else read_spec(spec)  # a mistake is refused before the slow imports
    gc.set_threshold(100_000)  # those make many objects, and no garbage

    from linphase.api.folder import build
    from linphase.report.figures import notes, warnings
    from linphase.report.summary import headline, tables

    with console.progress() as progress:
        result = build(source, folder, progress=progress, **options)
    design = result.design
    console.say(headline(design, result.report))
    for headings, *rows in tables(result.report):
        console.table(headings, rows)
    for note in (*notes(design, result.report), *result.notes):
        console.say(note)
    console.say(f"Wrote {', '.join(result.files)} in {folder}")
    for warning in warnings(design):
        console.warn(warning)
    if result.outdated:
        console.warn(f"Left from the Verilog that was there before, and now out of date: {', '.join(result.outdated)}")


@linphase.command("import")
@click.argument("source", type=PATH, metavar="FILE")
@click.option("-o", "--output", "target", type=PATH, required=True, metavar="SPEC", help="The spec to write.")
@click.option("--taps", type=PATH, metavar="FILE", help="The core's taps, if its .coe file has moved.")
@click.option("--clock", metavar="F", help='The clock, such as "250 MHz", if the file has only a sample period.')
@click.option("--instance", metavar="NAME", help="The instance to import, if FILE has several.")
@click.option("--drop-in", is_flag=True, help="Give the core the instance's module name and ports.")
def import_(source: Path, target: Path, **options: Any) -> None:
    """Write a spec for the job of an AMD FIR Compiler or CIC Compiler.

    FILE is an .xci file, a block design (.bd), or a Tcl script, which is read and not run.
    """
    from linphase.api.importing import import_xci

    with console.progress() as progress:
        result = import_xci(source, target, progress=progress, **options)
    console.say(f"Wrote {' and '.join(map(str, result.files))}. What differs from AMD's core:")
    for note in result.notes:
        console.say(f"- {note}")
    console.say(f"Next, run: {shlex.join(['linphase', 'build', str(target), '-o', result.spec.name])}")


@linphase.command()
@click.argument("folder", type=PATH, metavar="DIR")
@click.argument("source", type=PATH, metavar="IN")
@click.argument("target", type=PATH, metavar="OUT")
@RATIO
@click.option(
    "--frequency",
    "tunings",
    multiple=True,
    metavar="F",
    help='For a tuner, such as "7.1 MHz"; once for each receiver; default: the spec\'s.',
)
def run(folder: Path, source: Path, target: Path, ratio: int | None, tunings: tuple[str, ...]) -> None:
    """Filter a file of samples with the golden model.

    IN and OUT may be .npy, .wav, .csv, SigMF, or raw I and Q such as .cu8, .cs8, .cs16 and .cf32.
    """
    from linphase.api.filtering import filter_file
    from linphase.api.folder import load
    from linphase.api.tuning import parse_frequency

    frequencies, design = [*map(parse_frequency, tunings)], load(folder).at(ratio)
    with console.counter("samples") as advance:
        count = filter_file(design, source, target, console.warn, frequencies=frequencies, advance=advance)
    console.say(f"Wrote {count:,} samples to {target}")


@linphase.command()
@click.argument("folder", type=PATH, metavar="DIR")
@click.option("--simulator", type=SIMULATOR, default="verilator")
@click.option("--seed", type=click.IntRange(0), default=0, help="Picks the noise and the stalls.")
@click.option("--samples", type=click.IntRange(0), default=0, metavar="N", help="Also stream N samples of noise.")
@click.option("--data", type=PATH, metavar="FILE", help="Also stream a file of your own, as run reads it.")
@click.option("--waves", is_flag=True, help="Write a waveform into DIR.")
def verify(folder: Path, **options: Any) -> None:
    """Simulate the Verilog in DIR against the golden model, with cocotb."""
    from linphase.api.verification import verify

    with console.progress() as progress:
        verdict = verify(folder, progress=progress, warn=console.warn, **options)
    rows = [
        (one.scenario, f"{one.samples:,}", f"{one.clocks:,}" if one.clocks else "-", "passed")
        for one in verdict.outcomes
    ]
    console.table(("scenario", "samples", "clocks", ""), rows)
    console.say(f"The Verilog equals the golden model ({options['simulator']}, seed {options['seed']}).")
    if verdict.waveform:
        console.say(f"Wrote waves{verdict.waveform[0]} in {folder}")


@linphase.command()
@click.argument("spec", type=PATH)
@click.option("-o", "--output", "folder", type=PATH, required=True, metavar="DIR", help="Where the results go.")
@JOBS
def explore(spec: Path, folder: Path, jobs: int) -> None:
    """Try every architecture that fits, and compare them."""
    from linphase.spec import read_spec

    source = read_spec(spec)  # a mistake is refused before the slow imports

    from linphase.api.exploration import write_exploration

    with console.progress() as progress:
        result = write_exploration(source, folder, jobs=jobs, progress=progress)
    keys = ("multipliers", "area", "logic", "memory", "delay")
    rows = [
        (row["name"] + (" *" if row["unbeaten"] else ""), *(f"{row[key]:,.10g}" for key in keys))
        for row in result["designs"]
    ]
    console.table(("architecture", *keys), rows)
    for row in (row for row in result["designs"] if row["stages"]):
        console.say(f"{row['name']}: {row['stages']}; {row['products_per_input']:.4g} products an input.")
    console.say(f"Best first, by {result['minimize']}. * Nothing else is as good in all five.")
    console.say(f"Area and logic are estimates for the {result['device']}. Memory is in bits and delay in samples.")
    for name, reason in result["left_out"].items():
        console.say(f"Left out, {name}: {reason}")
    command = shlex.join(["linphase", "build", str(folder / result["designs"][0]["design"]), "-o", "DIR"])
    console.say(f"Wrote explore.html and explore.json in {folder}. To build one without searching again:\n  {command}")


@linphase.command()
@click.argument("folder", type=PATH, metavar="DIR")
@click.argument("target", type=PATH, metavar="OUT")
@RATIO
@click.option("--band", type=int, metavar="K", help="The band of a crossover, counted from 0 for the lowest.")
def export(folder: Path, target: Path, ratio: int | None, band: int | None) -> None:
    """Write the core's equivalent taps as .coe, .csv or .npy."""
    from linphase.api.export import export_taps
    from linphase.api.folder import load

    design = load(folder).at(ratio)
    export_taps(design, target, band=band)
    console.say(f"Wrote {design.length:,} taps to {target}")


@linphase.command()
@click.argument("folder", type=PATH, metavar="DIR")
@click.argument("taps", type=PATH)
@click.argument("target", type=PATH, metavar="OUT")
@click.option("--select", metavar="NAME", help="The array, variable or column of TAPS, if it has several.")
@click.option("--radix", type=click.Choice([2, 10, 16]), help="The radix of bare digits in TAPS.")
@click.option("--tap-bits", type=click.IntRange(2, 64), metavar="N", help="The width of the words in TAPS.")
@click.option("--fraction-bits", type=click.IntRange(-64, 128), metavar="N", help="Divide the taps by 2**N.")
def packet(folder: Path, taps: Path, target: Path, **options: Any) -> None:
    """Write a packet that reloads the core's taps, as .h, .bin, .hex, .mem, .csv or .npy.

    TAPS is a file of taps, or a .toml spec to design them from.
    """
    from linphase.api.folder import load
    from linphase.api.packet import write_packet

    design = load(folder)
    with console.progress():
        words = write_packet(design, taps, target, warn=console.warn, **options)
    console.say(f"Wrote a packet of {len(words):,} words to {target}")


@linphase.command()
@click.argument("folder", type=PATH, metavar="DIR")
@click.option("--target", metavar="FAMILY", help="ecp5, ice40, gowin, xilinx or ultrascale+; default: the spec's.")
@click.option("--route", is_flag=True, help="Also place and route, for the clock rate (ecp5, ice40 and gowin).")
@click.option("--direct", is_flag=True, help="Also synthesise the direct form, to compare.")
def synth(folder: Path, target: str | None, route: bool, direct: bool) -> None:
    """Measure the Verilog in DIR with Yosys and nextpnr."""
    from linphase.api.fpga import synth
    from linphase.report.synthesis import synthesis_notes, synthesis_table

    with console.progress() as progress:
        result = synth(folder, target, route=route, direct=direct, progress=progress)
    headings, *rows = synthesis_table(result)
    console.table([result["device"], *headings[1:]], rows)
    for note in synthesis_notes(result):
        console.say(note)
    console.say(f"Wrote synth-{result['target']}.json and report.html in {folder}")
    if result.get("meets_clock") is False:
        raise UnmetSpecError(
            f"The core routes at {result['fmax_mhz']} MHz, and its clock is {result['clock_mhz']:.7g} MHz. "
            "Build it for a clock a tenth higher, and set clocks_per_sample to what it is now."
        )


@linphase.command()
@click.argument("folder", type=PATH, metavar="DIR")
@click.option(
    "--board",
    "name",
    required=True,
    metavar="icebreaker|ulx3s|tang-primer-20k",
    help="ulx3s is the 85F; also ulx3s-12f, -25f, -45f.",
)
def board(folder: Path, name: str) -> None:
    """Make a bitstream in which the core tests itself."""
    from linphase.api.fpga import board
    from linphase.spec.table import pick
    from linphase.synth.boards import BOARDS

    with console.progress() as progress:
        path = board(folder, name, progress=progress)
    chosen = BOARDS[pick("board", name, BOARDS)]
    console.say(f"Wrote {path}. Load it with: {chosen.programmer} {shlex.quote(str(path))}")
    console.say(f"Then {chosen.legend}. linphase's bitstreams have not been tried on a physical board.")


@linphase.command()
@click.argument("specs", type=PATH, nargs=-1, required=True, metavar="SPEC...")
@click.option(
    "-o", "--output", "folder", type=PATH, default="build/regress", show_default=True, help="Where builds are kept."
)
@click.option("--seeds", type=click.IntRange(1, 100_000), default=2, show_default=True, help="How many seeds.")
@click.option("--first-seed", type=click.IntRange(0), default=0)
@click.option(
    "--simulator", "simulators", type=SIMULATOR, multiple=True, help="May be given twice; default: verilator."
)
@click.option("--junit", "junit_file", type=PATH, metavar="FILE", help="Write the results as JUnit XML.")
@click.option(
    "--timeout", type=click.FloatRange(0, min_open=True), default=1800, show_default=True, help="Seconds a job."
)
@click.option("--scheduler", metavar="ADDRESS", help="Send the jobs to this Dask scheduler.")
@JOBS
def regress(specs: tuple[Path, ...], folder: Path, seeds: int, first_seed: int, **options: Any) -> None:
    """Build and verify many specifications over many seeds."""
    from linphase.api import regress

    options["simulators"] = options["simulators"] or ("verilator",)
    with console.progress() as progress:
        cases = regress.run(specs, folder, seeds=range(first_seed, first_seed + seeds), progress=progress, **options)
    console.table(("spec", "build", "runs passed", "seconds"), regress.summary(cases))
    failed = [case for case in cases if case.error]
    for case in failed:
        console.say(f"FAILED {case.suite}, {case.name}: {case.error}\n  To replay: {case.replay}")
    console.say(f"{len(cases) - len(failed)} passed, {len(failed)} failed")
    click.get_current_context().exit(max((case.error.exit_status for case in cases if case.error), default=0))


@linphase.command()
def tools() -> None:
    """Print the folder of the Verilator that comes with linphase, to put on the PATH of other tools."""
    from linphase.sim.tools import verilator_folder

    click.echo(verilator_folder())


def main(arguments: list[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that scratch files are removed
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small, and idle threads spin
    try:
        return int(linphase.main(arguments, prog_name="linphase", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except click.Abort:
        console.complain("Interrupted. Earlier outputs are as they were.")
        return 130
    except LinphaseError as error:
        console.complain(f"error: {error}")
        return error.exit_status
    except (OSError, MemoryError) as error:
        console.complain(
            f"error: The system ran short or refused: {error}. Check the free memory and disk, and TMPDIR."
        )
        return 2


if __name__ == "__main__":
    sys.exit(main())
