"""Structure and samples in, samples out: bit-exact and cycle-accurate. Knows nothing of Amaranth."""

from linphase.golden.model import Model
from linphase.golden.timing import Timing

__all__ = ["Model", "Timing"]
