"""Compiles `core.v` in the working directory and runs a cocotb module on it.

cocotb's runner reads and changes the process's environment, so it gets a process of its own.
usage: python -m linphase.sim.launch SIMULATOR TOP MODULE [waves] [long]
"""

import os
import sys
from pathlib import Path

from cocotb_tools.runner import get_runner

WAVEFORMS = {"verilator": "dump.vcd", "icarus": "dump.fst"}


def launch(simulator: str, top: str, module: str, waves: bool, long: bool = False) -> None:
    os.environ.pop("PYTEST_CURRENT_TEST", None)  # under pytest the runner would rename the results
    sources = [Path("core.v")]
    if simulator == "verilator":
        # Time spent optimising the C++ comes back only in a long run.
        os.environ["MAKEFLAGS"] += f" OPT_FAST=-O{long:d} OPT_GLOBAL=-O{long:d}"
        arguments = ["-Wno-fatal"]
    else:
        arguments = ["-g2005"]
        if waves:  # cocotb's own dump module is SystemVerilog
            dump = f'initial begin $dumpfile("{WAVEFORMS[simulator]}"); $dumpvars(0, {top}); end'
            sources.append(Path("dump.v"))
            sources[-1].write_text(f"module {top}__dump; {dump} endmodule\n")
            arguments += ["-s", f"{top}__dump"]
    runner = get_runner(simulator)
    runner.build(
        sources=sources,
        hdl_toplevel=top,
        build_args=arguments,
        build_dir="compiled",
        timescale=("1ns", "1ps"),
        waves=waves and simulator == "verilator",
    )
    Path("compiled.ok").touch()
    runner.test(test_module=module, hdl_toplevel=top, test_dir=".", waves=waves)


if __name__ == "__main__":
    launch(sys.argv[1], sys.argv[2], sys.argv[3], waves="waves" in sys.argv[4:], long="long" in sys.argv[4:])
