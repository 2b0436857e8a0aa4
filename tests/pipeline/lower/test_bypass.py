"""The long bypass of a multirate core, which a limit on its inputs keeps near the length of its delay."""

from functools import cache

import numpy as np
import pytest

from helpers import assert_verifies, spec_of, yosys_counts
from linphase.api import Model, count, design, parse_spec
from linphase.pipeline.ir import ops
from linphase.record.sidebands import TlastPlan

HIGHPASS = {"kind": "highpass", "stopband": 0.008, "passband": 0.03, "passband_ripple": 0.02, "stopband_ripple": 0.02}

pytestmark = pytest.mark.slow


@cache
def against_drift(target):
    data = {"input_bits": 24, "output_bits": 24, "channels": 16}
    spec = spec_of(HIGHPASS, data, architecture="multirate", clocks_per_sample=12, target=target)
    return design(parse_spec(spec.model_dump() | {"ports": {"last": True}}))


def bypass_of(result):
    return max((op for op in result.pipeline.ops if op.memory_words), key=lambda op: op.memory_words)


def test_a_stalled_core_takes_no_more_words_than_its_bypass_has_room_for():
    result = against_drift("ecp5")
    room = bypass_of(result).depth - 16 * result.structure.stages[-1].complement.delay
    taken = Model(result).timing(np.ones(40_000), np.zeros(40_000)).accepted
    assert result.pipeline.limits_input
    assert len(taken) <= room
    assert len(taken) <= TlastPlan.of(result.spec).depth(result.pipeline) + 1 <= 2 * len(taken)


def test_on_a_up5k_it_is_a_single_port_ram_that_holds_a_word_in_slices():
    ram = bypass_of(against_drift("ice40"))
    assert isinstance(ram, ops.SinglePortRam)
    assert (ram.in_spram, ram.memory_shape[1]) == (True, 12)


@pytest.mark.parametrize("target", ["ice40", "ecp5"])
def test_counts_are_the_cells_that_yosys_reads(target, tmp_path):
    cells = yosys_counts(result := against_drift(target), tmp_path)
    assert {key: getattr(count(result), key) for key in cells} == cells


@pytest.mark.cases(in_ci=1)
@pytest.mark.parametrize("target", ["ice40", "ecp5"])
def test_stalls_and_resets(target):
    assert_verifies(against_drift(target), simulator="verilator")
