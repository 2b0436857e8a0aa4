"""Recursions with their older terms retimed out of the loop."""

from dataclasses import replace

import numpy as np
import pytest

from helpers import SMALL, assert_verifies, built_by, spec_of
from linphase.api import design
from linphase.hw.core import PipelineCore
from linphase.pipeline import Constraints, Setting, best, estimate
from linphase.pipeline.ir import ops
from linphase.pipeline.strategies import Parallel
from linphase.structure.blocks import Recursion
from linphase.structure.graph import loop_terms, terms_of
from linphase.structure.nodes import Node, Structure
from random_specs import check_core, in_amaranth


def in_integers(x, forward, feedback, shift, bits):
    y = []
    for n in range(len(x)):
        total = sum(weight * x[n - delay] for delay, weight in forward.items() if n >= delay)
        total += sum(weight * y[n - age] for age, weight in enumerate(feedback, 1) if n >= age)
        y.append(((total + (1 << shift - 1) >> shift) + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1))
    return y


@pytest.mark.parametrize("seed", range(16))
def test_a_retimed_loop_computes_the_recursion(seed):
    random = np.random.default_rng(seed)
    shift, bits, channels = (int(random.choice(values)) for values in ([6, 12, 25], [14, 24, 40], [1, 1, 2, 3]))
    feedback = random.integers(1 - (1 << shift), 1 << shift, int(random.integers(1, 4))).tolist()
    forward = {int(delay): int(random.integers(1, 1 << shift)) for delay in random.choice(4, 2, replace=False)}
    block = Recursion(bits=bits, shift=shift, forward=terms_of(forward), loop=loop_terms(feedback))
    structure = Structure(inputs=[10], nodes=[Node(name="loop", inputs=["input"], block=block)])
    constraints = Constraints(mhz=[None, 60, 150][seed % 3], by_area=seed % 2 == 0)
    pipeline = built_by(
        Setting(structure, channels, ["auto", "dsp"][seed % 5 == 0], 1, constraints), Parallel(retimed=True)
    )
    x = random.integers(-512, 512, (30, channels))
    expected = [in_integers(column.tolist(), forward, feedback, shift, bits) for column in x.T]
    assert in_amaranth(PipelineCore(pipeline, bits=bits), x).T.tolist() == expected


def test_channels_give_a_loop_more_clocks():
    result = design(spec_of(SMALL, architecture="time-reversed"))
    constraints = Constraints(mhz=150, by_area=True)
    rates = [
        estimate(best(replace(result.setting, channels=channels, constraints=constraints)), constraints.device).fmax_mhz
        for channels in (1, 4)
    ]
    assert rates[0] < 150 <= rates[1]


RADIO = SMALL | {"sample_rate": "125 MHz", "passband": "11 MHz", "stopband": "14 MHz"}


@pytest.mark.cases(in_ci=1)
@pytest.mark.parametrize("pins", [{}, {"order": 7}])
def test_time_reversal_at_a_radios_clock_meets_its_spec_under_stalls(pins):
    hardware = {"architecture": "time-reversed", "clock": "125 MHz", "time-reversed": pins}
    result = design(spec_of(RADIO, {"input_bits": 10, "output_bits": 10}, **hardware))
    assert result.setting.estimate(built_by(result.setting, Parallel())).fmax_mhz < 125  # so it had to be retimed
    assert any("partial" in op.out.name and isinstance(op, ops.Delay) for op in result.pipeline.ops)
    check_core(result, 0)
    assert_verifies(result)
