"""The search for whole coefficients, and the dropping of low bits, against SciPy and integer convolution."""

import numpy as np
import pytest
from scipy.signal import remez

from helpers import SMALL, assert_meets, assert_verifies, spec_of, yosys_counts
from linphase.api import Design, Model, count, design
from linphase.design.architectures import direct
from linphase.design.fir.discrete import quantised
from linphase.design.fir.shortest import round_taps
from linphase.design.fir.truncation import truncated
from linphase.structure.blocks import Sum

LOOSE_PASSBAND = SMALL | {"passband": 0.4, "stopband": 0.55, "passband_ripple": 0.02, "stopband_ripple": 1e-4}


@pytest.mark.parametrize("length", [45, 46])
def test_the_search_takes_fewer_bits_and_less_area_than_rounding(length):
    spec, taps = (
        spec_of(LOOSE_PASSBAND, minimize="area"),
        remez(length, [0, 0.4, 0.55, 1], [1, 0], weight=[1, 200], fs=2),
    )
    plain, (short,) = round_taps(mask := spec.response.mask(), taps), quantised(mask, taps)
    assert short.fraction_bits <= plain[1] - 2
    for one in (short, sparse := quantised(mask, taps, sparse=True)[0]):
        assert_meets(np.ldexp(one.taps, -one.fraction_bits), (0, 0.4, 1, 0.02), (0.55, 1, 0, 1e-4))
    area = direct.build(spec, sparse.taps, sparse.fraction_bits).estimate.area
    assert area < 0.92 * direct.build(spec, *plain).estimate.area


def truncated_core(architecture, data=None, **hardware):
    response = SMALL | {"passband": 0.1, "stopband": 0.2}
    result = design(spec_of(response, data, architecture=architecture, clock=1e8, clocks_per_sample=1, **hardware))
    assert any(isinstance(block, Sum) and block.drops for block in result.structure.blocks())
    return Design.from_json(result.to_json()).check()


@pytest.mark.cases(quick=1)
@pytest.mark.parametrize(
    ("architecture", "rounding"), [("direct", "half-even"), ("direct", "floor"), ("ifir", "half-up")]
)
def test_dropped_bits_stay_under_an_lsb_even_for_tiny_signals(architecture, rounding):
    result, random = truncated_core(architecture, {"rounding": rounding}), np.random.default_rng(0)
    tones = [np.floor(size * np.sin(w * np.arange(300))) for size in (0.9, 40) for w in np.linspace(0, np.pi, 24)]
    for x in (random.integers(-9000, 9000, 2000), *tones, *(np.full(300, level) for level in (-1, 127, 255))):
        error = Model(result)(x.astype(int)) - np.convolve(x, result.taps)[: len(x)]
        assert np.sqrt(np.mean(error**2)) < 1
        assert np.abs(error).max() <= result.noise_peak
    assert not Model(result)(np.r_[-1, np.zeros(300, dtype=int)])[result.length :].any()


def test_exact_taps_drop_nothing():
    response = {"kind": "taps", "values": [3, -7, 19, 45, 77, 45, 19, -7, 3], "fraction_bits": 8, "tolerance": 0}
    result = design(spec_of(response, minimize="area"))
    assert ([block.kind for block in result.structure.blocks()], bool(truncated(result))) == (
        ["tap-sum", "requantise"],
        True,
    )


@pytest.mark.slow
@pytest.mark.parametrize("lanes", [1, 2])
def test_a_core_with_dropped_bits_equals_its_model_and_its_counts(tmp_path, lanes):
    assert_verifies(result := truncated_core("direct", lanes=lanes))
    cells = yosys_counts(result, tmp_path)
    assert {key: getattr(count(result), key) for key in cells} == cells
