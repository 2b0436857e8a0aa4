"""Bands in higher Nyquist zones, and fractions behind a CIC, against SciPy and the simulator."""

import numpy as np
import pytest
from scipy.signal import freqz

from helpers import RIPPLES, assert_meets, assert_verifies, changing, spec_of
from linphase.api import InputError, design, parse_spec
from linphase.report.rates import alias_warnings, chain_title, worst_alias_db
from random_rates import check_hardware, check_model, check_response
from random_specs import check_pace

BAND = {"kind": "bandpass", "passband": [0.43, 0.47], "stopband": [0.4, 0.5], **RIPPLES}
BYTES = {"input_bits": 8, "output_bits": 10}


def zoned(rate, response=BAND, **hardware):
    return parse_spec({"response": response, "rate": rate, "data": BYTES, "hardware": hardware})


def assert_right(result):
    check_response(result)
    check_model(result, 0)
    check_pace(result)
    check_hardware(result, 0)


@pytest.mark.cases(quick=1)
@pytest.mark.parametrize(
    ("rate", "response"),
    [
        ({"decimate": 10}, BAND),
        ({"decimate": 6}, BAND),
        ({"interpolate": 6}, BAND | {"passband": [2.55, 2.8], "stopband": [2.4, 3 - 0.05]}),
        ({"decimate": 2}, {"kind": "highpass", "passband": 0.7, "stopband": 0.55, **RIPPLES}),
    ],
)
def test_a_band_in_a_higher_zone_changes_its_rate(rate, response):
    assert_right(result := design(zoned(rate, response)))
    assert not list(alias_warnings(result))


def test_the_aliases_of_a_higher_zone_are_scipys():
    result = design(zoned({"decimate": 10}, BAND | {"stopband": [0.33, 0.5]}, architecture="direct"))
    passing = np.linspace(0.43, 0.47, 400)
    gains = [abs(freqz(result.taps, worN=passing + 0.2 * turn, fs=2)[1]).max() for turn in range(1, 10)]
    assert worst_alias_db(result) == pytest.approx(20 * np.log10(max(gains)), abs=0.05)
    assert "Input up to 0.37 folds into the passband" in next(alias_warnings(result))


def test_a_band_across_two_zones_is_refused():
    with pytest.raises(InputError, match="beyond the end of its Nyquist zone"):
        zoned({"decimate": 9})


@pytest.mark.cases(quick=1)
@pytest.mark.parametrize("kind", ["bandpass", "bandstop"])
def test_an_interpolated_fir_serves_a_band_in_a_higher_zone(kind):
    edges = [[0.43, 0.47], [0.4, 0.5]][:: 1 if kind == "bandpass" else -1]
    spec = spec_of({"kind": kind, "passband": edges[0], "stopband": edges[1], **RIPPLES}, architecture="ifir")
    result, inside, outside = design(spec), *[(1, 0.01), (0, 0.001)][:: 1 if kind == "bandpass" else -1]
    assert_meets(result.taps, (0, 0.4, *outside), (0.43, 0.47, *inside), (0.5, 1, *outside))
    assert result.multipliers < 0.7 * design(spec.with_hardware(architecture="direct")).multipliers


@pytest.mark.parametrize(
    ("up", "down", "stages"),
    [
        (3, 40, [{"kind": "cic", "decimate": 8}, {"kind": "fir", "interpolate": 3, "decimate": 5}]),
        (
            3,
            50,
            [
                {"kind": "cic", "decimate": 5},
                {"kind": "fir", "interpolate": 3, "decimate": 5},
                {"kind": "fir", "decimate": 2},
            ],
        ),
        (40, 3, [{"kind": "fir", "interpolate": 5, "decimate": 3}, {"kind": "cic", "interpolate": 8}]),
    ],
)
def test_a_cic_works_at_the_faster_rate_of_a_fraction(up, down, stages):
    assert_right(design(changing(up, down, stages=stages, data=BYTES | {"channels": 2})))


@pytest.mark.cases(in_ci=1)
@pytest.mark.parametrize(("up", "down", "end"), [(3, 250, 0), (250, 3, -1)])
def test_the_planner_puts_a_cic_there_by_itself(up, down, end):
    result = design(changing(up, down, data=BYTES, minimize="area"))
    assert chain_title(result).split(", ")[end].startswith("CIC")
    assert_verifies(result.changed(spec=parse_spec(result.spec.model_dump() | {"ports": {"last": True}})))
