"""The `[reload]` table: the taps that a core can be given while it runs."""

from typing import ClassVar, Literal

from pydantic import Field

from linphase.spec.table import Table, Whole, whole

Symmetry = Literal["even", "odd", "none"]
MOST_TAPS = 1 << 14


class Reload(Table):
    title: ClassVar[str] = "reload"

    tap_bits: Whole = whole(2, 48, 18)
    symmetry: Symmetry | None = Field(None, description='"even", "odd" or "none"')
    length: Whole | None = whole(2, MOST_TAPS)
    fraction_bits: Whole | None = whole(-64, 128)
