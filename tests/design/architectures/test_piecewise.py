import numpy as np
import pytest

from helpers import (
    NARROW,
    NARROW_TERMS,
    RIPPLES,
    amplitude,
    assert_meets,
    bands_of,
    benchmark,
    hard_input,
    random_cascade,
    random_data,
    rounded_convolution,
    spec_of,
)
from linphase.api import Model, UnmetSpecError, design
from linphase.design.architectures import piecewise
from linphase.design.fir.symmetry import Symmetry
from linphase.design.polynomial import search
from linphase.design.polynomial.cascade import Warp
from linphase.design.polynomial.knots import Fitter
from linphase.design.polynomial.terms import Goal, Piece, Shape, Weighted, centre_taps, sliced

CASE_2 = NARROW | {"passband": 0.00625, "stopband": 0.0125}


def searched(response, data=None, **hardware):
    return design(spec_of(response, data, architecture="piecewise", **hardware))


@pytest.mark.parametrize(
    ("response", "order", "degree", "slices", "error"),
    [  # Lehto, Saramäki and Vainio, Publication II, tables I and II
        (NARROW, 220, 3, [0, 23, 50, 81, 98], 0.950),
        (NARROW, 220, 2, [0, 10, 21, 31, 43, 53, 65, 76, 87, 98], 0.988),
        (NARROW, 220, 4, [0, 31, 71, 98], 0.915),
        (CASE_2, 870, 3, [0, 87, 136, 195, 252, 319, 355, 413], 0.985),
    ],
)
def test_the_papers_designs(response, order, degree, slices, error):
    shape = Shape(Goal(spec_of(response).response.mask()), Symmetry(order), sliced(slices, degree))
    assert shape.mix.minimax().solve().error == pytest.approx(error, rel=0.01)


def test_known_integer_terms_take_eleven_multipliers():
    spec = spec_of(NARROW)
    weights = (-2367, 47, -205, 374, 275, -456, -658, -2103, 1187)
    result = piecewise.build(
        spec,
        Weighted(Symmetry(230), {Piece(*term): w for term, w in zip(NARROW_TERMS, weights, strict=True)}, 26),
        Warp(),
    ).check()
    assert result.structure.multipliers == 11
    assert result.error == pytest.approx(0.98, abs=0.01)


@pytest.mark.benchmark
@pytest.mark.parametrize(
    ("name", "edge", "most"), [("narrow", 0.025, 12), ("very_narrow", 0.00625, 14), ("narrow_sliced", 0.025, 22)]
)
def test_benchmark_targets(name, edge, most):
    result = benchmark(name, "piecewise")
    assert result.structure.multipliers <= most
    assert_meets(result.taps, (0, edge, 1, 0.01), (2 * edge, 0.2, 0, 0.001), (0.2, 1, 0, 0.001))


@pytest.mark.cases(quick=40)
@pytest.mark.parametrize("seed", range(120))
def test_any_cascade_is_the_rounded_convolution_with_its_taps(seed):
    result, taps, fraction_bits = random_cascade(seed)
    x = hard_input(taps, result.spec.data, seed)
    assert np.array_equal(Model(result)(x), rounded_convolution(x, taps, fraction_bits, result.spec.data))


@pytest.mark.cases(quick=4)
@pytest.mark.usefixtures("quick")
@pytest.mark.parametrize("seed", range(8))
def test_random_specs_are_met_exactly(seed):
    """In turn: a narrow lowpass, a narrow highpass, and the wide filters that are their complements."""
    random = np.random.default_rng(seed)
    near = random.uniform(0.01, 0.05)
    far = near + random.uniform(0.02, 0.05)
    ripples = {"passband_ripple": 10 ** random.uniform(-3, -1.5), "stopband_ripple": 10 ** random.uniform(-3.5, -2)}
    kind, passband, stopband = [
        ("lowpass", near, far),
        ("highpass", 1 - near, 1 - far),
        ("highpass", far, near),
        ("lowpass", 1 - far, 1 - near),
    ][seed % 4]
    result = searched({"kind": kind, "passband": passband, "stopband": stopband} | ripples, random_data(random))
    passes, stops = ((0, passband), (stopband, 1)) if kind == "lowpass" else ((passband, 1), (0, stopband))
    assert_meets(result.taps, (*passes, 1, ripples["passband_ripple"]), (*stops, 0, ripples["stopband_ripple"]))
    assert result.structure.multipliers <= 16

    bits = result.parameters["fraction_bits"]
    taps = [int(tap) for tap in result.taps * 2.0**bits]
    x = hard_input(taps, result.spec.data, seed)
    assert np.array_equal(Model(result)(x), rounded_convolution(x, taps, bits, result.spec.data))


@pytest.mark.usefixtures("quick")
def test_a_search_that_misses_narrowly_starts_again(monkeypatch):
    """The first start is too short to pass, and is held there, as it would be in a local optimum."""
    grow, starts = search.Search._grow, []

    def held(self, fitter, degree, order, reach):
        starts.append(reach)
        return grow(self, fitter if starts[1:] else Fitter(self._goal, Symmetry(204), degree), degree, order, reach)

    monkeypatch.setattr(search.Search, "_grow", held)
    assert_meets(searched(NARROW).taps, (0, 0.025, 1, 0.01), (0.05, 1, 0, 0.001))
    assert len(set(starts)) > 1


@pytest.mark.usefixtures("quick")
def test_a_bandpass_near_dc():
    result = searched({"kind": "bandpass", "passband": [0.03, 0.04], "stopband": [0.01, 0.06], **RIPPLES})
    assert_meets(result.taps, (0, 0.01, 0, 0.001), (0.03, 0.04, 1, 0.01), (0.06, 1, 0, 0.001))
    assert result.structure.multipliers <= 20


