"""The semi-parallel FIR, which keeps its delay line in RAM."""

import numpy as np
import pytest
from scipy.signal import firwin

from helpers import around, assert_verifies, benchmark, one_of_each, rebuilt
from linphase.api import Core, count, design, parse_spec
from linphase.pipeline import select
from linphase.pipeline.ir import ops
from linphase.pipeline.strategies import SemiParallelFir
from linphase.structure.blocks import Fir, Sum, Term, TermSum
from linphase.structure.nodes import Node, Structure
from random_specs import in_amaranth


def random_taps(seed):
    """A symmetric, lopsided or scattered FIR block with up to three outputs, added up. Returns (design, taps)."""
    random = np.random.default_rng(seed)
    terms, stretch, outputs = int(random.integers(12, 70)), int(random.choice([1, 1, 3])), int(random.integers(1, 4))
    order, start = (2 * terms - int(random.integers(1, 3))) * stretch, int(random.integers(3))
    sums, taps = [[] for _ in range(outputs)], np.zeros(start + order + 1, dtype=np.int64)
    for index in range(terms):
        scattered = random.choice(order + 1, random.integers(1, 3 + (index < 2) * 2), replace=False).tolist()
        delays = [{index * stretch, order - index * stretch}, {index * stretch}, scattered][seed % 3]
        signs = [(start + delay, int(random.choice([1, -1])) if seed % 2 else 1) for delay in delays]
        coefficient = int(random.choice([1, -1]) * (random.integers(3, 500) if index else 8))
        sums[index % outputs].append(Term(coefficient=coefficient, taps=signs))
        for delay, sign in signs:
            taps[delay] += sign * coefficient
    line = Node(name="line", inputs=["input"], block=Fir(outputs=[TermSum(bits=28, terms=one) for one in sums]))
    total = Node(name="total", inputs=line.outputs, block=Sum(bits=28, weights=[1] * outputs))
    data = {"channels": int(random.choice([1, 1, 2, 17]))}
    clocks = int(random.choice([8, 11, 16, 17, 32, 33, 1000]))
    return around(Structure(inputs=[10], nodes=[line, total]), data, clocks_per_sample=clocks), taps


def semi_parallel_only(monkeypatch, every_term=True):
    """Leave the selector one candidate."""
    monkeypatch.setattr(select, "STRATEGIES", [SemiParallelFir])
    monkeypatch.setattr(SemiParallelFir, "candidates", lambda task: [SemiParallelFir(every_term=every_term)])


def reads_ram(schedule):
    return any(isinstance(op, ops.VariableDelay) for op in schedule.ops)


@pytest.mark.cases(in_ci=9)
@pytest.mark.parametrize("seed", range(18))
def test_a_semi_parallel_fir_is_a_convolution(seed, monkeypatch):
    semi_parallel_only(monkeypatch, every_term=seed % 5 > 0)
    result, taps = random_taps(seed)
    channels = result.spec.data.channels
    x = np.random.default_rng(seed).integers(-512, 512, (len(taps) + 20 if channels < 17 else 30, channels))
    expected = np.stack([np.convolve(column, taps)[: len(x)] for column in x.T], axis=1)
    assert reads_ram(result.pipeline)
    assert np.array_equal(in_amaranth(Core(result), x), expected)


@pytest.mark.cases(in_ci=2)
@pytest.mark.parametrize(
    ("architecture", "clocks", "channels"),
    [("direct", 8, 2), ("direct", 99, 1), ("piecewise", 9, 1), ("masking", 12, 1)],
)
def test_stalls_and_resets_with_memories_that_start_unknown(architecture, clocks, channels, monkeypatch):
    semi_parallel_only(monkeypatch)
    result = rebuilt(one_of_each(architecture), {"channels": channels}, clocks_per_sample=clocks)
    assert reads_ram(result.pipeline)
    assert_verifies(result)


@pytest.mark.parametrize(("clocks", "multipliers"), [(16, 7), (40, 3), (1000, 1)])
def test_a_folded_direct_form_stores_its_line_once_and_in_memories(clocks, multipliers, monkeypatch):
    semi_parallel_only(monkeypatch)
    result = rebuilt(benchmark("narrow", "direct"), clocks_per_sample=clocks)
    stored = sum(op.memory_words for op in result.pipeline.ops if isinstance(op, ops.VariableDelay))
    assert result.length <= stored < 2 * result.length
    assert count(result).physical_multipliers == multipliers
    assert count(result).register_bits < 100 + 300 * multipliers


@pytest.mark.parametrize("hardware", [{}, {"clock": "100 MHz"}, {"products": "dsp", "target": "xilinx"}])
def test_a_long_decimator_keeps_its_delay_line_in_ram(hardware):
    response = {"kind": "taps", "values": firwin(1024, 0.11, window=("kaiser", 8)).tolist()}
    tables = {"response": response, "rate": {"decimate": 8}, "hardware": hardware | {"clocks_per_sample": 10}}
    result = design(parse_spec(tables))
    in_ram = sum(op.memory_words for op in result.pipeline.ops if isinstance(op, ops.VariableDelay | ops.Ram))
    in_registers = sum(op.words for op in result.pipeline.ops if isinstance(op, ops.Delay) and not op.in_memory)
    assert (in_ram >= 1024, in_registers < 50) == (True, True)
