"""The FIR that `reload.at = "low-rate"` adds to a core."""

import json

import numpy as np
import pytest
from scipy.signal import freqz, lfilter, upfirdn

from helpers import RIPPLES, SMALL, spec_of
from linphase.api import Design, InputError, Model, UnmetSpecError, build, design, parse_spec, reload_packet
from linphase.pipeline.ir.ops import Invert

LOWPASS = {"kind": "lowpass", "passband": "30%", "stopband": "70%", **RIPPLES}
AT_LOW_RATE = {"at": "low-rate", "length": 9}


def core(reload=AT_LOW_RATE, **tables):
    return design(parse_spec({"name": "dut", "response": LOWPASS, **tables} | ({"reload": reload} if reload else {})))


@pytest.mark.parametrize(
    ("tables", "outputs", "inputs"),
    [
        ({"rate": {"decimate": 6}}, 4, 24),
        ({"rate": {"interpolate": 3}}, 12, 4),
        # With no LUT RAM, half-bands do not share a datapath, which would need format 8.
        ({"rate": {"decimate": [4, 2]}, "hardware": {"target": "ice40"}}, 4, 16),
        ({"response": SMALL, "hardware": {"architecture": "factored"}}, 4, 4),
    ],
)
def test_at_power_up_it_only_delays_the_core_that_cannot_reload(tables, outputs, inputs):
    plain, result = core(None, **tables), Design.from_json(core(**tables).to_json()).check()
    x = np.random.default_rng(0).integers(-32768, 32768, 600)
    assert np.array_equal(Model(result)(x)[outputs:], Model(plain)(x)[:-outputs])
    assert (result.delay - plain.delay, result.architecture) == (inputs, plain.architecture)
    mirrors_phases = any(isinstance(op, Invert) for op in result.pipeline.ops)
    assert json.loads(result.to_json())["format"] == (9 if mirrors_phases else 6)


def test_a_change_of_ratio_and_a_reset_keep_the_taps():
    result = core({"length": 9}, rate={"decimate": [4, 2]})
    model, taps = Model(result), np.array([0.1, -0.2, 0.5, -0.2, 0.1])
    x = np.random.default_rng(1).integers(-9000, 9000, 400)
    model.reload(reload_packet(result, taps))
    for change, ratio in ((lambda: model.select(2), 2), (model.reset, 4)):
        change()
        chain = upfirdn(result.at(ratio).taps[4 * ratio :], x, down=ratio)[: len(x) // ratio]
        assert np.std(model(x) - lfilter(np.pad(taps, 2), 1, chain)) < 1


@pytest.mark.parametrize("decimate", [4, [4, 1]])
def test_an_overshoot_of_the_other_stages_is_not_clipped_before_the_fir(decimate):
    result = core(rate={"decimate": decimate})
    model, x = Model(result), np.resize(np.repeat([32767, -32768], 40), 400)
    model.reload(reload_packet(result, [0.5]))
    ideal = 0.5 * upfirdn(result.taps, x, down=4)[:100]
    assert (np.abs(ideal).max() > 17_000, np.abs(model(x) - ideal).max() < 1.5) == (True, True)


def test_a_spec_for_the_low_rate_becomes_a_packet():
    result = core({"length": 41}, rate={"decimate": [4, 2]})
    packet = reload_packet(result, spec_of(SMALL))
    w, gain = freqz(np.r_[packet, packet[-2::-1]] / 2**16, worN=2000, fs=2)
    assert (abs(abs(gain[w <= 0.2]) - 1).max() <= 0.01, abs(gain[w >= 0.4]).max() <= 0.001) == (True, True)
    with pytest.raises(InputError, match=r"with no \[rate\]"):
        reload_packet(result, result.spec)


def test_max_delay_counts_the_fir():
    tables = {"response": SMALL, "hardware": {"architecture": "direct", "max_delay": 18}}
    assert core(**tables).delay <= 18
    with pytest.raises(UnmetSpecError, match="max_delay"):
        core(AT_LOW_RATE | {"length": 21}, **tables)


@pytest.mark.parametrize(
    ("reload", "tables", "words"),
    [
        ({"length": 8}, {"rate": {"decimate": [2, 4]}}, "Set reload.length = 7"),
        ({"at": "high-rate"}, {}, 'Give "low-rate"'),
        (
            {"length": 9},
            {"rate": {"decimate": 2, "stages": [{"kind": "fir", "decimate": 2}]}},
            'reload.at = "low-rate"',
        ),
        (AT_LOW_RATE, {"rate": {"interpolate": 2}, "data": {"input_bits": 1}}, "one-bit input"),
        (AT_LOW_RATE | {"fraction_bits": 17}, {"rate": {"decimate": 2}}, "set reload.fraction_bits = 16"),
        (AT_LOW_RATE, {"rate": {"decimate": 2}, "hardware": {"recovery": True}}, "remove recovery"),
        (AT_LOW_RATE, {"rate": {"decimate": [2, 4]}, "name": "ratio"}, "that of a port"),
    ],
)
def test_what_cannot_be_built_is_refused_with_a_cure(reload, tables, words):
    with pytest.raises((InputError, UnmetSpecError), match=words):
        core(reload, **tables)


@pytest.mark.parametrize(("key", "value"), [("stage", "first"), ("length", 11), ("packet", [0, 0, 0, 1, 65536])])
def test_an_edited_layout_is_refused(key, value):
    document = json.loads(core(rate={"decimate": 2}).to_json())
    document["reloading"][key] = value
    with pytest.raises(InputError, match="taps that can be reloaded"):
        Design.from_json(json.dumps(document))


@pytest.mark.slow
def test_the_report_has_both_controls(tmp_path):
    report = build(core({"length": 9}, rate={"decimate": [4, 2]}), tmp_path).report
    assert (report["reload"]["words"], report["reload"]["stage"], report["stages"][-1]["taps"]) == (5, "last", 9)
    page = (tmp_path / "report.html").read_text()
    assert [
        port for port in ("s_axis_config_tdata", "s_axis_reload_tlast", "ratio") if f"<code>{port}<" not in page
    ] == []
