import numpy as np
import pytest
from scipy.signal import butter, ellip, get_window, lfilter, residuez

from helpers import RIPPLES, SMALL, assert_follows_its_taps, assert_meets, assert_verifies, bands_of, benchmark, spec_of
from linphase.api import Model, design, from_truncated, polynomial, truncate
from linphase.design.iir.truncation import cutoff, remainder
from linphase.structure.nodes import ResetBank

RINGING = [1], [1, -1.9, 0.98]  # the paper's (86)


def test_the_papers_remainder_and_its_reverse():
    assert [float(t) for t in remainder(*RINGING, 301)] == pytest.approx([-0.162126, 0.139770], abs=1e-6)
    (section,) = truncate(*RINGING, 301).reversed().sections
    assert [float(b) for b in section.numerator] == pytest.approx([-0.142622, 0.165435], abs=1e-6)  # (90)
    assert [float(a) for a in section.denominator] == pytest.approx([1, -1.938776, 1.020408], abs=1e-6)


def test_the_papers_cut_offs():
    """Table IV, whose residues are of terms r / (z - p)."""
    residues, poles, _ = residuez(*ellip(6, 0.035, 25, 0.1))
    assert sorted({cutoff(p, r * p, 2**-15) for r, p in zip(residues, poles, strict=True)}) == [38, 116, 497]


@pytest.mark.parametrize("floor", [0, 1e-12])
@pytest.mark.parametrize(
    ("b", "a"),
    [RINGING, butter(4, 0.2), ([1, 2, 3, 4, 5], [2, -1]), ([1], np.poly([0.9] * 3)), ([1, 1], np.poly([1, 1, 1.01]))],
)
def test_any_rational_filter_is_cut_and_reversed(b, a, floor):
    taps, cut = lfilter(b, a, np.eye(1, 60)[0]), truncate(b, a, 60, floor=floor)
    assert cut.taps == pytest.approx(taps, abs=1e-9 * np.abs(taps).max())
    assert cut.reversed().taps == pytest.approx(taps[::-1], abs=1e-7 * np.abs(taps).max())


@pytest.mark.benchmark
def test_the_benchmark_target():
    result = benchmark("elliptic_squared", "truncated-iir")
    assert result.structure.multipliers <= 48
    assert len({section["length"] for section in result.parameters["sections"]}) == 3
    assert_meets(result.taps, *bands_of(result.spec))
    assert result.taps == pytest.approx(result.taps[::-1], abs=2**-16)
    assert_follows_its_taps(result)


