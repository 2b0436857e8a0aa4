"""The mirror pair as an analysis core and a synthesis core."""

import numpy as np
import pytest

from helpers import assert_verifies, rebuilt, spec_of
from linphase.api import Core, Design, InputError, Model, UnmetSpecError, design, parse_spec
from random_specs import ideal_output, in_amaranth

PAIR = {"sharpness": 4, "tolerance": 1e-4}


def bank(kind, architecture, data=None, **hardware):
    return design(spec_of({"kind": f"qmf-{kind}", **PAIR}, data, architecture=architecture, **hardware))


@pytest.mark.parametrize("architectures", [("direct", "direct"), ("factored", "factored"), ("direct", "factored")])
def test_splitting_and_joining_give_the_signal_back(architectures):
    analysis, synthesis = map(bank, ("analysis", "synthesis"), architectures)
    x, delay = np.random.default_rng(0).integers(-12_000, 12_000, (3000, 1)), int(analysis.delay + synthesis.delay)
    bands = Model(analysis)(x)
    assert np.abs(bands - ideal_output(analysis, x)).max() <= analysis.noise_peak
    assert np.abs(Model(synthesis)(bands)[delay:] - x[:-delay]).max() <= 6


@pytest.mark.parametrize(("keys", "whole"), [({}, 2), ({"gain": 0.5}, 1), ({"gain": 0.75}, 1.5)])
def test_the_gain_of_a_synthesis_bank_is_twice_its_key(keys, whole):
    found = design(spec_of({"kind": "qmf-synthesis", **PAIR, **keys}, architecture="direct"))
    reopened = Design.from_json(found.to_json())
    assert reopened.spec.response.model_dump().get("gain") == keys.get("gain")
    assert reopened.spec.response.gain == whole
    assert reopened.taps.sum() == pytest.approx(whole, rel=1e-4)


def test_each_band_holds_its_own_tone_and_both_share_their_products():
    analysis, n = bank("analysis", "direct"), np.arange(2000)
    for tone, band in ((0.05, 0), (0.95, 1)):
        y = Model(analysis)(np.rint(20_000 * np.cos(np.pi * tone * n)).astype(int))[400:]
        assert (y[band::2].std(), y[1 - band :: 2].std()) == pytest.approx((20_000 / np.sqrt(2), 0), abs=30)
    assert analysis.multipliers == design(spec_of({"kind": "qmf", **PAIR}, architecture="direct")).multipliers


@pytest.mark.parametrize(("channels", "hardware"), [(2, {}), (1, {"lanes": 2}), (1, {"lanes": 3})])
def test_channels_and_lanes(channels, hardware):
    result = rebuilt(bank("synthesis", "direct"), {"channels": channels}, **hardware)
    x = np.random.default_rng(0).integers(-32768, 32768, (60, channels))
    assert np.array_equal(in_amaranth(Core(result), x), Model(result)(x))


@pytest.mark.slow
def test_the_verilog_of_a_folded_bank():
    assert_verifies(bank("analysis", "factored", {"input_bits": 10, "output_bits": 10}, clocks_per_sample=8))


def test_a_plain_filter_does_not_pass_for_a_bank():
    plain = design(spec_of({"kind": "qmf", **PAIR}, architecture="direct"))
    with pytest.raises(UnmetSpecError, match="odd outputs"):
        plain.changed(spec=spec_of({"kind": "qmf-analysis", **PAIR})).check()


def test_a_bank_has_no_rate_table():
    with pytest.raises(InputError, match=r"Remove \[rate\]"):
        parse_spec({"response": {"kind": "qmf-analysis"}, "rate": {"decimate": 2}})
