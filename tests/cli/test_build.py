import json
import re
from pathlib import Path

import pytest

from helpers import ROOT, pinned_narrow
from linphase.api import Design, build, design, load

SLICED = ROOT / "benchmarks/specs/narrow_sliced.toml"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.slow
def test_build_writes_the_folder_and_a_summary(tmp_path, command):
    status, printed = command("build", SLICED, "-o", tmp_path / "a/b")
    report = json.loads((tmp_path / "a/b/report.json").read_text())
    assert status == 0
    assert set(contents(tmp_path / "a/b")) == {
        "narrow_sliced.v",
        "narrow_sliced.core",
        "design.json",
        "report.json",
        "report.html",
    }
    assert re.search(rf"Multipliers +{report['multipliers']} +109", printed)
    assert (report["architecture"], report["delay_samples"], report["direct_form_multipliers"]) == (
        "piecewise",
        110,
        109,
    )


@pytest.mark.slow
@pytest.mark.parametrize(("clocks", "wins"), [(16, False), (200, True)])
def test_build_says_when_a_folded_direct_form_would_be_smaller(tmp_path, command, clocks, wins):
    (tmp_path / "folded.json").write_text(design(pinned_narrow(clocks_per_sample=clocks)).to_json())
    status, printed = command("build", tmp_path / "folded.json", "-o", tmp_path / "out")
    assert (status, "With so many clocks" in printed) == (0, wins)


@pytest.mark.slow
def test_design_json_regenerates_the_same_bytes(folder, tmp_path, command):
    assert command("build", folder / "design.json", "-o", tmp_path / "again")[0] == 0
    assert contents(tmp_path / "again") == contents(folder)


@pytest.mark.slow
def test_design_json_can_change_its_products_but_not_its_architecture(folder, command):
    assert command("build", folder / "design.json", "-o", folder, "--products", "shift-add")[0] == 0
    assert " * " not in (folder / "dut.v").read_text()
    status, printed = command("build", folder / "design.json", "-o", folder, "--architecture", "direct")
    assert (status, "Build from the spec" in printed) == (2, True)


def test_an_unmet_spec_exits_1_and_leaves_the_earlier_build(folder, tmp_path, command):
    before, spec = contents(folder), tmp_path / "short.toml"
    spec.write_text(SLICED.read_text().replace("order = 220", "order = 200"))
    status, printed = command("build", spec, "-o", folder)
    assert status == 1
    assert re.search(r"closest.* order 200, has [\d.]+ times the error allowed.* To get further, ", printed)
    assert contents(folder) == before


@pytest.mark.slow
@pytest.mark.parametrize(("failure", "status"), [(OSError(28, "No space left on device"), 2), (KeyboardInterrupt, 130)])
def test_a_failed_write_leaves_the_earlier_build(folder, command, monkeypatch, failure, status):
    before, write = contents(folder), Path.write_bytes

    def fail_on_the_last(path, data):
        if path.suffix == ".html":
            raise failure
        return write(path, data)

    monkeypatch.setattr(Path, "write_bytes", fail_on_the_last)
    assert command("build", SLICED, "-o", folder)[0] == status
    assert contents(folder) == before


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["build", "absent.toml", "-o", "out"], "Cannot read absent.toml"),
        (["build", SLICED, "-o", SLICED / "out"], "is not a folder"),
        (["build", SLICED, "-o", "out", "--architecture", "piecwise"], 'Did you mean "piecewise"?'),
        (["build", SLICED], "Missing option"),
        (["verify", "."], "not a build folder"),
    ],
)
def test_bad_input_exits_2(tmp_path, monkeypatch, command, arguments, words):
    monkeypatch.chdir(tmp_path)
    status, printed = command(*arguments)
    assert (status, words in printed) == (2, True)
    assert list(tmp_path.iterdir()) == []


def test_the_page_works_offline_and_shows_text_as_text(folder):
    design = Design(**dict(load(folder)) | {"parameters": {"<b>": "<script>alert(1)</script>"}})
    page = (build(design, folder).folder / "report.html").read_text()
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert len(sources) >= 3
    assert all(source.startswith("data:image/svg+xml") for source in sources)
    assert "dut u_dut (" in page
