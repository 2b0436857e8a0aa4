import ast
import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib

import pytest

from support import ROOT, need

LAYERS = {"design": 0, "golden": 1, "hw": 1, "sim": 2, "synth": 2, "cli": 3, "api": 4}


def imports(part):
    for path in (ROOT / part).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                yield node.module
            elif isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)


@pytest.mark.parametrize("part", LAYERS)
def test_imports_point_one_way(part):
    used = {name.split(".")[1] for name in imports(part) if name.startswith("linphase.")} - {part}
    assert [other for other in used if LAYERS[other] >= LAYERS[part]] == []


@pytest.mark.parametrize("part", ["design", "golden"])
def test_the_mathematics_knows_nothing_of_amaranth(part):
    assert [name for name in imports(part) if name.startswith("amaranth")] == []


@pytest.mark.parametrize("part", ["golden", "hw", "sim"])
def test_back_ends_know_blocks_and_not_architectures(part):
    assert [name for name in imports(part) if "architectures" in name] == []


def test_any_module_can_be_the_first_to_be_imported():
    paths = [path.relative_to(ROOT).with_suffix("") for path in (ROOT / "design").glob("*.py")]
    script = """import importlib, sys
for name in sys.argv[1:]:
    for loaded in [key for key in sys.modules if key.startswith("linphase.")]:
        del sys.modules[loaded]
    importlib.import_module(name)
"""
    names = [".".join(["linphase", *path.parts]) for path in paths]
    assert subprocess.run([sys.executable, "-c", script, *names], capture_output=True, text=True).stderr == ""


def test_every_package_is_listed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = [path.parent.relative_to(ROOT).parts for part in LAYERS for path in (ROOT / part).rglob("__init__.py")]
    assert sorted(listed) == sorted(".".join(["linphase", *parts]) for parts in found)


def test_a_wheel_builds_and_verifies_away_from_the_checkout(tmp_path):
    need("icarus")
    source, site = tmp_path / "source", tmp_path / "site"
    for part in LAYERS:
        shutil.copytree(ROOT / part, source / part)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", site, source], check=True)
    shutil.rmtree(source)

    # Without `site`, the editable install's hook never loads, so only the wheel can supply linphase.
    env = os.environ | {"PYTHONPATH": os.pathsep.join([str(site), sysconfig.get_path("purelib")])}
    spec = ROOT / "benchmarks/specs/narrow_sliced.toml"
    for arguments in (["build", spec, "-o", "out"], ["verify", "out", "--simulator", "icarus"]):
        subprocess.run([sys.executable, "-S", "-m", "linphase.cli.main", *arguments], cwd=tmp_path, env=env, check=True)
    assert (tmp_path / "out/report.html").stat().st_size > 10_000
