"""The MACs that save memory: with a buffer that is no power of two, with a single port, and with a word in slices."""

from dataclasses import replace

import numpy as np
import pytest

from helpers import SMALL, assert_verifies, built_by, one_of_each, rebuilt, rounded_convolution, spec_of, yosys_counts
from linphase.api import Design, Model, count, design, to_verilog
from linphase.hw.core import PipelineCore
from linphase.pipeline.ir import ops
from linphase.pipeline.strategies import Mac, Microcoded
from linphase.pipeline.strategies.base import tasks_of
from linphase.pipeline.target.storage import SinglePort
from linphase.synth.flow import synthesise
from random_specs import in_amaranth

WAYS = {
    "tight": (True, None),
    "single port": (False, SinglePort(1, in_spram=False)),
    "tight, in slices": (True, SinglePort(2, in_spram=True)),
    "three slices": (False, SinglePort(3, in_spram=False)),
}


def mac_fir(way, channels):
    """A direct form of 12 bits, whose pipeline is a MAC FIR in one of the `WAYS`."""
    (tight, port), clocks = WAYS[way], 150
    result = rebuilt(one_of_each("direct"), {"channels": channels}, clocks_per_sample=clocks)
    plan = next(mac.plan for mac in Mac.candidates(*tasks_of(result.setting)) if mac.plan.has_one_ram)
    plan = plan.on_one_port(port, clocks, clocks) if port else plan
    result.__dict__["pipeline"] = built_by(result.setting, Mac(replace(plan, tight=tight)))
    return result


def microcoded(turns, channels):
    result = rebuilt(one_of_each("masking"), {"channels": channels}, clocks_per_sample=200 * turns)
    result.__dict__["pipeline"] = built_by(result.setting, Microcoded(False, 1, SinglePort(turns, in_spram=False)))
    return result


def rams(result):
    return [op for op in result.pipeline.ops if isinstance(op, ops.Ram)]


@pytest.mark.cases(quick=4)
@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("channels", [1, 3])
def test_a_mac_fir_is_a_convolution_while_its_buffer_wraps(channels, way):
    result, (tight, port) = mac_fir(way, channels), WAYS[way]
    (ram,), shift = rams(result), result.structure.ending.shift
    assert (ram.depth.bit_count() > 1, getattr(ram, "turns", None)) == (tight, port and port.turns)
    x = np.random.default_rng(0).integers(-2048, 2048, (2 * ram.depth // channels + 5, channels))
    expected = rounded_convolution(x, [round(tap * 2**shift) for tap in result.taps], shift, result.spec.data)
    assert np.array_equal(in_amaranth(PipelineCore(result.pipeline, bits=12), x), expected)


@pytest.mark.cases(quick=1)
@pytest.mark.parametrize(("turns", "channels"), [(1, 1), (2, 2), (3, 1)])
def test_a_microcoded_mac_stores_its_sums_between_its_reads(turns, channels):
    result = microcoded(turns, channels)
    assert [ram.turns for ram in rams(result)] == [turns]
    x = np.random.default_rng(0).integers(-2048, 2048, (40, channels))
    assert np.array_equal(in_amaranth(PipelineCore(result.pipeline, bits=12), x), Model(result)(x))


BUILT = {way: lambda way=way: mac_fir(way, 2) for way in WAYS} | {"microcoded": lambda: microcoded(2, 1)}


@pytest.mark.slow
@pytest.mark.parametrize("name", BUILT)
def test_counts_are_the_cells_that_yosys_reads(name, tmp_path):
    cells = yosys_counts(result := BUILT[name](), tmp_path)
    assert {key: getattr(count(result), key) for key in cells} == cells


@pytest.mark.cases(in_ci=1)
@pytest.mark.parametrize("name", sorted(BUILT, reverse=True))
def test_stalls_and_resets_never_make_a_read_meet_a_write(name):
    assert_verifies(BUILT[name](), simulator="verilator")


def test_a_file_with_such_a_mac_is_of_a_format_that_older_readers_refuse():
    result = mac_fir("tight, in slices", 2)
    assert '"format": 7' in result.to_json()
    assert Design.from_json(result.to_json()).pipeline.parts == result.pipeline.parts


@pytest.mark.slow
def test_yosys_infers_the_spram_of_a_up5k_from_plain_verilog():
    data = {"input_bits": 24, "output_bits": 24, "channels": 400}
    result = design(spec_of(SMALL, data, architecture="direct", clocks_per_sample=200, target="ice40"))
    verilog = to_verilog(result)
    figures = synthesise(result, verilog.encode(), "ice40", route=False).figures
    assert "SB_" not in verilog
    assert figures["spram"] == result.estimate.spram == 2
    assert figures["block_ram"] < 4
    assert figures["area"] > 2 * 1320