@pytest.mark.cases(quick=2)
@pytest.mark.usefixtures("quick")
@pytest.mark.parametrize("degree", range(6))
def test_a_pinned_degree_and_order_are_kept(degree):
    loose = {"kind": "lowpass", "passband": 0.02, "stopband": 0.1} | dict.fromkeys(RIPPLES, 0.03)
    result = searched(loose, piecewise={"degree": degree, "order": 61})
    assert result.length == 62
    assert result.parameters["degree"] <= degree
    assert_meets(result.taps, (0, 0.02, 1, 0.03), (0.1, 1, 0, 0.03))


def test_slices_alone_leave_the_order_and_the_degree_to_the_search():
    result = searched(NARROW, piecewise={"slices": [0, 23, 50, 81, 98]})
    assert {start for start, _ in result.parameters["terms"]} == {0, 23, 50, 81, 98}
    assert_meets(result.taps, (0, 0.025, 1, 0.01), (0.05, 1, 0, 0.001))


@pytest.mark.usefixtures("quick")
def test_max_delay_is_kept():
    assert searched(NARROW, max_delay=112).delay <= 112


@pytest.mark.usefixtures("quick")
def test_the_same_spec_gives_the_same_design():
    assert searched(NARROW).to_json() == searched(NARROW).to_json()


@pytest.mark.usefixtures("quick")
@pytest.mark.parametrize(
    ("response", "hardware", "words"),
    [
        (NARROW, {"piecewise": {"order": 200, "degree": 1, "slices": [0, 50]}}, r"remove \[hardware.piecewise\]"),
        (NARROW, {"max_delay": 60}, "raise max_delay"),
        (NARROW | {"passband": 0.4, "stopband": 0.404}, {}, 'architecture = "auto"'),
    ],
)
def test_a_refusal_gives_the_closest_result_and_advice(response, hardware, words):
    with pytest.raises(UnmetSpecError, match=f"the closest, .* times the error allowed.*{words}"):
        searched(response, **hardware)


@pytest.mark.benchmark
def test_the_differentiator_target():
    result = benchmark("differentiator", "piecewise")
    w = np.linspace(0.0001, 0.025, 4000) * np.pi
    assert result.structure.multipliers <= 12
    assert np.abs(amplitude(result.taps, 0.0001, 0.025) / (1j * w) - 1).max() <= 0.001
    assert np.abs(amplitude(result.taps, 0.05, 1, 20_000)).max() <= 0.001


@pytest.mark.benchmark
def test_the_hilbert_target_is_a_stretched_type_4():
    result = benchmark("hilbert", "piecewise")
    assert result.structure.multipliers <= 40
    assert (result.parameters["type"], result.taps[1::2].any()) == (3, False)
    assert_meets(result.taps, (0.00125, 0.03, -1j, 1e-4), (0.03, 0.99875, -1j, 1e-4))


@pytest.mark.parametrize(("order", "moved", "error"), [(2041, 0, 1.007), (2051, 5, 0.967)])
def test_the_papers_hilbert_transformer(order, moved, error):
    """Publication III. Its own design misses by a hair on a dense grid."""
    mask = spec_of({"kind": "hilbert", "passband": [0.0025, 1], "passband_ripple": 1e-4}).response.mask()
    symmetry, starts = Symmetry(order, -1j), [0, *(start + moved for start in (430, 725, 880, 955, 990))]
    shape = Shape(Goal(mask), symmetry, sliced(starts, 4) + centre_taps(30, symmetry))
    assert shape.mix.minimax().solve().error == pytest.approx(error, rel=0.01)


@pytest.mark.slow
@pytest.mark.usefixtures("quick")
def test_a_filter_far_longer_than_any_direct_form_is_stretched_from_a_short_one():
    result = design(spec_of(NARROW | {"passband": 0.0002, "stopband": 0.0004}, architecture="piecewise"))
    assert (result.length > 25_000, result.multipliers <= 14) == (True, True)
    assert_meets(result.taps, *bands_of(result.spec))


@pytest.mark.parametrize(("ripple", "error"), [(0.01, 0.430), (0.001, 0.699)])
def test_the_papers_differentiator(ripple, error):
    """Publication II, table V, has a ripple of 9.14e-4, and does not say how it weighs the passband.

    These slices do at least as well with the relative ripple that it states, and with that of its other differentiator.
    """
    response = NARROW | {"kind": "differentiator", "passband_ripple": ripple}
    shape = Shape(Goal(spec_of(response).response.mask()), Symmetry(332, 1j), sliced([0, 37, 74, 111, 148], 3))
    taps = shape.symmetry.unfold(shape.mix.minimax().solve().weights @ shape.mix.halves)
    assert np.abs(amplitude(taps, 0.05, 1)).max() == pytest.approx(error * 1e-3, rel=0.01)
    assert (
        np.abs(amplitude(taps, 0.001, 0.025) / (1j * np.pi * np.linspace(0.001, 0.025, 4000)) - 1).max()
        <= 0.914 * ripple
    )


def test_the_papers_short_hilbert_transformer():
    """Publication III prints an order of 240 and an edge of 0.05. Its ripple is that of order 241, as Type 4 needs,
    and an edge of 0.01."""
    mask = spec_of({"kind": "hilbert", "passband": [0.01, 1], "passband_ripple": 0.01}).response.mask()
    symmetry = Symmetry(241, -1j)
    shape = Shape(Goal(mask), symmetry, sliced([0, 60, 90, 105], 2) + centre_taps(16, symmetry))
    taps = symmetry.unfold(shape.mix.minimax().solve().weights @ shape.mix.halves)
    assert np.abs(amplitude(taps, 0.01, 1) + 1j).max() == pytest.approx(0.00969, abs=1e-5)
