"""An edit to the spec inside a design.json is honoured, or refused in words. It is never ignored."""

import json
from functools import reduce
from operator import getitem

import pytest

from helpers import SMALL, spec_of
from linphase.api import Design, InputError, UnmetSpecError, design, parse_spec

MASK = {"kind": "lowpass", "sample_rate": "1 MHz", "passband": "20%", "stopband": "80%"}
MASK |= {"passband_ripple_db": 0.5, "stopband_attenuation_db": 40}
CLOCK = {"clock": "20 MHz"}
SPECS = {
    "fixed": spec_of(SMALL, architecture="direct"),
    "decimator": parse_spec({"response": MASK, "rate": {"decimate": 6}, "hardware": CLOCK}),
    "several": parse_spec({"response": MASK, "rate": {"decimate": [2, 4]}, "hardware": CLOCK}),
    "reload": parse_spec({"response": MASK, "rate": {"decimate": 2}, "hardware": CLOCK, "reload": {}}),
}


@pytest.fixture(scope="module", params=SPECS)
def text(request):
    return design(SPECS[request.param]).to_json()


def edited(text, path, value):
    document = json.loads(text)
    reduce(getitem, path[:-1], document["spec"])[path[-1]] = value
    return Design.from_json(json.dumps(document)).check()


def leaves(table, path=()):
    for key, value in table.items():
        yield from leaves(value, (*path, key)) if isinstance(value, dict) else [((*path, key), value)]


def test_another_rounding_is_refused_by_name(text):
    with pytest.raises(InputError, match=r'data\.rounding is "floor", and it was built with "half-even"'):
        edited(text, ("data", "rounding"), "floor")


def test_recovery_cannot_be_added_to_several_ratios():
    with pytest.raises(UnmetSpecError, match="recovery = true"):
        edited(design(SPECS["several"]).to_json(), ("hardware", "recovery"), True)


def test_no_edit_ends_in_a_traceback(text):
    words = {"architecture": "piecewise", "products": "shift-add", "minimize": "delay", "target": "ice40"}
    edits = [(("hardware", key), value) for key, value in (("max_dsp", 0), ("max_block_ram", 0), ("max_delay", 1))]
    edits += [(("ports",), {"last": True, "channel": True}), (("reload",), {}), (("hardware", "lanes"), 2)]
    for path, value in leaves(json.loads(text)["spec"]):
        if isinstance(value, bool):
            edits.append((path, not value))
        elif isinstance(value, int | float):
            edits += [(path, 2 * value), (path, 0)]
        elif path[-1] in words:
            edits.append((path, words[path[-1]]))
    outcomes = set()
    for path, value in edits:
        try:
            outcomes.add(edited(text, path, value).estimate.area > 0)
        except (InputError, UnmetSpecError):
            outcomes.add(False)
    assert outcomes == {True, False}
