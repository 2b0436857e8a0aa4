"""Every lower bound in pyproject.toml is true: the product works with exactly those versions."""

import re
import subprocess
import sys
import tomllib

import pytest

from helpers import ROOT, SMALL, copy_of_the_source, need

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
REQUIREMENTS = [
    *PROJECT["dependencies"],
    *PROJECT["optional-dependencies"]["synth"],
    *PROJECT["optional-dependencies"]["dask"],
]

SCRIPT = f"""
import numpy, soundfile, tomllib
from distributed import LocalCluster
from linphase import api
from linphase.cli.main import main
from linphase.design.architectures.registry import ARCHITECTURES
from linphase.importer.draft import Draft

def run(*arguments):
    assert main([str(argument) for argument in arguments]) == 0, arguments

if __name__ == "__main__":
    found = api.explore(api.parse_spec({{"response": {SMALL}, "data": {{"input_bits": 8, "output_bits": 8}}}}))
    assert len(found.designs) >= 4 and not found.crashed, found.left_out
    api.build(next(one for one in found.designs if one.architecture == "time-reversed"), "reversed")
    soundfile.write("x.wav", numpy.sin(numpy.arange(500)) / 2, 8000)
    run("run", "reversed", "x.wav", "y.wav")
    run("verify", "reversed", "--samples", 1000)
    run("build", {str(ROOT / "benchmarks/specs/narrow_sliced.toml")!r}, "-o", "sliced")
    draft = Draft("title", {{"rate": {{"decimate": {{"from": 2, "to": 4}}}}, "response": {{"values": [-1234] * 99}}}})
    assert tomllib.loads(draft.text()) == draft.document
    api.build(api.parse_spec({{"response": {{"kind": "taps", "values": [3, 5, 3]}}}}), "small")
    run("synth", "small", "--target", "ecp5", "--route")
    run("board", "small", "--board", "icebreaker")
    with LocalCluster(host="127.0.0.1", dashboard_address=None, n_workers=1) as cluster:
        run("regress", "small", "--seeds", 1, "--simulator", "icarus", "--scheduler", cluster.scheduler_address)
"""


def lowest(requirement):
    name, version = re.match(r"([^>]+)>=([\d.a-z]+)", requirement).groups()
    return f"{name}=={version}"


@pytest.mark.benchmark
def test_the_lowest_versions_that_are_allowed_work(tmp_path):
    need("icarus")
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    python, source = tmp_path / "venv/bin/python", copy_of_the_source(tmp_path / "source")
    subprocess.run(
        [python, "-m", "pip", "install", "-q", "--no-compile", source, *map(lowest, REQUIREMENTS)], check=True
    )
    (tmp_path / "use.py").write_text(SCRIPT)
    subprocess.run([python, "use.py"], cwd=tmp_path, check=True)
