"""The MAC FIR's smaller memories, and what is pipelined further for a fast clock, against integer convolution."""

import numpy as np
import pytest
from scipy.signal import firwin

from helpers import SHARP, assert_verifies, built_by, rounded_convolution, spec_of, yosys_counts
from linphase.api import Core, count, design, parse_spec
from linphase.pipeline.ir import ops
from linphase.pipeline.strategies.base import tasks_of
from linphase.pipeline.strategies.macs import Mac
from random_specs import check_power_up, in_amaranth


def mac_core(length, up, down, channels, clocks, suits, data=None, fraction_bits=17, **hardware):
    """A core by the first MAC plan that `suits`, once it has been shown to be the convolution with its taps."""
    taps = np.round(firwin(length, 0.37) * 2**fraction_bits).astype(int).tolist()
    response = {"kind": "taps", "values": taps, "fraction_bits": fraction_bits, "tolerance": 0}
    data = {"channels": channels} | (data or {})
    tables = {"response": response, "rate": {"interpolate": up, "decimate": down}, "data": data, "name": "dut"}
    result = design(
        parse_spec(tables | {"hardware": {"clocks_per_sample": clocks, "minimize": "area", **hardware}})
    ).changed()
    mac = next(one for one in Mac.candidates(*tasks_of(result.setting)) if suits(one.plan))
    result.__dict__["pipeline"] = built_by(result.setting, mac)
    x = np.random.default_rng(0).integers(-32768, 32768, (length // up + 6 * down, channels))
    expected = rounded_convolution(np.kron(x, np.eye(up, 1, dtype=int)), taps, fraction_bits, result.spec.data)[::down]
    assert np.array_equal(in_amaranth(Core(result), x, result.spec.rate.ratio), expected)
    return result


def words_of(result, kind):
    return [op.memory_words for op in result.pipeline.ops if isinstance(op, kind)]


@pytest.mark.parametrize(("down", "channels", "split"), [(2, 1, True), (4, 2, True), (3, 1, False), (2, 3, False)])
def test_the_even_and_the_odd_samples_of_a_decimator_are_stored_once(tmp_path, down, channels, split):
    result = mac_core(20, 1, down, channels, 6, lambda plan: plan.sign and plan.units == 1)
    assert (sum(words_of(result, ops.Ram)) <= 32 * channels) == split
    cells = yosys_counts(result, tmp_path)
    assert {key: getattr(count(result), key) for key in cells} == cells


@pytest.mark.parametrize(("length", "down", "channels", "clocks"), [(37, 1, 1, 33), (36, 3, 2, 11), (35, 1, 3, 32)])
def test_a_mac_that_just_lacks_the_clocks_pairs_only_its_outer_taps(length, down, channels, clocks):
    def is_partly_paired(plan):
        return plan.sign and plan.units == 1 and plan.taps > 0.75 * length

    result = mac_core(length, 1, down, channels, clocks, is_partly_paired, products="dsp")
    second, first = sorted(words_of(result, ops.Ram))
    assert 2 * second <= first


@pytest.mark.parametrize("products", ["dsp", "shift-add"])
@pytest.mark.parametrize("rounding", ["half-even", "half-up", "half-odd"])
def test_a_mac_starts_its_sum_from_a_half_where_that_saves_the_adder_of_the_rounding(rounding, products):
    """With three fraction bits to drop, one sum in eight is a tie."""
    data = {"rounding": rounding, "output_bits": 20}
    result = mac_core(19, 1, 1, 1, 19, lambda plan: plan.units == 1, data, 7, products=products)
    adders = [op for op in result.pipeline.ops if isinstance(op, ops.Add) and "rounded" in op.out.name]
    assert bool(adders) == (rounding == "half-odd")


def test_a_spare_step_reads_no_word_that_was_never_written():
    result = mac_core(14, 1, 2, 4, 2, lambda plan: plan.sign and (plan.units, plan.taps) == (2, 4), products="dsp")
    check_power_up(result, 0)


@pytest.mark.cases(quick=1)
@pytest.mark.parametrize(
    ("length", "up", "down", "clocks"), [(65, 1, 5, 14), (66, 1, 5, 14), (66, 1, 9, 22), (72, 3, 4, 20)]
)
def test_half_of_a_symmetric_table_is_stored(length, up, down, clocks):
    result = mac_core(length, up, down, 1, clocks, lambda plan: not plan.sign and plan.in_logic)
    assert sum(words_of(result, ops.Rom)) in {parts * -(-length // 2) for parts in (1, 2, 3)}


@pytest.mark.cases(quick=1)
@pytest.mark.parametrize("clocks", [14, 42])
def test_a_long_table_and_a_wide_accumulator_reach_the_clock_on_the_ice40(clocks):
    hardware = {"target": "ice40", "clock": 48e6}
    result = mac_core(161, 1, 6, 1, clocks, lambda plan: plan.sign and plan.in_logic, **hardware)
    assert result.estimate.fmax_mhz >= 48


@pytest.mark.benchmark
def test_a_lifo_in_block_ram_gets_a_register_at_a_fast_clock(tmp_path):
    hardware = {"architecture": "time-reversed", "clock": 1.1e8, "clocks_per_sample": 1}
    result = design(spec_of(SHARP, {"channels": 2, "output_bits": 14}, **hardware))
    assert [op.deep for op in result.pipeline.ops if isinstance(op, ops.Reverse)] == [True, True]
    assert_verifies(result)
    cells = yosys_counts(result, tmp_path)
    assert {key: getattr(count(result), key) for key in cells} == cells
