"""The systolic FIR, fully parallel and semi-parallel, against integer convolution."""

from dataclasses import replace

import numpy as np
import pytest

from helpers import assert_verifies, built_by, hard_input, rounded_convolution
from linphase.api import design, parse_spec
from linphase.hw.core import PipelineCore
from linphase.pipeline.ir import ops
from linphase.pipeline.ir.check import faults
from linphase.pipeline.strategies import ParallelSystolic, SemiParallelSystolic
from linphase.pipeline.strategies.base import tasks_of
from random_specs import in_amaranth

TARGETS = {"xilinx": [100, 400], "ultrascale+": [300, 600], "ecp5": [50, 120]}


def random_taps(random, most):
    """Symmetric, antisymmetric or neither; dense, stretched, half-band or sparse; of odd or even length."""
    half = random.integers(9, 1 << int(random.choice([9, 17, 19, 24])), int(random.integers(3, most)))
    half *= random.choice([1, -1], len(half)) * np.r_[1, random.random(len(half) - 1) < random.choice([1, 1, 0.6])]
    sign, shape = int(random.choice([1, 1, -1, 0])), random.choice(["odd", "even", "stretched", "half-band"])
    taps = np.r_[half, [77 * (sign > 0)] * int(shape == "odd"), sign * half[::-1]].astype(np.int64)
    if shape in ("stretched", "half-band"):
        taps = np.kron(taps, [1, 0])[:-1]
        taps[len(taps) // 2] += 300 * (shape == "half-band")
    return [0] * int(random.integers(3)) + taps.tolist()


def exact(taps, random, up, down, bits, channels, **hardware):
    target = str(random.choice(list(TARGETS)))
    hardware |= {"target": target, "clock": 1e6 * random.choice(TARGETS[target]), "minimize": "multipliers"}
    fraction_bits = max(sum(map(abs, taps)).bit_length() - 1, 1)
    response = {"kind": "taps", "values": taps, "fraction_bits": fraction_bits, "tolerance": 0}
    data = {"input_bits": bits, "output_bits": min(bits + 12, 40), "channels": channels}
    rate = {"interpolate": up, "decimate": down}
    spec = parse_spec({"name": "dut", "response": response, "rate": rate, "data": data, "hardware": hardware})
    # Any clock will do for the structure. The pipeline is built below, for this one.
    slow = design(spec.with_hardware(clock=1e4, products="auto"))
    return slow.changed(spec=spec), fraction_bits


def semi_parallel(seed, *, in_logic=False):
    random = np.random.default_rng(seed)
    up, down = [(1, 1), (1, 1), (1, 2), (1, 3), (1, 8), (2, 1), (3, 1), (2, 3), (3, 2)][seed % 9]
    clocks = max(int(random.choice([1, 1, 2, 3, 7])) * up, 1 + (down == 1), 2 * up if up > 1 else 1)
    taps, bits, channels = (
        random_taps(random, 40),
        int(random.choice([8, 16, 25, 32])),
        int(random.choice([1, 1, 2, 3])),
    )
    result, fraction_bits = exact(taps, random, up, down, bits, channels, clocks_per_sample=clocks)
    (strategy,) = (one for one in SemiParallelSystolic.plans(*tasks_of(result.setting)) if not one.plan.mirrored)
    strategy = SemiParallelSystolic(replace(strategy.plan, in_logic=in_logic))
    result.__dict__["pipeline"] = built_by(result.setting, strategy)
    assert result.pipeline.interval <= clocks
    return result, taps, fraction_bits


def parallel(seed):
    random = np.random.default_rng(seed)
    up, down, samples = [(1, 1, 1), (1, 1, 1), (1, 1, 1), (1, 1, 2), (1, 2, 2), (1, 4, 4), (2, 1, 1), (3, 1, 2)][
        seed % 8
    ]
    taps, bits = random_taps(random, 24 if samples * up == 1 else 9), int(random.choice([8, 16, 25, 32]))
    channels, products = int(random.choice([1, 1, 2, 3])), str(random.choice(["auto", "dsp"]))
    lanes = channels * samples if samples * up > 1 else 1
    result, fraction_bits = exact(
        taps, random, up, down, bits, channels, clocks_per_sample=1, lanes=lanes, products=products
    )
    result.__dict__["pipeline"] = built_by(result.setting, ParallelSystolic())
    return result, taps, fraction_bits


def assert_is_a_convolution(result, taps, fraction_bits):
    data, (up, down) = result.spec.data, result.structure.ratio
    x = hard_input(taps[::up], data, noise=30)
    x = x[: len(x) // 24 * 24 or len(x)]
    stuffed = np.kron(x, np.eye(up, 1, dtype=int))
    assert list(faults(result.pipeline)) == []
    y = in_amaranth(PipelineCore(result.pipeline, bits=data.output_bits), x, result.spec.rate.ratio)
    assert np.array_equal(y, rounded_convolution(stuffed, taps, fraction_bits, data)[::down])


@pytest.mark.cases(quick=6)
@pytest.mark.parametrize("seed", range(27))
def test_a_semi_parallel_chain_is_a_convolution(seed):
    assert_is_a_convolution(*semi_parallel(seed))


@pytest.mark.cases(quick=8)
@pytest.mark.parametrize("seed", range(16))
def test_a_parallel_chain_is_a_convolution(seed):
    assert_is_a_convolution(*parallel(seed))


@pytest.mark.slow
@pytest.mark.parametrize(("form", "seed"), [(semi_parallel, 2), (semi_parallel, 5), (semi_parallel, 7), (parallel, 1)])
def test_stalls_and_resets_with_memories_that_start_unknown(form, seed):
    assert_verifies(form(seed)[0])


@pytest.mark.parametrize(("clocks", "down", "blocks"), [(1, 1, 48), (4, 1, 12), (1, 4, 12), (6, 8, 1)])
def test_a_symmetric_filter_takes_a_block_for_each_pair_of_taps_and_clock(clocks, down, blocks):
    half = (np.random.default_rng(0).integers(1, 1 << 13, 48) * 16 + 5).tolist()
    response = {"kind": "taps", "values": half + half[::-1], "fraction_bits": 23, "tolerance": 0}
    hardware = {"target": "xilinx", "products": "dsp", "clock": "400 MHz", "clocks_per_sample": clocks}
    result = design(parse_spec({"response": response, "rate": {"decimate": down}, "hardware": hardware}))
    found = [op for op in result.pipeline.ops if isinstance(op, ops.MultiplyAdd)]
    assert (len(found), sum(bool(op.other) for op in found), sum(not op.addend for op in found)) == (blocks, blocks, 1)
    assert result.estimate.fmax_mhz >= 400


@pytest.mark.cases(quick=1)
@pytest.mark.parametrize("seed", [0, 2, 4, 5, 7, 12])
def test_a_semi_parallel_chain_of_multipliers_in_luts_is_a_convolution(seed):
    result, taps, fraction_bits = semi_parallel(seed, in_logic=True)
    assert result.estimate.dsp == 0
    assert_is_a_convolution(result, taps, fraction_bits)
