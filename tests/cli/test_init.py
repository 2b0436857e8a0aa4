import json
import re
import subprocess
import sys
import tomllib

import pytest
from jsonschema import Draft7Validator

from helpers import ROOT
from linphase.api import init, read_spec, spec_schema
from linphase.spec.starter import KINDS


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_every_template_is_listed_by_the_command_and_the_manual(command):
    status, printed = command("init")
    listed = re.findall(r"^  (\S+) +An? ", printed, re.MULTILINE)
    assert (status, sorted(listed)) == (0, sorted(path.stem for path in (ROOT / "spec/templates").glob("*.toml")))
    assert all(f"`{kind}`" in (ROOT / "docs/getting-started.md").read_text() for kind in listed)


@pytest.mark.parametrize("kind", KINDS)
def test_a_first_spec_is_valid_for_the_schema_that_it_names(kind):
    path = init(kind)
    schema = path.parent / re.match(r"#:schema (\S+)\n", path.read_text())[1]
    Draft7Validator(json.loads(schema.read_text())).validate(tomllib.loads(path.read_text()))
    assert read_spec(path).name == path.stem


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_first_spec_builds_by_the_command_that_init_prints(kind, command):
    _, printed = command("init", kind)
    status, printed = command(*printed.rpartition("linphase ")[2].split())
    assert (status, "meets its spec" in printed, "warning" in printed) == (0, True, False)


@pytest.mark.parametrize(("file", "name"), [("a/b/rx.toml", "rx"), ('2 "fast".toml', "ddc"), ("wire.toml", "ddc")])
def test_the_module_is_named_after_the_file_if_it_can_be(file, name, command):
    assert command("init", "DDC", "-o", file)[0] == 0
    assert read_spec(file).name == name


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["lowpass"], "exists already"), (["lopass"], 'Did you mean "lowpass"'), (["ddc", "-o", "."], "ends in .toml")],
)
def test_a_refusal_changes_no_file(arguments, words, command, tmp_path):
    (tmp_path / "lowpass.toml").write_text("mine")
    status, printed = command("init", *arguments)
    assert (status, words in printed) == (2, True)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"lowpass.toml": "mine"}


def test_schema_prints_or_writes_the_schema(command, tmp_path):
    assert json.loads(command("schema")[1]) == spec_schema()
    assert command("schema", "-o", "a/spec.json")[0] == 0
    assert json.loads((tmp_path / "a/spec.json").read_text()) == spec_schema()


@pytest.mark.parametrize(
    ("arguments", "slow"),
    [
        (["--help"], {"numpy", "pydantic"}),
        (["build", "wrong.toml", "-o", "out"], {"scipy", "amaranth", "numba"}),
        (["explore", "wrong.toml", "-o", "out"], {"scipy", "amaranth", "numba"}),
        (["init", "lowpass"], {"scipy", "amaranth", "numba"}),
    ],
)
def test_help_a_refusal_and_init_import_no_slow_library(arguments, slow, tmp_path):
    (tmp_path / "wrong.toml").write_text((ROOT / "examples/lowpass.toml").read_text().replace("1 MHz", "100 kHz"))
    script = f"import sys; from linphase.cli.main import main; main({arguments}); print(*sys.modules)"
    loaded = set(subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.split())
    assert ("click" in loaded, loaded & slow) == (True, set())
