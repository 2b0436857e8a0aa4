import json
import re

import numpy as np
import pytest

from helpers import (
    ARCHITECTURES,
    NARROW,
    RIPPLES,
    ROOT,
    SHARP,
    SMALL,
    assert_follows_its_taps,
    assert_meets,
    assert_verifies,
    bands_of,
    benchmark,
    one_of_each,
    rebuilt,
    spec_of,
    sweep,
)
from linphase.api import UnmetSpecError, build, design, explore, load, read_spec
from linphase.design.architectures import direct
from linphase.design.architectures.registry import ARCHITECTURES as MODULES
from linphase.design.architectures.subfilters import Network
from linphase.design.bounds import least_area
from linphase.design.ranking import against


@pytest.mark.benchmark
@pytest.mark.parametrize(
    ("name", "architecture", "most"),
    [("narrow", "ifir", 24), ("very_narrow", "ifir", 44), ("sharp_wide", "masking", 107)],
)
def test_the_classical_rivals_meet_their_targets(name, architecture, most):
    result = benchmark(name, architecture)
    assert result.structure.multipliers <= most
    assert_meets(result.taps, *bands_of(result.spec))
    assert_follows_its_taps(result)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("response", "pins"),
    [
        (NARROW, {"stretch": 8, "stages": 1}),
        (NARROW | {"kind": "highpass", "passband": 0.975, "stopband": 0.95}, {"stretch": 9, "stages": 2}),
        (NARROW | {"kind": "highpass", "passband": 0.05, "stopband": 0.025}, {}),
        ({"kind": "bandpass", "passband": [0.05, 0.07], "stopband": [0.03, 0.09], **RIPPLES}, {}),
    ],
)
def test_ifir_kinds_and_pins(response, pins):
    result = design(spec_of(response, architecture="ifir", ifir=pins))
    strides = result.parameters["strides"]
    assert {"stretch": strides[-1], "stages": len(strides) - 1}.items() >= pins.items()
    assert_meets(result.taps, *bands_of(result.spec))
    assert_verifies(result)


@pytest.mark.parametrize(("stretch", "cases"), [([6], ["A"]), ([4], ["B"]), ([4, 4], ["B", "B"])])
@pytest.mark.parametrize("highpass", [False, True])
def test_masking_cases_and_stages(stretch, cases, highpass):
    edges = {"kind": "highpass", "passband": 0.6, "stopband": 0.59} if highpass else {"stopband": 0.41}
    result = design(spec_of(SHARP | edges, architecture="masking", masking={"stretch": stretch}))
    assert result.parameters["cases"] == cases
    assert_meets(result.taps, *bands_of(result.spec))
    assert_follows_its_taps(result)


def test_the_direct_form_is_chosen_when_it_is_best():
    assert (
        design(spec_of(SMALL | {"stopband": 0.8, "passband_ripple": 0.1, "stopband_ripple": 0.1})).architecture
        == "direct"
    )


@pytest.mark.slow
@pytest.mark.usefixtures("quick")
def test_minimize_and_max_delay_are_honoured():
    fewest, soonest = (design(spec_of(SHARP, minimize=what)) for what in ("multipliers", "delay"))
    bounded = design(spec_of(SHARP, max_delay=71))
    assert soonest.delay <= bounded.delay <= 71 < fewest.delay
    assert fewest.structure.multipliers <= bounded.structure.multipliers < soonest.structure.multipliers


@pytest.mark.slow
def test_the_winner_is_the_same_in_any_number_of_processes():
    spec = spec_of(NARROW, minimize="area")
    assert design(spec, jobs=3) == design(spec)


@pytest.mark.usefixtures("quick")
def test_a_network_far_behind_its_rival_gets_no_search_for_few_digits(monkeypatch):
    spec, asked = spec_of(NARROW, architecture="ifir", minimize="area"), []
    monkeypatch.setattr(Network, "further", lambda network: asked.append(network) or iter(()))
    with against(100):
        area = design(spec).estimate.area
    assert not asked
    with against(area):
        design(spec)
    assert asked


def test_when_nothing_fits_each_architecture_says_why():
    with pytest.raises(UnmetSpecError) as raised:
        explore(spec_of(SMALL, max_delay=2))
    assert [line.split(":")[0].strip() for line in str(raised.value).splitlines()[1:]] == ARCHITECTURES
    assert "crashed" not in str(raised.value)


