"""A cocotb bench that flips one bit in the running Verilog for each entry of plan.json, and records the outputs."""

import json
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge


@cocotb.test()
async def flips(dut):
    plan, runs = json.loads(Path("plan.json").read_text()), []
    Clock(dut.clk, 10, "ns", impl="gpi").start(start_high=False)
    for path, bit in plan["flips"]:
        dut.rst.value, dut.m_axis_tready.value, dut.s_axis_tvalid.value = 1, 1, 1
        await FallingEdge(dut.clk)
        await FallingEdge(dut.clk)
        dut.rst.value = 0
        runs.append([])
        for index, sample in enumerate(plan["x"]):
            dut.s_axis_tdata.value = sample
            if index == plan["when"]:
                target = dut.core.datapath
                for name in path:
                    target = target[name]
                target.value = int(target.value) ^ 1 << bit
            for _ in range(plan["interval"]):
                await FallingEdge(dut.clk)
                if dut.m_axis_tvalid.value:
                    word = dut.m_axis_tdata.value
                    runs[-1].append(word.to_signed() if word.is_resolvable else 1 << 40)
    Path("runs.json").write_text(json.dumps(runs))
