"""Each strategy for a mixer gives the golden model's values, on the clocks that the model says."""

import pytest

from helpers import assert_verifies, tuned
from linphase.api import design
from linphase.pipeline import select
from linphase.pipeline.ir import ops
from linphase.pipeline.ir.check import faults
from linphase.pipeline.strategies import STRATEGIES
from linphase.pipeline.strategies.mixers import IterativeCordic, TableMixer, UnrolledCordic

IQ, UP, MIXERS = {"channels": 2}, {"interpolate": 4}, (IterativeCordic, TableMixer, UnrolledCordic)
COMPLEX, QUARTER = {"carrier": "complex", "data": IQ}, {"frequency": 250e3, "tunable": False}
CASES = {
    "iterative, for two receivers": (IterativeCordic(), {"frequency": [1e5, 2e5], "hardware": {"clock": 20e6}}),
    "word-serial table": (TableMixer(in_logic=True, word_serial=True), COMPLEX | {"spur_db": 70}),
    "iterative, pipelined": (IterativeCordic(), {"hardware": {"clock": 150e6}, "rate": UP, "data": IQ}),
    "word-serial table, up": (TableMixer(word_serial=True), COMPLEX | {"rate": UP}),
    "DSP blocks": (TableMixer(), {"spur_db": 110, "hardware": {"target": "xilinx"}}),
}


@pytest.mark.cases(in_ci=2)
@pytest.mark.parametrize("name", CASES)
def test_a_strategy_verifies(name, monkeypatch):
    strategy, arguments = CASES[name]
    others = [kind for kind in STRATEGIES if kind not in MIXERS]
    monkeypatch.setattr(select, "STRATEGIES", [*others, type(strategy)])
    monkeypatch.setattr(type(strategy), "candidates", classmethod(lambda cls, task: [strategy]))
    result = design(tuned(method="table" if isinstance(strategy, TableMixer) else "cordic", **arguments))
    assert_verifies(result, simulator="icarus" if result.input_interval < 50 else "verilator")


def adders(result):
    return sum(isinstance(op, ops.Add) and op.out.name.startswith("mixer_") for op in result.pipeline.ops)


def test_with_clocks_to_spare_one_engine_serves_every_receiver():
    one, four, busy = (
        design(tuned(frequency=[1e5] * count, method="cordic", hardware={"clock": clock}))
        for count, clock in ((1, 1e6), (4, 4e6), (4, 1e6))
    )
    assert adders(busy) == 4 * adders(four) == 4 * adders(one)


def test_with_many_clocks_the_steps_of_a_cordic_share_their_adders():
    slow, fast = (design(tuned(method="cordic", spur_db=80, hardware={"clock": clock})) for clock in (50e6, 1e6))
    assert adders(slow) < 8 < 30 < adders(fast)


@pytest.mark.parametrize(
    ("target", "mhz"), [("ice40", 50), ("ecp5", 160), ("gowin", 180), ("xilinx", 400), ("ultrascale+", 500)]
)
@pytest.mark.parametrize("method", ["cordic", "table"])
def test_a_mixer_is_pipelined_for_a_fast_clock_on_every_target(target, mhz, method):
    fast = {"response": {"sample_rate": mhz * 1e6}, "hardware": {"clock": mhz * 1e6, "target": target}}
    result = design(tuned(method=method, spur_db=70, phase_bits=48, phase=True, **fast))
    assert select.mixer_estimate(result.setting).fmax_mhz >= mhz
    assert list(faults(result.pipeline)) == []


@pytest.mark.slow
def test_an_accumulator_in_skewed_slices_verifies():
    fast = {"response": {"sample_rate": 800e6}, "hardware": {"clock": 400e6, "target": "xilinx"}}
    result = design(tuned(phase_bits=48, phase=True, frequency=1.234567e8, **fast))
    assert sum("accumulator" in op.out.name and isinstance(op, ops.Delay) for op in result.pipeline.oscillator.ops) > 1
    assert_verifies(result)


@pytest.mark.parametrize("lanes", [1, pytest.param(4, marks=pytest.mark.slow)])
def test_at_a_quarter_of_the_rate_the_zeros_take_no_products(lanes):
    hardware = {"lanes": lanes, "products": "dsp", "clocks_per_sample": 1}
    stages = {"decimate": 2, "stages": [{"kind": "half-band", "decimate": 2}]}
    result = design(tuned(stages, hardware=hardware, **QUARTER))
    (stage,) = result.structure.stages
    assert result.cost.multiplier_cells == stage.multipliers * max(lanes // 2, 1)  # and not as many again for Q
    assert result.cost.register_bits < result.baseband.cost.register_bits
    assert_verifies(result)
