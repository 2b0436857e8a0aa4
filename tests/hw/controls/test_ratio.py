"""A core with several ratios, fed by a converter that cannot wait."""

import json
import re

import numpy as np
import pytest
from amaranth import ClockDomain

from helpers import RIPPLES, assert_verifies, format4
from linphase.api import Core, Design, Model, design, parse_spec, to_verilog
from linphase.hw.core import lanes_of
from linphase.report.figures import warnings
from random_rates import stalls_of_changes
from random_specs import check_pace, simulate


def scheduled_today(index):
    return Design.from_json(format4(index).pipelined_for(48).to_json())


def with_ratios(ratios, **tables):
    response = {"kind": "lowpass", "passband": "25%", "stopband": "75%", **RIPPLES}
    data = {"input_bits": 8, "output_bits": 8}
    return design(parse_spec({"response": response, "rate": {"decimate": ratios}, "data": data, **tables}))


def converted(result, x, words):
    """Each word of `x` is on offer for one clock. Returns the outputs, and the clocks on which one was refused.

    `words` maps a clock to a word for `config`. A reset at another ratio comes first.
    """
    core, pace, y, closed = Core(result), result.spec.hardware.clocks_per_sample, [], []
    transfers = x.reshape(-1, result.spec.input_lanes).tolist()

    async def bench(context):
        context.set(core.o.ready, 1)
        context.set(core.config.payload, result.spec.rate.programmable.ratios[-1])
        context.set(core.config.valid, 1)
        await context.tick().until(core.config.ready)
        context.set(core.config.valid, 0)
        await context.tick().repeat(10)
        context.set(domain.rst, 1)
        await context.tick()
        context.set(domain.rst, 0)
        for clock in range(len(transfers) * pace + 2 * result.change_clocks):
            if is_due := clock % pace == 0 and clock // pace < len(transfers):
                for lane, word in zip(lanes_of(core.i.payload), transfers[clock // pace], strict=True):
                    context.set(lane, word)
            context.set(core.i.valid, is_due)
            if clock in words:
                context.set(core.config.payload, words[clock])
                context.set(core.config.valid, 1)
            signals = core.i.ready, core.config.ready, core.o.valid, *lanes_of(core.o.payload)
            _, _, ready, taken, shown, *lanes = await context.tick().sample(*signals)
            closed.extend([clock] * (is_due and not ready))
            y.extend(lanes * shown)
            if taken:
                context.set(core.config.valid, 0)

    domain = ClockDomain("sync")
    simulate(core, bench, domain=domain)
    return np.array(y).reshape(-1, x.shape[1]), closed


@pytest.mark.parametrize("index", [54, 59, 71, 90])
def test_neither_a_reset_nor_a_word_that_is_no_ratio_refuses_a_transfer(index):
    result = scheduled_today(index)
    x = np.random.default_rng(index).integers(-2, 2, (48, result.spec.data.channels)) | 1
    x = np.sign(x) if result.spec.data.input_bits == 1 else x << result.spec.data.input_bits - 2
    y, refused = converted(result, x, {0: 0, 21: 0, 38: 0})
    assert (refused, np.array_equal(y, Model(result)(x))) == ([], True)


def test_a_released_design_still_refuses_them_and_says_so():
    old, new = format4(71), scheduled_today(71)
    assert converted(old, np.ones((24, old.spec.data.channels), dtype=int), {})[1] == [0, 1, 2, 3]
    assert [json.loads(one.to_json())["format"] for one in (old, new)] == [4, 5]
    assert [any("cannot wait" in line for line in warnings(one)) for one in (old, new)] == [True, False]


@pytest.mark.parametrize("index", [51, 55, 62, 65, 68, 73, 76, 83, 84, 87])
def test_change_clocks_is_a_close_bound_on_the_stall_of_a_change(index):
    result = scheduled_today(index)
    ratios = sorted(result.spec.rate.programmable.ratios)
    stalls = [stall for ratio in {*ratios[:3], ratios[-1]} for stall in stalls_of_changes(result.at(ratio), index)]
    assert result.change_clocks / 4 <= max(stalls) <= result.change_clocks
    check_pace(result)


@pytest.mark.parametrize("index", [*range(50), *range(94, 140)])
def test_a_core_with_one_ratio_never_refuses_a_converter(index):
    check_pace(format4(index))
    assert format4(index).change_clocks == 0


def test_a_list_of_one_ratio_builds():
    assert_verifies(with_ratios([4]))


def test_ratios_that_differ_in_many_bits_are_told_apart_by_comparators():
    result = with_ratios([2**n for n in range(1, 17)])
    assert max(map(int, re.findall(r"(\d+)'[dh]", to_verilog(result)))) <= 128
    table = result.controls[0].table
    for ratio in table.ratios:
        alike = [one for one in table.ratios if all((one ^ ratio) >> n & 1 == 0 for n in table.telling(ratio))]
        assert (alike, len(table.telling(ratio))) == ([ratio], 1)


@pytest.mark.slow
def test_such_a_core_verifies():
    result = with_ratios([2, 4, 8, 16, 32, 64, 128, 256, 6])
    assert result.controls[0].table.is_compared
    assert_verifies(result, simulator="verilator")


@pytest.mark.benchmark
def test_a_long_range_with_tlast_verifies():
    assert_verifies(scheduled_today(78), simulator="verilator")
