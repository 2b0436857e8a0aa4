"""The `[ports]` table: the signals that a core has besides the data of its two streams."""

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from linphase.spec.table import Table
from linphase.support.errors import InputError


class Ports(Table):
    title: ClassVar[str] = "ports"
    unsaid: ClassVar[tuple[str, ...]] = ("ready", "controls", "overflow")

    reset: Literal["high", "low"] = "high"
    """The level that resets the core. With "low", the port is rst_n."""
    last: bool = Field(False, description="true or false")
    """Whether both streams have TLAST."""
    channel: bool = Field(False, description="true or false")
    """Whether both streams have TID, for the number of the channel."""
    ready: bool = Field(True, description="true or false")
    """Whether both streams have TREADY."""
    controls: Literal["streams", "levels"] = "streams"
    """Whether a ratio or a frequency arrives on a stream, or is read from a register."""
    overflow: bool = Field(False, description="true or false")
    """Whether a flag marks each saturated output."""

    @model_validator(mode="after")
    def _has_levels_without_ready(self) -> Self:
        if not self.ready and self.controls == "streams" and "controls" in self.model_fields_set:
            raise InputError(
                f"{self.quote('controls')} needs a handshake, since a word on such a stream stalls the input until "
                'the core has drained. With ready = false, give controls = "levels", or remove it.'
            )
        if not self.ready:
            self.__dict__["controls"] = "levels"
        return self

    @property
    def reset_name(self) -> str:
        return "rst" if self.reset == "high" else "rst_n"
