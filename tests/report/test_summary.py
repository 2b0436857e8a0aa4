"""The summary of a build says nothing that misleads."""

import math

import numpy as np
import pytest

from helpers import SMALL, pinned_narrow, spec_of
from linphase.api import Model, design, parse_spec
from linphase.report.figures import make_report, notes
from linphase.report.summary import headline, tables

MASK = {"kind": "lowpass", "sample_rate": "1 MHz", "passband": "20%", "stopband": "80%"}
MASK |= {"passband_ripple_db": 0.5, "stopband_attenuation_db": 50}


@pytest.fixture(scope="module")
def several():
    result = design(parse_spec({"response": MASK, "rate": {"interpolate": [2, 8]}, "hardware": {"clock": "32 MHz"}}))
    return result, make_report(result)


def test_the_direct_form_has_a_column_only_if_it_differs():
    for spec, columns in ((spec_of(SMALL, architecture="direct"), 2), (pinned_narrow(), 3)):
        assert {len(row) for table in tables(make_report(design(spec))) for row in table} == {columns}


def test_products_are_compared_at_one_ratio_and_are_not_called_multipliers(several):
    result, report = several
    counts, estimates = tables(report)
    products, ratio = max((result.at(ratio).structure.products, ratio) for ratio in (2, 8))
    alone = {"response": MASK, "rate": {"interpolate": ratio}, "hardware": {"architecture": "direct"}}
    direct = design(parse_spec(alone))
    assert counts[1][:2] == (f"Products an input at ratio {ratio}", str(math.ceil(products)))
    assert direct.multipliers / 2 <= report["direct_form_multipliers"] <= 2 * direct.multipliers + 2
    assert len(estimates[0]) == 2


def test_the_gain_of_each_ratio_is_what_a_constant_shows(several):
    result, report = several
    for row in report["ratios"]:
        settled = Model(result.at(row["ratio"]))(np.full(200, 20000))[-8 * row["ratio"] :].mean()
        assert row["gain_db"] == pytest.approx(20 * np.log10(settled / 20000), abs=0.002)
    (bound,) = (float(note.split("gain is within ")[1].split()[0]) for note in notes(*several) if "gain is" in note)
    assert max(abs(row["gain_db"]) for row in report["ratios"]) <= bound <= 0.5


@pytest.mark.parametrize(("channels", "fits"), [(1, True), (200, False)])
def test_a_core_that_does_not_fit_its_device_is_not_said_to_meet_its_spec(channels, fits):
    result = design(pinned_narrow({"channels": channels}, target="ice40", products="shift-add"))
    line = headline(result, report := make_report(result))
    assert (report["fits"], "meets its spec" in line, "block RAMs of 30" in line) == (fits, fits, not fits)
