# amaranth: UnusedElaboratable=no
"""The single-port RAM, against a dictionary."""

import numpy as np
import pytest
from amaranth.sim import Simulator

from linphase.hw.datapath.single_port import SinglePortStore


@pytest.mark.parametrize(("bits", "turns"), [(16, 1), (24, 2), (25, 2), (40, 3), (62, 4)])
def test_a_read_gives_the_last_word_written_there_or_zero_if_it_is_not_wanted(bits, turns):
    ram, random = SinglePortStore(bits=bits, depth=11, turns=turns), np.random.default_rng(bits)
    stored, due, shown = {}, {}, []

    async def tick(context):
        shown.append(context.get(ram.o))
        await context.tick()
        context.set(ram.step, 0)
        context.set(ram.fetch, 0)
        for port in (ram.i, ram.next, ram.place, ram.wanted):
            context.set(port, int(random.integers(2)))

    async def bench(context):
        for _ in range(200):
            place, word = int(random.integers(11)), int(random.integers(-(1 << bits - 1), 1 << bits - 1))
            if place in stored and random.random() < 0.6:
                wanted = random.random() < 0.8
                due[len(shown) + 2 + turns * (turns > 1)] = stored[place] * wanted
                inputs = {"fetch": 1, "place": place, "wanted": wanted}
            else:
                stored[place], inputs = word, {"step": 1, "next": place, "i": word}
            for name, value in inputs.items():
                context.set(getattr(ram, name), value)
            for _ in range(turns + int(random.choice([0, 0, 3]))):
                await tick(context)
        for _ in range(8):
            await tick(context)

    simulator = Simulator(ram)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    assert len(due) > 80
    assert {clock: shown[clock] for clock in due} == due
