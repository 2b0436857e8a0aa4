"""What the report says of aliases and images, against SciPy and against a tone through the golden model."""

import re

import numpy as np
import pytest
from scipy.signal import freqz

from helpers import changing
from linphase.api import InputError, Model, UnmetSpecError, build, design, parse_spec
from linphase.report.rates import alias_notes, worst_alias_db

CD = {"kind": "lowpass", "sample_rate": 44100, "passband": 15000, "stopband": 29100}
CD |= {"passband_ripple_db": 0.5, "stopband_attenuation_db": 50}


def resampler(**rate):
    stages = [{"kind": "fir", "interpolate": 40, "decimate": 37}]
    return design(parse_spec({"response": CD, "rate": {"interpolate": 40, "decimate": 37, "stages": stages} | rate}))


def worst_sinad_db(result):
    """Of tones across the passband: all that the output holds besides the tone, beside the input's own size."""
    levels, n = [], np.arange(37 * 40)
    for cycles in range(1, 503, 4):  # whole cycles in the period, at which no two images land on one frequency
        x = np.rint(25000 * np.cos(2 * np.pi * cycles * n / len(n))).astype(int)
        power = np.abs(np.fft.rfft(Model(result)(np.tile(x, 2))[1600:]) / 800) ** 2
        levels.append(10 * np.log10(np.delete(power, cycles).sum() / 25000**2))
    return max(levels)


def test_the_images_of_a_resampler_add_up_to_what_a_tone_shows():
    result = resampler()
    assert result.total_alias_db == pytest.approx(worst_sinad_db(result), abs=0.3)
    assert result.total_alias_db > -44
    assert "max_total_alias_db" in next(alias_notes(result))


def test_a_spec_can_bound_them():
    result = resampler(max_total_alias_db=-55)
    assert -60 < worst_sinad_db(result) < -55
    tighter = result.spec.model_copy(update={"rate": result.spec.rate.model_copy(update={"max_total_alias_db": -70})})
    with pytest.raises(UnmetSpecError, match="over max_total_alias_db"):
        result.changed(spec=tighter).check()
    with pytest.raises(InputError, match="needs a change of rate"):
        parse_spec({"response": CD | {"stopband": 20000}, "rate": {"max_total_alias_db": -55}})


@pytest.mark.cases(quick=1)
@pytest.mark.parametrize("down", [3, 40])
def test_the_worst_alias_is_scipys_right_up_to_the_edge_of_the_passband(down):
    result = design(changing(1, down, (0.6, 1.4)))
    w = np.linspace(0, 0.6 * np.pi / down, 1500) + 2 * np.pi / down * np.arange(1, down)[:, None]
    assert worst_alias_db(result) == pytest.approx(
        20 * np.log10(np.abs(freqz(result.taps, worN=w.ravel())[1]).max()), abs=0.03
    )


@pytest.mark.slow
def test_a_page_has_no_raw_floats(tmp_path):
    response = CD | {"sample_rate": "250 MHz", "passband": "1 MHz", "stopband": "5 MHz"}
    built = build(parse_spec({"response": response, "rate": {"interpolate": 3, "decimate": 125}}), tmp_path)
    text = re.sub(r"(?s)<(img|svg|style).*?(>|</svg>|</style>)", "", (tmp_path / "report.html").read_text())
    assert (built.design.delay * 2 % 1 > 0, "5 MHz to 375 MHz" in text) == (True, True)
    assert re.findall(r"\d\.\d{7,}|\de\+\d", text) == []
