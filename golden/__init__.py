"""The golden model, which computes a structure's output bit-exactly and cycle-accurately without Amaranth."""

from linphase.golden.blocks import run_block
from linphase.golden.model import Model
from linphase.golden.timing import Timing
from linphase.support.legacy import moved

__all__ = ["Model", "Timing", "run_block"]

moved.install()
