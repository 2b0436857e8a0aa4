"""Chains that change the rate, against SciPy and against whole numbers."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.signal import firwin, upfirdn

import random_rates
from helpers import RIPPLES, ROOT, amplitude, changing
from linphase.api import Design, InputError, Model, UnmetSpecError, design, explore, parse_spec, read_spec
from linphase.pipeline.ir import ops
from linphase.report.figures import make_report, warnings
from linphase.report.rates import chain_title, worst_alias_db
from random_specs import check_response

# The seeds left out pin a piecewise stage, whose search is slow.
QUICK_SEEDS = [0, 2, 3, 4, 6, 7, 8, 9, 10, 11, 14, 20, 21, 24, 31, 35, 39, 41, 47, 55, 59]


@pytest.mark.cases(quick=3, in_ci=12)
@pytest.mark.parametrize("seed", QUICK_SEEDS)
def test_a_random_chain_follows_upfirdn_in_the_model_and_in_amaranth(seed):
    assert random_rates.check(seed) != "refused"


@pytest.mark.parametrize(("up", "down"), [(1, 7), (5, 1), (3, 2), (2, 3), (160, 147)])
def test_given_taps_round_once_and_so_are_exact(up, down):
    random = np.random.default_rng(up)
    taps = np.rint(firwin(4 * max(up, down) + 1, 1 / max(up, down)) * up * 2**11).astype(np.int64)
    response = {"kind": "taps", "values": taps.tolist(), "fraction_bits": 11, "tolerance": 1e-9}
    tables = {"response": response, "rate": {"interpolate": up, "decimate": down}, "data": {"channels": 2}}
    model, x = Model(design(parse_spec(tables))), random.integers(-32768, 32768, (701, 2))
    y = np.concatenate([model(chunk) for chunk in np.split(x, [0, 1, 2, 50, 51, 400])])
    exact = upfirdn(taps / 2**11, x, up, down, axis=0)[: -(-701 * up // down)]  # doubles hold these sums
    assert np.array_equal(y, np.rint(exact).clip(-32768, 32767))


@pytest.mark.slow
@pytest.mark.parametrize(("name", "most"), [("down_8", 2.75), ("down_48", 0.3)])
def test_the_published_masks_take_few_products(name, most):
    result = design(read_spec(ROOT / "benchmarks/specs" / f"{name}.toml"))
    check_response(result)
    assert result.structure.products <= most
    assert Design.from_json(result.to_json()).check() == result
    assert result.format == 4


def test_a_half_band_uses_its_zeros_its_symmetry_and_the_lower_rate():
    result = design(changing(1, 2, (0.8, 1.2), stages=[{"kind": "half-band", "decimate": 2}], products="dsp"))
    distinct = set(np.abs(result.taps[: result.length // 2]).tolist()) - {0}
    assert len(distinct) == (result.length + 1) // 4
    assert result.structure.products == Fraction(sum(np.frexp(tap)[0] != 0.5 for tap in distinct), 2)
    assert sum(isinstance(op, ops.Multiply) for op in result.pipeline.ops) == np.ceil(float(result.structure.products))


def test_stages_and_channels_share_one_dsp_block():
    stages = [{"kind": "fir", "decimate": 2}] * 3
    result = design(changing(1, 8, stages=stages, data={"channels": 2, "output_bits": 12}, clocks_per_sample=30))
    assert result.estimate.dsp == 1
    random_rates.check_pace(result)


@pytest.mark.slow
def test_the_chosen_chain_can_be_pinned_from_the_report():
    first = design(changing(1, 24))
    assert np.array_equal(design(changing(1, 24, stages=first.parameters["stages"])).taps, first.taps)


def test_explore_shows_several_chains_beside_one_polyphase_filter():
    found = explore(changing(1, 6, (0.9, 1)))
    titles = [chain_title(one) for one in found.designs]
    assert "FIR ÷6" in titles[1:]
    assert len(set(titles)) == len(titles) > 2


@pytest.mark.slow
@pytest.mark.usefixtures("quick")
@pytest.mark.parametrize(
    ("up", "down", "architecture", "kind"),
    [
        (1, 31, "piecewise", "lowpass"),
        (31, 1, "piecewise", "lowpass"),
        (1, 19, "piecewise", "differentiator"),
        (3, 1, "truncated-iir", "lowpass"),
        (1, 2, "time-reversed", "lowpass"),
        (1, 4, "factored", "lowpass"),
        (1, 8, "ifir", "lowpass"),
    ],
)
def test_an_architecture_as_the_stage(up, down, architecture, kind):
    result = design(changing(up, down, kind=kind, architecture=architecture))
    assert result.architecture == architecture
    check_response(result)
    random_rates.check_model(result, 0)
    random_rates.check_hardware(result, 0)


@pytest.mark.slow
def test_an_architecture_after_faster_stages():
    result = design(
        changing(1, 8, (0.9, 1), stages=[{"kind": "fir", "decimate": 4}, {"kind": "masking", "decimate": 2}])
    )
    check_response(result)
    random_rates.check_model(result, 0)


@pytest.mark.benchmark
@pytest.mark.parametrize(("up", "down"), [(1, 65536), (65536, 1)])
def test_the_largest_ratios(up, down):
    result = design(changing(up, down, (0.3, 1.4)))
    y = Model(result)(np.full(2 * result.span, 10_000))
    assert abs(y[-up:].mean() - 10_000) <= 101


def test_aliases_in_the_passband_get_a_warning_with_their_gain():
    leaky, tight = (design(changing(1, 4, (0.6, stopband))) for stopband in (1.7, 1.4))
    assert warnings(tight) == []
    assert worst_alias_db(tight) <= -60
    assert "input from 0.35 up folds into the passband" in warnings(leaky)[0]
    assert worst_alias_db(leaky) == pytest.approx(20 * np.log10(abs(amplitude(leaky.taps, 0.35, 0.35, 1)[0])), abs=0.2)


@pytest.mark.slow
def test_the_report_adds_up():
    report = make_report(design(changing(3, 16)))
    stages = report["stages"]
    assert (report["interpolate"], report["decimate"], stages[-1]["output_rate"]) == (3, 16, 2 * 3 / 16)
    assert sum(stage["products_per_input"] for stage in stages) == pytest.approx(report["products_per_input"])


LOWPASS = {"kind": "lowpass", "sample_rate": "48 kHz", "passband": "5 kHz", "stopband": "7 kHz", **RIPPLES}


@pytest.mark.parametrize(
    ("rate", "hardware", "words"),
    [
        ({"decimate": 8}, {}, "beyond the output's Nyquist frequency of 3 kHz"),
        ({"interpolate": 65537}, {}, "past the limit of 65,536"),
        ({"output_rate": 47999.123}, {}, "no fraction of numbers up to 65,536"),
        ({"output_rate": 24000, "decimate": 2}, {}, "Remove one"),
        ({"decimate": 4, "stages": [{"kind": "fir", "decimate": 2}]}, {}, "Make them agree"),
        ({"decimate": 4, "stages": [{"kind": "half-band", "decimate": 4}]}, {}, "changes the rate by 2"),
        ({"interpolate": 4}, {"clocks_per_sample": 3}, "Give at least 4"),
    ],
)
def test_bad_rates_are_refused_with_the_cure(rate, hardware, words):
    with pytest.raises(InputError, match=words):
        parse_spec({"response": LOWPASS, "rate": rate, "hardware": hardware})


def test_a_pinned_chain_that_misses_the_mask_is_refused():
    with pytest.raises(UnmetSpecError, match="give higher orders or none"):
        design(changing(1, 16, stages=[{"kind": "sums", "decimate": 16, "order": 3}]))


def test_channels_that_share_a_lane_need_a_clock_for_every_output():
    tables = {"rate": {"interpolate": 64}, "data": {"channels": 2}, "hardware": {"clock": "1 MHz", "lanes": 1}}
    with pytest.raises(InputError, match=r"too slow for the output rate of 3\.072 MHz\. Give at least 6\.144 MHz"):
        parse_spec({"response": LOWPASS, **tables})


def test_lanes_follow_from_the_clock():
    response = LOWPASS | {"sample_rate": "40 MHz", "passband": "1 MHz", "stopband": "2 MHz"}
    tables = {"response": response, "rate": {"output_rate": "5 MHz"}, "data": {"channels": 2}}
    specs = [parse_spec(tables | {"hardware": {"clock": clock}}) for clock in ("40 MHz", "80 MHz")]
    assert [(one.rate.decimate, one.input_lanes, one.output_lanes) for one in specs] == [(8, 2, 1), (8, 1, 1)]


@pytest.mark.parametrize("kind", ["cic", "sums", "CIC"])
def test_a_pruned_cic_adds_no_bias(kind):
    stages = [{"kind": kind, "decimate": 8}, {"kind": "fir", "decimate": 2}]
    result = design(changing(1, 16, (0.4, 1.6), stages=stages))
    x = np.random.default_rng(0).integers(-20000, 20000, 1_600_000)
    error = Model(result)(x) - upfirdn(result.taps, x, 1, 16)[:100_000]
    assert (chain_title(result), result.parameters["stages"][0]["kind"]) == ("CIC ÷8, FIR ÷2", "sums")
    assert abs(error.mean()) < 0.005


@pytest.mark.cases(quick=1)
@pytest.mark.parametrize(
    ("rate", "up", "down", "clock", "channels", "lanes"),
    [(25, 8, 1, 100, 1, (1, 2)), (25, 8, 1, 75, 1, (1, 4)), (25, 4, 1, 60, 2, (2, 4)), (60, 3, 2, 70, 1, (2, 3))],
)
def test_an_output_that_is_faster_than_the_clock_gets_lanes(rate, up, down, clock, channels, lanes):
    response = {"kind": "lowpass", "sample_rate": rate * 1e6, "passband": rate * 2e5, "stopband": rate * 8e5}
    response |= {"passband_ripple_db": 0.5, "stopband_attenuation_db": 40}
    tables = {"rate": {"interpolate": up, "decimate": down}, "data": {"channels": channels}}
    result = design(parse_spec(tables | {"response": response, "hardware": {"clock": clock * 1e6}}))
    assert (result.spec.input_lanes, result.spec.output_lanes) == lanes
    assert result.pipeline.interval * rate * channels <= clock * lanes[0]
    assert Design.from_json(result.to_json()).is_as_stored
    random_rates.check_hardware(result, 0)
