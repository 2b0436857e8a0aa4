"""The `[hardware.piecewise]` table of overrides."""

from itertools import pairwise
from typing import ClassVar, Self

from pydantic import Field, model_validator

from linphase.design.limits import MAX_DEGREE, MAX_STRETCHED_ORDER, MAX_TERMS
from linphase.spec.table import Table, Whole, whole
from linphase.support.errors import InputError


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
