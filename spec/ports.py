"""The `[ports]` table: the signals that a core has besides its two streams."""

from typing import ClassVar, Literal

from pydantic import Field

from linphase.spec.table import Table


class Ports(Table):
    title: ClassVar[str] = "ports"
    unsaid: ClassVar[tuple[str, ...]] = ("overflow",)

    reset: Literal["high", "low"] = "high"
    last: bool = Field(False, description="true or false")
    channel: bool = Field(False, description="true or false")
    overflow: bool = Field(False, description="true or false")

    @property
    def reset_name(self) -> str:
        return "rst" if self.reset == "high" else "rst_n"
