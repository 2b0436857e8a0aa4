"""The pipeline that a `design.json` stores."""

import json
import re

import numpy as np
import pytest

from helpers import SMALL, one_of_each, recorded, spec_of
from linphase.api import Design, InputError, build, design, load, to_verilog
from linphase.pipeline import cost, select
from linphase.record.schedule import digest
from recording import digest as behaviour


@pytest.mark.cases(quick=6)
@pytest.mark.parametrize("index", [*range(130, 260, 10), *range(131, 260, 4)])
def test_a_stored_design_depends_on_neither_the_selector_nor_the_device_table(index, slow_devices, monkeypatch):
    fresh = recorded(index, schedule=5)
    text, verilog, expected = fresh.to_json(), to_verilog(fresh), (behaviour(fresh), cost(fresh.pipeline))
    assert Design.from_json(text).pipeline == fresh.pipeline
    slow_devices()
    monkeypatch.setattr(select, "STRATEGIES", [])
    stored = Design.from_json(text).check()
    assert (stored.to_json(), to_verilog(stored)) == (text, verilog)
    assert (behaviour(stored), cost(stored.pipeline)) == expected


@pytest.mark.slow
def test_a_sound_schedule_is_built_with_a_warning_if_the_model_has_changed_its_mind(tmp_path, slow_devices, command):
    build(spec_of(SMALL, architecture="direct", clock="120 MHz", clocks_per_sample=4), tmp_path / "first")
    slow_devices()
    status, printed = command("build", tmp_path / "first/design.json", "-o", tmp_path / "second")
    assert (status, "keeps its stored schedule" in printed) == (0, True)
    for name in ("dut.v", "design.json"):
        assert (tmp_path / "first" / name).read_bytes() == (tmp_path / "second" / name).read_bytes()


def test_the_file_has_one_operation_on_each_line_and_no_long_line():
    result = design(spec_of(SMALL, architecture="direct", clocks_per_sample=1, products="shift-add"))
    lines = result.to_json().splitlines()
    assert sum(bool(re.fullmatch(r' +\["[A-Z]\w+", "\w+ = .*\],?', line)) for line in lines) == len(result.pipeline.ops)
    assert max(map(len, lines)) < 130


def first(pipeline, kind):
    return next(op for op in pipeline["operations"] if op[0] == kind)


def replace_in(op, index, old, new):
    op[index] = re.sub(old, new, op[index])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda p: p["operations"].pop(3), r"the wire \w+ has no driver"),
        (lambda p: p["operations"].append(p["operations"][3]), r"the wire \w+ has 2 drivers"),
        (lambda p: replace_in(first(p, "Add"), 2, r"@\d+", "@9"), "not in step"),
        (lambda p: replace_in(first(p, "Add"), 1, r"^\w+", "x; $stop"), "no driver|not understood"),
        (lambda p: first(p, "Add").__setitem__(0, "Divide"), r'entry \["Divide", .* is not understood'),
        (lambda p: first(p, "Multiply").pop(), "is not understood"),
        (lambda p: p.update(interval=2), "initiation interval is 2, and its segments take 1"),
        (lambda p: p.update(queue_depth=12), "a queue has a depth of 12"),
        (lambda p: p.update(segments=[], operations=[]), "not a table of segments"),
        (lambda p: p.pop("operations"), "has no 'operations'"),
    ],
)
@pytest.mark.parametrize("resealed", [False, True])
def test_damage_is_named_even_under_a_right_checksum(change, words, resealed):
    document = json.loads(one_of_each("direct").to_json())
    change(pipeline := document["pipeline"])
    if resealed:
        del pipeline["checksum"]
        pipeline["checksum"] = digest(pipeline)
    with pytest.raises(InputError, match=f"Its schedule is damaged: .*({words}).*Restore it"):
        Design.from_json(json.dumps(document))


def test_any_changed_character_of_a_schedule_is_refused():
    text, random = one_of_each("multirate").to_json(), np.random.default_rng(0)
    places = [m.start() for m in re.finditer(r"\w", text) if m.start() > text.index('"pipeline"')]
    for place in random.choice(places, 150):
        other = str(random.choice([c for c in "0179az" if c != text[place]]))
        with pytest.raises(InputError, match="Restore it"):
            Design.from_json(text[:place] + other + text[place + 1 :])


@pytest.mark.parametrize("value", ["missing", None, 3, [], {}])
def test_a_missing_schedule_is_refused(value):
    document = json.loads(one_of_each("direct").to_json()) | {"pipeline": value}
    with pytest.raises(InputError, match=r"Its schedule is (missing|damaged)"):
        Design.from_json(json.dumps({key: part for key, part in document.items() if part != "missing"}))


def test_the_schedule_of_another_structure_is_refused(tmp_path):
    document = json.loads(one_of_each("ifir").to_json())
    document["pipeline"] = json.loads(one_of_each("direct").to_json())["pipeline"]
    (tmp_path / "design.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match="made for another structure"):
        load(tmp_path)


def test_an_edited_name_keeps_the_schedule_and_edited_hardware_gets_a_new_one():
    document = json.loads(one_of_each("direct").to_json())
    document["spec"]["name"] = "renamed"
    assert Design.from_json(json.dumps(document)).check().is_as_stored
    document["spec"]["hardware"]["clocks_per_sample"] = 4
    edited = Design.from_json(json.dumps(document)).check()
    assert (edited.is_as_stored, edited.pipeline.interval) == (False, 4)
