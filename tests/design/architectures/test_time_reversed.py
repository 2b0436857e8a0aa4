import numpy as np
import pytest
from scipy.signal import butter, ellip, lfilter, sosfilt

from helpers import (
    RIPPLES,
    ROOT,
    SHARP,
    amplitude,
    assert_follows_its_taps,
    assert_meets,
    assert_verifies,
    bands_of,
    benchmark,
    spec_of,
)
from linphase.api import Model, UnmetSpecError, design, noncausal, read_spec
from linphase.golden.measure import distortion_db, group_delay, measured_taps, with_section_length
from linphase.structure.blocks import Recursion
from linphase.structure.nodes import Sectioned

EXAMPLE_6 = {
    "kind": "lowpass",
    "passband": 0.6,
    "stopband": 0.65,
    "passband_ripple_db": 0.01,
    "stopband_attenuation_db": 70,
}


def reversed_design(response, data=None, pins=None, **hardware):
    return design(spec_of(response, data, architecture="time-reversed", time_reversed=pins or {}, **hardware))


@pytest.mark.cases(quick=3)
@pytest.mark.parametrize(("number", "most"), list(enumerate([15, 21, 21, 33, 33, 21, 15, 39, 21], 1)))
def test_the_papers_nine_examples(number, most):
    result = benchmark(f"reversed_{number}", "time-reversed")
    response = result.spec.response
    assert result.structure.multipliers <= most
    passband = 0, 2 * response.passband, 1, None, response.passband_ripple_db
    assert_meets(result.taps, passband, (2 * response.stopband, 1, 0, 10 ** (-response.stopband_attenuation_db / 20)))


def test_the_check_of_those_examples_sees_a_ripple_as_narrow_as_those_at_the_edge_of_example_8():
    n = np.arange(-39060, 39061)
    spur = np.hanning(len(n)) * np.cos(0.49985 * np.pi * n) * 8e-3 / len(n)
    taps = (n == 0) + spur
    assert np.abs(amplitude(taps, 0, 0.5, 1500) - 1).max() < 1e-4
    with pytest.raises(AssertionError):
        assert_meets(taps, (0, 0.5, 1, None, 0.01))


def scipy_subfilter(result, x):
    """The two all-pass branches in floating point, from the quantised coefficients alone."""
    body = next(block.body for block in result.structure.blocks() if isinstance(block, Sectioned))
    ends = {"a": x, "b": x}
    for node in (node for node in body.nodes if isinstance(node.block, Recursion)):
        denominator = np.r_[1, -np.array(node.block.feedback) / 2**node.block.shift]
        ends[node.name[0]] = lfilter(denominator[::-1], denominator, ends[node.name[0]], axis=0)
    return (ends["a"] + ends["b"]) / 2


@pytest.mark.parametrize("overlap", ["add", "save"])
@pytest.mark.parametrize("recovery", [False, True])
def test_the_golden_model_is_forward_backward_filtering(overlap, recovery):
    result = reversed_design(EXAMPLE_6, {"channels": 2}, {"overlap": overlap}, recovery=recovery)
    delay, length = int(result.delay), result.parameters["section_length"]
    x = np.pad(np.random.default_rng(0).integers(-14000, 14000, (20_000, 2)), ((delay, delay), (0, 0)))
    ideal = scipy_subfilter(result, scipy_subfilter(result, x[::-1] * 1.0)[::-1])
    error = Model(result)(x)[delay:] - ideal[:-delay]
    assert (delay, result.structure.multipliers) == (4 * length, 28 if recovery else 21)
    assert np.abs(error).max() <= result.noise_peak
    assert np.sqrt(np.mean(error**2)) <= result.noise_rms


def test_the_papers_section_length_and_the_distortion_below_it():
    result = benchmark("reversed_6", "time-reversed")
    assert 180 <= result.parameters["section_length"] <= 220
    distortion = [distortion_db(with_section_length(result, length)) for length in (50, 100, 150, 200)]
    assert np.all(np.diff(distortion) < -10)
    assert distortion[-1] < -90


