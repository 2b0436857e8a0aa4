"""A whole specification: the name, the response, the data format and the hardware's options."""

from typing import Annotated, ClassVar, Self

from pydantic import AfterValidator, BeforeValidator, Field, SerializeAsAny, model_validator

from linphase.spec.given import SMALLEST_TOLERANCE, Window
from linphase.spec.hardware import Hardware
from linphase.spec.kinds import parse_response
from linphase.spec.names import check_name
from linphase.spec.response import Response
from linphase.spec.table import Table, Whole, whole
from linphase.support.types import Rounding


class Data(Table):
    title: ClassVar[str] = "data"

    input_bits: Whole = whole(2, 32, 16)
    output_bits: Whole = whole(2, 48, 16)
    rounding: Rounding = "half-even"
    channels: Whole = whole(1, 1024, 1)


class Spec(Table):
    """A validated specification. Its attributes follow the tables and keys of the TOML file."""

    name: Annotated[str, AfterValidator(check_name)] = Field(description='a module name, such as "lowpass"')
    response: Annotated[SerializeAsAny[Response], BeforeValidator(parse_response)] = Field(
        description="a [response] table with the filter's kind, edges and ripples"
    )
    data: Data = Data()
    hardware: Hardware = Field(default_factory=Hardware)

    @model_validator(mode="after")
    def _precision(self) -> Self:
        """Unless it says otherwise, a window is as exact as the output can show."""
        if isinstance(self.response, Window) and self.response.tolerance is None:
            tolerance = max(2.0 ** -max(self.data.output_bits, 8), SMALLEST_TOLERANCE)
            self.__dict__["response"] = self.response.model_copy(update={"tolerance": tolerance})
        return self

    @model_validator(mode="after")
    def _derive(self) -> Self:
        self.__dict__["hardware"] = self.hardware.derived(self.response, self.data.channels)
        return self

    def with_hardware(self, **changes: object) -> Self:
        """A copy with other values for keys of `[hardware]`. A change to `None` is no change."""
        given = {key: value for key, value in changes.items() if value is not None}
        hardware = self.hardware.changed(**given).derived(self.response, self.data.channels)
        return self.model_copy(update={"hardware": hardware})
