import numpy as np
import pytest

from helpers import (
    RIPPLES,
    SHARP,
    assert_follows_its_taps,
    assert_meets,
    assert_verifies,
    bands_of,
    pinned_modulated,
    spec_of,
)
from linphase.api import design
from linphase.design.fir.symmetry import Symmetry
from linphase.design.polynomial.terms import Carrier, Goal, Shape, centre_taps, sliced
from linphase.golden.measure import distortion_db


@pytest.mark.parametrize(("cycles", "error"), [(4009, 0.999), (4010, 1.53)])
def test_the_papers_lowpass_and_how_much_its_carrier_matters(cycles, error):
    goal = Goal(spec_of(SHARP | {"stopband": 0.402}).response.mask(), carrier=Carrier(cycles, 20_000, sine=True))
    symmetry = Symmetry(3058)
    pieces = sliced([0, 343, 806, 1170, 1352, 1447, 1482, 1507], 2) + centre_taps(21, symmetry)
    assert Shape(goal, symmetry, pieces).mix.minimax().solve().error == pytest.approx(error, rel=0.01)


@pytest.mark.slow
@pytest.mark.usefixtures("quick")
@pytest.mark.parametrize(
    ("edges", "most"),
    [
        ({"kind": "lowpass", "passband": 0.4, "stopband": 0.402}, 60),
        ({"kind": "highpass", "passband": 0.31, "stopband": 0.3}, 50),
        ({"kind": "bandpass", "passband": [0.3, 0.32], "stopband": [0.29, 0.33]}, 36),
        ({"kind": "bandstop", "passband": [0.69, 0.72], "stopband": [0.7, 0.71]}, 36),
    ],
)
def test_searched_designs(edges, most):
    result = design(spec_of(edges | RIPPLES, architecture="modulated"))
    assert result.structure.multipliers <= most
    assert_meets(result.taps, *bands_of(result.spec))
    assert_follows_its_taps(result)


def test_the_mixers_leave_no_spur_of_one_lsb():
    result = design(pinned_modulated())
    one_lsb = 20 * np.log10(1 / (0.89 * 32768 / np.sqrt(2)))
    assert max(distortion_db(result, w) for w in np.linspace(0.05, 0.4 * np.pi, 20)) < one_lsb


@pytest.mark.cases(in_ci=2)
@pytest.mark.parametrize("hardware", [{}, {"products": "shift-add"}, {"clocks_per_sample": 5, "recovery": True}])
def test_the_verilog(hardware):
    result = design(pinned_modulated({"channels": 2, "input_bits": 10, "output_bits": 10}, **hardware))
    assert_verifies(result, simulator="verilator" if "recovery" in hardware else "icarus")


@pytest.mark.cases(in_ci=1)
@pytest.mark.parametrize(
    ("response", "pins"),
    [
        (SHARP, {"order": 150, "degree": 2, "slices": [0, 30, 50, 63], "centre_taps": 11, "carrier": 0.42}),
        ({"kind": "bandpass", "passband": [0.3, 0.32], "stopband": [0.26, 0.36], **RIPPLES}, {"degree": 2}),
    ],
)
@pytest.mark.usefixtures("quick")
def test_the_papers_complex_recursion_takes_over_twice_the_multipliers_of_mixing(response, pins):
    response, data = response | {"stopband_ripple": 0.01}, {"input_bits": 10, "output_bits": 10}
    mixing, recursion = (
        design(spec_of(response, data, architecture="modulated", modulated=pins | {"form": form}))
        for form in ("mixing", "recursion")
    )
    assert_meets(recursion.taps, *bands_of(recursion.spec))
    assert_follows_its_taps(recursion)
    assert recursion.multipliers > 2 * mixing.multipliers
    assert_verifies(recursion)
