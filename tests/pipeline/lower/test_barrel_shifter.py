"""The barrel shifter of a programmable CIC filter, against Python's own shift."""

import numpy as np
import pytest
from amaranth import Module, Signal, signed
from amaranth.sim import Simulator

from linphase.hw.datapath.logic import value_of
from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.ir import ops
from linphase.pipeline.lower.programmable import barrel_shifted
from linphase.pipeline.target.devices import DEVICES
from linphase.pipeline.target.storage import Storage
from linphase.support.words import word_range


@pytest.mark.parametrize(
    ("width", "shifts", "bits", "is_far"),
    [(8, range(41), 48, True), (14, range(3, 58), 71, True), (5, range(20), 22, True), (12, range(9), 20, False)],
)
def test_each_word_is_shifted_by_each_amount(width, shifts, bits, is_far):
    b, m = Builder(channels=1, interval=1, carry=None, storage=Storage(DEVICES["ecp5"])), Module()
    y = barrel_shifted(b, x := b.wire("input", word_range(width), 0, 0), shifts, bits)
    assert any("traded" in op.out.name for op in b.ops) == is_far
    signals = {wire.name: Signal(signed(wire.bits)) for wire in (x, *(op.out for op in b.ops))}
    for op in (op for op in b.ops if not isinstance(op, ops.Parameter)):  # registers are left out
        m.d.comb += signals[op.out.name].eq(value_of(op, lambda wire: signals[wire.name]))
    words, half = (
        [*word_range(width), -1, *np.random.default_rng(0).integers(*word_range(width), 4).tolist()],
        1 << bits - 1,
    )

    async def bench(context):
        for index, places in enumerate(shifts):
            for op in (op for op in b.ops if isinstance(op, ops.Parameter)):
                context.set(signals[op.out.name], b.parameters[op.number][index])
            for word in words:
                context.set(signals[x.name], word)
                assert context.get(signals[y.name]) == ((word << places) + half) % (2 * half) - half

    simulator = Simulator(m)
    simulator.add_testbench(bench)
    simulator.run()
