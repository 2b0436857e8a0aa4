"""What a spec may pin of a recursive prototype."""

from typing import Literal

from linphase.design.limits import MAX_POLES
from linphase.spec.table import Table, Whole, whole

Family = Literal["elliptic", "butterworth", "chebyshev", "inverse-chebyshev"]


class RecursiveOverrides(Table):
    family: Family = "elliptic"
    order: Whole | None = whole(1, MAX_POLES)