@pytest.mark.slow
@pytest.mark.usefixtures("quick")
def test_explore_writes_designs_that_build_without_a_search(tmp_path, command):
    spec = tmp_path / "dut.toml"
    spec.write_text("[response]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in SMALL.items()))
    status, printed = command("explore", spec, "-o", tmp_path / "out", "--jobs", 1)
    summary = json.loads((tmp_path / "out/explore.json").read_text())
    assert (status, len(summary["designs"]) + len(summary["left_out"])) == (0, len(ARCHITECTURES))
    assert summary["left_out"]
    assert all(f"Left out, {name}: {reason}" in printed for name, reason in summary["left_out"].items())
    keys = ("multipliers", "area", "logic", "memory", "delay")
    for row in summary["designs"]:
        beaten = any(other is not row and all(other[k] <= row[k] for k in keys) for other in summary["designs"])
        assert row["unbeaten"] == (not beaten)
        assert load(tmp_path / "out" / row["design"]).check().multipliers == row["multipliers"]
    assert command("build", tmp_path / "out" / summary["designs"][-1]["design"], "-o", tmp_path / "built")[0] == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", ["telephone", "stereo_audio"])
def test_with_many_clocks_little_beats_the_direct_form_and_the_long_searches_are_spared(name):
    found = explore(read_spec(ROOT / f"benchmarks/specs/{name}.toml"), winner_only=True)
    direct = next(one.estimate for one in found.designs if one.architecture == "direct")
    assert direct.dsp <= 1
    assert found.designs[0].estimate.area <= direct.area <= 1.1 * found.designs[0].estimate.area
    assert all(
        "need an area of at least" in found.left_out[name] for name in ("piecewise", "time-reversed", "factored")
    )


@pytest.mark.slow
@pytest.mark.parametrize("architecture", ["piecewise", "blockwise"])
def test_at_a_clock_too_fast_for_dsp_blocks_the_least_area_is_higher_and_still_a_bound(architecture):
    result = rebuilt(one_of_each(architecture), clock="150 MHz", clocks_per_sample=20, products="auto")
    module, slower = MODULES[architecture], result.spec.with_hardware(clock="100 MHz")
    low, high = (least_area(spec, module.fewest_multipliers(spec), module.TRAITS) for spec in (slower, result.spec))
    assert (result.estimate.dsp, result.estimate.fmax_mhz >= 150) == (0, True)
    assert low < high < result.estimate.area


@pytest.mark.cases(in_ci=1)
@pytest.mark.usefixtures("quick")
@pytest.mark.parametrize(
    ("response", "hardware"),
    [
        (SHARP, {"clock": "120 MHz", "clocks_per_sample": 1}),
        (NARROW, {"clock": "60 MHz", "clocks_per_sample": 6}),
        (SHARP, {"clocks_per_sample": 5}),
    ],
)
def test_dropping_searches_loses_no_winner(response, hardware):
    spec = spec_of(response, **hardware)
    everything, winner = explore(spec), design(spec)
    assert winner == everything.designs[0]
    key = "area" if "clock" in hardware else "dsp"
    assert getattr(winner.estimate, key) == min(getattr(one.estimate, key) for one in everything.designs)
    assert not any(one.shortcoming for one in everything.designs)


def in_hertz(rate, passband, stopband, data="", hardware=""):
    edges = f"sample_rate = {rate}\npassband = {passband}\nstopband = {stopband}\n"
    ripples = "passband_ripple = 0.01\nstopband_ripple = 0.001\n"
    return f'[response]\nkind = "lowpass"\n{edges}{ripples}[data]\n{data}\n[hardware]\n{hardware}\n'


@pytest.mark.cases(quick=1)
@pytest.mark.parametrize(
    ("text", "words"),
    [
        (in_hertz(400e6, 80e6, 100e6, hardware='architecture = "direct"'), "warning: The core cannot keep up.*400 MHz"),
        (
            in_hertz(500, 40, 44, "channels = 1024", 'architecture = "ifir"'),
            "warning: .*not fit.*block RAMs of 208",
        ),
        (
            in_hertz(48e3, 9e3, 10e3, hardware='architecture = "time-reversed"'),
            'For less delay, architecture = "direct"',
        ),
        (in_hertz(1e6, 1e5, 3e5, hardware='architecture = "direct"\nclock = 9e6\ntarget = "xilinx"'), "is unmeasured"),
    ],
    ids=["slow", "large", "late", "xilinx"],
)
def test_build_says_what_the_user_should_know(tmp_path, command, text, words):
    (tmp_path / "dut.toml").write_text(text)
    status, printed = command("build", tmp_path / "dut.toml", "-o", tmp_path / "out")
    assert (status, bool(re.search(words, printed))) == (0, True)


def test_the_direct_form_is_designed_once(tmp_path, monkeypatch):
    calls, original = [], direct.design
    monkeypatch.setattr(direct, "design", lambda *arguments: calls.append(1) or original(*arguments))
    response = {"kind": "window", "shape": "rectangular", "length": 40}
    result = build(spec_of(response, minimize="area"), tmp_path)
    assert (result.design.architecture, result.report["direct_form"] is None, calls) == ("truncated-iir", False, [1])


@pytest.mark.slow
@pytest.mark.parametrize(("band", "stages"), [([0.02, 0.98], 1), ([0.01, 0.8], 2)])
def test_a_hilbert_transformer_by_masking(band, stages):
    response = {"kind": "hilbert", "passband": band, "passband_ripple": 0.003}
    result, plain = (
        design(spec_of(response, architecture=name, masking={"stages": stages})) for name in ("masking", "direct")
    )
    assert np.abs(sweep(result.taps, *band) + 1j).max() <= 0.003
    assert result.multipliers < 0.75 * plain.multipliers
    assert_follows_its_taps(result)


@pytest.mark.slow
def test_coefficients_of_few_digits_make_a_smaller_network_of_adders():
    pins = {"stretch": 12, "stages": 2}
    sparse, plain = (design(spec_of(NARROW, architecture="ifir", ifir=pins, products=p)) for p in ("shift-add", "dsp"))
    assert sparse.estimate.logic < rebuilt(plain, products="shift-add").estimate.logic
    assert_meets(sparse.taps, *bands_of(sparse.spec))
