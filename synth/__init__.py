"""What a core costs on a device: counts, Yosys, nextpnr and boards."""

from linphase.support.legacy import moved
from linphase.synth.counts import Counts, count

__all__ = ["Counts", "count"]

moved.install()
