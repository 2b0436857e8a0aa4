import re
import subprocess

import numpy as np
import pytest

from helpers import PRODUCT, benchmark, need, one_of_each, random_cascade, rebuilt
from linphase.api import Model, VerificationError, load, to_verilog, verify
from linphase.sim.stimulus import Stimulus
from linphase.sim.verify import check_verilog, replay


def alter(folder, pattern, replacement):
    path = folder / "dut.v"
    text, changes = re.subn(pattern, replacement, path.read_text(), count=1)
    assert changes == 1
    path.write_text(text)


@pytest.mark.slow
@pytest.mark.parametrize(("simulator", "waveform"), [("verilator", "waves.vcd"), ("icarus", "waves.fst")])
def test_a_build_passes_and_leaves_a_waveform(folder, command, simulator, waveform):
    need(simulator)
    status, printed = command("verify", folder, "--simulator", simulator, "--waves")
    assert status == 0
    assert re.findall(r"(\w+) +[\d,]+ +[\d,]+ +passed", printed) == [
        "impulse",
        "step",
        "noise",
        "most_negative",
        "worst_case",
        "corners",
        "stalls",
        "reset",
    ]
    assert (folder / waveform).stat().st_size > 10_000


@pytest.mark.cases(in_ci=3)
@pytest.mark.parametrize("seed", range(6))
def test_random_structures_pass(seed):
    need("icarus")
    design = random_cascade(seed)[0]
    assert check_verilog(design, to_verilog(design).encode(), simulator="icarus", seed=seed).failures == []


@pytest.mark.slow
@pytest.mark.parametrize("simulator", ["verilator", "icarus"])
def test_a_wrong_product_gives_the_sample_the_values_the_seed_and_the_next_step(folder, command, simulator):
    need(simulator)
    alter(folder, PRODUCT, r"\1 + ")
    status, printed = command("verify", folder, "--simulator", simulator, "--seed", 7)
    assert status == 1
    assert re.search(r"noise: sample \d+, clock \d+: m_axis_tdata is -?\d+ in the Verilog and -?\d+ in", printed)
    assert f"linphase verify '{folder}' --simulator {simulator} --seed 7 --waves" in printed


@pytest.mark.cases(quick=2)
@pytest.mark.parametrize(
    ("pattern", "replacement", "words"),
    [
        (r"assign has_credit = ![^;]*;", "assign has_credit = 1'h1;", "stalls: .*s_axis_tready is 1"),
        (r"(?s)(\b\w+_valid1)( <= .*_valid3 <= )\w+_valid2;", r"\1\2\1;", "impulse: .*m_axis_tvalid is 1"),
        (r"if \(rst\) (\w+_valid3)", r"if (0) \1", "reset: "),
        (r"filled <= [^;]*;", "filled <= 1'h1;", "m_axis_tdata is [-X0-9]+ in"),
        (r"(ready_in = .*) && !rst;", r"\1;", "reset: .*s_axis_tready is 1 during a reset"),
        (r"(valid_out = .*) && !rst;", r"\1;", "reset: .*m_axis_tvalid is 1 during a reset"),
        (r"endmodule", "endmodul", "cannot compile"),
    ],
)
def test_faults_of_timing_reset_and_syntax_fail(folder, pattern, replacement, words):
    need("icarus")
    alter(folder, pattern, replacement)
    with pytest.raises(VerificationError, match=words):
        verify(folder, simulator="icarus")


@pytest.mark.slow
def test_running_no_test_fails(folder, monkeypatch):
    need("icarus")
    with pytest.raises(VerificationError, match=r"no results|ran 0 of"):
        replay(load(folder), (folder / "dut.v").read_bytes(), [], "icarus")
    monkeypatch.setenv("COCOTB_TEST_FILTER", "nothing")
    with pytest.raises(VerificationError, match=r"no results|ran 0 of 8"):
        verify(folder, simulator="icarus")
    monkeypatch.setenv("COCOTB_TEST_FILTER", "impulse")
    with pytest.raises(VerificationError, match="ran 1 of 8"):
        verify(folder, simulator="icarus")


def test_a_missing_simulator_says_what_to_install(folder, command, monkeypatch):
    monkeypatch.setenv("PATH", str(folder))
    status, printed = command("verify", folder, "--simulator", "icarus")
    assert status == 2
    assert "apt install iverilog" in printed


@pytest.mark.slow
@pytest.mark.parametrize("simulator", ["icarus", "verilator"])
def test_the_bench_wakes_for_a_glitch_of_one_clock_in_a_quiet_stretch(simulator):
    need(simulator)
    result = rebuilt(benchmark("narrow", "direct"), clocks_per_sample=200).changed(schedule=2)
    stimulus = Stimulus(result, np.random.default_rng(0))
    quiet, verilog = stimulus.play(stimulus.noise(3)), to_verilog(result)
    glitch = "reg [15:0] now = 0; always @(posedge clk) now <= now + 1; assign ready_in = now == 170 ||"
    assert (verilog.count("assign ready_in ="), max(length for _, length in quiet.runs()) > 50) == (1, True)
    traces = [("spoilt", quiet), ("sound", quiet)]
    verdict = replay(result, verilog.replace("assign ready_in =", glitch).encode(), traces, simulator)
    assert [outcome.fault and outcome.fault.partition(" in the")[0] for outcome in verdict.outcomes] == [
        "sample 1, clock 170: s_axis_tready is 1",
        None,
    ]


@pytest.mark.parametrize("clocks", [1, 4])
def test_a_stereo_source_that_leaves_reset_first_keeps_its_channels(tmp_path, clocks):
    need("icarus")
    result = rebuilt(one_of_each("direct"), {"channels": 2}, clocks_per_sample=clocks)
    (tmp_path / "dut.v").write_text(to_verilog(result))
    (tmp_path / "tb.v").write_text("""module tb;
      reg clk = 0, rst = 1, right = 0; wire ready, valid; wire signed [15:0] y;
      always #1 clk = !clk;
      dut dut(clk, rst, right ? 16'd0 : 16'd1000, 1'b1, ready, y, valid, 1'b1);
      always @(posedge clk) begin right <= right ^ ready; if (valid) $display("%0d", y); end
      initial begin #6 rst = 0; #800 $finish; end
    endmodule""")
    subprocess.run(["iverilog", "-g2005", "-o", "tb", "tb.v", "dut.v"], cwd=tmp_path, check=True)
    printed = subprocess.run(["vvp", "tb"], cwd=tmp_path, capture_output=True, text=True).stdout.split()
    assert list(map(int, printed[:80])) == Model(result)([[1000, 0]] * 40).ravel().tolist()
