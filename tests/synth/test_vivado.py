"""The script for Vivado, run by a plain Tcl shell in which Vivado's commands give set answers."""

import os
import shutil
import subprocess

import pytest

from helpers import SMALL, spec_of
from linphase.api import design
from linphase.synth.vivado import vivado_script

STAND_IN = """
foreach step {{read_verilog read_xdc synth_design opt_design place_design phys_opt_design route_design
              report_utilization}} {{ proc $step args {{}} }}
proc get_timing_paths kind {{ return $kind }}
proc get_property {{name path}} {{ return [dict get {{-setup {setup} -hold {hold}}} $path] }}
proc report_timing_summary args {{ return "Design Timing Summary\\n{verdict}\\n" }}
source {script}
"""
MET, NOT_MET = "All user specified timing constraints are met.", "Timing constraints are not met."


@pytest.mark.skipif(not (shutil.which("tclsh") or os.environ.get("CI")), reason="tclsh is not installed")
@pytest.mark.parametrize(
    ("setup", "hold", "verdict", "status"),
    [(0.5, 0.04, MET, 0), (-0.1, 0.04, NOT_MET, 1), (0.5, -0.01, NOT_MET, 1), (0.5, 0.04, NOT_MET, 1)],
    ids=["met", "setup", "hold", "pulse width"],
)
def test_it_fails_on_setup_on_hold_and_on_pulse_width(tmp_path, setup, hold, verdict, status):
    result = design(spec_of(SMALL, architecture="direct", target="xilinx", clock="400 MHz", clocks_per_sample=1))
    name, text = vivado_script(result, "xilinx", "xc7a35tcpg236-1")
    (tmp_path / name).write_text(text)
    (tmp_path / "run.tcl").write_text(STAND_IN.format(setup=setup, hold=hold, verdict=verdict, script=name))
    done = subprocess.run(["tclsh", "run.tcl"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr, "timing is not met" in done.stdout) == (status, "", bool(status))
    assert f"allows {1000 / (2.5 - setup):.1f} MHz" in done.stdout
