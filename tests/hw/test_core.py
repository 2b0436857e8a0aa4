import re
import subprocess

import numpy as np
import pytest

from helpers import SMALL, hard_input, need, pinned_narrow, random_cascade, rounded_convolution, spec_of
from linphase.api import Core, design, to_verilog
from linphase.hw.verilog import WAIVERS
from random_specs import in_amaranth


@pytest.mark.cases(quick=7)
@pytest.mark.parametrize("seed", range(30))
def test_the_component_is_the_rounded_convolution(seed):
    result, taps, fraction_bits = random_cascade(seed)
    x = hard_input(taps, result.spec.data, seed, noise=30)
    assert np.array_equal(in_amaranth(Core(result), x), rounded_convolution(x, taps, fraction_bits, result.spec.data))


def lint(folder, *files):
    command = ["verilator", "--lint-only", "-Wall", "--default-language", "1364-2005", *files]
    done = subprocess.run(command, cwd=folder, env=need("verilator"), capture_output=True, text=True)
    return done.returncode, done.stderr


@pytest.mark.parametrize("seed", range(6))
def test_verilator_finds_nothing(tmp_path, seed):
    (tmp_path / "dut.v").write_text(to_verilog(random_cascade(seed)[0]))
    assert lint(tmp_path, "dut.v") == (0, "")


def test_every_waiver_is_needed(tmp_path):
    (tmp_path / "dut.v").write_text(
        re.sub(r"/\* verilator .*", "", to_verilog(design(pinned_narrow({"input_bits": 12}))))
    )
    (tmp_path / "timed.v").write_text("`timescale 1ns / 1ps\nmodule timed; endmodule\n")
    _, warnings = lint(tmp_path, "dut.v", "timed.v")
    assert [rule for rule in WAIVERS if f"%Warning-{rule}" not in warnings] == []


def test_two_cores_share_a_project_and_hold_no_paths(tmp_path):
    for name in ("left", "right"):
        text = to_verilog(design(spec_of(SMALL, name=name, architecture="direct")))
        assert all(module.startswith(name) for module in re.findall(r"^module (\S+)", text, re.MULTILINE))
        assert not re.search(r"\.py\b|/\w+/", text)
        (tmp_path / f"{name}.v").write_text(text)
    assert lint(tmp_path, "-Wno-MULTITOP", "left.v", "right.v") == (0, "")


def test_ports_are_whole_bytes():
    text = to_verilog(design(spec_of(SMALL, {"input_bits": 12, "output_bits": 17}, architecture="direct")))
    top = text[: text.index("endmodule")]
    assert "input  wire [15:0] s_axis_tdata," in top
    assert "output wire [23:0] m_axis_tdata," in top
