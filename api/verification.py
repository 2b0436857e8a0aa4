"""`verify` on a build folder."""

import shlex
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from linphase.api.filtering import open_samples
from linphase.api.folder import Place, open_build, rebuild_command
from linphase.record import Design
from linphase.sim.legacy import known_faults
from linphase.sim.soak import noise_blocks, soak
from linphase.sim.tools import Simulator, environment
from linphase.sim.verify import Outcome, Verdict, check_verilog
from linphase.support.atomic import write_files
from linphase.support.errors import InputError, VerificationError
from linphase.support.types import Ints, Progress, silent

_MOST_THROUGH_COCOTB = 2_000_000


def verify(
    folder: Place,
    *,
    simulator: Simulator = "verilator",
    seed: int = 0,
    samples: int = 0,
    data: Place | None = None,
    waves: bool = False,
    progress: Progress = silent,
    warn: Progress = silent,
) -> Verdict:
    """Simulate the Verilog in a build folder against the golden model. Raises `VerificationError` on a mismatch.

    After the scenarios come the samples in the file `data`, and so many `samples` of noise, if they are given.
    """
    folder, design, verilog = open_build(folder)
    environment(simulator)
    for fault in known_faults(verilog):
        warn(f"{design.name}.v {fault}. To mend that, with the same values and timing, run: {rebuild_command(folder)}")
    streams: dict[str, Iterator[Ints]] = {}
    if data is not None:
        if not sum(map(len, _blocks(Path(data), design, warn))):  # read it through, to refuse a bad file at once
            raise InputError(f"{data} holds no samples. Give a file with some.")
        streams["your_data"] = _blocks(Path(data), design, silent)
    if samples:
        streams["long_run"] = noise_blocks(design, samples, seed)

    # Verilator streams any length. cocotb holds a whole scenario, but it also gives clocks and a waveform.
    compiled = simulator == "verilator" and not waves
    extras = {} if compiled else {name: _whole(blocks) for name, blocks in streams.items()}
    verdict = check_verilog(
        design, verilog, simulator=simulator, seed=seed, waves=waves, extras=extras, progress=progress
    )
    if verdict.is_partial:
        warn(f"The core is too slow for {simulator} to fill its delay line. To check the whole of it, use verilator.")
    for name, blocks in streams.items() if compiled and not verdict.failures else ():
        run = soak(design, verilog, blocks, seed=seed, progress=progress)
        verdict = replace(verdict, outcomes=(*verdict.outcomes, Outcome(name, run.samples, None, run.fault)))

    again = ["linphase", "verify", str(folder), "--simulator", simulator, "--seed", str(seed)]
    again += ["--samples", str(samples)] if samples else []
    again += ["--waves"] if data is None else ["--data", str(data), "--waves"]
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


def _blocks(path: Path, design: Design, warn: Progress) -> Iterator[Ints]:
    return open_samples(path, design, warn).checked(design.spec.data)


def _whole(blocks: Iterator[Ints]) -> Ints:
    kept, size = [], 0
    for block in blocks:
        kept.append(block)
        if (size := size + block.size) > _MOST_THROUGH_COCOTB:
            raise InputError(
                f"Over {_MOST_THROUGH_COCOTB:,} samples are too many for Icarus or for a waveform. "
                "Use fewer, or --simulator verilator without --waves."
            )
    return np.concatenate(kept)
