"""A cocotb bench that drives a core through cocotbext-axi, a third party's reading of AXI4-Stream."""

import itertools
import json
import logging
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles
from cocotbext.axi import AxiStreamBus, AxiStreamSink, AxiStreamSource


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def through_axi(dut):
    x, expected = json.loads(Path("plan.json").read_text())
    dut.rst.value = 1
    Clock(dut.clk, 10, "ns").start(start_high=False)
    await ClockCycles(dut.clk, 2)
    source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis"), dut.clk, dut.rst, byte_size=16)
    sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_axis"), dut.clk, dut.rst, byte_size=16)
    for end, pauses in ((source, [0, 0, 1]), (sink, [1] * 50 + [0, 1, 0, 0, 0] * 30)):
        end.log.setLevel(logging.WARNING)
        end.set_pause_generator(itertools.cycle(pauses))
    await ClockCycles(dut.clk, 2)
    dut.rst.value = 0
    await source.send(x)
    assert [(await sink.recv()).tdata[0] for _ in x] == expected