def test_the_worst_tone_varies_by_under_one_lsb_and_the_sections_are_no_longer_than_that_needs():
    result = benchmark("reversed_6", "time-reversed")
    shorter = with_section_length(result, result.parameters["section_length"] * 9 // 10)
    worst = [
        max(
            distortion_db(one, w * np.pi) + 20 * np.log10(np.abs(amplitude(one.taps, w, w, 1)[0]))
            for w in np.linspace(0.6, 0.63, 16)
        )
        for one in (result, shorter)
    ]
    one_lsb = 20 * np.log10(1 / (0.89 * 32768 / np.sqrt(2)))
    assert worst[0] < one_lsb < worst[1]


def test_a_long_flat_input_measures_the_same_response():
    result = benchmark("reversed_6", "time-reversed")
    taps = measured_taps(result)
    assert np.abs(amplitude(taps - result.taps, 0, 1)).max() < 1e-5
    assert np.abs(group_delay(result, taps)[1]).max() < 0.01


@pytest.mark.cases(quick=6)
@pytest.mark.parametrize("family", ["elliptic", "chebyshev", "inverse-chebyshev", "butterworth"])
@pytest.mark.parametrize(
    "edges",
    [
        {"kind": "lowpass", "passband": 0.2, "stopband": 0.3},
        {"kind": "highpass", "passband": 0.3, "stopband": 0.2},
        {"kind": "bandpass", "passband": [0.3, 0.4], "stopband": [0.25, 0.5]},
        {"kind": "bandstop", "passband": [0.25, 0.5], "stopband": [0.3, 0.4]},
    ],
)
def test_every_kind_in_every_family(edges, family):
    result = reversed_design(edges | RIPPLES, pins={"family": family})
    assert result.structure.multipliers <= 3 * result.parameters["order"]
    assert_meets(result.taps, *bands_of(result.spec))
    assert_follows_its_taps(result)


@pytest.mark.slow
def test_the_users_own_sections():
    sos = ellip(6, 0.03, 32, 0.4, output="sos")
    result = reversed_design(SHARP | {"stopband": 0.46}, pins={"sos": sos.tolist()})
    assert_meets(result.taps, (0, 0.4, 1, 0.01), (0.46, 1, 0, 0.001))
    assert_follows_its_taps(result)
    assert_verifies(result)


def test_another_causal_filter_may_follow():
    backward, forward = butter(3, 0.2, output="sos"), ellip(4, 1, 40, 0.1, "highpass", output="sos")
    result = noncausal(backward, forward, tolerance=1e-4)
    delay = int(result.delay)
    x = np.pad(np.random.default_rng(0).integers(-20000, 20000, 5000), delay)
    ideal = sosfilt(forward, sosfilt(backward, x[::-1])[::-1])
    assert np.sqrt(np.mean((Model(result)(x)[delay:] - ideal[:-delay]) ** 2)) < 1e-4 * x.std() + 1


@pytest.mark.parametrize(("slower", "hardware"), [(0.2, {}), (0.05, {}), (0.2, {"lanes": 2})])
def test_the_parallel_form_adds_a_reversed_filter_to_a_causal_one(slower, hardware):
    backward, forward = butter(3, 0.2, output="sos"), butter(3, slower, output="sos")
    result = noncausal(backward, forward, parallel=True, hardware=hardware)
    delay = int(result.delay)
    x = np.pad(np.random.default_rng(0).integers(-9000, 9000, 5000), delay)
    ideal = sosfilt(forward, x) + sosfilt(backward, x[::-1])[::-1]
    assert np.sqrt(np.mean((Model(result)(x)[delay:] - ideal[:-delay]) ** 2)) < 1e-4 * x.std() + 1
    assert np.allclose(result.taps, result.taps[::-1], atol=1e-5) == (slower == 0.2)


@pytest.mark.parametrize("rounding", ["half-even", "floor"])
def test_no_limit_cycle_reaches_the_output(rounding):
    result = reversed_design(SHARP | {"passband": 0.02, "stopband": 0.025}, {"rounding": rounding, "channels": 40})
    x = np.random.default_rng(0).integers(-32768, 32768, (500, 40))
    assert not Model(result)(np.pad(x, ((0, 2 * result.length), (0, 0))))[-1000:].any()


@pytest.mark.parametrize(
    ("pins", "hardware", "words"),
    [
        ({}, {"max_delay": 200}, r"delay is at least \d+ samples.*truncated-iir"),
        ({"section_length": 100}, {}, r"section_length = 100 its noise.*raise it to about \d+"),
        ({"order": 5}, {}, "times the error allowed.*raise hardware.time-reversed.order"),
        ({"order": 8}, {}, "odd.*set order = 7"),
    ],
)
def test_refusals(pins, hardware, words):
    with pytest.raises(UnmetSpecError, match=words):
        reversed_design(EXAMPLE_6, pins=pins, **hardware)


def test_the_roundings_that_outlast_the_input_stay_under_half_an_lsb():
    result = benchmark("reversed_6", "time-reversed")
    lasting = [noise.peak for noise in result.noise if noise.source.startswith("forward_")]
    assert len(lasting) == 4
    assert sum(lasting) < 0.5
    assert 1.5 < sum(noise.peak for noise in result.noise if not noise.varying) < 3


@pytest.mark.parametrize("gains", [(1, 0.5, 0), (0.3, 1, 0.6), (1, 0, -0.7), (0, 2, 0)])
def test_several_levels_of_gain(gains):
    edges = [0, 0.2], [0.24, 0.55], [0.6, 1]
    bands = [{"edges": own, "gain": gain, "ripple": 0.003} for own, gain in zip(edges, gains, strict=True)]
    result = design(spec_of({"kind": "multiband", "band": bands}, architecture="time-reversed"))
    assert_meets(result.taps, *bands_of(result.spec))
    assert_follows_its_taps(result)


@pytest.mark.slow
def test_the_staircase_takes_under_70_multipliers():
    result = design(read_spec(ROOT / "examples/staircase.toml"))
    assert (result.architecture, result.multipliers <= 70) == ("time-reversed", True)
    assert_meets(result.taps, *bands_of(result.spec))
