"""One rate outside, and a lower one inside."""

import json

import numpy as np
import pytest
from scipy.signal import fftconvolve

from helpers import (
    NARROW,
    RIPPLES,
    ROOT,
    assert_follows_its_taps,
    assert_meets,
    assert_verifies,
    bands_of,
    benchmark,
    changing,
    one_of_each,
    spec_of,
)
from linphase.api import Core, Design, InputError, Model, UnmetSpecError, design, read_spec
from random_specs import check_pace, in_amaranth

TEN_BITS = {"input_bits": 10, "output_bits": 10}
WIDE = {"kind": "lowpass", "passband": 0.8, "stopband": 0.83, **RIPPLES}
RESPONSES = {
    "highpass": {"kind": "highpass", "passband": 0.96, "stopband": 0.93, **RIPPLES},
    "bandpass": {"kind": "bandpass", "passband": [0.48, 0.52], "stopband": [0.46, 0.54], **RIPPLES},
    "wide lowpass": WIDE,
    "wide highpass": {"kind": "highpass", "passband": 0.04, "stopband": 0.02, **RIPPLES},
    "bandstop": {"kind": "bandstop", "stopband": [0.48, 0.52], "passband": [0.46, 0.54], **RIPPLES},
}


def worst_tone(result, tones):
    """The largest rms distance from SciPy's convolution, for full-scale tones at these fractions of Nyquist."""
    n, full = np.arange(result.length + 3000), 2 ** (result.spec.data.input_bits - 1)
    inputs = (np.rint(0.95 * full * np.cos(np.pi * tone * n)) for tone in tones)
    misses = (Model(result)(x.astype(int)) - fftconvolve(x, result.taps)[: len(x)] for x in inputs)
    return max(np.sqrt(np.mean(miss[result.length :] ** 2)) for miss in misses)


@pytest.mark.parametrize(
    ("name", "most"), [("narrow", 3), ("very_narrow", 1), pytest.param("sharp_wide", 50, marks=pytest.mark.slow)]
)
def test_products_an_input(name, most):
    result = benchmark(name, "multirate")
    assert result.structure.products <= most
    assert_meets(result.taps, *bands_of(result.spec))
    assert_follows_its_taps(result)
    check_pace(result)


@pytest.mark.slow
@pytest.mark.parametrize("name", RESPONSES)
def test_bands_anywhere_and_their_complements(name):
    result = design(spec_of(RESPONSES[name], architecture="multirate"))
    assert any(stage.complement for stage in result.structure.stages) or name in ("highpass", "bandpass")
    assert_meets(result.taps, *bands_of(result.spec))
    assert worst_tone(result, np.linspace(0.003, 0.997, 120)) <= 1
    check_pace(result)


def test_the_budget_is_close_to_what_the_worst_tone_gives():
    result = benchmark("very_narrow", "multirate")
    assert 0.6 * result.noise_rms < worst_tone(result, np.linspace(0.002, 0.07, 140)) <= result.noise_rms


def test_each_input_gives_one_output_and_none_comes_early():
    result = one_of_each("multirate")
    x, model = np.random.default_rng(0).integers(-2048, 2048, 300), Model(result)
    assert np.array_equal(np.concatenate([model(x[n : n + 1]) for n in range(300)]), Model(result)(x))
    timing = Model(result).timing(np.arange(20_000) % 200 == 0, np.ones(20_000))
    assert len(timing.delivered) == len(timing.accepted) == 100
    assert np.all(timing.delivered > timing.accepted)
    assert np.array_equal(in_amaranth(Core(result), x[:101]), Model(result)(x[:101]))


@pytest.mark.cases(in_ci=2)
@pytest.mark.parametrize(
    ("channels", "hardware"), [(1, {}), (2, {"lanes": 2}), (3, {"clocks_per_sample": 4, "minimize": "area"})]
)
def test_the_verilog_of_a_complement(channels, hardware):
    response = WIDE | {"stopband": 0.88, "stopband_ripple": 0.01}
    result = design(spec_of(response, TEN_BITS | {"channels": channels}, architecture="multirate", **hardware))
    assert any(stage.complement for stage in result.structure.stages)
    check_pace(result)
    assert_verifies(result)


@pytest.mark.slow
def test_auto_builds_a_lock_in_amplifiers_lowpass_with_little_memory():
    result = design(read_spec(ROOT / "benchmarks/specs/lock_in.toml"))
    assert (result.architecture, result.estimate.area <= 4000, result.delay <= 30_000) == ("multirate", True, True)
    assert_meets(result.taps, *bands_of(result.spec))


def test_factors_can_be_pinned():
    result = design(spec_of(NARROW, architecture="multirate", multirate={"factors": [4, 2]}))
    assert [stage.down for stage in result.structure.stages if stage.down > 1] == [4, 2]


@pytest.mark.parametrize(
    ("response", "hardware", "words"),
    [
        (NARROW | {"passband": 0.49, "stopband": 0.51}, {}, "no factor"),
        (NARROW, {"recovery": True}, "does not recover"),
        (NARROW, {"lanes": 2}, "several samples"),
    ],
)
def test_what_it_cannot_build_is_refused(response, hardware, words):
    with pytest.raises(UnmetSpecError, match=words):
        design(spec_of(response, architecture="multirate", **hardware))


def test_a_file_whose_interpolation_does_not_undo_its_decimation_is_refused():
    document = json.loads(one_of_each("multirate").to_json())
    document["structure"]["nodes"][-1]["block"]["up"] += 1
    assert document["format"] == 4
    with pytest.raises(InputError, match="does not change the rate as the spec does"):
        Design.from_json(json.dumps(document))


def test_it_is_no_stage_of_a_rate_change():
    with pytest.raises(UnmetSpecError, match="one rate outside"):
        design(changing(1, 4, architecture="multirate"))
