"""The `[reload]` table: the taps that a core can be given while it runs."""

from typing import ClassVar, Literal, Self

from pydantic import Field

from linphase.spec.rate import Rate
from linphase.spec.table import Table, Whole, whole
from linphase.support.errors import InputError

Symmetry = Literal["even", "odd", "none"]
MOST_TAPS = 1 << 14


class Reload(Table):
    """The `[reload]` table. The whole filter reloads, or with `at = "low-rate"` one more FIR at its lower rate."""

    title: ClassVar[str] = "reload"

    tap_bits: Whole = whole(2, 48, 18)
    """The width of a tap that is loaded."""
    symmetry: Symmetry | None = Field(None, description='"even", "odd" or "none"')
    """The symmetry that every set of taps must have, which halves the multipliers."""
    length: Whole | None = whole(2, MOST_TAPS)
    """The number of taps that can be loaded."""
    fraction_bits: Whole | None = whole(-64, 128)
    """The bits of a loaded tap below its binary point."""
    at: Literal["low-rate"] | None = Field(None, description='"low-rate", or nothing to reload the whole filter')
    """The place of the FIR that reloads."""

    def placed(self, rate: Rate, input_bits: int) -> Self:
        """A copy with the `at` that a programmable rate implies. Raises `InputError` if it does not suit the core."""
        if not (self.at or rate.programmable):
            if rate.stages:
                raise InputError('[reload] with rate.stages needs an FIR of its own. Set reload.at = "low-rate".')
            return self
        if self.length and self.length % 2 == 0:
            raise InputError(
                f"{self.quote('length')} is even, and the FIR at the low rate needs a middle tap, to start as a pure "
                f"delay. Set reload.length = {self.length - 1}."
            )
        if input_bits == 1 and rate.rises:
            raise InputError("An interpolator's reloadable FIR cannot take a one-bit input. Remove [reload].")
        return self.model_copy(update={"at": "low-rate"})
