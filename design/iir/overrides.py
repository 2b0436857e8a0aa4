"""The overrides of an IIR prototype, which the time-reversed and truncated IIR architectures share."""

from typing import Literal

from linphase.design.limits import MAX_POLES
from linphase.spec.table import Table, Whole, whole

Family = Literal["elliptic", "butterworth", "chebyshev", "inverse-chebyshev"]


class RecursiveOverrides(Table):
    family: Family = "elliptic"
    order: Whole | None = whole(1, MAX_POLES)
