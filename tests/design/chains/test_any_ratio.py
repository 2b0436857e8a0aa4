"""Programmable rates with primes, long ranges, powers of two, fractions, lanes and a bound on the delay."""

import json
import math
import re
from functools import cache

import numpy as np
import pytest
from scipy.signal import upfirdn

from helpers import RIPPLES, assert_meets, assert_verifies, yosys_counts
from linphase.api import Design, InputError, Model, UnmetSpecError, count, design, parse_spec, to_verilog
from linphase.design.chains.programmable import offers
from linphase.support.types import silent
from random_rates import check_widths

RESPONSE = {"kind": "lowpass", "passband": "25%", "stopband": "75%", **RIPPLES}
DATA = {"input_bits": 10, "output_bits": 10}
BOTH_WAYS = pytest.mark.parametrize("key", ["decimate", "interpolate"])


def spec_with(rate, response=None, data=None, **hardware):
    tables = {"response": RESPONSE | (response or {}), "rate": rate, "data": DATA | (data or {}), "hardware": hardware}
    return parse_spec({"name": "dut", **tables})


def first_called(words, spec):
    """The first chain that the planner offers with some words in its title, whether or not it would win."""
    for candidate in offers(list(spec.operating_points()), silent, ()):
        if words in candidate.title:
            try:
                return Design.from_json(candidate.design().to_json()).check()
            except UnmetSpecError:
                continue
    raise AssertionError(f"no chain has {words}")


def assert_right_at(result, ratio, edges=(0.5, 1.5)):
    """SciPy finds the taps symmetric and inside the mask, and the model follows them on hard input and on noise."""
    view = result.at(ratio)
    up, down = view.spec.rate.ratio.as_integer_ratio()
    assert np.allclose(view.taps, view.taps[::-1], atol=1e-9 * up)
    assert_meets(view.taps / up, (0, edges[0] / max(up, down), 1, 0.01), (edges[1] / max(up, down), 1, 0, 0.001))
    check_widths(view)
    worst = np.where(view.taps[::up][::-1] < 0, -512, 511)
    x = np.r_[np.pad(worst, ((1 - len(worst)) % down, 0)), np.random.default_rng(0).integers(-400, 400, 60 * down + 7)]
    y = Model(view)(np.tile(x[:, None], view.spec.data.channels))[:, -1]
    ideal = upfirdn(view.taps, np.pad(x, (0, down)), up, down)[: math.ceil(len(x) * up / down)].clip(-512, 511)
    assert np.sqrt(np.mean((y - ideal) ** 2)) < 1
    assert np.abs(y - ideal).max() <= view.noise_peak


@cache
def with_primes(key):
    return first_called("fractional CIC", spec_with({key: [7, 3, 101, 8, 2]}))


@BOTH_WAYS
def test_a_fractional_cic_serves_primes_and_even_ratios_alike(key):
    for ratio in (2, 3, 7, 8, 101):
        assert_right_at(with_primes(key), ratio)
    assert json.loads(with_primes(key).to_json())["format"] == 8


@BOTH_WAYS
def test_the_formulas_bound_the_error_of_the_taps_closely(key):
    for view in map(with_primes(key).at, (2, 3, 7, 101)):
        assert view.spec.response.mask().error(view.unit_taps) == pytest.approx(view.error, abs=0.01)


@pytest.mark.cases(in_ci=1)
@BOTH_WAYS
def test_a_fractional_cic_verifies(key):
    assert_verifies(with_primes(key), simulator="verilator")


@cache
def with_range(last, step=1):
    return design(spec_with({"decimate": {"from": 21, "to": last, "step": step}}))


@pytest.mark.slow
def test_a_long_range_has_no_table_and_grows_with_its_logarithm():
    short, long = with_range(100), with_range(1600)
    assert [one.controls[0].cost.memory_bits for one in (short, long)] == [0, 0]
    assert long.estimate.area < short.estimate.area * math.log(1600) / math.log(100)
    assert max(map(int, re.findall(r"(\d+)'s?[dh]", to_verilog(long)))) <= 128
    for ratio in (21, 127, 1024, 1597):
        assert_right_at(long, ratio)


