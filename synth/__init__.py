"""What a core costs."""

from linphase.synth.counts import Counts, count, direct_form

__all__ = ["Counts", "count", "direct_form"]
