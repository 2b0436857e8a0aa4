"""A cocotb bench that upsets the running Verilog once for each entry of plan.json, and records the outputs.

An entry is the path of a register and a bit to flip. A negative number sets that many low bits instead.
"""

import json
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.handle import HierarchyObject
from cocotb.triggers import FallingEdge, RisingEdge


@cocotb.test()
async def flips(dut):
    plan, runs = json.loads(Path("plan.json").read_text()), []
    x = plan["x"]
    Clock(dut.clk, 10, "ns", impl="gpi").start(start_high=False)
    for path, bit in plan["flips"]:
        dut.rst.value, dut.m_axis_tready.value, dut.s_axis_tvalid.value, dut.s_axis_tdata.value = 1, 1, 1, x[0]
        await RisingEdge(dut.clk)
        await RisingEdge(dut.clk)
        dut.rst.value = 0
        y, sent, idle = [], 0, 0
        while len(y) < len(x):
            await RisingEdge(dut.clk)
            idle += 1
            assert idle < 1000, f"a sample was lost after the flip in {path}"
            if dut.m_axis_tvalid.value:
                word, idle = dut.m_axis_tdata.value, 0
                y.append(word.to_signed() if word.is_resolvable else 1 << 40)
            if sent < len(x) and dut.s_axis_tready.value:
                sent += 1
                dut.s_axis_tdata.value, dut.s_axis_tvalid.value = x[sent % len(x)], sent < len(x)
                if sent == plan["when"]:
                    await FallingEdge(dut.clk)
                    upset(dut.core.datapath, path, bit)
        runs.append(y)
    Path("runs.json").write_text(json.dumps(runs))


def upset(target, path, bit):
    blocks = [block for block in target._keys() if path[0].startswith(f"{block.removesuffix('_block')}_")]
    blocks = [
        block for block in blocks if isinstance(target[block], HierarchyObject) and hasattr(target[block], path[0])
    ]
    for name in blocks + path:
        target = target[name]
    target.value = int(target.value) ^ 1 << bit if bit >= 0 else (1 << -bit) - 1
