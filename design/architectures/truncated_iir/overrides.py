"""The `[hardware.truncated-iir]` table."""

from typing import ClassVar, Literal

from linphase.design.iir.overrides import RecursiveOverrides


class TruncatedIirOverrides(RecursiveOverrides):
    title: ClassVar[str] = "hardware.truncated-iir"

    stabiliser: Literal["auto", "refresh", "switching"] = "auto"
