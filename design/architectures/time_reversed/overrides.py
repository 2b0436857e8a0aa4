"""The `[hardware.time-reversed]` table."""

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from linphase.design.iir.prototype import RecursiveOverrides
from linphase.design.limits import MAX_POLES, MAX_SECTION
from linphase.spec.table import Real, Whole, whole
from linphase.support.errors import InputError
from linphase.support.text import show


class TimeReversedOverrides(RecursiveOverrides):
    title: ClassVar[str] = "hardware.time-reversed"

    sos: tuple[tuple[Real, Real, Real, Real, Real, Real], ...] | None = Field(
        None,
        min_length=1,
        max_length=MAX_POLES // 2,
        description="a list of rows [b0, b1, b2, a0, a1, a2], as in SciPy",
    )
    section_length: Whole | None = whole(1, MAX_SECTION)
    overlap: Literal["add", "save"] = "add"

    @model_validator(mode="after")
    def _is_stable(self) -> Self:
        for row in self.sos or ():
            a0, a1, a2 = row[3:]
            if not any(row[:3]) or not a0 or not (abs(a2 / a0) < 1 and abs(a1 / a0) < 1 + a2 / a0):
                raise InputError(
                    f"{self.path('sos')} has the row {show(row)}, which is silent or not stable. "
                    "Give rows [b0, b1, b2, a0, a1, a2] with both poles inside the unit circle."
                )
        return self
