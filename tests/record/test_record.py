import json

import pytest

from linphase.api import Design, InputError, UnmetSpecError, design, load
from support import pinned_narrow


def test_a_design_survives_json():
    original = design(pinned_narrow({"input_bits": 32, "channels": 2}))
    assert Design.from_json(original.to_json()) == original


def damaged(folder, change):
    document = json.loads((folder / "design.json").read_text())
    change(document)
    return Design.from_json(json.dumps(document))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda d: d.update(format=2), "format 2.*Upgrade"),
        (lambda d: d.update(schedule=99), "schedule 99.*Upgrade"),
        (lambda d: d.pop("format"), "not a design.json"),
        (lambda d: d.pop("structure"), "damaged at structure"),
        (lambda d: d["structure"]["nodes"].pop(0), "damaged.*not fed"),
        (lambda d: d["structure"]["nodes"][0].update(name="x; $stop"), "damaged.*name"),
        (lambda d: d["spec"]["data"].update(output_bits=12), "widths"),
        (lambda d: d["spec"].update(name="../x"), "cannot name a Verilog module"),
    ],
)
def test_damage_is_named(folder, change, words):
    with pytest.raises(InputError, match=words):
        damaged(folder, change)


def test_a_truncated_file_is_named(folder):
    path = folder / "design.json"
    path.write_text(path.read_text()[:500])
    with pytest.raises(InputError, match=r"design\.json: It is not valid JSON"):
        load(folder)


def test_an_edited_coefficient_does_not_pass_the_check(folder):
    def nudge(document):
        document["structure"]["nodes"][0]["block"]["outputs"][0]["terms"][0]["coefficient"] += 1

    with pytest.raises(UnmetSpecError, match="misses its spec"):
        damaged(folder, nudge).check()
