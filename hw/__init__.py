"""The hardware back end, which turns a structure into Amaranth and then Verilog."""

from linphase.hw.axis import AxisCore
from linphase.hw.core import Core
from linphase.hw.datapath.accumulator_cascade import AccumulatorCascade
from linphase.hw.datapath.lifo import Lifo
from linphase.hw.datapath.reset_bank import BankCore, PingPongResetBank
from linphase.hw.verilog import to_verilog
from linphase.support.legacy import moved

__all__ = ["AccumulatorCascade", "AxisCore", "BankCore", "Core", "Lifo", "PingPongResetBank", "to_verilog"]

moved.install()
