"""Channels, folding and shift-add products, on every architecture."""

import numpy as np
import pytest

from helpers import ARCHITECTURES, benchmark, one_of_each, pinned_narrow, rebuilt
from linphase.api import Core, Model, count, design
from linphase.pipeline import Setting, best
from linphase.pipeline.ir import ops
from linphase.structure.blocks import Sum
from linphase.structure.graph import Graph
from linphase.support.words import signed_digits
from random_specs import in_amaranth


@pytest.mark.cases(quick=3)
@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_channels_share_all_arithmetic_and_nothing_else(architecture):
    single = one_of_each(architecture)
    triple = rebuilt(single, {"channels": 3})
    x = np.random.default_rng(0).integers(-2000, 2000, (single.length + 20, 3))
    assert count(triple).physical_multipliers == count(single).physical_multipliers
    assert np.array_equal(in_amaranth(Core(triple), x), np.stack([Model(single)(column) for column in x.T], axis=1))


@pytest.mark.cases(in_ci=20)
@pytest.mark.parametrize("clocks", [2, 5, 9, 1000])
@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_products_share_about_as_few_multipliers_as_the_clocks_allow(architecture, clocks):
    folded = rebuilt(one_of_each(architecture), clocks_per_sample=clocks)
    counts = count(folded)
    assert folded.pipeline.interval <= clocks
    assert counts.physical_multipliers <= -(-counts.multipliers // clocks) + (2 if clocks == 2 else clocks == 5)
    x = np.random.default_rng(0).integers(-2000, 2000, min(folded.length, 150) + 20)
    assert np.array_equal(in_amaranth(Core(folded), x), Model(folded)(x))


@pytest.mark.benchmark
def test_benchmark_targets():
    assert count(rebuilt(benchmark("narrow", "piecewise"), {"channels": 8})).multipliers <= 12
    assert count(rebuilt(benchmark("very_narrow", "piecewise"), clocks_per_sample=16)).physical_multipliers <= 2


def test_repeated_digit_patterns_share_an_adder():
    graph, constant = Graph(8), 0b101_000_101_000_101_000_101
    graph.add("product", Sum(bits=30, weights=(constant,)), graph.input)
    adders = [op for op in best(Setting(graph.finish(), products="shift-add")).ops if isinstance(op, ops.Add)]
    assert (len(signed_digits(constant)), len(adders)) == (8, 3)


def test_shift_add_gets_coefficients_with_fewer_digits():
    def digits(products):
        pins = {"order": 220, "degree": 4, "slices": [0, 31, 71, 98]}
        result = design(pinned_narrow(products=products).with_hardware(piecewise=pins))
        return sum(len(signed_digits(weight)) for weight in result.parameters["weights"])

    assert digits("shift-add") < digits("dsp")


def test_auto_cuts_wide_products_to_fit_dsp_blocks_and_wide_adders_to_fit_the_clock():
    pipeline = design(pinned_narrow({"input_bits": 32, "output_bits": 32}).with_hardware(recovery=True)).pipeline
    products = [op for op in pipeline.ops if isinstance(op, ops.Multiply)]
    assert max(max(op.source.bits, op.factor_bits) for op in products) <= 18 < len(products)
