"""Runs outside tools. Arguments never pass through a shell."""

import os
import re
import signal
import subprocess
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from linphase.support.errors import ToolError
from linphase.support.types import Progress, silent


def run_tool(
    command: Sequence[str], folder: Path, env: Mapping[str, str], seconds: float, watch: Progress = silent
) -> tuple[int, str]:
    """Run a command in `folder`. Returns its status and all that it printed. Nothing that it starts outlives it.

    While it runs, `watch` is given the end of that text every second.
    """
    log = folder / "tool.log"
    with log.open("w") as file:
        process = subprocess.Popen(
            command, cwd=folder, env=env, stdin=subprocess.DEVNULL, stdout=file, stderr=file, process_group=0
        )
    try:
        deadline = time.monotonic() + seconds
        while True:
            with suppress(subprocess.TimeoutExpired):
                process.wait(min(seconds, 1))
                break
            if time.monotonic() >= deadline:
                raise ToolError(
                    f"The tools had not ended after {seconds:.0f} s. "
                    "If the Verilog was edited, look for a combinational loop."
                )
            with log.open("rb") as text:
                text.seek(max(log.stat().st_size - 2000, 0))
                watch(text.read().decode(errors="replace"))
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
