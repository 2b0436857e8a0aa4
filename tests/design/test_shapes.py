"""Responses that are not flat: sloping gains, pulse shapes, and rational filters."""

import numpy as np
import pytest
from scipy.signal import butter, freqz, lfilter

from helpers import amplitude, assert_follows_its_taps, assert_verifies, benchmark, spec_of
from linphase import api
from linphase.design.fir.window import windowed
from linphase.design.rational.splines import spline

TILT = [([0, 0.3], [0.5, 1], 0.002), ([0.305, 0.6], [0.6, 0.3], 0.002), ([0.605, 1], 0, 0.001)]
NARROW_TILT = [([0, 0.03], [0.8, 1], 0.02), ([0.06, 1], 0, 0.003)]
ROOF = [([0, 0.4], [0.5, 1], 0.01), ([0.4, 1], [1, -0.2], 0.01)]


def multiband(bands):
    return {"kind": "multiband", "band": [{"edges": e, "gain": g, "ripple": r} for e, g, r in bands]}


def worst(response, bands):
    """`response` takes the edges of a band to so many evenly spaced gains."""
    return max(
        np.abs(response(*edges) - np.linspace(*np.resize(gain, 2), 4000)).max() / ripple
        for edges, gain, ripple in bands
    )


@pytest.mark.usefixtures("quick")
@pytest.mark.parametrize(
    ("architecture", "bands"),
    [
        ("direct", ROOF),
        ("direct", NARROW_TILT),
        ("multirate", NARROW_TILT),
        *(pytest.param(name, NARROW_TILT, marks=pytest.mark.slow) for name in ("ifir", "piecewise", "blockwise")),
        pytest.param("factored", ROOF, marks=pytest.mark.slow),
    ],
)
def test_a_gain_that_slopes(architecture, bands):
    result = api.design(spec_of(multiband(bands), architecture=architecture))
    assert worst(lambda *edges: amplitude(result.taps, *edges), bands) <= 1
    assert api.Design.from_json(result.to_json()).error == pytest.approx(result.error)


@pytest.mark.benchmark
def test_the_equaliser_takes_under_160_multipliers():
    result = benchmark("tilt", "factored")
    assert result.multipliers <= 160
    assert worst(lambda *edges: amplitude(result.taps, *edges), TILT) <= 1


@pytest.mark.parametrize("bands", [TILT, ROOF])
def test_a_spline_start_meets_its_mask(bands):
    start = spline(spec_of(multiband(bands)).response.mask(), 0.5)
    assert worst(lambda *edges: start.response(np.pi * np.linspace(*edges, 4000)), bands) < 0.7


def test_the_window_method_follows_a_slope_and_bands_that_touch():
    taps = windowed(spec_of(multiband(ROOF)).response.mask(), 300)
    assert worst(lambda *edges: amplitude(taps, *edges), ROOF) < 1


@pytest.mark.parametrize(
    ("bands", "words"),
    [
        ([([0, 0.4], [0.5, 1], 0.01), ([0.4, 1], [0.9, 0], 0.01)], "gains do not meet"),
        ([([0.2, 0.2], [0.5, 1], 0.01)], "no room to slope"),
        ([([0, 0.2], [0.5, 1, 2], 0.01)], "one for each edge"),
    ],
)
def test_bad_slopes_are_refused(bands, words):
    with pytest.raises(api.InputError, match=words):
        spec_of(multiband(bands))


@pytest.mark.parametrize("rolloff", [0.25, 0.5, 1])
@pytest.mark.parametrize(("kind", "power"), [("raised-cosine", 1), ("root-raised-cosine", 0.5)])
def test_a_long_pulse_has_the_textbook_spectrum(kind, power, rolloff):
    taps = spec_of({"kind": kind, "rolloff": rolloff, "symbol_rate": 0.5, "span": 400}).response.taps
    across = np.clip((np.linspace(0, 1, 4000) / 0.25 - 1 + rolloff) / (2 * rolloff), 0, 1)
    assert np.abs(amplitude(taps, 0, 1) - (np.cos(np.pi / 2 * across) ** 2) ** power).max() < 4e-3


def test_a_raised_cosine_interpolator_passes_each_symbol_through_untouched():
    result = api.design(
        api.parse_spec({"response": {"kind": "raised-cosine", "rolloff": 0.35}, "rate": {"interpolate": 4}})
    )
    symbols = np.random.default_rng(0).choice([-12_000, -4000, 4000, 12_000], 200)
    y = api.Model(result)(symbols)
    assert np.abs(y[round(4 * result.delay) :: 4] - symbols[: -round(result.delay)]).max() <= 2


@pytest.mark.parametrize(("keys", "words"), [({}, "symbol_rate is missing"), ({"symbol_rate": 1.8}, "needs a rate of")])
def test_a_pulse_needs_a_symbol_rate_that_fits(keys, words):
    with pytest.raises(api.InputError, match=words):
        spec_of({"kind": "raised-cosine", "rolloff": 0.3} | keys)


def test_a_causal_rational_filter_becomes_a_core_with_no_added_delay():
    b, a = butter(3, 0.1)
    result = api.from_rational(api.fit_impulse_response(lfilter(b, a, np.eye(1, 300)[0]), 1e-8), tolerance=1e-3)
    assert np.abs(freqz(result.taps)[1] - freqz(b, a)[1]).max() <= 1e-3
    assert_follows_its_taps(result)


@pytest.mark.cases(in_ci=1)
@pytest.mark.parametrize("before", [0.97, 0.9])
def test_taps_that_die_away_are_factored_with_or_without_symmetry(before):
    n = np.arange(-500, 501)
    taps = 0.02 * np.where(n < 0, before, 0.97) ** np.abs(n) * np.cos(0.3 * n)
    result = api.design(spec_of({"kind": "taps", "values": taps.tolist()}, architecture="factored"))
    assert result.multipliers < 50
    assert np.abs(amplitude(result.taps, 0, 1) - amplitude(taps, 0, 1)).max() <= 1e-4
    assert_verifies(result)


def test_a_rational_filter_with_complex_taps_is_refused():
    side = api.Exponentials(np.array([0.5j]), np.array([1 + 0j]))
    with pytest.raises(api.InputError, match="not real"):
        api.from_rational(api.Rational(0, side, side))
