"""Compiles `core.v` in the working directory and runs a cocotb module on it.

cocotb's runner reads and changes the process's environment, so it gets a process of its own.
usage: python -m linphase.sim.launch SIMULATOR TOP MODULE [waves] [long] [zeroed] [apart]
"""

import os
import sys
from functools import partial
from pathlib import Path

WAVEFORMS = {"verilator": "dump.vcd", "icarus": "dump.fst"}


def launch(
    simulator: str, top: str, module: str, waves: bool, long: bool = False, zeroed: bool = False, apart: bool = False
) -> None:
    from cocotb_tools.check_results import get_results
    from cocotb_tools.runner import get_runner

    os.environ.pop("PYTEST_CURRENT_TEST", None)  # under pytest the runner would rename the results
    os.environ["COCOTB_REWRITE_ASSERTION_FILES"] = ""  # or cocotb parses NumPy again, which takes seconds
    sources, plusargs = [Path("core.v")], []
    if simulator == "verilator":
        # Time spent optimising the C++ comes back only in a long run.
        os.environ["MAKEFLAGS"] += f" OPT_FAST=-O{long:d} OPT_GLOBAL=-O{long:d}"
        arguments = ["-Wno-fatal", "--x-assign", "unique"]
        plusargs = [] if zeroed else ["+verilator+rand+reset+2", "+verilator+seed+1"]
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
    run = partial(runner.test, test_module=module, hdl_toplevel=top, test_dir=".", waves=waves, plusargs=plusargs)
    if not apart:
        run()
        return
    shown = Path("shown")
    for trace in sorted(Path().glob("*.npy")):
        results = run(
            extra_env={"LINPHASE_TRACE": trace.name}, results_xml=str(Path(f"results{trace.stem}.xml").absolute())
        )
        if waves and not shown.exists() and get_results(results)[1]:  # each run writes the waveform anew
            Path(WAVEFORMS[simulator]).rename(shown)
    if shown.exists():
        shown.replace(WAVEFORMS[simulator])


if __name__ == "__main__":
    _, simulator, top, module, *options = sys.argv
    launch(simulator, top, module, "waves" in options, "long" in options, "zeroed" in options, "apart" in options)