def test_the_reversed_filter_diverges_without_the_refresh_and_keeps_its_bound_with_it():
    wanted = truncate([0.01], RINGING[1], 301).reversed()
    result = from_truncated(wanted, tolerance=1e-5, hardware={"truncated-iir": {"stabiliser": "refresh"}})
    x = np.random.default_rng(0).integers(-3000, 3000, 50_000)
    ideal = np.convolve(x, result.taps)[: len(x)]
    assert np.abs(Model(result)(x) - ideal).max() <= result.noise_peak < 1.5

    # The primary copy alone, never refreshed: a bank whose first section outlasts the input, fed as an old copy is.
    def unrefreshed(node):
        if not isinstance(node.block, ResetBank):
            return node
        old = node.inputs[len(node.inputs) // 2 :]
        return node.model_copy(update={"inputs": old * 2, "block": node.block.model_copy(update={"length": len(x)})})

    nodes = tuple(map(unrefreshed, result.structure.nodes))
    error = np.abs(Model(result.changed(structure=result.structure.model_copy(update={"nodes": nodes})))(x) - ideal)
    assert error[:500].max() <= result.noise_peak
    assert error[5000:].mean() > 3000


@pytest.mark.cases(quick=2)
@pytest.mark.parametrize("stabiliser", ["refresh", "switching"])
@pytest.mark.parametrize(
    "edges",
    [
        {"kind": "highpass", "passband": 0.3, "stopband": 0.2},
        {"kind": "bandpass", "passband": [0.3, 0.4], "stopband": [0.25, 0.5]},
        {"kind": "bandstop", "passband": [0.25, 0.5], "stopband": [0.3, 0.4]},
    ],
)
def test_every_kind_with_both_stabilisers(edges, stabiliser):
    result = design(spec_of(edges | RIPPLES, architecture="truncated-iir", truncated_iir={"stabiliser": stabiliser}))
    assert result.parameters["stabiliser"] == stabiliser
    assert_meets(result.taps, *bands_of(result.spec))
    assert_follows_its_taps(result)


@pytest.mark.slow
def test_the_default_stabiliser_is_the_cheaper():
    specs = [
        spec_of(SMALL, architecture="truncated-iir", truncated_iir={"stabiliser": s})
        for s in ("auto", "refresh", "switching")
    ]
    auto, refresh, switching = (design(spec).structure.multipliers for spec in specs)
    assert auto == refresh < switching


@pytest.mark.cases(in_ci=1)
@pytest.mark.parametrize("antisymmetric", [False, True])
def test_the_additive_design_has_linear_phase(antisymmetric):
    b, a = butter(3, 0.1)
    half, sign = lfilter(b, a, np.eye(1, 120)[0]), -1 if antisymmetric else 1
    result = from_truncated(truncate(b, a, 120, floor=1e-8).two_sided(antisymmetric=antisymmetric), tolerance=1e-4)
    assert result.taps == pytest.approx(np.pad(half[::-1], (0, 119)) + sign * np.pad(half, (119, 0)), abs=1e-4)
    assert_follows_its_taps(result)
    assert_verifies(result)


def kay(length):
    """Equation (98), whose N - 1 weights are the taps."""
    size, n = length + 1, np.arange(1, length + 1)
    return 6 * size / (size**2 - 1) * (n / size - (n / size) ** 2)


@pytest.mark.cases(quick=10)
@pytest.mark.parametrize("length", [3, 4, 101, 1000, 20_000])
@pytest.mark.parametrize(
    ("shape", "most"), [("rectangular", 1), ("bartlett", 1), ("kay", 2), ("hann", 7), ("hamming", 7)]
)
def test_windows_match_scipy_at_a_cost_that_does_not_grow(shape, most, length):
    result = design(spec_of({"kind": "window", "shape": shape, "length": length}, architecture="truncated-iir"))
    window = (
        kay(length) if shape == "kay" else get_window(shape.replace("rectangular", "boxcar"), length, fftbins=False)
    )
    assert result.structure.multipliers <= most
    assert np.abs(result.taps - window / window.sum()).sum() <= 2**-15
    assert_follows_its_taps(result)


def test_a_cosine_window_does_not_drift():
    """Its state repeats exactly, so what holds for two periods holds for ever."""
    result = design(spec_of({"kind": "window", "shape": "hann", "length": 100}, {"output_bits": 32}))
    y = Model(result)(np.tile(np.random.default_rng(0).integers(-32768, 32768, 1000), 2000)).reshape(-1, 1000)
    assert y[1].any()
    assert np.all(y[1:] == y[1])


def test_any_polynomial_is_an_exact_cascade():
    coefficients = [0.001, -2e-5, 3e-7, -1e-9]
    result = polynomial(coefficients, 300, tolerance=1e-6)
    assert np.abs(result.taps - np.polyval(coefficients[::-1], np.arange(300))).sum() <= 1e-6
    assert result.noise_peak == 0.5
    assert_follows_its_taps(result)


@pytest.mark.parametrize("pole", [0.999, 0.9999])
def test_the_worst_case_holds_when_a_slow_pole_rings_on(pole):
    result = from_truncated(truncate([0.03], [1, -pole], 30))
    x = np.repeat(np.random.default_rng(0).integers(-32768, 32768, 40), 60_000)
    error = np.abs(Model(result)(x) - np.convolve(x, result.taps)[: len(x)]).max()
    assert 0.5 < error <= result.noise_peak < 1
