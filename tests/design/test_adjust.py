"""The keys `gain`, `exact_dc` and `delay`, at one rate and with a change of rate."""

import math
import re
from itertools import product

import numpy as np
import pytest
from scipy.signal import firwin, upfirdn

import random_bands
from helpers import RIPPLES, SMALL, assert_follows_its_taps, assert_meets, spec_of
from linphase.api import InputError, Model, UnmetSpecError, design, parse_spec

HIGHPASS = {"kind": "highpass", "passband": 0.3, "stopband": 0.1, **RIPPLES}
QUICK = {"architecture": "direct", "products": "dsp"}


def resampler(up, down, response=None, rate=None, **hardware):
    edges = {"passband": 0.3 * min(up / down, 1), "stopband": min(up / down, 1)}
    rate = {"interpolate": up, "decimate": down} | (rate or {})
    hardware = {"products": "dsp", "clocks_per_sample": 4 * up} | hardware
    return parse_spec({"response": SMALL | edges | (response or {}), "rate": rate, "hardware": hardware})


def settled(result, level):
    """The outputs for a constant, once the filter has filled."""
    rate = result.spec.rate
    return Model(result)(np.full(result.span + 40 * rate.decimate, level))[-20 * rate.interpolate :]


@pytest.mark.parametrize("gain", [2**-16, 0.3, 2, 100, 2**16])
def test_gain_scales_the_ideal_and_its_ripples(gain):
    result = design(spec_of(SMALL | {"gain": gain}, **QUICK))
    assert_meets(result.taps, (0, 0.2, gain, 0.01 * gain), (0.4, 1, 0, 0.001 * gain))
    assert_follows_its_taps(result)


@pytest.mark.cases(quick=1)
@pytest.mark.parametrize("architecture", ["ifir", "multirate", "piecewise", "time-reversed", "truncated-iir"])
@pytest.mark.usefixtures("quick")
def test_other_architectures_take_all_three_keys(architecture):
    response = SMALL | {"passband": 0.05, "stopband": 0.15, "gain": 0.7, "exact_dc": True}
    result = design(spec_of(response, architecture=architecture, products="dsp", delay=900))
    assert_meets(result.taps, (0, 0.05, 0.7, 0.007), (0.15, 1, 0, 0.0007))
    assert np.argmax(Model(result)(np.eye(1, 2000, dtype=int)[0] * 30_000)) == 900
    assert np.abs(settled(result, -32_768) + 0.7 * 32_768).max() <= 1


def test_given_taps_are_scaled_too():
    taps = firwin(21, 0.33)
    result = design(spec_of({"kind": "taps", "values": taps.tolist(), "tolerance": 1e-4, "gain": 1.5}, **QUICK))
    assert np.abs(np.fft.rfft(result.taps - 1.5 * taps, 4096)).max() <= 1.5e-4


@pytest.mark.parametrize("gain", [0, -1, 2**-17, 2**17, math.nan, "loud"])
def test_a_gain_out_of_range_is_refused(gain):
    with pytest.raises(InputError, match="gain"):
        spec_of(SMALL | {"gain": gain})


@pytest.mark.parametrize(("response", "ideal"), [(SMALL, 1), (HIGHPASS, 0), (SMALL | {"gain": 0.3}, 0.3)])
def test_a_constant_comes_out_within_1_lsb_only_with_exact_dc(response, ideal):
    data, level = {"input_bits": 24, "output_bits": 24}, -(2**23) + 2**17
    plain, exact = (design(spec_of(response | {"exact_dc": on}, data, **QUICK)) for on in (False, True))
    assert (
        np.abs(settled(exact, level) - ideal * level).max() <= 1 < np.abs(settled(plain, level) - ideal * level).max()
    )
    assert exact.length <= 1.25 * plain.length


@pytest.mark.cases(quick=2)
@pytest.mark.parametrize(("up", "down"), [(1, 2), (3, 1), (1, 24), (10, 1), (3, 2)])
def test_a_change_of_rate_takes_all_three_keys(up, down):
    result = design(resampler(up, down, {"gain": 0.8, "exact_dc": True}, delay=150))
    assert len(result.taps) == 2 * 150 * up + 1
    assert np.allclose(result.taps, result.taps[::-1], rtol=0, atol=1e-12)
    x = np.random.default_rng(0).integers(-9000, 9000, 1200)
    y = Model(result)(x)
    assert np.abs(y - upfirdn(result.taps, x, up, down)[: len(y)]).max() <= result.noise_peak + 1e-6
    for level in (-32_768, 32_767, 12_345):
        assert np.abs(settled(result, level) - 0.8 * level).max() <= 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "ratios", "gain"),
    [("decimate", [10, 14, 22], 0.9), ("interpolate", [10, 14, 22], 10), ("interpolate", [1, 3, 6], 1)],
)
def test_a_programmable_rate_has_its_gain_and_an_exact_dc_at_every_ratio(key, ratios, gain):
    response = SMALL | {"passband": "15%", "stopband": "80%", "gain": gain, "exact_dc": True}
    result = design(parse_spec({"response": response, "rate": {key: ratios}}))
    for ratio, level in product(ratios, (3001, -32_768)):
        assert np.abs(settled(result.at(ratio), level) - max(gain * level, -32_768)).max() <= 1


@pytest.mark.parametrize("delay", [40, 40.5])
def test_separate_cores_line_up(delay):
    for edges in ({}, {"passband": 0.05, "stopband": 0.15}):
        result = design(spec_of(SMALL | edges, **QUICK, delay=delay))
        y = Model(result)(np.eye(1, 100, dtype=int)[0] * 30_000)[: int(2 * delay) + 1]
        assert (result.delay, y.any(), y.tolist()) == (delay, True, y[::-1].tolist())


def test_a_delay_may_be_a_time():
    response = SMALL | {"sample_rate": "48 kHz", "passband": 4800, "stopband": 9600}
    assert design(spec_of(response, **QUICK, delay="1 ms")).delay == 48


@pytest.mark.parametrize(("up", "down"), [(1, 1), (1, 2)])
def test_a_delay_that_is_too_short_is_refused_with_the_least_that_can_be_met(up, down):
    def asking(delay):
        return design(resampler(up, down, {"stopband": 0.5}, **QUICK, delay=delay))

    with pytest.raises(UnmetSpecError, match="the least that can be met") as refusal:
        asking(3)
    least = float(re.search(r"met is ([\d.]+) samples", str(refusal.value))[1])
    assert asking(least).delay == least


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"hardware": {"delay": 40.3}}, "multiple of"),
        ({"hardware": {"delay": -1}}, "delay"),
        ({"hardware": {"delay": 50, "max_delay": 40}}, "max_delay"),
        ({"hardware": {"delay": 50}, "rate": {"decimate": [2, 4]}}, "delay"),
    ],
)
def test_a_delay_that_no_filter_can_have_is_refused_at_once(tables, words):
    with pytest.raises(InputError, match=words):
        parse_spec({"response": SMALL, **tables})


@pytest.mark.cases(in_ci=1)
@pytest.mark.parametrize("first", range(0, 30, 6))
@pytest.mark.usefixtures("quick")
def test_random_specs_give_right_cores_and_few_refusals(first):
    seeds = [5 * (n // 2) + 1 + 2 * (n % 2) for n in range(first, first + 6)]
    assert [random_bands.check(seed) for seed in seeds].count("refused") <= 3
