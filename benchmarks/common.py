"""What the benchmarks share."""

import os
import platform
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SPECS = ROOT / "benchmarks/specs"
OUT = ROOT / "build/benchmarks"


def linphase(*arguments):
    """Run the command. Returns its status, its seconds, the peak megabytes of its largest process, and its output."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "linphase.cli.main", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    megabytes = usage.ru_maxrss / (1 << 20 if sys.platform == "darwin" else 1 << 10)
    return process.returncode, time.perf_counter() - start, megabytes, printed


def heading(*titles):
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    row(*titles)
    row(*["---"] * len(titles))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def chosen(names):
    """The names on the command line, or else all."""
    return [name for name in names if not sys.argv[1:] or any(word in name for word in sys.argv[1:])]
