"""Every command, on cores that change the rate."""

import json
import subprocess

import numpy as np
import pytest
import soundfile
from scipy.signal import upfirdn

import random_rates
from helpers import changing, need
from linphase.api import build, design, to_verilog, verify
from linphase.sim.stimulus import Stimulus
from linphase.sim.verify import check_verilog

RESAMPLER = """
[response]
kind = "lowpass"
sample_rate = "48 kHz"
passband = "10 kHz"
stopband = "16 kHz"
passband_ripple_db = 0.1
stopband_attenuation_db = 60
[rate]
output_rate = "32 kHz"
[data]
channels = 2
[hardware]
clock = "12.288 MHz"
"""
PULSES = {"input_bits": 1, "channels": 2}


def test_a_wav_file_comes_out_at_the_new_rate_as_the_exported_taps_say(tmp_path, command, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "down.toml").write_text(RESAMPLER)
    status, printed = command("build", "down.toml", "-o", "core")
    assert (status, "from 48 kHz to 32 kHz" in printed) == (0, True)
    x = np.random.default_rng(0).integers(-9000, 9000, (1001, 2), dtype=np.int16)
    soundfile.write("in.wav", x, 48000)
    assert command("run", "core", "in.wav", "out.wav")[0] == command("export", "core", "taps.npy")[0] == 0
    y, rate = soundfile.read("out.wav", dtype="int16")
    error = y - upfirdn(np.load("taps.npy"), x * 1.0, 2, 3, axis=0)[:668]
    assert (rate, np.sqrt(np.mean(error**2)) < 1) == (32000, True)
    assert "<h2>Aliases</h2>" in (tmp_path / "core/report.html").read_text()


@pytest.mark.slow
def test_explore_gives_each_chain_a_folder(tmp_path, command):
    (spec := tmp_path / "down.toml").write_text(RESAMPLER.replace('output_rate = "32 kHz"', "interpolate = 4"))
    assert command("explore", spec, "-o", tmp_path)[0] == 0
    rows = json.loads((tmp_path / "explore.json").read_text())["designs"]
    assert {"chain", "chain-2", "direct"} <= {row["name"] for row in rows}
    assert all((tmp_path / row["design"]).exists() for row in rows)


@pytest.mark.slow
def test_pulses_are_plus_and_minus_one(tmp_path, command):
    folder = build(changing(1, 16, data={"input_bits": 1}), tmp_path / "core").folder
    np.save(tmp_path / "ones.npy", np.tile([1, 1, 1, -1], 200))
    np.save(tmp_path / "bits.npy", np.tile([1, 1, 1, 0], 200))
    assert command("run", folder, tmp_path / "ones.npy", tmp_path / "out.npy")[0] == 0
    assert np.load(tmp_path / "out.npy")[-1] == pytest.approx(16384, rel=0.012)
    status, printed = command("run", folder, tmp_path / "bits.npy", tmp_path / "out.npy")
    assert (status, "write each 0 as -1" in printed) == (2, True)


@pytest.mark.slow
def test_the_scenarios_reset_on_every_phase_and_stall_the_input():
    traces = dict(Stimulus(design(changing(1, 12)), np.random.default_rng(0)).scenarios())
    resets = np.flatnonzero(traces["phases"].rows[:, 0])
    assert len(set(np.diff(resets, append=len(traces["phases"])) % 12)) == 12
    assert any(tick.s_valid and not (tick.s_ready or tick.rst) for tick, _ in traces["stalls"].runs())


@pytest.mark.cases(in_ci=2)
@pytest.mark.parametrize("seed", [3, 9, 10, 20, 59])
def test_stalls_and_resets_on_icarus(seed):
    need("icarus")
    assert random_rates.check(seed, verify=True) != "refused"


@pytest.mark.slow
def test_lanes_of_pulses_on_verilator_in_a_long_run_and_in_the_plain_testbench(tmp_path):
    need("verilator")
    need("icarus")
    folder = build(changing(1, 8, data=PULSES, lanes=2), tmp_path, testbench=True).folder
    assert verify(folder, samples=100_001).outcomes[-1].samples == 2 * 12_501
    run = subprocess.run("iverilog -g2005 -o tb dut_tb.v dut.v && vvp tb", shell=True, cwd=folder, capture_output=True)
    assert b"PASS" in run.stdout


@pytest.mark.slow
def test_verify_sees_another_filter_of_the_same_ratio():
    need("icarus")
    result, other = (design(changing(1, 4, stages=[{"kind": "fir", "decimate": 4, "order": n}])) for n in (46, 47))
    assert check_verilog(result, to_verilog(other).encode(), simulator="icarus").failures
