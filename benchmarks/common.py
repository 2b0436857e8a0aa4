"""What the benchmarks share."""

import hashlib
import json
import os
import platform
import re
import subprocess
import sys
import time
from pathlib import Path

from linphase.api import to_verilog
from linphase.support.atomic import write_files
from linphase.synth.flow import synthesise

ROOT = Path(__file__).resolve().parent.parent
SPECS = ROOT / "benchmarks/specs"
OUT = ROOT / "build/benchmarks"

# A process inherits its parent's peak memory, so the command gets a small parent of its own.
_WATCH = """import resource, subprocess, sys
status = subprocess.call(sys.argv[1:])
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_maxrss, used.ru_utime + used.ru_stime)
sys.exit(status)
"""


def linphase(*arguments, cpu=False, package=None):
    """Run the command. Returns its status, its seconds, the peak megabytes of its largest process, and its output.

    With `cpu`, the seconds are the processor's, which other work on the machine does not change. `package` is a
    folder that holds another version of linphase to run.
    """
    start = time.perf_counter()
    command = [sys.executable, "-c", _WATCH, sys.executable, "-P", "-m", "linphase.cli.main", *map(str, arguments)]
    env = os.environ | ({"PYTHONPATH": str(package)} if package else {})
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, env=env, check=False)
    printed, _, used = done.stdout.rstrip().rpartition("\n")
    peak, busy = used.split()
    megabytes = int(peak) / (1 << 20 if sys.platform == "darwin" else 1 << 10)
    return done.returncode, float(busy) if cpu else time.perf_counter() - start, megabytes, printed


def heading(*titles):
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    row(*titles)
    row(*["---"] * len(titles))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def chosen(names):
    """The names on the command line, or else all."""
    words = [word for word in sys.argv[1:] if not word.startswith("--")]
    return [name for name in names if not words or any(word in name for word in words)]


def measured(design, family="ecp5", *, route=True, seed=1):
    """The figures from Yosys and nextpnr. They are kept by a digest of the Verilog, less its comments."""
    verilog = to_verilog(design).encode()
    digest = hashlib.sha256(re.sub(rb"(?m)^ *//.*\n", b"", verilog)).hexdigest()[:24]
    path = OUT / "measured" / f"{digest}-{family}-{seed * route}.json"
    if not path.exists():
        figures = synthesise(design, verilog, family, route=route, seed=seed).figures
        write_files(path.parent, {path.name: json.dumps(figures)})
    return json.loads(path.read_text())
