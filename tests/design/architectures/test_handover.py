"""Time reversal in short sections that hand their state on."""

import re

import numpy as np
import pytest
from scipy.signal import lfilter

from helpers import ROOT, SHARP, assert_verifies, spec_of
from linphase.api import Design, UnmetSpecError, design, read_spec
from linphase.golden.blocks import model_of
from linphase.structure.overlapped import OverlappedSections
from random_specs import check_core


@pytest.mark.parametrize(("sections", "length", "table_bits"), [(1, 200, 20), (9, 23, 24), (12, 25, 50)])
def test_the_block_is_scipys_filter_run_backwards(sections, length, table_bits):
    block = OverlappedSections(
        bits=40, feedback=(900, -800), shift=10, guard=6, table_bits=table_bits, length=length, sections=sections
    )
    random, model = np.random.default_rng(0), model_of(block, [12])
    x = random.integers(-2048, 2048, (3000, 2))
    y = np.concatenate([model([chunk[None]])[0][0] for chunk in np.split(x, [1, 7, 500, 501, 1999])])
    ideal = lfilter([64], [1, -900 / 1024, 800 / 1024], np.pad(x, ((block.delay, 0), (0, 0)))[::-1], axis=0)[::-1]
    assert np.abs(y - ideal[: len(x)]).max() < 8  # of a signal that reaches half a million


@pytest.mark.parametrize(("name", "delay", "most"), [("reversed_4", 3500, 35), ("reversed_6", 400, 24)])
def test_the_papers_examples_in_under_half_the_delay(name, delay, most):
    spec = read_spec(ROOT / "benchmarks/specs" / f"{name}.toml")
    result = design(spec.with_hardware(architecture="time-reversed", max_delay=delay))
    assert (result.delay <= delay, result.multipliers <= most, result.format) == (True, True, 4)
    assert any(noise.varying and "overlapped" in noise.source for noise in result.noise)
    assert Design.from_json(result.to_json()).check() == result


def test_tables_that_are_too_coarse_are_found_out_by_the_analysis():
    result = design(spec_of(SHARP, architecture="time-reversed", minimize="delay"))
    coarse = re.sub(r'"table_bits": (\d+)', lambda bits: f'"table_bits": {int(bits[1]) - 8}', result.to_json())
    with pytest.raises(UnmetSpecError, match="noise and distortion"):
        Design.from_json(coarse).check()


@pytest.mark.cases(in_ci=1)
@pytest.mark.parametrize(
    ("channels", "hardware"), [(1, {"products": "dsp"}), (2, {"clocks_per_sample": 5}), (1, {"recovery": True})]
)
def test_the_model_and_the_hardware(channels, hardware):
    data = {"input_bits": 10, "output_bits": 10, "channels": channels}
    result = design(
        spec_of(SHARP | {"stopband": 0.5}, data, architecture="time-reversed", minimize="delay", **hardware)
    )
    assert "relayed" in result.parameters
    check_core(result, 0)
    assert_verifies(result, simulator="verilator" if channels > 1 else "icarus")
