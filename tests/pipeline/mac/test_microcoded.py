"""The microcoded MAC: several FIR blocks as a program, on one memory and one multiplier."""

import numpy as np
import pytest

from helpers import NARROW, ROOT, around, assert_verifies, built_by, one_of_each, spec_of
from linphase.api import Model, design, read_spec
from linphase.hw.core import PipelineCore
from linphase.pipeline import Constraints, Setting
from linphase.pipeline.ir import ops
from linphase.pipeline.strategies import Microcoded
from linphase.spec import Data
from linphase.structure.analysis import analyse
from linphase.structure.graph import Graph, folded_terms
from random_specs import in_amaranth


def random_series(random, bits):
    """Short filters in series, each rounded or not. Returns the structure and what Python's integers make of it."""
    graph, stages = Graph(bits), []
    x = graph.input
    for index in range(int(random.integers(2, 6))):
        taps, stride = random.integers(1, 200, int(random.integers(1, 6))) * random.choice([1, -1]), 1 + index % 3
        shift, start = int(random.choice([0, 5, 9, 9])), int(random.integers(3))
        (x,) = graph.taps(f"taps{index}", x, [folded_terms(taps.tolist(), stride=stride, start=start)], shift)
        x = graph.round(f"rounded{index}", x, 0)
        stages.append(([0] * start + np.kron(taps, np.eye(1, stride, dtype=int)[0]).tolist(), shift))

    def filtered(column):
        for taps, shift in stages:
            column = np.convolve(column.astype(object), np.array(taps, dtype=object))[: len(column)]
            column = column + (1 << shift >> 1) >> shift
        return np.clip(column, -(1 << bits - 1), (1 << bits - 1) - 1)

    return analyse(graph.output(x, Data(input_bits=bits, output_bits=bits)), 1).structure, filtered


@pytest.mark.cases(quick=4)
@pytest.mark.parametrize("seed", range(12))
def test_macs_in_series_are_the_rounded_convolutions(seed):
    random = np.random.default_rng(seed)
    bits, channels, clocks = (int(random.choice(options)) for options in ([8, 20], [1, 1, 3], [32, 60]))
    structure, filtered = random_series(random, bits)
    constraints = Constraints(mhz=float(random.choice([10, 100])), by_area=True)
    pipeline = built_by(
        Setting(structure, channels, "auto", clocks, constraints, block_ram=seed % 3 > 0), Microcoded(seed % 2 == 1)
    )
    x = random.integers(-(1 << bits - 3), 1 << bits - 3, (70 // channels, channels))
    assert pipeline.interval <= clocks
    assert np.array_equal(in_amaranth(PipelineCore(pipeline, bits=bits), x), np.transpose([filtered(c) for c in x.T]))


@pytest.mark.cases(quick=2)
@pytest.mark.parametrize("architecture", ["masking", "factored"])
@pytest.mark.parametrize("clocks", [44, 500])
def test_branches_part_and_meet_within_a_mac_or_between_them(architecture, clocks):
    result = one_of_each(architecture)
    pipeline = built_by(Setting(result.structure, 1, "dsp", clocks, Constraints()), Microcoded(in_logic=False))
    x = np.random.default_rng(0).integers(-2048, 2048, (60, 1))
    assert (sum(isinstance(op, ops.Multiply) for op in pipeline.ops) == 1) == (clocks == 500)
    assert np.array_equal(in_amaranth(PipelineCore(pipeline, bits=12), x), Model(result)(x))


@pytest.mark.slow
def test_a_ring_need_not_be_a_power_of_two():
    graph = Graph(16)
    (x,) = graph.taps("first", graph.input, [folded_terms([3, 5], stride=1100)], 3)
    (x,) = graph.taps("second", graph.round("rounded", x, 0), [folded_terms([3, -5], stride=1000)], 3)
    result = around(analyse(graph.output(x, Data()), 1).structure, clocks_per_sample=30, minimize="area")
    pipeline = built_by(result.setting, Microcoded(in_logic=False))
    x = np.random.default_rng(0).integers(-30000, 30000, (2400, 1))
    assert [op.depth for op in pipeline.ops if isinstance(op, ops.Ram)] == [2103]
    assert np.array_equal(in_amaranth(PipelineCore(pipeline, bits=16), x), Model(result)(x))


@pytest.mark.slow
def test_stalls_and_resets_with_a_ring_that_starts_unknown():
    response, data = NARROW | {"passband": 0.08, "stopband": 0.2}, {"input_bits": 10, "output_bits": 10}
    result = design(spec_of(response, data, architecture="ifir", clocks_per_sample=48, minimize="area"))
    result.__dict__["pipeline"] = built_by(result.setting, Microcoded(in_logic=True))
    assert result.setting.estimate(result.pipeline).area < result.changed(schedule=3).estimate.area
    assert_verifies(result)


@pytest.mark.benchmark
def test_a_long_factored_cascade_is_folded_with_little_logic():
    spec = read_spec(ROOT / "benchmarks/specs/precise.toml").with_hardware(
        architecture="factored", clocks_per_sample=64
    )
    result = design(spec)
    assert result.estimate.flip_flops < result.changed(schedule=3).estimate.flip_flops / 2
