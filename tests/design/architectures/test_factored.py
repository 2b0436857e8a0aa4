import numpy as np
import pytest
from scipy.signal import butter, lfilter

from helpers import (
    RIPPLES,
    SMALL,
    amplitude,
    assert_follows_its_taps,
    assert_meets,
    assert_verifies,
    bands_of,
    benchmark,
    spec_of,
)
from linphase.api import (
    Exponentials,
    InputError,
    building_block,
    design,
    fit_exponentials,
    fit_impulse_response,
    reduce_poles,
)
from linphase.design.rational.exponentials import Rational
from linphase.design.rational.factors import factor_counts, parallel_groups, serial_groups, truncation_bound
from linphase.design.rational.reduction import Reduction
from linphase.design.rational.starts import qmf_core, weighted_sum

W = np.linspace(0, np.pi, 20_001)


def test_algorithm_1_finds_the_exponentials_that_made_a_sequence():
    poles = np.array([0.5, 0.9 * np.exp(-0.4j), 0.9 * np.exp(0.4j), -0.8j])
    samples = Exponentials(poles, np.array([1, 2j, -1, 0.5]))(np.arange(1, 202))
    found = fit_exponentials(samples, 1e-9)
    assert np.sort(np.round(found.poles, 7)) == pytest.approx(np.sort(np.round(poles, 7)))


def test_algorithm_1_needs_few_terms_for_a_sequence_that_is_not_exponential():
    n = np.arange(1, 402)
    samples = np.exp(-n / 40) / n
    found = fit_exponentials(samples, 1e-8)
    assert len(found) <= 16
    assert np.abs(found(n) - samples).max() < 1e-8


def test_algorithm_2_on_one_and_on_two_sides():
    after, before = (lfilter(*butter(order, 0.3), np.eye(1, 150)[0]) for order in (4, 3))
    causal = fit_impulse_response(after, 1e-9)
    both = fit_impulse_response(np.r_[before[:0:-1], after], 1e-9, origin=149)
    assert (len(causal.future), len(causal.past), len(both.future), len(both.past)) == (4, 0, 4, 3)
    assert both(np.arange(-149, 150)) == pytest.approx(np.r_[before[:0:-1], after], abs=1e-9)
    assert causal.response(W) == pytest.approx(np.polyval(after[::-1], np.exp(-1j * W)), abs=1e-8)


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match="finite samples"):
        fit_exponentials([1, np.nan], 1e-3)
    with pytest.raises(InputError, match="origin = 9"):
        fit_impulse_response([1, 2], 1e-3, origin=9)


def test_the_building_block_is_its_formula():
    assert building_block(0.4, 5).response(W[:-1]) == pytest.approx(
        1 / (1 + (np.tan(W[:-1] / 2) / 0.4) ** 20), abs=1e-12
    )


def test_the_papers_1572_poles_reduce_to_30_inside_the_spec():
    start = building_block(0.295686, 393)
    assert len(start) == 1572
    assert Reduction(start.future).values[15] == pytest.approx(3.70e-5, rel=0.01)
    reduced = reduce_poles(start, 3.8e-5)
    assert len(reduced) == 30
    assert np.abs(reduced.response(np.linspace(0, 80 / 140, 20_000)) - 1).max() < 1e-4
    assert np.abs(reduced.response(np.linspace(81 / 140, np.pi, 80_000))).max() < 1e-4
    assert np.abs(reduced.future.poles - (0.83828 + 0.54323j)).min() < 1e-5  # table I


def test_the_papers_staircase():
    start = weighted_sum(0, (0.5, building_block(3 / 8, 25)), (0.5, building_block(5 / 8, 25)))
    reduced = reduce_poles(start, 4.6e-4)
    assert (len(start), len(reduced) <= 26) == (200, True)
    assert np.abs(reduced.response(W) - start.response(W)).max() < 1e-3


def test_the_papers_mirror_pair():
    core = qmf_core(20, 3)
    reduced = Rational.symmetric(core.constant, Reduction(core.future).to(17))
    constant, groups = parallel_groups(reduced, 1e-9)
    gain = np.cos(W / 2) ** 6 * (constant + sum(group.amplitude(W) for group in groups))
    assert (len(core), len(reduced)) == (80, 34)
    assert np.abs(gain**2 + gain[::-1] ** 2 - 1).max() < 3e-8


def test_proposition_5_bounds_the_error_of_the_factors():
    side = reduce_poles(building_block(0.3, 20), 1e-4).future
    counts = factor_counts(side, 1e-5)
    factored = sum(
        weight * np.prod([1 + (pole * np.exp(-1j * W)) ** 2**n for n in range(count)], axis=0)
        for pole, weight, count in zip(side.poles, side.weights, counts, strict=True)
    )
    assert 0 < np.abs(factored - side.response(W)).max() <= truncation_bound(side, counts) <= 1e-5


def test_the_stages_of_both_forms_multiply_out_to_the_rational_filter():
    whole = reduce_poles(building_block(0.3, 20), 1e-4)
    constant, groups = parallel_groups(whole, 1e-9)
    parallel = constant + sum(np.prod([stage.amplitude(W) for stage in group.stages], axis=0) for group in groups)
    serial = np.prod([stage.amplitude(W) for group in serial_groups(whole, 1e-9) for stage in group.stages], axis=0)
    assert parallel == pytest.approx(whole.response(W).real, abs=1e-7)
    assert serial == pytest.approx(whole.response(W).real, abs=1e-7)


@pytest.mark.benchmark
def test_the_benchmark_target():
    result = benchmark("precise", "factored")
    assert result.structure.multipliers <= 161
    assert_meets(result.taps, *bands_of(result.spec))
    assert_follows_its_taps(result)


@pytest.mark.cases(quick=2)
@pytest.mark.parametrize("form", ["parallel", "serial"])
@pytest.mark.parametrize(
    "response",
    [
        {"kind": "highpass", "passband": 0.3, "stopband": 0.25, **RIPPLES},
        {"kind": "bandpass", "passband": [0.3, 0.4], "stopband": [0.25, 0.5], **RIPPLES},
        {"kind": "bandstop", "passband": [0.25, 0.5], "stopband": [0.3, 0.4], **RIPPLES},
        {
            "kind": "multiband",
            "band": [
                {"edges": e, "gain": g, "ripple": 1e-3} for e, g in (([0, 0.2], 1), ([0.25, 0.5], 0.5), ([0.55, 1], 0))
            ],
        },
    ],
)
def test_every_kind_in_both_forms(response, form):
    result = design(spec_of(response, architecture="factored", factored={"form": form}))
    assert result.parameters["form"] == form
    assert_meets(result.taps, *bands_of(result.spec))
    assert_follows_its_taps(result)


def test_a_mirror_pair_in_fixed_point():
    result = design(
        spec_of({"kind": "qmf", "sharpness": 10, "flatness": 2, "tolerance": 1e-5}, architecture="factored")
    )
    power = np.abs(amplitude(result.taps, 0, 1)) ** 2
    assert np.abs(power + power[::-1] - 1).max() < 3e-5
    n = np.arange(result.length) - result.delay
    assert [np.sum(result.taps * (-1) ** np.abs(n) * n**k) for k in range(4)] == pytest.approx([0] * 4, abs=1e-9)


@pytest.mark.slow
def test_the_verilog():
    assert_verifies(design(spec_of(SMALL, architecture="factored")))
