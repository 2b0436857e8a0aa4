"""Runs outside tools. Arguments never pass through a shell."""

import os
import re
import signal
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from linphase.support.errors import ToolError


def run_tool(command: Sequence[str], folder: Path, env: Mapping[str, str], seconds: float) -> tuple[int, str]:
    """Run a command in `folder`. Returns its status and all that it printed. Nothing that it starts outlives it."""
    log = folder / "tool.log"
    with log.open("w") as file:
        process = subprocess.Popen(
            command, cwd=folder, env=env, stdin=subprocess.DEVNULL, stdout=file, stderr=file, process_group=0
        )
    try:
        process.wait(seconds)
    except subprocess.TimeoutExpired:
        raise ToolError(
            f"The tools had not ended after {seconds:.0f} s. If the Verilog was edited, look for a combinational loop."
        ) from None
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    return process.returncode, log.read_text(errors="replace")


def errors_in(log: str, name: str = "core") -> str:
    """The part of a tool's output that says what went wrong, without Python's own account of it.

    The tools read a copy called `core.v`, which the user knows as `name.v`.
    """
    log = re.sub(r"\S*\bcore\.v\b", f"{name}.v", log)
    lines = log.split("Traceback (most recent call last)")[0].splitlines()
    errors = [line for line in lines if "error" in line.lower()]
    return "\n".join(f"  {line}" for line in errors[:8] or lines[-8:] or log.splitlines()[-1:])