@pytest.mark.slow
def test_a_range_in_odd_steps_verifies_with_the_counts_that_yosys_reads(tmp_path):
    result = with_range(240, 3)
    cells = yosys_counts(result, tmp_path)
    assert {key: getattr(count(result), key) for key in cells} == cells
    assert result.controls[0].cost.memory_bits == 0
    assert_verifies(result, simulator="verilator")


@cache
def with_shared_half_bands(key, channels):
    return first_called("all shared", spec_with({key: [4, 2, 16, 1, 8]}, data={"channels": channels}))


@BOTH_WAYS
def test_shared_half_bands_meet_the_mask_at_every_power_of_two(key):
    for ratio in (2, 4, 8, 16):
        assert_right_at(with_shared_half_bands(key, 1), ratio)


@pytest.mark.cases(in_ci=2)
@pytest.mark.parametrize(
    ("key", "channels"), [("decimate", 3), ("interpolate", 1), ("decimate", 1), ("interpolate", 3)]
)
def test_shared_half_bands_verify(key, channels):
    assert_verifies(with_shared_half_bands(key, channels))


def test_further_shared_half_bands_add_hardly_an_adder():
    few, many = (first_called("all shared", spec_with({"decimate": [2**n for n in range(1, k)]})) for k in (4, 8))
    assert (len(many.programmable.stages), count(many).adders < 1.5 * count(few).adders) == (1, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "rate", [{"interpolate": 4, "decimate": [75, 150, 300]}, {"interpolate": [75, 150], "decimate": 2}]
)
def test_a_resampler_makes_up_a_fixed_fraction(rate):
    result = first_called("resampler", spec_with(rate))
    for ratio in result.spec.rate.ratios:
        assert_right_at(result, ratio)


@pytest.mark.cases(in_ci=1)
@BOTH_WAYS
def test_a_ratio_may_equal_the_samples_in_a_transfer(key):
    rate, response = {key: [4, 2, 6]}, {}
    (response if key == "decimate" else rate)["sample_rate" if key == "decimate" else "output_rate"] = 96e6
    result = design(spec_with(rate, response, clock=48e6))
    assert sorted([result.spec.input_lanes, result.spec.output_lanes]) == [1, 2]
    for ratio in (2, 4, 6):
        assert_right_at(result, ratio)
    assert_verifies(result)


def test_a_ratio_that_splits_a_transfer_is_refused_by_name():
    with pytest.raises(UnmetSpecError, match=r"cannot serve the ratios 3\b.*multiples of 2"):
        design(spec_with({"decimate": [2, 3, 4]}, lanes=2))


@pytest.mark.slow
def test_max_delay_holds_at_every_ratio_or_is_refused():
    rate = {"decimate": [4, 8, 16]}
    most = 0.9 * first_called("all shared", spec_with(rate)).at(16).delay
    result = Design.from_json(design(spec_with(rate, max_delay=most)).to_json()).check()
    assert max((len(result.at(ratio).taps) - 1) / 2 for ratio in (4, 8, 16)) <= most
    with pytest.raises(UnmetSpecError, match=r"at the ratio \d+ its delay of [\d.]+ samples is over max_delay"):
        design(spec_with(rate, max_delay=20))


def test_max_delay_as_a_time_follows_the_sample_rate_of_each_ratio():
    spec = spec_with({"interpolate": [2, 8], "output_rate": "8 MHz"}, max_delay="10 us")
    for one in (spec, parse_spec(spec.model_dump(exclude_none=True)), spec.with_hardware(products="dsp")):
        assert [one.at(ratio).hardware.max_delay for ratio in (2, 8)] == [40, 10]
    with pytest.raises(InputError, match="Give max_delay instead"):
        spec_with({"decimate": [2, 8]}, delay=100)
