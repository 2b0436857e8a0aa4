"""The circuits of the run-time controls."""

from typing import Any

from linphase.hw.controls.base import ControlCircuit
from linphase.hw.controls.ratio import RatioSwitch
from linphase.hw.controls.reload import TapLoader
from linphase.hw.controls.tune import TuningRegisters

CIRCUITS: dict[str, type[ControlCircuit[Any]]] = {
    "config": RatioSwitch,
    "reload": TapLoader,
    "tune": TuningRegisters,
}
"""The circuit of each control, by the name of its stream."""
