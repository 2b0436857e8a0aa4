import numpy as np
import pytest
from scipy.signal import remez

from helpers import (
    NARROW,
    RIPPLES,
    SMALL,
    amplitude,
    assert_meets,
    benchmark,
    hard_input,
    random_data,
    rounded_convolution,
    spec_of,
)
from linphase.api import Model, UnmetSpecError, design
from linphase.design.fir import shortest
from linphase.design.fir.exchange import equiripple
from linphase.design.fir.window import windowed


def direct(response, data=None, **hardware):
    return design(spec_of(response, data, architecture="direct", **hardware))


@pytest.mark.parametrize("order", [30, 31, 216])
def test_the_exchange_agrees_with_scipy_where_scipy_works(order):
    response = SMALL if order < 100 else NARROW
    edges = [0, response["passband"], response["stopband"], 1]
    theirs = remez(order + 1, edges, [1, 0], weight=[1, 10], fs=2, grid_density=128)
    assert equiripple(spec_of(response).response.mask(), order) == pytest.approx(theirs, abs=2e-5)


def test_the_order_is_the_least_and_the_coefficients_the_shortest():
    result = benchmark("narrow", "direct")
    mask, bits = result.spec.response.mask(), result.parameters["fraction_bits"]
    assert_meets(result.taps, (0, 0.025, 1, 0.01), (0.05, 1, 0, 0.001))
    assert (result.length, result.structure.multipliers) == (217, 109)
    for length in (215, 216):
        assert not mask.admits(remez(length, [0, 0.025, 0.05, 1], [1, 0], weight=[1, 10], fs=2, grid_density=64))
    assert not mask.admits(np.rint(equiripple(mask, 216) * 2 ** (bits - 1)) / 2 ** (bits - 1))


def test_zero_taps_of_a_half_band_cost_nothing():
    result = direct({"kind": "lowpass", "passband": 0.45, "stopband": 0.55} | dict.fromkeys(RIPPLES, 1e-4))
    assert result.structure.multipliers <= result.length // 4 + 1


@pytest.mark.slow
def test_thousands_of_taps():
    result = benchmark("sharp_wide", "direct")
    assert 2550 <= result.length <= 2560
    assert_meets(result.taps, (0, 0.4, 1, 0.01), (0.402, 0.45, 0, 0.001), (0.45, 1, 0, 0.001))


def test_a_single_very_narrow_band():
    band = {"edges": [1000, 1011.5], "gain": 1, "ripple": 0.001}
    result = direct({"kind": "multiband", "sample_rate": 20000, "band": [band]}, direct={"order": 100})
    assert_meets(result.taps, (0.1, 0.10115, 1, 0.001))


def test_a_far_too_generous_order():
    result = direct(SMALL | {"passband": 0.62, "stopband": 0.8}, direct={"order": 541})
    assert result.length == 542
    assert_meets(result.taps, (0, 0.62, 1, 0.01), (0.8, 1, 0, 0.001))


def test_unequal_gaps_leave_no_peak():
    result = direct({"kind": "bandpass", "passband": [0.3, 0.4], "stopband": [0.28, 0.7], **RIPPLES})
    assert_meets(result.taps, (0, 0.28, 0, 0.001), (0.3, 0.4, 1, 0.01), (0.7, 1, 0, 0.001))


def test_the_window_method_takes_over_when_the_exchange_fails(monkeypatch):
    monkeypatch.setattr(shortest, "equiripple", lambda mask, order: np.zeros(order + 1))
    assert_meets(direct(SMALL).taps, (0, 0.2, 1, 0.01), (0.4, 1, 0, 0.001))


@pytest.mark.parametrize("order", [200, 201])
def test_the_window_method_turns_the_phase_the_right_way(order):
    mask = spec_of({"kind": "hilbert", "passband": [0.1, 0.9], "passband_ripple": 0.001}).response.mask()
    assert_meets(windowed(mask, order), (0.1, 0.9, -1j, 0.001))


@pytest.mark.parametrize("stopband", [0.2, 0.6])
def test_a_differentiator_has_a_relative_error_and_a_bounded_peak(stopband):
    taps = direct({"kind": "differentiator", "passband": 0.1, "stopband": stopband, **RIPPLES}).taps
    w = np.linspace(0.001, 0.1, 4000) * np.pi
    assert np.abs(amplitude(taps, 0.001, 0.1) / (1j * w) - 1).max() <= 0.01
    assert np.abs(amplitude(taps, 0, 1)).max() <= 1.25 * 0.1 * np.pi


@pytest.mark.parametrize("seed", range(12))
def test_random_multiband_specs_are_met_exactly(seed):
    random = np.random.default_rng(seed)
    count = int(random.integers(2, 5))
    edges = np.cumsum(random.uniform(0.3, 1.5, 2 * count))
    edges = (edges - edges[0]) / (edges[-1] - edges[0])
    gains = [1, *random.choice([0, 0, 0.5, 2], count - 1).tolist()]
    bands = [(*edges[2 * i : 2 * i + 2].tolist(), gains[i], 10 ** random.uniform(-4, -1.5)) for i in range(count)]
    tables = [{"edges": [low, high], "gain": gain, "ripple": ripple} for low, high, gain, ripple in bands]
    result = direct({"kind": "multiband", "band": tables}, random_data(random))
    assert_meets(result.taps, *bands)
    bits = result.parameters["fraction_bits"]
    taps = [int(tap) for tap in result.taps * 2.0**bits]
    x = hard_input(taps, result.spec.data, seed)
    assert np.array_equal(Model(result)(x), rounded_convolution(x, taps, bits, result.spec.data))


@pytest.mark.parametrize(
    ("response", "hardware", "words"),
    [
        (NARROW, {"max_delay": 50}, "order 100, has .* times the error.*raise max_delay"),
        (NARROW, {"direct": {"order": 150}}, "order 150, has .* times the error.*hardware.direct.order"),
        (NARROW | {"stopband": 0.02500001}, {}, "order of about .* widen the transition"),
    ],
)
def test_a_refusal_gives_the_closest_result_and_advice(response, hardware, words):
    with pytest.raises(UnmetSpecError, match=words):
        direct(response, **hardware)
