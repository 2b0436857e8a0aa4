"""The `[hardware.truncated-iir]` table."""

from typing import ClassVar, Literal

from linphase.design.iir.pins import RecursivePins


class TruncatedIirPins(RecursivePins):
    title: ClassVar[str] = "hardware.truncated-iir"

    stabiliser: Literal["auto", "refresh", "switching"] = "auto"
