"""Minimum-area retiming, against integer convolution and a search through every placement."""

from itertools import product

import numpy as np
import pytest

from helpers import built_by, rounded_convolution
from linphase.api import Core, design, parse_spec
from linphase.pipeline import cost
from linphase.pipeline.ir.check import faults
from linphase.pipeline.lower.register_placement import _FIXED, _Program, with_fewest_register_bits
from linphase.pipeline.strategies import Parallel
from linphase.support.words import random_samples
from random_specs import in_amaranth


def greedy(seed, mhz):
    """A multiplierless FIR whose registers lie where the builder has put them, and its taps."""
    random = np.random.default_rng(seed)
    taps = random.integers(-2000, 2000, int(random.integers(6, 14)))
    taps = [*taps.tolist(), *taps[::-1].tolist()]
    response = {"kind": "taps", "values": taps, "fraction_bits": 13, "tolerance": 0}
    hardware = {"clock": mhz * 1e6, "clocks_per_sample": 1, "products": "shift-add"}
    tables = {"response": response, "data": {"channels": 1 + seed % 2}, "hardware": hardware}
    result = design(parse_spec(tables)).changed()
    result.__dict__["pipeline"] = built_by(result.setting, Parallel())
    return result, taps


@pytest.mark.parametrize("seed", range(6))
def test_a_core_keeps_its_values_and_its_clock_in_no_more_registers(seed):
    result, taps = greedy(seed, mhz := [70, 110, 150][seed % 3])
    before, data = result.pipeline, result.spec.data
    result.__dict__["pipeline"] = after = with_fewest_register_bits(before, result.setting.device, 1000 / mhz)
    assert list(faults(after)) == []
    assert cost(after).register_bits <= cost(before).register_bits
    assert result.setting.estimate(after).fmax_mhz >= mhz
    x = random_samples(np.random.default_rng(seed), 16, (60, data.channels))
    assert np.array_equal(in_amaranth(Core(result), x), rounded_convolution(x, taps, 13, data))


def test_a_longer_period_leaves_fewer_registers():
    result, _ = greedy(0, 150)
    placed = [with_fewest_register_bits(result.pipeline, result.setting.device, period) for period in (7, 14, 100)]
    tight, slack, idle = (cost(one).register_bits for one in placed)
    assert tight > slack > idle


@pytest.mark.parametrize("seed", range(10))
def test_the_linear_program_finds_the_least_of_all_whole_placements(seed):
    random, program, unknowns = np.random.default_rng(seed), _Program(), [_FIXED, "a", "b", "c", "d"]
    limits = [(*pair, -2) for one in range(1, 5) for pair in ((one, 0), (0, one))]
    limits += [(*random.choice(5, 2, replace=False), -int(random.integers(3))) for _ in range(6)]
    charges = [(*random.choice(5, 2, replace=False), int(random.integers(1, 30))) for _ in range(6)]
    for later, earlier, least in limits:
        program.require(unknowns[later], unknowns[earlier], least)
    for later, earlier, bits in charges:
        program.charge(unknowns[later], unknowns[earlier], bits)
    everywhere = product([0], *[range(-2, 3)] * 4)
    allowed = [lags for lags in everywhere if all(lags[a] - lags[b] >= least for a, b, least in limits)]
    costs = {lags: sum(bits * (lags[a] - lags[b]) for a, b, bits in charges) for lags in allowed}
    assert costs[tuple(map(program.solution().get, unknowns))] == min(costs.values())
