"""The transposed MAC FIR, and every form of mirrored phases, against integer convolution."""

import json
from fractions import Fraction

import numpy as np
import pytest

from helpers import assert_verifies, rounded_convolution
from linphase.api import Core, UnmetSpecError, design, parse_spec
from linphase.pipeline import cost
from linphase.pipeline.lower.mirrored_phases import MirroredPhases
from linphase.pipeline.strategies import STRATEGIES, Parallel, SemiParallelTransposed
from linphase.pipeline.strategies.base import tasks_of
from linphase.pipeline.strategies.join import joined
from linphase.support.words import random_samples
from random_specs import check_pace, in_amaranth


def given(taps, up=1, down=1, data=None, fraction_bits=17, **hardware):
    response = {"kind": "taps", "values": [*map(int, taps)], "fraction_bits": fraction_bits, "tolerance": 0}
    rate = {"interpolate": up, "decimate": down}
    return design(parse_spec({"response": response, "rate": rate, "data": data or {}, "hardware": hardware}))


def random_taps(random, length, sign, bits=16):
    taps = random.integers(1, 1 << bits, length) * random.choice([1, -1], length)
    return taps + sign * taps[::-1]


def cores_by(result, wanted):
    """The design once for each candidate that is `wanted`, and can be built."""
    (task,) = tasks_of(result.setting)
    for strategy in filter(wanted, (x for kind in STRATEGIES if kind.serves(task) for x in kind.candidates(task))):
        copy = result.changed()
        try:
            copy.__dict__["pipeline"] = joined(result.setting, ((task, strategy),))
        except UnmetSpecError:
            continue
        yield copy


def shares_products(strategy):
    return getattr(strategy, "mirrors", False) or getattr(getattr(strategy, "plan", None), "mirrored", None)


