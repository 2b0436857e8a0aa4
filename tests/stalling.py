"""Simulations with stalls, for the tests of single blocks."""

import numpy as np
from amaranth import ClockDomain, Module
from amaranth.sim import Simulator

from helpers import around, need
from linphase.api import to_verilog
from linphase.sim.stimulus import Stimulus
from linphase.sim.trace import Trace
from linphase.sim.verify import replay
from linphase.structure.graph import Graph


def alone(block):
    graph = Graph(8)
    graph.add("block", block, graph.input)
    return graph.finish()


def streamed(core, *runs, stalls=0.4):
    """Simulate a stream component, with a reset between the runs. Each side stalls on that share of the clocks.

    For each run it gives the outputs, and the clocks that each took from its input.
    """
    random, results = np.random.default_rng(0), []
    top = Module()
    top.domains.sync = domain = ClockDomain()
    top.submodules.core = core

    async def bench(context):
        for x in runs:
            taken, y, clocks, offered = [], [], [], False
            for clock in range(20 * len(x) + 100):
                offered = len(taken) < len(x) and (offered or random.random() >= stalls)
                wanted = random.random() >= stalls
                context.set(core.i.valid, offered)
                context.set(core.i.payload, int(x[len(taken)] if offered else random.integers(-128, 128)))
                context.set(core.o.ready, wanted)
                *_, ready, valid, word = await context.tick().sample(core.i.ready, core.o.valid, core.o.payload)
                if offered and ready:
                    taken.append(clock)
                    offered = False
                if wanted and valid:
                    clocks.append(clock - taken[len(y)])
                    y.append(word)
                if len(y) == len(x):
                    break
            results.append((y, clocks))
            context.set(domain.rst, 1)
            await context.tick()
            context.set(domain.rst, 0)

    simulator = Simulator(top)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    return results


def _stalls_at_the_swap(words, offset, side):
    """One side pauses for a few clocks at every section's end, or next to it."""

    def pattern(clocks):
        pausing = np.resize(np.roll([True] * words + [False] * 3, offset), clocks)
        return (pausing, np.ones(clocks, dtype=bool))[::side]

    return pattern


def failures_with_stalls_at_the_swap(block, channels):
    """Where the Verilog of a block with sections differs from its golden model, in cocotb."""
    need("icarus")
    design, length = around(alone(block), {"channels": channels}), block.length
    stimulus = Stimulus(design, np.random.default_rng(length))
    x = stimulus.noise(8 * length + 20)
    patterns = [_stalls_at_the_swap(length * channels, offset, side) for offset in (-1, 0, 1) for side in (1, -1)]
    traces = [stimulus.play(x, pattern) for pattern in (*patterns, stimulus.stalls)]
    traces.append(Trace.join(stimulus.play(x, until=length * channels + 1), stimulus.play(x)))
    named = [(f"pattern{index}", trace) for index, trace in enumerate(traces)]
    return replay(design, to_verilog(design).encode(), named, "icarus").failures
