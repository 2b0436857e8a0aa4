"""The counter of outstanding outputs, against a count in Python."""

import numpy as np
import pytest
from amaranth.sim import Simulator

from linphase.hw.stream.outstanding import Outstanding


@pytest.mark.parametrize("options", [{}, {"is_late": True}, {"shallow": True}])
@pytest.mark.parametrize(("up", "down"), [(1, 1), (3, 2), (1, 5)])
def test_it_shows_whether_the_inputs_call_for_more_outputs_than_were_given(up, down, options):
    counter, random = Outstanding(bits=10, steps=(up, -down, up - down), **options), np.random.default_rng(up)
    expected, seen = [False] if options.get("is_late") else [], []

    async def bench(context):
        taken = given = 0
        for _ in range(300):
            expected.append(is_due := -(-taken * up // down) > given)
            takes, gives = bool(random.random() < 0.3), is_due and bool(random.random() < 0.7)
            context.set(counter.taken, takes)
            context.set(counter.given, gives)
            seen.append(bool((await context.tick().sample(counter.any))[-1]))
            taken, given = taken + takes, given + gives

    simulator = Simulator(counter)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    assert (seen, len(set(seen))) == (expected[:300], 2)
