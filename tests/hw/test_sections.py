"""The LIFO and the reset bank: against plain loops in the golden model, and against that in cocotb."""

import numpy as np
import pytest

from helpers import around, need
from linphase.api import to_verilog
from linphase.golden import run_block
from linphase.golden.blocks import model_of
from linphase.hw import BankCore
from linphase.sim.stimulus import Stimulus
from linphase.sim.trace import Trace
from linphase.sim.verify import replay
from linphase.structure.blocks import Lifo, Recursion
from linphase.structure.graph import Graph, loop_terms, terms_of
from linphase.structure.nodes import Sectioned
from random_specs import in_amaranth

LENGTHS = [1, 2, 8, 9, 16, 17]
X = np.random.default_rng(0).integers(-128, 128, 200)


def alone(block):
    graph = Graph(8)
    graph.add("block", block, graph.input)
    return graph.finish()


def running_sum(echo=0):
    """`y[n] = y[n - 1] + x[n] + x[n - echo]`, which forgets nothing unless it is cleared."""
    return alone(Recursion(bits=15, shift=0, forward=terms_of({0: 1, echo: 1}), loop=loop_terms([1])))


def sectioned(length, overlap, backwards, echo=0):
    return Sectioned(body=running_sum(echo), bits=16, length=length, overlap=overlap, backwards=backwards)


@pytest.mark.parametrize("length", LENGTHS)
def test_the_lifo_gives_each_section_backwards_during_the_next(length):
    expected = [0 if n < length else X[n // length * length - 1 - n % length] for n in range(len(X))]
    assert run_block(Lifo(bits=8, length=length), 8, X)[0].tolist() == expected


@pytest.mark.parametrize("overlap", ["add", "save"])
@pytest.mark.parametrize("length", LENGTHS)
def test_a_bank_remembers_this_section_and_the_last(length, overlap):
    forwards = [X[max(n // length - 1, 0) * length : n + 1].sum() for n in range(len(X))]
    assert run_block(sectioned(length, overlap, False), 8, X)[0].tolist() == forwards
    backwards = [
        X[max(n, 0) : max((n // length + 2) * length, 0)].sum() for n in range(-4 * length, len(X) - 4 * length)
    ]
    assert run_block(sectioned(length, overlap, True), 8, X)[0].tolist() == backwards


@pytest.mark.parametrize("length", [1, 9])
def test_chunks_give_the_same_as_one_piece(length):
    block = sectioned(length, "add", True, echo=3)
    step = model_of(block, [8])
    chunks = [step([part.reshape(1, -1, 1)])[0].ravel() for part in np.split(X, [1, 2, 9, 18, 19, 120])]
    assert np.array_equal(np.concatenate(chunks), run_block(block, 8, X)[0])


@pytest.mark.parametrize("backwards", [False, True])
def test_the_bank_as_a_component(backwards):
    core = BankCore(running_sum(), length=5, backwards=backwards)
    assert np.array_equal(in_amaranth(core, X), run_block(core.block, 8, X)[0])


def stalls_at_the_swap(words, offset, side):
    """One side pauses for a few clocks at every section's end, or next to it."""

    def pattern(clocks):
        pausing = np.resize(np.roll([True] * words + [False] * 3, offset), clocks)
        return (pausing, np.ones(clocks, dtype=bool))[::side]

    return pattern


@pytest.mark.cases(in_ci=9)
@pytest.mark.parametrize("length", LENGTHS)
@pytest.mark.parametrize(
    ("block", "channels"),
    [
        (lambda length: Lifo(bits=8, length=length), 1),
        (lambda length: sectioned(length, "add", False, echo=20), 1),
        (lambda length: sectioned(length, "save", True, echo=2), 3),
    ],
    ids=["lifo", "bank", "both"],
)
def test_in_cocotb_with_stalls_at_the_swap(block, channels, length):
    need("icarus")
    design = around(alone(block(length)), {"channels": channels})
    stimulus = Stimulus(design, np.random.default_rng(length))
    x = stimulus.noise(8 * length + 20)
    patterns = [stalls_at_the_swap(length * channels, offset, side) for offset in (-1, 0, 1) for side in (1, -1)]
    traces = [stimulus.play(x, pattern) for pattern in (*patterns, stimulus.stalls)]
    traces.append(Trace.join(stimulus.play(x, until=length * channels + 1), stimulus.play(x)))
    named = [(f"pattern{index}", trace) for index, trace in enumerate(traces)]
    assert replay(design, to_verilog(design).encode(), named, "icarus").failures == []
