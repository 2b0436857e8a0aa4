"""The complement architecture: a wide band as the delayed input less narrow ones."""

from functools import cache

import pytest

from helpers import SMALL, assert_follows_its_taps, assert_meets, assert_verifies, bands_of, spec_of, yosys_counts
from linphase.api import UnmetSpecError, count, design


@cache
def against_drift(edge=0.02, bits=12, channels=2, clocks=120):
    """A wide band from `edge` to half of the Nyquist frequency."""
    edges = [0, edge / 5], [edge, 0.5], [0.65, 1]
    response = {"kind": "multiband", "band": [{"edges": x, "gain": n % 2, "ripple": 0.02} for n, x in enumerate(edges)]}
    data = {"input_bits": bits, "output_bits": bits, "channels": channels}
    return design(spec_of(response, data, architecture="complement", clocks_per_sample=clocks, minimize="area"))


def test_it_meets_the_mask():
    result = against_drift()
    assert_meets(result.taps, *bands_of(result.spec))
    assert_follows_its_taps(result)


@pytest.mark.slow
def test_a_sharp_one_stores_less_than_twice_its_delay_which_an_fir_cannot():
    result = against_drift(edge=0.002, bits=24, channels=8, clocks=2000)
    assert count(result).memory_bits < 1.9 * result.delay * 8 * 24


@pytest.mark.slow
def test_counts_are_the_cells_that_yosys_reads(tmp_path):
    cells = yosys_counts(result := against_drift(), tmp_path)
    assert {key: getattr(count(result), key) for key in cells} == cells


@pytest.mark.slow
def test_stalls_never_overrun_the_delayed_input():
    assert_verifies(against_drift(), simulator="verilator")


def test_a_mask_with_one_stopband_is_refused():
    with pytest.raises(UnmetSpecError, match="from 2 to 8 stopbands"):
        design(spec_of(SMALL, architecture="complement"))
