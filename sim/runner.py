"""Runs a cocotb module on some Verilog, and reads what really happened from the results file."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

from linphase.design.errors import VerificationError
from linphase.sim.tools import Simulator, environment


def run_cocotb(
    folder: Path, top: str, module: str, simulator: Simulator, *, seconds: float, waves: bool = False
) -> dict[str, str | None]:
    """Simulate `folder/core.v`. Returns, for each test that ran, why it failed, or `None` if it passed."""
    command = [sys.executable, "-m", "linphase.sim.launch", simulator, top, module, *["waves"] * waves]
    log = run_tool(command, folder, environment(simulator), seconds)
    if not (folder / "compiled.ok").exists():
        raise VerificationError(f"{simulator} cannot compile the Verilog:\n{errors_in(log)}")
    try:
        cases = ElementTree.parse(folder / "results.xml").iter("testcase")
    except (OSError, ElementTree.ParseError):
        raise VerificationError(f"The simulation ended with no results:\n{errors_in(log)}") from None
    results = {}
    for case in cases:
        if case.find("skipped") is None:
            faults = [*case.iter("failure"), *case.iter("error")]
            reasons = [fault.get("message") or fault.get("error_msg") or "the test failed" for fault in faults]
            results[case.get("name", "")] = reasons[0] if reasons else None
    return results


def run_tool(command: list[str], folder: Path, env: dict[str, str], seconds: float) -> str:
    """Run a command to its end and return what it printed. Nothing that it starts outlives it."""
    log = folder / "tool.log"
    with log.open("w") as file:
        process = subprocess.Popen(
            command, cwd=folder, env=env, stdin=subprocess.DEVNULL, stdout=file, stderr=file, process_group=0
        )
    try:
        process.wait(seconds)
    except subprocess.TimeoutExpired:
        raise VerificationError(
            f"The simulation had not ended after {seconds:.0f} s. Look for a combinational loop in the Verilog."
        ) from None
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    return log.read_text(errors="replace")


def errors_in(log: str) -> str:
    """The part of a tool's output that says what went wrong, without Python's own account of it."""
    lines = log.split("Traceback (most recent call last)")[0].splitlines()
    errors = [line for line in lines if "error" in line.lower()]
    return "\n".join(f"  {line}" for line in errors[:8] or lines[-8:] or log.splitlines()[-1:])
