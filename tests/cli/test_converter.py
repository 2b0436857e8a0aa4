"""A converter through the commands: its report, its header, `run` and the boards' self-test."""

import json
import subprocess

import numpy as np
import pytest

from compiling import run_c
from helpers import need, tuned
from linphase.api import Model, build, design, load
from linphase.hw.verilog import convert
from linphase.report.instances import verilog_instance
from linphase.synth.boards import self_test


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    spec = tuned({"decimate": [4, 8]}, {"channels": 2}, ports={"ready": False}, carrier="complex", phase=True)
    return build(spec, tmp_path_factory.mktemp("converter")).folder


def test_the_report_has_the_spur_the_step_the_share_of_the_area_and_a_spectrum(folder):
    report, page = json.loads((folder / "report.json").read_text()), (folder / "report.html").read_text()
    tuner = report["tuner"]
    assert tuner["frequency_step"] == 1e6 / 2**32
    assert tuner["frequencies"] == [pytest.approx(130e3, abs=tuner["frequency_step"] / 2)]
    assert 45 <= tuner["worst_spur_db"] <= tuner["measured_spur_db"] < 90
    assert 0.1 < tuner["area_share"] == round(tuner["area"] / report["estimate"]["area"], 3) < 0.9
    assert all(row["stopband_db"] <= -45 for row in report["ratios"])
    assert "The spectrum of the mixer" in page
    assert ".set_frequency (set_frequency)" in page
    assert report["recovery_samples"] is None


def test_the_instantiation_names_the_wires_of_the_tuning_stream():
    assert ".s_axis_tune_tdata (tune_data)," in verilog_instance(design(tuned()))


def test_the_headers_words_tune_the_model_to_the_hertz_that_they_were_made_from(folder):
    hertz = [200e3, -77.7e3, 499e3]
    body = "".join(f'printf("%lu\\n", (unsigned long)dut_tuning_word({one}));' for one in hertz)
    for frequency, word in zip(hertz, run_c(folder, ["dut.h"], body), strict=True):
        (model := Model(load(folder))).send("tune", int(word))
        tone = 400 * np.exp(2j * np.pi * frequency / 1e6 * np.arange(20_000))
        y = model(np.rint([tone.real, tone.imag]).T)[50:]
        assert y == pytest.approx(np.tile([1600, 0], (len(y), 1)), abs=45)  # a constant, with no slow turn


def test_run_tunes_a_raw_recording(folder, command, tmp_path):
    tone = 100 * np.exp(2j * np.pi * -0.2 * np.arange(4000))
    np.rint([tone.real, tone.imag]).T.astype(np.int8).tofile(tmp_path / "in.cs8")
    assert (
        command("run", folder, tmp_path / "in.cs8", tmp_path / "out.cf32", "--frequency=-200 kHz", "--ratio", 8)[0] == 0
    )
    y = np.fromfile(tmp_path / "out.cf32", np.complex64)
    assert len(y) == 500
    assert y[50:] == pytest.approx(100 / 128, abs=0.025)


@pytest.mark.slow
@pytest.mark.parametrize(("old", "new", "lights"), [("", "", "1 0"), ("word <= word_in", "word <= ~word_in", "0 1")])
def test_the_boards_self_test_passes_a_good_converter_and_fails_a_bad_one(folder, tmp_path, old, new, lights):
    need("icarus")
    test, verilog = self_test(load(folder)), (folder / "dut.v").read_text()
    bench = (
        "module tb; reg clk = 0; wire passed, failed; always #1 clk = !clk;"
        "top top(.clk(clk), .rst(1'b0), .passed(passed), .failed(failed));"
        f'initial begin #{2 * test.clocks + 20} $display("%b %b", passed, failed); $finish; end endmodule\n'
    )
    assert old in verilog
    (tmp_path / "all.v").write_text(bench + convert(test, "top", []) + verilog.replace(old, new, 1))
    subprocess.run(["iverilog", "-g2005", "-o", "tb", "all.v"], cwd=tmp_path, check=True)
    assert subprocess.run(["vvp", "tb"], cwd=tmp_path, capture_output=True, text=True).stdout.splitlines()[0] == lights
