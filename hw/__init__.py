"""From a structure to Amaranth, and on to Verilog."""

from linphase.hw.axis import AxisCore
from linphase.hw.core import Core
from linphase.hw.verilog import to_verilog

__all__ = ["AxisCore", "Core", "to_verilog"]
