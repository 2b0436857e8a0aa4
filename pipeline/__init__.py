"""The scheduler, which decides which register, adder and multiplier does what, on which clock.

`best` turns a `Setting` into a `Pipeline`. The hardware, the cycle-accurate model, the counts and the estimate all read
that one object. `docs/extending.md` has a map of the subpackages.
"""

from linphase.pipeline.cost import Cost, cost
from linphase.pipeline.ir.segments import Pipeline
from linphase.pipeline.select import best
from linphase.pipeline.setting import Constraints, Setting
from linphase.pipeline.target.model import Estimate, estimate
from linphase.support.legacy import moved

__all__ = ["Constraints", "Cost", "Estimate", "Pipeline", "Setting", "best", "cost", "estimate"]

moved.install()
