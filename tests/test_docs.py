"""Runs the manual: every TOML block is a valid spec, and every Python and sh block works."""

import os
import re
import runpy
import shlex
import subprocess
import sys

import manual
import pytest

from helpers import ROOT, copy_of_the_source, need
from linphase.api import design, read_spec
from linphase.pipeline.target.devices import DEVICES
from linphase.report.figures import make_report

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

EXTENSIONS = {title: text for title, text in manual.sections(ROOT / "docs/extending.md").items() if manual.diffs(text)}


def blocks(page):
    """The blocks of a page, apart from those of the sections that first change the source."""
    texts = [text for text in manual.sections(page).values() if text not in EXTENSIONS.values()]
    return manual.code_blocks("".join(texts))


@pytest.mark.slow
@pytest.mark.usefixtures("quick")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if {kind for kind, _ in blocks(page)} - {"text"}], ids=lambda page: page.name
)
def test_a_pages_examples_run(page, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, text in blocks(page):
        if language == "toml":
            path = tmp_path / f"{re.search(r'name = .([a-z_]+)', text)[1]}.toml"
            path.write_text(text)
            assert read_spec(path).name == path.stem
        elif language == "python":
            exec(text, names)
        elif language == "sh":
            need("verilator")
            for line in text.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                assert (program, command(*arguments)[0]) == ("linphase", 0)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text()):
        text = (page.parent / target).read_text()
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in re.sub("[,']", "", text.lower().replace("-", " "))


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.toml")), ids=lambda path: path.name)
def test_example_specs_are_valid(path):
    assert read_spec(path).name == path.stem


def test_the_demo_builds_the_readmes_own_example():
    (spec,) = re.findall(r"linphase build (\S+)", (ROOT / "Makefile").read_text())
    assert ("toml", (ROOT / spec).read_text()) in blocks(ROOT / "README.md")


@pytest.mark.slow
def test_the_demo_shows_one_of_the_papers_structures_with_a_fifth_of_the_multipliers():
    spec = read_spec(ROOT / "examples/lowpass.toml")
    report = make_report(design(spec))
    assert (spec.hardware.architecture, report["architecture"]) == ("auto", "piecewise")
    assert 5 * report["multipliers"] <= report["direct_form"]["multipliers"]


def test_the_readme_weighs_a_dsp_block_by_its_own_family_and_marks_each_loss():
    rows = [line.split(" | ") for line in PAGES[0].read_text().splitlines() if re.search(r"area [\d,]+ \|$", line)]
    weights = {"UltraScale+": DEVICES["ultrascale+"].weights["dsp"], "7-series": DEVICES["xilinx"].weights["dsp"]}
    for _, family, ours, _, theirs in rows:
        mine, other = (int(re.search(r"area ([\d,]+)", cell)[1].replace(",", "")) for cell in (ours, theirs))
        assert f"| {mine} |" in (ROOT / "docs/benchmarks.md").read_text()
        assert ("**" in ours) == (mine > other)
        assert family not in weights or other == int(theirs.split()[0]) * weights[family]
    assert {"**" in row[2] for row in rows} == {True, False}


def test_the_benchmarks_give_no_targets_of_our_own():
    assert (
        re.findall(r"over target|\| Target|/ target|targets? (?:is|of|for)", (ROOT / "docs/benchmarks.md").read_text())
        == []
    )


@pytest.mark.parametrize("title", ["A new kind of block", pytest.param("A new control", marks=pytest.mark.slow)])
def test_an_extension_works_once_its_diffs_are_applied(title, tmp_path):
    manual.apply(manual.diffs(EXTENSIONS[title]), copy_of_the_source(tmp_path / "linphase"))
    script = "".join(text for language, text in manual.code_blocks(EXTENSIONS[title]) if language == "python")
    assert "assert " in script
    (tmp_path / "use.py").write_text(f"{script}\nimport linphase.structure\nprint(linphase.structure.__file__)")
    env = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run([sys.executable, "use.py"], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines()[-1].startswith(str(tmp_path))


def test_an_extension_touches_few_files():
    touched = {title: len(manual.diffs(text)) for title, text in EXTENSIONS.items()}
    assert touched == {"A new kind of block": 4, "A new control": 5}


def test_a_diff_makes_a_new_file_or_matches_whole_lines_once(tmp_path):
    def apply(text):
        manual.apply(manual.diffs(f"```diff\n--- a/b.py\n{text}```"), tmp_path)
        return (tmp_path / "a/b.py").read_text()

    assert apply("+one\n+two\n+two\n+bone\n") == "one\ntwo\ntwo\nbone\n"
    assert apply("-one\n+1\n@@\n bone\n+end\n") == "1\ntwo\ntwo\nbone\nend\n"
    for wrong, words in (("-two\n", "2 times"), ("-one\n", "0 times"), ("+more\n", "no context"), ("1\n", "no mark")):
        with pytest.raises(AssertionError, match=words):
            apply(wrong)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        pytest.param("crossover", "add up to the input", marks=pytest.mark.slow),
        pytest.param("fm_radio", "at +400 kHz plays 880 Hz", marks=pytest.mark.slow),
        ("kay_estimator", "kay: 2 multiplier"),
        pytest.param("thinned", "16 pieces", marks=pytest.mark.slow),
        pytest.param("two_bands", "gives the audio back", marks=pytest.mark.benchmark),
    ],
)
def test_worked_examples(name, words, capsys):
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    assert words in capsys.readouterr().out
