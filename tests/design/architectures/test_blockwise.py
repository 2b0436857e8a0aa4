from fractions import Fraction

import numpy as np
import pytest

from helpers import NARROW, assert_meets, assert_verifies, bands_of, benchmark, hard_input, rounded_convolution, spec_of
from linphase.api import Model, design
from linphase.design.architectures.blockwise import Layout, hopeless
from linphase.design.architectures.blockwise.basis import binomial, polynomial
from random_specs import check_response

DIFFERENTIATOR = NARROW | {"kind": "differentiator", "passband_ripple": 0.001}

# Lehto and Saramäki, Publication I, tables I and III as printed: a[0], a[1]... for the block length L.
TABLES = {
    "A 0": lambda n: [1],
    "A 1": lambda n: [1 - n, 2],
    "A 2": lambda n: [0, 2 - n, 2],
    "A 3": lambda n: [0, 6 - 5 * n + n**2, 18 - 6 * n, 12],
    "A 4": lambda n: [0, 0, 24 - 14 * n + n**2, 48 - 12 * n, 24],
    "A 5": lambda n: [0, 0, -2 * n**3 + 120 - 94 * n + 24 * n**2, 480 - 216 * n + 24 * n**2, 600 - 120 * n, 240],
    "B 0": lambda n: [1],
    "B 1": lambda n: [-1 - n, 2],
    "B 2": lambda n: [0, -2 - n, 2],
    "B 3.I": lambda n: [0, n**2 + 5 * n + 6, -6 * n - 18, 12],
    "B 3.II": lambda n: [6 + 11 * n + 6 * n**2 + n**3, 0, -12 * n - 36, 24],
    "B 4.I": lambda n: [0, 0, 2 * n**2 + 14 * n + 24, -48 - 12 * n, 24],
    "B 4.II": lambda n: [0, n**3 + 9 * n**2 + 26 * n + 24, 0, -48 - 12 * n, 24],
    "B 5.I": lambda n: [0, 0, -(n**3) - 12 * n**2 - 47 * n - 60, 12 * n**2 + 108 * n + 240, -60 * n - 300, 120],
    "B 5.II": lambda n: [
        0,
        -(n**4) - 14 * n**3 - 120 - 154 * n - 71 * n**2,
        0,
        1200 + 540 * n + 60 * n**2,
        -360 * n - 1800,
        720,
    ],
    "B 5.III": lambda n: [
        -225 * n**2 - 85 * n**3 - 120 - 274 * n - 15 * n**4 - n**5,
        0,
        0,
        120 * n**2 + 2400 + 1080 * n,
        -3600 - 720 * n,
        1440,
    ],
    "B 5.IV": lambda n: [
        0,
        -(n**4) - 14 * n**3 - 120 - 154 * n - 71 * n**2,
        5 * n**3 + 60 * n**2 + 235 * n + 300,
        0,
        -300 - 600 * n,
        120,
    ],
}

# Row: (k, the right a[k], why the printed one is wrong).
MISPRINTS = {
    "A 4": (
        2,
        lambda n: 24 - 14 * n + 2 * n**2,
        "its L**2 has lost a 2: it is 2(L - 3)(L - 4), as B 4.I has 2(L + 3)(L + 4)",
    ),
    "B 5.IV": (4, lambda n: -300 - 60 * n, "600 L should be 60 L, as the thesis's errata say"),
}


def is_symmetric(case, row, length):
    taps = [sum(a * binomial(case, k, n) for k, a in enumerate(row)) for n in range(length)]
    return taps == [(-1) ** (len(row) - 1) * tap for tap in reversed(taps)]


@pytest.mark.parametrize("length", [8, 20, 23, 1000])
@pytest.mark.parametrize("name", TABLES)
def test_the_derived_coefficients_are_the_papers_tables(name, length):
    row, case = TABLES[name](length), name[0]
    if name in MISPRINTS:
        k, right, why = MISPRINTS[name]
        assert not is_symmetric(case, row, length), why
        row[k] = right(length)
    derived = polynomial(case, len(row) - 1, length, tuple(k for k, a in enumerate(row) if a == 0))
    assert is_symmetric(case, derived, length)
    assert [Fraction(a * row[-1], derived[-1]) for a in derived] == row


@pytest.mark.parametrize(
    ("response", "blocks", "length", "error"), [(NARROW, 11, 20, 0.992), (DIFFERENTIATOR, 10, 23, 0.967)]
)
def test_the_papers_designs(response, blocks, length, error):
    layout = Layout(spec_of(response).response.mask(), "A", 3, blocks, length)
    assert layout.mix.minimax().solve().error == pytest.approx(error, rel=0.01)


@pytest.mark.benchmark
@pytest.mark.parametrize("name", ["narrow", "differentiator"])
def test_benchmark_targets(name):
    result = benchmark(name, "blockwise")
    assert result.structure.multipliers <= 29
    check_response(result)


@pytest.mark.cases(quick=4)
@pytest.mark.parametrize("structure", ["A", "B"])
@pytest.mark.parametrize(("degree", "highpass"), [(0, False), (1, True), (2, False), (3, True), (4, False), (5, True)])
def test_both_structures_at_every_degree_are_exact(structure, degree, highpass):
    edges = {"kind": "highpass", "passband": 0.97, "stopband": 0.9} if highpass else {"passband": 0.03, "stopband": 0.1}
    response = NARROW | edges | {"passband_ripple": 0.06, "stopband_ripple": 0.06}
    pins = {"structure": structure, "degree": degree}
    result = design(spec_of(response, {"input_bits": 11}, architecture="blockwise", blockwise=pins))
    assert_meets(result.taps, *bands_of(result.spec))
    bits = result.parameters["fraction_bits"]
    taps = [int(tap) for tap in np.ldexp(result.taps, bits)]
    x = hard_input(taps, result.spec.data)
    assert np.array_equal(Model(result)(x), rounded_convolution(x, taps, bits, result.spec.data))
    if degree == 3:
        assert_verifies(result)


def test_a_spec_that_needs_very_many_blocks_is_ruled_out_without_a_search():
    assert hopeless(spec_of(NARROW)) is None
    assert "free weights" in hopeless(spec_of(NARROW | {"passband": 0.1, "stopband": 0.11}))
