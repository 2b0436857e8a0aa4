"""Made-up devices, each of which has one capability of AMD's families without the others."""

from dataclasses import replace

import pytest

from linphase.pipeline import Constraints, Setting
from linphase.pipeline.arith.cascade import Chain
from linphase.pipeline.arith.products import multiply
from linphase.pipeline.ir import ops
from linphase.pipeline.ir.ops import Operand, Wire
from linphase.pipeline.select import best
from linphase.pipeline.target.devices import DEVICES
from linphase.pipeline.target.resources import features
from linphase.structure.graph import Graph

X, Y = (Wire(name, -2048, 2047, 0, 0) for name in "xy")


def shown_by(device):
    """The capabilities that show in what is built for a device."""
    graph = Graph(12)
    graph.delay("late", graph.input, 1)
    setting = Setting(graph.finish(), constraints=Constraints(device, mhz=400))
    alone, chained = setting.builder(), setting.builder()
    multiply(alone, X, 1234, 32)
    Chain(chained, 32).link([Operand(X), Operand(Y)], 1234)
    links = [op for op in chained.ops if isinstance(op, ops.MultiplyAdd)]
    rom = ops.Rom(Wire("zeros", -128, 127, 1, 1), Wire("row", 0, 15, 0, 0), (0,) * 16)
    plain = best(Setting(setting.structure))
    without, with_rom = (features(replace(plain, ops=own), device)["gate"] for own in (plain.ops, (*plain.ops, rom)))
    signs = {
        "registers": any(isinstance(op, ops.MultiplyAdd) for op in alone.ops),
        "cascade": links,
        "pre-adder": any(op.other for op in links),
        "shallow": alone.shallow,
        "gates": with_rom == without,
    }
    return {name for name, seen in signs.items() if seen}


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({}, set()),
        ({"cascade_bits": 48, "most_levels": 3}, set()),
        ({"has_dsp_registers": True}, {"registers"}),
        ({"has_dsp_cascade": True, "cascade_bits": 54}, {"cascade"}),
        ({"has_dsp_cascade": True, "cascade_bits": 54, "has_pre_adder": True}, {"cascade", "pre-adder"}),
        ({"bounds_logic_depth": True, "most_levels": 3}, {"shallow"}),
        ({"maps_roms_as_gates": True}, {"gates"}),
    ],
)
def test_a_capability_brings_no_other_with_it(fields, expected):
    assert shown_by(replace(DEVICES["ecp5"], title="made up", **fields)) == expected


def test_the_7_series_has_them_all():
    assert shown_by(DEVICES["xilinx"]) == {"registers", "cascade", "pre-adder", "shallow", "gates"}
