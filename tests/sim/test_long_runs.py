import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile

from helpers import need, with_a_wrong_product
from linphase.api import Model, build, load, to_verilog
from linphase.sim.runner import run_cocotb
from linphase.sim.soak import noise_blocks, soak


@pytest.mark.slow
def test_noise_and_the_users_own_file_stream_through_verilator(folder, command):
    need("verilator")
    soundfile.write(folder / "x.wav", np.sin(np.arange(5000) / 30), 8000)
    status, printed = command("verify", folder, "--samples", 300_000, "--data", folder / "x.wav")
    rows = {line.split()[0]: line.split()[1:] for line in printed.splitlines() if "passed" in line}
    assert (status, rows["your_data"][0], rows["long_run"][0]) == (0, "5,000", "300,000")


def test_the_users_own_file_on_icarus_and_a_bad_one_at_once(folder, command):
    need("icarus")
    (folder / "x.csv").write_text("1\n-20000\n3\n")
    assert command("verify", folder, "--simulator", "icarus", "--data", folder / "x.csv")[0] == 0
    (folder / "x.csv").write_text("1\n-40000\n")
    status, printed = command("verify", folder, "--simulator", "icarus", "--data", folder / "x.csv")
    assert (status, "Sample 1 is -40000" in printed) == (2, True)


@pytest.mark.slow
def test_a_long_run_finds_a_fault_that_comes_late(folder):
    need("verilator")
    design = load(folder)
    late = "reg [17:0] age = 0;\n always @(posedge clk) age <= age + 1;\n"
    verilog = to_verilog(design).replace("assign m_axis_tdata =", f"{late} assign m_axis_tdata = age[17] ^")
    assert soak(design, verilog.encode(), noise_blocks(design, 200_000, 0)).fault.startswith("sample 12")


def test_through_cocotbext_axi(folder):
    need("icarus")
    x = np.random.default_rng(0).integers(-32768, 32768, 600)
    (folder / "plan.json").write_text(json.dumps([(x % 65536).tolist(), (Model(load(folder))(x) % 65536).tolist()]))
    shutil.copy(folder / "dut.v", folder / "core.v")
    shutil.copy(Path(__file__).with_name("axis_bench.py"), folder)
    assert run_cocotb(folder, "dut", "axis_bench", "icarus", seconds=600) == {"through_axi": None}


@pytest.mark.cases(quick=1)
@pytest.mark.parametrize(
    ("spoil", "verdict"), [(None, "PASS"), ("dut.v", "FAIL at clock"), ("dut_tb.hex", "FAIL: line")]
)
def test_the_plain_testbench_in_a_clean_folder(folder, tmp_path, spoil, verdict):
    need("icarus")
    build(folder, folder, testbench=True)
    (clean := tmp_path / "clean").mkdir()
    for name in ("dut.v", "dut_tb.v", "dut_tb.hex"):
        text = (folder / name).read_text()
        (clean / name).write_text(
            text if name != spoil else with_a_wrong_product(text) if name == "dut.v" else text[:11_000]
        )
    subprocess.run(["iverilog", "-g2005", "-o", "tb", "dut_tb.v", "dut.v"], cwd=clean, check=True)
    done = subprocess.run(["vvp", "tb"], cwd=clean, capture_output=True, text=True)
    assert (verdict in done.stdout, done.returncode) == (True, int(spoil is not None))
