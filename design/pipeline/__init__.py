"""From blocks to clocks: which register, adder and multiplier does what, and when.

The hardware, the cycle-accurate model and the counts all read the one `Pipeline`.
"""

from linphase.design.pipeline.cost import Cost, cost
from linphase.design.pipeline.lower import schedule
from linphase.design.pipeline.ops import Pipeline

__all__ = ["Cost", "Pipeline", "cost", "schedule"]
