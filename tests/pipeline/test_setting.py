"""Pipelining to a clock, and products chosen by area."""

import numpy as np
import pytest

from helpers import (
    ARCHITECTURES,
    NARROW,
    SHARP,
    SMALL,
    assert_verifies,
    hard_input,
    one_of_each,
    pinned_narrow,
    random_cascade,
    rebuilt,
    rounded_convolution,
    spec_of,
)
from linphase.api import Core, Model, UnmetSpecError, build, count, design, to_verilog
from linphase.hw.core import PipelineCore
from linphase.pipeline import Setting, best
from linphase.pipeline.ir import ops
from linphase.pipeline.target.devices import DEVICES
from linphase.pipeline.target.storage import least_line
from linphase.structure.blocks import Sum
from linphase.structure.graph import Graph
from linphase.support.words import signed_digits
from linphase.synth.flow import synthesise
from random_specs import in_amaranth


@pytest.mark.cases(quick=2, in_ci=12)
@pytest.mark.parametrize("seed", range(20))
def test_the_values_do_not_depend_on_the_clock_or_the_target(seed):
    result, taps, fraction_bits = random_cascade(seed)
    random = np.random.default_rng(seed)
    clock, target = float(random.choice([5e6, 60e6, 130e6, 190e6])), str(random.choice(list(DEVICES)))
    clocked = rebuilt(result, clock=clock, target=target)
    x = hard_input(taps, result.spec.data, seed, noise=10)
    assert np.array_equal(in_amaranth(Core(clocked), x), rounded_convolution(x, taps, fraction_bits, result.spec.data))


@pytest.mark.slow
@pytest.mark.parametrize(("mhz", "clocks"), [(40, 1), (150, 1), (100, 14)])
@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_every_architecture_at_a_clock(architecture, mhz, clocks):
    products = "auto" if clocks == 1 else "dsp"
    result = rebuilt(one_of_each(architecture), clock=mhz * 1e6, clocks_per_sample=clocks, products=products)
    x = np.random.default_rng(0).integers(-2000, 2000, min(result.length, 500 // clocks) + 40)
    assert np.array_equal(in_amaranth(Core(result), x), Model(result)(x))


@pytest.mark.slow
def test_lines_in_lut_ram_with_stalls_and_resets():
    result = design(pinned_narrow({"channels": 2}, clock="100 MHz", clocks_per_sample=1))
    assert {op.words for op in result.pipeline.ops if isinstance(op, ops.Delay) and op.in_luts} > {16}
    assert_verifies(result)


def test_a_slower_clock_takes_fewer_registers():
    cores = [design(pinned_narrow(clock=mhz * 1e6, clocks_per_sample=1)) for mhz in (25, 100, 190)]
    registers = [count(core).register_bits for core in cores]
    assert registers[0] < registers[1] < 0.7 * registers[2]


@pytest.mark.benchmark
def test_a_core_routes_at_its_clock_and_one_for_a_slower_clock_does_not():
    cores = [
        design(pinned_narrow({"input_bits": 8, "output_bits": 8}, clock=mhz * 1e6, clocks_per_sample=1))
        for mhz in (25, 160)
    ]
    slow, fast = (synthesise(core, to_verilog(core).encode(), "ecp5", route=True).figures["fmax_mhz"] for core in cores)
    assert 25 <= slow < 160 <= fast


def test_constants_share_adders():
    constants = np.random.default_rng(0).integers(1, 1 << 13, 60).tolist()
    graph = Graph(8)
    delayed = [graph.delay(f"x{index}", graph.input, index) for index in range(60)]
    graph.add("sum", Sum(bits=30, weights=tuple(constants)), *delayed)
    pipeline = best(Setting(graph.finish(), products="shift-add"))
    x = np.random.default_rng(1).integers(-128, 128, 100)
    assert sum(isinstance(op, ops.Add) for op in pipeline.ops) < 0.5 * sum(len(signed_digits(c)) for c in constants)
    assert np.array_equal(in_amaranth(PipelineCore(pipeline, bits=30), x), np.convolve(x, constants)[:100])


def test_each_product_goes_where_it_is_smaller():
    """By area, a constant of a few digits is adders, while a mixer's product is a DSP block."""
    result = rebuilt(one_of_each("modulated"), products="auto", minimize="area")
    factors = [op.factor for op in result.pipeline.ops if isinstance(op, ops.Multiply)]
    assert factors
    assert all(isinstance(factor, ops.Wire) for factor in factors)


@pytest.mark.parametrize("most", [0, 4])
def test_max_dsp_moves_products_into_adders(most):
    assert design(pinned_narrow()).estimate.dsp > 4
    assert design(pinned_narrow(max_dsp=most)).estimate.dsp == most


def test_max_block_ram_moves_memories_into_luts():
    specs = [
        spec_of(NARROW, {"channels": 4}, architecture="direct", clocks_per_sample=300, max_block_ram=n) for n in (9, 0)
    ]
    assert [design(spec).estimate.block_ram > 0 for spec in specs] == [True, False]


@pytest.mark.parametrize("bits", [4, 16, 40])
def test_a_line_keeps_its_length_however_it_is_cut(bits):
    for device in DEVICES.values():
        for words in range(1, 300, 7):
            assert sum(piece.words for piece in least_line(device, words, bits, block_ram=words % 2 == 0)) == words


@pytest.mark.slow
@pytest.mark.parametrize(
    ("response", "hardware", "words"),
    [
        (
            SHARP,
            {"architecture": "truncated-iir", "clock": "140 MHz"},
            r'clock of \d+ MHz or less. architecture = "direct" would',
        ),
        (SMALL, {"architecture": "direct", "clock": "190 MHz", "products": "dsp"}, 'set products = "auto"'),
        (SMALL, {"architecture": "direct", "max_dsp": 3, "products": "dsp"}, r"max_dsp is 3.*raise max_dsp to \d+"),
    ],
)
def test_a_pinned_design_that_misses_is_refused_with_what_would_work(response, hardware, words):
    with pytest.raises(UnmetSpecError, match=words):
        design(spec_of(response, clocks_per_sample=1, **hardware))


def test_other_products_that_would_miss_the_clock_are_not_built(tmp_path):
    result = design(spec_of(SMALL, architecture="direct", clock="190 MHz", clocks_per_sample=1))
    with pytest.raises(UnmetSpecError, match="clock is 190 MHz"):
        build(result, tmp_path, products="dsp")
    assert list(tmp_path.iterdir()) == []
