import subprocess
import sys
from types import SimpleNamespace
from typing import ClassVar

import pytest

from helpers import SMALL, spec_of
from linphase.api import Design, InputError, design, parse_spec
from linphase.design.architectures.registry import ARCHITECTURES
from linphase.spec.overrides import override_tables
from linphase.spec.table import Table, Whole, whole
from linphase.structure.graph import Graph, terms_of


class SumsOverrides(Table):
    title: ClassVar[str] = "hardware.running-sums"

    stages: Whole = whole(1, 6, 1)


def running_sums(spec, progress):
    graph, stages = Graph(spec.data.input_bits), spec.hardware.overrides(SumsOverrides).stages
    x = graph.input
    for index in range(stages):
        (x,) = graph.taps(f"sum{index}", x, [terms_of(dict.fromkeys(range(4), 1))], fraction_bits=2)
    return Design.of(spec, "running-sums", graph.output(x, spec.data), delay=1.5 * stages, recovers=True, parameters={})


def test_a_line_in_the_registry_brings_an_architectures_name_and_its_pins(monkeypatch):
    response = SMALL | {"passband": 0.01, "stopband": 0.45, "stopband_ripple": 0.01}
    with pytest.raises(InputError, match=r"running-sums.* is not known"):
        spec_of(response, architecture="running-sums")
    monkeypatch.setitem(ARCHITECTURES, "running-sums", SimpleNamespace(OVERRIDES=SumsOverrides, design=running_sums))
    result = design(spec_of(response, architecture="Running Sums", running_sums={"stages": 4}))
    assert (result.delay, Design.from_json(result.to_json())) == (6, result)
    with pytest.raises(InputError, match=r"hardware.running-sums.stages = 9 .* 1 to 6"):
        spec_of(response, running_sums={"stages": 9})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"hardware": {"carrier": 1}}, r"belongs under \[hardware.modulated\]"),
        ({"hardware": {"piecwise": {}}}, "Did you mean piecewise"),
        ({"hardware": {"ifir": 3}}, "must be a table"),
        ({"response": SMALL | {"masking": {}}}, r"belongs under \[hardware\]"),
    ],
)
def test_a_misplaced_pin_is_shown_its_place(changes, words):
    with pytest.raises(InputError, match=words):
        parse_spec({"response": SMALL} | changes)


def test_a_spec_read_before_the_registry_knows_the_same_architectures_and_overrides():
    show = "from linphase.spec.overrides import KNOWN, override_tables; print(list(KNOWN), override_tables())"
    printed = subprocess.run([sys.executable, "-c", show], capture_output=True, text=True, check=True).stdout
    assert printed.strip() == f"{list(ARCHITECTURES)} {override_tables()}"
