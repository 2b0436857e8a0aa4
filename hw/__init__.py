"""The hardware back end, which turns a structure into Amaranth and then Verilog."""

from linphase.hw.axis import AxisCore
from linphase.hw.core import Core
from linphase.hw.datapath.lifo import Lifo
from linphase.hw.datapath.reset_bank import BankCore
from linphase.hw.verilog import to_verilog
from linphase.support.legacy import moved

__all__ = ["AxisCore", "BankCore", "Core", "Lifo", "to_verilog"]

moved.install()
