"""The rule for TLAST that files of schedules 1 to 4 keep."""

import numpy as np
from numpy.typing import ArrayLike

from linphase.golden.timing.sidebands import releasers
from linphase.record.sidebands import TlastPlan
from linphase.spec import Spec
from linphase.support.types import Bools


def early_marks(spec: Spec, last: ArrayLike) -> Bools:
    """`marks` by the old rule: on the last output that a marked input releases or, if it releases none, on the next."""
    given, plan = np.asarray(last, dtype=bool), TlastPlan.of(spec)
    count = len(given) + spec.data.channels  # so that the last output of an input is known as such
    ahead = releasers(spec, count)
    if spec.samples_a_transfer > 1:  # the core went by the first sample of each output transfer
        ahead = np.arange(-(-count * plan.up // plan.down) * plan.outputs) // plan.outputs * plan.down // plan.up
    result = np.zeros(len(ahead) + 1, dtype=bool)
    inputs, firsts = np.unique(ahead, return_index=True)
    lasts = len(ahead) - 1 - np.unique(ahead[::-1], return_index=True)[1]
    for marked in np.flatnonzero(given):
        if (place := np.searchsorted(inputs, marked)) < len(inputs):
            result[lasts[place] if inputs[place] == marked else firsts[place]] = True
    return result[: len(releasers(spec, len(given)))]
