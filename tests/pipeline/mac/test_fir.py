"""The MAC FIR: a circular buffer, a multiplier and an accumulator."""

import numpy as np
import pytest

from helpers import SMALL, assert_verifies, built_by, spec_of
from linphase.api import Model, design
from linphase.hw.core import PipelineCore
from linphase.pipeline import Constraints, Setting
from linphase.pipeline.ir import ops
from linphase.pipeline.strategies import Mac
from linphase.pipeline.strategies.base import tasks_of
from linphase.structure.graph import Graph, folded_terms
from linphase.support.words import filtered_bits
from random_specs import in_amaranth


def random_taps(random):
    """Symmetric, antisymmetric or neither; dense, stretched or sparse; of odd or even length."""
    half = random.integers(1, 1 << int(random.choice([5, 14, 22])), int(random.integers(4, 12)))
    half *= random.choice([1, -1], len(half)) * (random.random(len(half)) < random.choice([1, 1, 0.5]))
    half[0] = half[0] or 1
    sign, odd = int(random.choice([1, -1, 0])), int(random.integers(2))
    taps = np.r_[half, [7 * (sign > 0)] * odd, sign * half[::-1]].astype(np.int64) << int(random.integers(3))
    return np.r_[[0] * int(random.integers(3)), np.kron(taps, [1, 0][: int(random.choice([1, 1, 2]))])].astype(np.int64)


@pytest.mark.cases(quick=12)
@pytest.mark.parametrize("seed", range(24))
def test_any_plan_is_a_convolution(seed):
    random = np.random.default_rng(seed)
    taps, bits, channels = random_taps(random), int(random.choice([4, 16, 24, 32])), int(random.choice([1, 2, 3]))
    graph = Graph(bits)
    graph.taps("taps", graph.input, [folded_terms(taps.tolist())])
    (node,) = graph.finish().nodes
    sized = node.block.outputs[0].model_copy(update={"bits": filtered_bits(taps.tolist(), bits)})
    node = node.model_copy(update={"block": node.block.model_copy(update={"outputs": (sized,)})})
    structure = graph.finish().model_copy(update={"nodes": (node,)})
    constraints = Constraints(mhz=float(random.choice([10, 100, 200])), by_area=True)
    setting = Setting(
        structure,
        channels,
        ["auto", "dsp"][seed % 2],
        int(random.choice([9, 30, 70])),
        constraints,
        block_ram=seed % 3 > 0,
    )
    plans = list(Mac.candidates(*tasks_of(setting)))
    pipeline = built_by(setting, plans[int(random.integers(len(plans)))])
    x = random.integers(-(1 << bits - 1), 1 << bits - 1, (len(taps) + 12, channels))
    expected = np.stack([np.convolve(column, taps)[: len(x)] for column in x.T], axis=1)
    assert pipeline.interval <= setting.clocks
    assert np.array_equal(in_amaranth(PipelineCore(pipeline, bits=sized.bits), x), expected)


def test_wide_words_share_one_dsp_block_when_there_are_clocks_for_it():
    result = design(
        spec_of(SMALL | {"stopband_ripple": 1e-6}, {"input_bits": 24}, architecture="direct", clocks_per_sample=200)
    )
    (product,) = (op for op in result.pipeline.ops if isinstance(op, ops.Multiply))
    assert max(product.source.bits, product.factor_bits) <= 18 < result.parameters["coefficient_bits"]


@pytest.mark.cases(in_ci=1)
@pytest.mark.parametrize(("channels", "hardware"), [(1, {}), (3, {"minimize": "area"}), (20, {"products": "dsp"})])
def test_stalls_and_resets_with_memories_that_start_unknown(channels, hardware):
    data = {"input_bits": 10, "output_bits": 10, "channels": channels}
    result = design(spec_of(SMALL | {"stopband": 0.55}, data, architecture="direct", clocks_per_sample=20, **hardware))
    assert result.pipeline.segments[-1].circular
    assert_verifies(result)


def test_it_takes_a_word_on_any_clock_and_keeps_its_stated_rate():
    result = design(spec_of(SMALL, architecture="direct", clocks_per_sample=100))
    pipeline, strobes = result.pipeline, np.arange(5000) % 101 == 7
    timing = Model(result).timing(strobes, np.ones(5000))
    assert timing.accepted.tolist() == np.flatnonzero(strobes).tolist()
    assert set(timing.appears - timing.accepted[: len(timing.appears)]) == {pipeline.latency}
    assert set(np.diff(Model(result).timing(np.ones(5000), np.ones(5000)).accepted[4:])) == {pipeline.interval}
