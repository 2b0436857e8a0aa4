"""`build --route`. A stand-in for the router gives the clock rates, except in the last test."""

import json

import pytest

from helpers import SMALL, assert_verifies, spec_of
from linphase.api import InputError, UnmetSpecError, build, design, load
from linphase.synth import closure
from linphase.synth.flow import Result


@pytest.fixture(scope="module")
def core():
    return design(
        spec_of(SMALL, {"input_bits": 8, "output_bits": 8}, architecture="direct", clock=1.2e8, clocks_per_sample=1)
    )


def routed(monkeypatch, core, folder, rates):
    left = iter(rates)
    monkeypatch.setattr(closure, "synthesise", lambda *_, **__: Result({"fmax_mhz": next(left), "area": 900}, []))
    return build(core, folder, route=True)


def test_other_seeds_come_first(monkeypatch, core, tmp_path):
    result = routed(monkeypatch, core, tmp_path, [118, 121])
    assert [(one["seed"], one["pipelined_for_mhz"]) for one in result.report["routes"]] == [(1, 120), (2, 120)]
    assert load(tmp_path) == core


@pytest.mark.slow
def test_a_wide_miss_gets_a_deeper_pipeline_which_the_file_keeps(monkeypatch, core, tmp_path):
    routes, kept = routed(monkeypatch, core, tmp_path, [100, 125]).report["routes"], load(tmp_path)
    assert ([one["seed"] for one in routes], routes[1]["pipelined_for_mhz"] > 120) == ([1, 1], True)
    assert (kept.estimate.fmax_mhz > core.estimate.fmax_mhz, kept.spec) == (True, core.spec)
    assert_verifies(kept)


def test_the_routes_are_bounded_and_a_miss_is_no_success(monkeypatch, core, tmp_path):
    with pytest.raises(UnmetSpecError, match="reaches only 119 MHz"):
        routed(monkeypatch, core, tmp_path, [117, 119, *[118] * 7])
    assert 6 <= len(json.loads((tmp_path / "report.json").read_text())["routes"]) <= 9


@pytest.mark.parametrize(("hardware", "words"), [({}, "needs a clock"), ({"clock": 1e8, "target": "xilinx"}, "Vivado")])
def test_what_cannot_be_routed_is_refused_at_once(tmp_path, hardware, words):
    with pytest.raises(InputError, match=words):
        build(spec_of(SMALL, clocks_per_sample=1, **hardware), tmp_path, route=True)


@pytest.mark.slow
def test_the_command_routes(core, tmp_path, command):
    status, printed = command("build", build(core, tmp_path).folder, "-o", tmp_path, "--route")
    reached = json.loads((tmp_path / "report.json").read_text())["routes"][-1]["fmax_mhz"]
    assert (status, reached >= 120, f"{reached:g} MHz" in printed) == (0, True, True)
