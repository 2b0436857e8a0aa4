"""Cores that change their ratio and reload their taps, against SciPy, Yosys and the simulators."""

from functools import cache

import pytest

from helpers import NARROW, RIPPLES, assert_verifies, yosys_counts
from linphase.api import count, design, parse_spec
from random_controls import check, check_interleaved
from random_specs import check_pace

LOWPASS = {"kind": "lowpass", "passband": "25%", "stopband": "75%", **RIPPLES}
FRACTION = [{"kind": "cic", "decimate": 4}, {"kind": "fir", "interpolate": 3, "decimate": 7}]
CORES = {
    "decimator": {"rate": {"decimate": [4, 1, 2]}, "data": {"channels": 2}, "hardware": {"clocks_per_sample": 2}},
    "interpolator": {"rate": {"interpolate": [2, 1, 4]}, "data": {"input_bits": 10, "output_bits": 12}},
    # These two make outputs before their inputs have come, and a packet may arrive meanwhile.
    "fraction": {
        "response": LOWPASS | {"stopband": "60%"},
        "rate": {"interpolate": 3, "decimate": 28, "stages": FRACTION},
        "data": {"channels": 2},
    },
    "multirate": {"response": NARROW, "hardware": {"architecture": "multirate"}},
}


@cache
def core(name, **ports):
    tables = {"name": "dut", "response": LOWPASS, "reload": {"length": 7, "at": "low-rate"}, "ports": ports}
    return design(parse_spec(tables | CORES[name]))


@pytest.mark.cases(quick=1, in_ci=6)
@pytest.mark.parametrize("name", ["decimator", "interpolator"])
@pytest.mark.parametrize("seed", range(6))
def test_changes_of_ratio_reloads_stalls_and_resets_interleave_on_one_core(name, seed):
    stretches = [one for one in check_interleaved(core(name), seed, 3000) if one.y]
    power_up = list(core(name).reloading.packet)
    assert sum(one.is_drained for one in stretches) >= 3  # changes of ratio
    assert sum(not one.is_drained for one in stretches) >= 2  # a reset, and the end
    assert sum(len(one.packets) > 1 for one in stretches) >= 3  # packets in mid-stream
    assert sum(one.packets[0][1] != power_up for one in stretches) >= 3  # taps that have outlasted a restart


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fraction", "multirate"])
def test_an_output_that_is_ready_early_still_meets_the_taps_of_its_own_input(name):
    assert core(name).pipeline.held
    assert sum(len(one.packets) for one in check_interleaved(core(name), 0, 3000)) > 20
    check_pace(core(name))


@pytest.mark.cases(in_ci=2)
@pytest.mark.parametrize("name", ["decimator", "fraction", "interpolator", "multirate"])
def test_verify_covers_both_controls_with_the_optional_ports(name):
    assert_verifies(core(name, last=True, channel=True), simulator="verilator")


@pytest.mark.cases(in_ci=2)
@pytest.mark.parametrize("name", ["decimator", "fraction", "interpolator", "multirate"])
def test_the_counts_are_the_cells_that_yosys_reads(tmp_path, name):
    cells = yosys_counts(core(name), tmp_path)
    assert {key: getattr(count(core(name)), key) for key in cells} == cells


@pytest.mark.benchmark
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 10, 16])
def test_random_cores_reload_at_the_low_rate(seed):
    assert check(seed) != "refused"
