"""The ping-pong reset bank, as a golden model and as a circuit, against plain sums."""

import numpy as np
import pytest
from stalling import alone, failures_with_stalls_at_the_swap, streamed

from linphase.golden import run_block
from linphase.golden.blocks import model_of
from linphase.hw import BankCore, PingPongResetBank
from linphase.structure.blocks import Recursion
from linphase.structure.graph import loop_terms, terms_of
from linphase.structure.nodes import Sectioned

LENGTHS = [1, 2, 8, 9, 16, 17]
X = np.random.default_rng(0).integers(-128, 128, 200)


def running_sum(echo=0):
    """`y[n] = y[n - 1] + x[n] + x[n - echo]`, which forgets nothing unless it is cleared."""
    return alone(Recursion(bits=15, shift=0, forward=terms_of({0: 1, echo: 1}), loop=loop_terms([1])))


def sectioned(length, overlap, backwards, echo=0):
    return Sectioned(body=running_sum(echo), bits=16, length=length, overlap=overlap, backwards=backwards)


def two_sections(length, backwards):
    """The sum from the start of the last section up to each sample, or from the sample to the end of the next."""
    if backwards:
        times = range(-4 * length, len(X) - 4 * length)
        return [X[max(n, 0) : max((n // length + 2) * length, 0)].sum() for n in times]
    return [X[max(n // length - 1, 0) * length : n + 1].sum() for n in range(len(X))]


@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize("overlap", ["add", "save"])
@pytest.mark.parametrize("length", LENGTHS)
def test_a_bank_remembers_this_section_and_the_last(length, overlap, backwards):
    assert run_block(sectioned(length, overlap, backwards), 8, X)[0].tolist() == two_sections(length, backwards)


@pytest.mark.parametrize("length", [1, 9])
def test_chunks_give_the_same_as_one_piece(length):
    block = sectioned(length, "add", True, echo=3)
    step = model_of(block, [8])
    chunks = [step([part.reshape(1, -1, 1)])[0].ravel() for part in np.split(X, [1, 2, 9, 18, 19, 120])]
    assert np.array_equal(np.concatenate(chunks), run_block(block, 8, X)[0])


@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize("overlap", ["add", "save"])
def test_the_component_with_stalls_and_after_a_reset(overlap, backwards):
    core = PingPongResetBank(running_sum(), length=5, overlap=overlap, backwards=backwards)
    assert streamed(core, X[:33], X)[1][0] == run_block(core.block, 8, X)[0].tolist() == two_sections(5, backwards)


def test_it_takes_a_sample_a_clock_under_its_earlier_name_too():
    core = BankCore(running_sum(), length=5)
    assert (core.interval, streamed(core, X[:30], stalls=0)[0][1]) == (1, [core.latency] * 30)


@pytest.mark.cases(in_ci=6)
@pytest.mark.parametrize(("overlap", "backwards", "echo", "channels"), [("add", False, 20, 1), ("save", True, 2, 3)])
@pytest.mark.parametrize("length", LENGTHS)
def test_in_cocotb_with_stalls_at_the_swap(length, overlap, backwards, echo, channels):
    assert failures_with_stalls_at_the_swap(sectioned(length, overlap, backwards, echo), channels) == []
