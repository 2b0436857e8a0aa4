"""The optional ports, and taking a word on any clock."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from helpers import RIPPLES, SMALL, assert_verifies, changing, need, pinned_narrow, recorded, spec_of
from linphase.api import Model, build, design, parse_spec, to_verilog, verify
from linphase.golden.timing import capacity
from linphase.golden.timing.sidebands import targets
from linphase.record.sidebands import TlastPlan
from linphase.sim.runner import run_cocotb
from linphase.sim.stimulus import Stimulus, steady

ALL = {"reset": "low", "last": True, "channel": True}
NARROW = {"input_bits": 8, "output_bits": 8}


def with_ports(spec, ports=ALL):
    return design(parse_spec(spec.model_dump() | {"ports": ports}))


@pytest.mark.parametrize(
    ("up", "down", "channels", "marked", "expected"),
    [
        (1, 3, 1, [3, 4], [1]),
        (1, 3, 1, [2, 5, 11], [0, 1, 3]),
        (3, 1, 1, [1], [5]),
        (2, 1, 2, [1, 2], [3, 6]),
        (1, 2, 2, [3, 7], [1, 3]),
        (2, 3, 1, [2], [1]),
    ],
)
def test_which_output_a_mark_lands_on(up, down, channels, marked, expected):
    model = Model(with_ports(changing(up, down, data={"channels": channels})))
    assert np.flatnonzero(model.marks(np.isin(np.arange(12), marked))).tolist() == expected


@pytest.mark.slow
def test_an_output_is_held_only_until_a_mark_or_the_last_input_that_could_bring_one():
    model, always = Model(with_ports(changing(1, 8))), np.ones(400)
    assert [len(model.timing(always, always, inputs=count).delivered) for count in (57, 63, 64)] == [7, 7, 8]
    assert len(model.timing(always, always, inputs=57, last=np.arange(57) == 56).delivered) == 8


@pytest.mark.cases(quick=1)
@pytest.mark.parametrize("first", range(4))
def test_the_queue_of_marks_has_room_for_all_that_a_blocked_core_takes(first):
    for result in (recorded(index, schedule=5) for index in range(130 + first, 260, 8)):
        waiting = len(np.unique(targets(result.spec, capacity(result.pipeline))))
        assert (
            waiting
            <= TlastPlan.of(result.spec).depth(result.pipeline) + 1
            <= 4 * waiting + 8 * result.spec.data.channels
        )


def test_the_queue_of_marks_is_sized_without_running_the_core():
    stages = [{"kind": "cic", "decimate": 4096}, {"kind": "fir", "decimate": 2}]
    result = with_ports(changing(1, 8192, (0.2, 1.5), stages=stages, data={"channels": 64}), {"last": True})
    assert 64 <= TlastPlan.of(result.spec).depth(result.pipeline) <= 2048


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda: spec_of(SMALL, NARROW | {"channels": 3}, architecture="ifir", clocks_per_sample=3),
        lambda: changing(1, 6, data=NARROW | {"channels": 2}, lanes=2),
        lambda: changing(3, 1, data=NARROW | {"channels": 4}, lanes=2, clocks_per_sample=6),
        lambda: changing(2, 3, data=NARROW, clocks_per_sample=4),
        lambda: changing(1, 3, (0.3, 1.65), data=NARROW, lanes=8),
        lambda: changing(3, 2, data=NARROW | {"channels": 6}, lanes=2, clocks_per_sample=2),
        lambda: spec_of(SMALL | {"passband": 0.03, "stopband": 0.15}, NARROW, architecture="multirate"),
    ],
)
def test_verify_drives_and_checks_them(make):
    assert_verifies(with_ports(make()))


@pytest.mark.cases(in_ci=1)
@pytest.mark.parametrize(("down", "channels", "lanes", "words"), [(2, 3, 1, 7500), (3, 1, 8, 1665)])
def test_the_long_run_and_the_plain_testbench_know_them(tmp_path, down, channels, lanes, words):
    need("verilator")
    spec = changing(1, down, (0.3, 1.65), data=NARROW | {"channels": channels}, lanes=lanes)
    build(with_ports(spec), tmp_path, testbench=True)
    assert verify(tmp_path, samples=5000).outcomes[-1].samples == words
    run = subprocess.run(
        "iverilog -g2005 -o tb dut_tb.v dut.v && vvp tb", shell=True, cwd=tmp_path, capture_output=True
    )
    assert b"PASS" in run.stdout


@pytest.mark.cases(quick=1)
@pytest.mark.parametrize(
    ("up", "down", "channels", "lanes", "lengths"),
    [
        (1, 8, 1, 1, [64]),
        (1, 4, 2, 1, [32, 32, 1, 2, 5]),
        (1, 4, 2, 2, [32, 30, 2, 8]),
        (2, 3, 3, 1, [9, 10, 1, 1, 1, 14]),
        (3, 2, 2, 1, [8, 1, 5]),
        (1, 3, 1, 8, [72, 144, 72]),
        (1, 8, 2, 4, [16, 2, 2, 28]),
    ],
)
def test_a_dma_engine_gets_each_packets_own_outputs(tmp_path, up, down, channels, lanes, lengths):
    """Through cocotbext-axi, with a stray word of the wrong channel. A packet that calls for no output is not seen."""
    need("icarus")
    result = with_ports(changing(up, down, (0.3, 1.65), data={"channels": channels}, lanes=lanes))
    x, ends = np.random.default_rng(0).integers(0, 9000, (sum(lengths), channels)), np.cumsum(lengths)
    packets = [part.ravel().tolist() for part in np.split(Model(result)(x) % 65536, -(-ends * up // down)) if len(part)]
    frames = [
        {"tdata": part.ravel().tolist(), "tid": [word // lanes * lanes % channels for word in range(part.size)]}
        for part in np.split(x, ends[:-1])
    ]
    frames[-1] = {"tdata": [777] * lanes + frames[-1]["tdata"], "tid": [1] * lanes + frames[-1]["tid"]}
    plan = {"frames": frames, "expected": packets, "channels": channels, "lanes": result.spec.output_lanes}
    (tmp_path / "core.v").write_text(to_verilog(result))
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    shutil.copy(Path(__file__).with_name("frames_bench.py"), tmp_path)
    assert run_cocotb(tmp_path, "dut", "frames_bench", "icarus", seconds=120) == {"frames": None}


def test_a_trace_that_ends_during_a_change_of_ratio_expects_no_tlast_from_inputs_that_never_came():
    response = {"kind": "lowpass", "passband": "25%", "stopband": "75%", **RIPPLES}
    result = design(parse_spec({"response": response, "rate": {"decimate": [7, 3]}, "ports": {"last": True}}))
    stimulus, flushed = Stimulus(result, np.random.default_rng(0)), 0
    for until in [*range(8, result.timed.latency + 16)] * 8:
        trace = stimulus.trace(stimulus.noise(200), steady, until, sent={"config": [(2, 3, True)]})
        ticks = [tick for tick, _ in trace.buses({"tlast": 1}, {"tlast": 1})]
        if not any(tick.s_data and tick.s_ready for tick in ticks):
            assert not any(tick.m_data and tick.m_valid for tick in ticks)
            flushed += any(tick.m_valid for tick in ticks)
    assert flushed


def test_a_folded_core_takes_a_strobe_on_any_clock():
    result = design(pinned_narrow(clocks_per_sample=8))
    strobes = np.arange(4000) % 9 == 3
    assert result.pipeline.holds
    assert Model(result).timing(strobes, np.ones(4000)).accepted.tolist() == np.flatnonzero(strobes).tolist()
