"""Several samples of one channel on each clock."""

import numpy as np
import pytest

from helpers import (
    SMALL,
    around,
    assert_verifies,
    changing,
    hard_input,
    one_of_each,
    random_cascade,
    rounded_convolution,
    spec_of,
)
from linphase.api import Core, InputError, Model, UnmetSpecError, design, parse_spec
from linphase.golden.timing import handshake
from linphase.pipeline.ir import ops
from linphase.spec import Data
from linphase.structure.analysis import analyse
from linphase.structure.graph import Graph, terms_of
from linphase.support.words import random_samples
from random_specs import check_response, in_amaranth

BYTES = {"input_bits": 8, "output_bits": 8}


def widened(result, samples):
    """The same structure, on as many lanes as carry so many samples of each channel."""
    lanes = samples * result.spec.data.channels
    return result.changed(spec=result.spec.with_hardware(lanes=lanes, clocks_per_sample=1))


def assert_equals_one_lane(result, transfers=24):
    data, count = result.spec.data, result.spec.samples_a_transfer
    x = random_samples(np.random.default_rng(0), data.input_bits, (count * transfers, data.channels))
    assert np.array_equal(in_amaranth(Core(result), x, result.spec.rate.ratio), Model(result)(x))


@pytest.mark.cases(quick=3)
@pytest.mark.parametrize("seed", [seed for seed in range(20) if seed % 4 != 3])
def test_accumulator_cascades_on_any_number_of_lanes_are_the_rounded_convolution(seed):
    narrow, taps, fraction_bits = random_cascade(seed)
    samples, data = [2, 3, 4, 5, 8][seed % 5], narrow.spec.data
    x = hard_input(taps, data, seed, noise=10)[: 18 * samples]
    x = x[: len(x) // samples * samples]
    assert np.array_equal(
        in_amaranth(Core(widened(narrow, samples)), x), rounded_convolution(x, taps, fraction_bits, data)
    )


@pytest.mark.parametrize(("architecture", "samples"), [("direct", 4), ("modulated", 3), ("masking", 2)])
def test_an_architecture_has_its_multipliers_on_each_lane(architecture, samples):
    narrow = one_of_each(architecture)
    result = widened(narrow, samples)
    assert sum(isinstance(op, ops.Multiply) for op in result.pipeline.ops) == samples * narrow.multipliers
    assert_equals_one_lane(result, 60)


@pytest.mark.cases(quick=2)
@pytest.mark.parametrize(
    ("up", "down", "channels", "lanes", "outputs"),
    [(1, 4, 1, 8, 2), (1, 6, 2, 6, 1), (1, 16, 1, 4, 1), (2, 1, 1, 3, 6), (4, 1, 2, 2, 8), (2, 3, 1, 6, 4)],
)
def test_the_lanes_narrow_and_widen_with_the_rate(up, down, channels, lanes, outputs):
    result = design(changing(up, down, data=BYTES | {"channels": channels}, lanes=lanes, clocks_per_sample=1))
    assert (result.spec.output_lanes, result.pipeline.interval) == (outputs, 1)
    check_response(result)
    assert_equals_one_lane(result, 40)


@pytest.mark.cases(quick=2)
@pytest.mark.parametrize(
    ("down", "channels", "lanes", "outputs"), [(3, 1, 8, 3), (7, 1, 4, 1), (20, 1, 8, 1), (6, 2, 8, 2), (2, 1, 3, 2)]
)
def test_a_decimator_takes_lanes_that_make_no_whole_outputs(down, channels, lanes, outputs):
    result = design(changing(1, down, data=BYTES | {"channels": channels}, lanes=lanes))
    pipeline, ready = result.pipeline, np.ones(400)
    assert (result.spec.output_lanes, len(Model(result).timing(ready, ready).accepted)) == (outputs, 400)
    assert_equals_one_lane(result, 3 * down * outputs)
    for inputs in range(1, 12):  # each output transfer leaves with no further input
        words = -(-inputs * lanes // channels // down) * channels
        assert len(handshake(pipeline, ready, ready, inputs=inputs).delivered) == words // outputs


def test_the_lanes_of_a_long_delay_share_one_memory():
    graph = Graph(8)
    (y,) = graph.taps("taps", graph.input, [terms_of({0: 1, 1201: 2, 1202: -1})], 2)
    result = around(analyse(graph.output(y, Data(**BYTES)), 1).structure, lanes=4, minimize="area")
    assert [op.out.bits for op in result.pipeline.ops if op.memory_words] == [32]
    assert_equals_one_lane(result, 330)


def test_no_dropped_output_is_computed():
    stages = [{"kind": "fir", "decimate": 4}]
    result = design(changing(1, 4, stages=stages, lanes=8, products="dsp"))
    assert sum(isinstance(op, ops.Multiply) for op in result.pipeline.ops) == 2 * result.structure.multipliers


@pytest.mark.slow
@pytest.mark.parametrize("lanes", [2, 3])
def test_time_reversal_gives_its_sections_to_the_lanes(lanes):
    result = design(spec_of(SMALL | {"stopband": 0.5}, BYTES, architecture="time-reversed", lanes=lanes))
    check_response(result)
    assert_verifies(result)


@pytest.mark.slow
@pytest.mark.parametrize(("up", "down"), [(1, 8), (1, 3), (2, 1)])
def test_verify_with_the_optional_ports(up, down):
    spec = changing(up, down, data=BYTES | {"channels": 2}, lanes=4, clocks_per_sample=1)
    assert_verifies(design(parse_spec(spec.model_dump() | {"ports": {"last": True, "channel": True}})))


def test_an_architecture_that_cannot_be_unrolled_says_so_at_once():
    with pytest.raises(UnmetSpecError, match="cannot take several samples a clock"):
        design(spec_of(SMALL, architecture="truncated-iir", lanes=4))


@pytest.mark.parametrize(("clock", "decimate", "lanes"), [("125 MHz", 1, 8), ("300 MHz", 1, 4), ("300 MHz", 5, 5)])
def test_a_clock_below_the_sample_rate_sets_the_lanes(clock, decimate, lanes):
    response = SMALL | {"sample_rate": "1 GHz", "passband": "20 MHz", "stopband": "90 MHz"}
    spec = parse_spec({"response": response, "rate": {"decimate": decimate}, "hardware": {"clock": clock}})
    assert spec.input_lanes == lanes


@pytest.mark.parametrize(
    ("down", "channels", "lanes", "words"), [(1, 2, 3, "divide the channels"), (97, 1, 8, "8/97 outputs")]
)
def test_lanes_that_do_not_fit_are_refused(down, channels, lanes, words):
    with pytest.raises(InputError, match=words):
        changing(1, down, data={"channels": channels}, lanes=lanes)
