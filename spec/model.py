"""A whole specification: the name, the response, the data format and the hardware's options."""

from typing import Annotated, ClassVar, Literal, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, SerializeAsAny, model_validator

from linphase.spec.given import SMALLEST_TOLERANCE, Window
from linphase.spec.kinds import parse_response
from linphase.spec.names import check_name
from linphase.spec.pins import architectures, key_of, pin_tables
from linphase.spec.response import Response
from linphase.spec.table import Real, Table, Whole, pick, whole
from linphase.support.types import Products, Rounding

_Pins = TypeVar("_Pins", bound=Table)

Architecture = Annotated[
    str, BeforeValidator(lambda name: pick("hardware.architecture", name, ["auto", *architectures()]))
]


class Data(Table):
    title: ClassVar[str] = "data"

    input_bits: Whole = whole(2, 32, 16)
    output_bits: Whole = whole(2, 48, 16)
    rounding: Rounding = "half-even"
    channels: Whole = whole(1, 1024, 1)


class Hardware(Table):
    """Besides these keys, it has a table of pins for each architecture."""

    model_config = ConfigDict(extra="allow")
    title: ClassVar[str] = "hardware"

    architecture: Architecture = "auto"
    products: Products = "auto"
    clocks_per_sample: Whole = whole(1, 1_000_000_000, 1)
    minimize: Literal["multipliers", "logic", "memory", "delay"] = "multipliers"
    recovery: bool = Field(False, description="true or false")
    max_delay: Real | None = Field(None, ge=0, description="a number of samples, 0 or more")

    @classmethod
    def subtables(cls) -> dict[str, type[Table]]:
        return pin_tables()

    def pins(self, table: type[_Pins]) -> _Pins:
        """What is pinned in one architecture's table."""
        pins: _Pins = getattr(self, key_of(table))
        return pins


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

    def with_hardware(self, **changes: object) -> Self:
        """A copy with other values for keys of `[hardware]`. A change to `None` is no change."""
        given = {key: value for key, value in changes.items() if value is not None}
        return self.model_copy(update={"hardware": Hardware.model_validate(dict(self.hardware) | given)})
