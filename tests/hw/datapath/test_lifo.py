# amaranth: UnusedElaboratable=no
"""The LIFO, as a golden model and as a circuit, against plain indexing. `test_proofs.py` has its formal proof."""

import numpy as np
import pytest
from amaranth.sim import Simulator
from stalling import failures_with_stalls_at_the_swap

from linphase import hw
from linphase.golden import run_block
from linphase.structure.blocks import Lifo

LENGTHS = [1, 2, 8, 9, 16, 17]
X = np.random.default_rng(0).integers(-128, 128, 200)


def backwards(length):
    return [0 if n < length else X[n // length * length - 1 - n % length] for n in range(len(X))]


@pytest.mark.parametrize("length", LENGTHS)
def test_the_model_gives_each_section_backwards_during_the_next(length):
    assert run_block(Lifo(bits=8, length=length), 8, X)[0].tolist() == backwards(length)


@pytest.mark.parametrize("deep", [False, True])
@pytest.mark.parametrize("length", LENGTHS)
def test_so_does_the_circuit_with_gaps_in_its_input(length, deep):
    lifo, random, steps, shown = hw.Lifo(bits=8, words=length, deep=deep), np.random.default_rng(length), [], []

    async def bench(context):
        while len(steps) < len(X) or len(shown) < steps[-1] + 4:
            n, step = len(steps), len(steps) < len(X) and random.random() < 0.6
            context.set(lifo.step, step)
            context.set(lifo.last, n % length == length - 1)
            context.set(lifo.i, int(X[n] if step else random.integers(-128, 128)))
            if step:
                steps.append(len(shown))
            shown.append(context.get(lifo.o))
            await context.tick()

    simulator = Simulator(lifo)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    latency = 3 if deep and length > 1 else 2
    assert [shown[clock + latency] for clock in steps] == backwards(length)


def test_an_empty_section_is_refused():
    with pytest.raises(ValueError, match="at least 1 word"):
        hw.Lifo(bits=8, words=0)


@pytest.mark.slow
@pytest.mark.parametrize("length", LENGTHS)
def test_in_cocotb_with_stalls_at_the_swap(length):
    assert failures_with_stalls_at_the_swap(Lifo(bits=8, length=length), 1) == []