def assert_convolves(result, taps, fraction_bits, random):
    data, (up, down) = result.spec.data, result.structure.ratio
    x = random_samples(random, data.input_bits, (4 * down * (len(taps) // (4 * up * down) + 3), data.channels))
    x[1::5] = -(1 << data.input_bits - 1)
    stuffed = np.zeros((len(x) * up, data.channels), dtype=np.int64)
    stuffed[::up] = x
    expected = rounded_convolution(stuffed, taps.tolist(), fraction_bits, data)[result.spec.rate.phase :: down]
    assert np.array_equal(in_amaranth(Core(result), x, Fraction(up, down)), expected)
    assert result.pipeline.interval <= result.spec.hardware.clocks_per_sample
    check_pace(result)


def check_random_job(seed):
    """Returns how many cores it has checked."""
    random = np.random.default_rng([39, seed])
    up, down = [(4, 1), (1, 3), (3, 1), (1, 1), (2, 1), (1, 4), (5, 1), (3, 2), (2, 3)][seed % 9]
    sign, bits = random.choice([1, 1, 1, -1, 0]), int(random.choice([6, 16, 19]))
    taps = random_taps(random, int(random.integers(20, 50)), sign, bits)
    if up == 1 and seed % 2:
        taps = np.kron(taps[::2] + sign * taps[::2][::-1], [1, 0, 0])[:-2]
    data = {"input_bits": int(random.choice([8, 16, 26])), "channels": int(random.choice([1, 1, 2, 3]))}
    target, mhz = [("xilinx", 400), ("ecp5", 60), ("ultrascale+", 200), ("gowin", 50)][random.integers(4)]
    clocks = -(-up // down) * int(random.choice([1, 2, 3, 5]))
    hardware = {"target": target, "clock": mhz * 1e6, "clocks_per_sample": clocks}
    result = given(taps, up, down, data, bits + 3, **hardware, products=str(random.choice(["auto", "dsp"])))

    def is_new(strategy):
        is_paired_fraction = min(up, down) > 1 and getattr(getattr(strategy, "plan", None), "sign", 0)
        return type(strategy) is SemiParallelTransposed or shares_products(strategy) or is_paired_fraction

    cores = list(cores_by(result, is_new))
    for core in cores:
        assert_convolves(core, taps, bits + 3, random)
    return len(cores)


@pytest.mark.cases(quick=2, in_ci=7)
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5, 6, 9, 10, 11, 12, 13, 14, 15])
def test_every_such_core_is_the_integer_convolution(seed):
    assert check_random_job(seed)


@pytest.mark.parametrize(("up", "length", "sign"), [(4, 24, 1), (4, 23, 1), (3, 19, -1), (2, 10, 1), (5, 12, -1)])
def test_the_butterflies_of_the_symmetric_filters_are_the_phases(up, length, sign):
    taps = random_taps(np.random.default_rng(length), length, sign)
    form = MirroredPhases.of({delay: tap for delay, tap in enumerate(taps.tolist()) if tap}, up)
    rows = [np.array([one.taps.get(age, 0) for age in range(length)]) for one in form.filters]
    for one, row in zip(form.filters, rows, strict=True):
        assert np.array_equal(row[: one.ends + 1], one.sign * row[one.ends :: -1])
    phases, paired = dict(zip(form.lone, rows, strict=False)), rows[len(form.lone) :]
    for (p, q), total, difference in zip(form.pairs, paired[::2], paired[1::2], strict=True):
        phases |= {p: (total + difference) / 2, q: (total - difference) / 2}
    assert np.array_equal(np.array([phases[p] for p in range(up)]).T.ravel()[:length], taps)


def test_taps_without_symmetry_have_no_mirrored_phases():
    assert MirroredPhases.of({0: 3, 1: 5, 2: 7, 3: 3}, 2) is None


@pytest.mark.parametrize(
    ("length", "clocks", "channels", "blocks"), [(200, 8, 1, 13), (511, 80, 2, 4), (128, 4, 1, 16)]
)
def test_an_interpolator_by_4_takes_a_block_for_each_pair_of_taps_and_clock(length, clocks, channels, blocks):
    taps = random_taps(np.random.default_rng(0), length, 1, 14)
    result = given(taps, 4, data={"channels": channels}, target="xilinx", clock=400e6, clocks_per_sample=clocks)
    assert result.estimate.dsp == blocks
    assert result.estimate.fmax_mhz >= 400
    assert clocks > 4 or result.estimate.logic <= 40 * blocks


def test_a_core_with_mirrored_phases_has_the_format_that_brought_its_xor_gates():
    taps = random_taps(np.random.default_rng(0), 64, 1, 14)
    result = given(taps, 4, target="xilinx", products="dsp", clocks_per_sample=4)
    assert json.loads(result.to_json())["format"] == 9


@pytest.mark.parametrize("lanes", [1, 2])
def test_an_interpolator_with_several_outputs_a_clock_has_half_the_multipliers(lanes):
    random = np.random.default_rng(1)
    result = given(
        taps := random_taps(random, 24, 1, 10), 4, fraction_bits=13, products="dsp", lanes=lanes, clocks_per_sample=1
    )
    (plain,) = cores_by(result, lambda one: one == Parallel())
    assert result.multipliers == cost(result.pipeline).multiplier_cells == 12 * lanes
    assert cost(plain.pipeline).multiplier_cells == 24 * lanes
    assert_convolves(result, taps, 13, random)


@pytest.mark.slow
@pytest.mark.parametrize(("up", "down", "clocks", "channels"), [(4, 1, 4, 1), (3, 1, 9, 2), (1, 4, 1, 1)])
def test_they_keep_their_values_through_stalls_and_resets(up, down, clocks, channels):
    taps = random_taps(np.random.default_rng(2), 47, 1, 12)
    result = given(
        taps, up, down, {"channels": channels}, 15, target="xilinx", products="dsp", clocks_per_sample=clocks
    )
    cores = list(cores_by(result, lambda one: type(one) is SemiParallelTransposed or shares_products(one)))
    assert cores
    for core in cores:
        assert_verifies(core)
