"""The `[hardware.ARCHITECTURE]` tables, each of which fixes what that architecture would otherwise search."""

from itertools import pairwise
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from linphase.spec.table import Frequency, Real, Table, Whole, whole
from linphase.support.errors import InputError
from linphase.support.text import show

MAX_ORDER = 16384
MAX_STRETCHED_ORDER = 1 << 18
"""The highest order of a piecewise filter, which is designed short and then stretched."""
MAX_DEGREE = 5
MAX_TERMS = 128
MAX_SECTION = 1 << 16
MAX_POLES = 64
MOST_LEVELS = 5

Family = Literal["elliptic", "butterworth", "chebyshev", "inverse-chebyshev"]


class DirectOverrides(Table):
    title: ClassVar[str] = "hardware.direct"

    order: Whole | None = whole(0, MAX_ORDER)


class PiecewiseOverrides(Table):
    title: ClassVar[str] = "hardware.piecewise"

    order: Whole | None = whole(1, MAX_STRETCHED_ORDER)
    degree: Whole | None = whole(0, MAX_DEGREE)
    slices: tuple[Whole, ...] | None = Field(
        None, min_length=1, description="the tap at which each slice starts, such as [0, 23, 50]"
    )
    centre_taps: Whole | None = whole(0, MAX_TERMS)
    terms: tuple[tuple[Whole, Whole], ...] | None = Field(
        None,
        min_length=1,
        max_length=MAX_TERMS,
        description=f"up to {MAX_TERMS} [start, degree] pairs, such as [[0, 1], [10, 3]]",
    )

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if self.centre_taps and not (self.slices or self.terms):
            raise InputError(
                f"{self.quote('centre_taps')} goes with slices or terms. Remove it, and it is searched too."
            )
        if self.slices and self.terms:
            raise InputError(f"{self.quote('slices')} and {self.quote('terms')} both place terms. Remove one.")
        if self.slices:
            if self.slices[0] != 0 or any(a >= b for a, b in pairwise(self.slices)):
                raise InputError(f"{self.quote('slices')} is not valid. Start at 0 and list rising taps.")
            if len(self.slices) * ((self.degree or 0) + 1) > MAX_TERMS:
                raise InputError(f"{self.quote('slices')} makes over {MAX_TERMS} terms. Use fewer slices.")
            self._check_start("slices", self.slices[-1])
        if self.terms:
            top = MAX_DEGREE if self.degree is None else self.degree
            valid = all(start >= 0 and -1 <= degree <= top for start, degree in self.terms)
            if not valid or len(set(self.terms)) < len(self.terms):
                raise InputError(
                    f"{self.quote('terms')} is not valid. Give distinct pairs of a start, 0 or more, "
                    f"and a degree from 0 to {top} (or -1 for a single tap)."
                )
            self._check_start("terms", max(start for start, _ in self.terms))
        return self

    def _check_start(self, key: str, last: int) -> None:
        if 2 * last > (self.order or MAX_STRETCHED_ORDER):
            raise InputError(
                f"{self.quote(key)} goes past the centre of a filter of order {self.order or MAX_STRETCHED_ORDER}. "
                "List starts in the first half only; the second half mirrors it."
            )


class BlockwiseOverrides(Table):
    title: ClassVar[str] = "hardware.blockwise"

    structure: Literal["auto", "A", "B"] = "auto"
    degree: Whole | None = whole(0, MAX_DEGREE)
    blocks: Whole | None = whole(1, 2 * MAX_TERMS)
    block_length: Whole | None = whole(2, MAX_ORDER)


class ModulatedOverrides(PiecewiseOverrides):
    title: ClassVar[str] = "hardware.modulated"

    carrier: Frequency | None = Field(None, gt=0, description="a frequency, in the unit of the band edges")
    form: Literal["mixing", "recursion"] = "mixing"


class RecursiveOverrides(Table):
    family: Family = "elliptic"
    order: Whole | None = whole(1, MAX_POLES)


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


class TruncatedIirOverrides(RecursiveOverrides):
    title: ClassVar[str] = "hardware.truncated-iir"

    stabiliser: Literal["auto", "refresh", "switching"] = "auto"


class FactoredOverrides(Table):
    title: ClassVar[str] = "hardware.factored"

    form: Literal["auto", "parallel", "serial"] = "auto"
    poles: Whole | None = whole(2, 2 * MAX_POLES)


class IfirOverrides(Table):
    title: ClassVar[str] = "hardware.ifir"

    stretch: Whole | None = whole(2, 4096)
    stages: Whole | None = whole(1, 4)


class MaskingOverrides(Table):
    title: ClassVar[str] = "hardware.masking"

    stages: Whole | None = whole(1, 3)
    stretch: tuple[Annotated[Whole, Field(ge=2, le=256)], ...] | None = Field(
        None, min_length=1, max_length=3, description="a factor from 2 to 256 for each of 1 to 3 stages, such as [6, 6]"
    )


class MultirateOverrides(Table):
    title: ClassVar[str] = "hardware.multirate"

    factors: tuple[Annotated[Whole, Field(ge=2, le=4096)], ...] | None = Field(
        None,
        min_length=1,
        max_length=MOST_LEVELS,
        description=f"a factor from 2 to 4096 for each of 1 to {MOST_LEVELS} levels, such as [16, 2]",
    )
