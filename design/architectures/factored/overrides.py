"""The `[hardware.factored]` table."""

from typing import ClassVar, Literal

from linphase.design.limits import MAX_POLES
from linphase.spec.table import Table, Whole, whole


class FactoredOverrides(Table):
    title: ClassVar[str] = "hardware.factored"

    form: Literal["auto", "parallel", "serial"] = "auto"
    poles: Whole | None = whole(2, 2 * MAX_POLES)
