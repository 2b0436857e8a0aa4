"""The `[hardware]` table, and what follows from its clock."""

import math
import re
from contextlib import suppress
from fractions import Fraction
from typing import Annotated, ClassVar, Literal, Self, TypeVar

from pydantic import BeforeValidator, ConfigDict, Field, ValidatorFunctionWrapHandler, WrapValidator

from linphase.spec.overrides import architectures, key_of, override_tables
from linphase.spec.response import Response
from linphase.spec.table import Frequency, Real, Table, Whole, pick, text_like, whole
from linphase.support.errors import InputError
from linphase.support.text import hertz
from linphase.support.types import Family, Products
from linphase.support.words import fewest_lanes, row_width

MOST_CLOCKS = 1_000_000_000
MOST_LANES = 64
SLOWEST_CLOCK = 10_000
"""The lowest `clock` that is taken to be in Hz. A lower one says only how many clocks a sample has."""

_TIME = re.compile(r"\s*([\d.]+(?:[eE][-+]?\d+)?)\s*(s|ms|us|\u00b5s|\u03bcs|ns)\s*", re.IGNORECASE)
_UNITS = {"s": 1.0, "m": 1e-3, "n": 1e-9}


class _Seconds(float):
    """A time, which the sample rate has yet to turn into samples."""


def _time_or_samples(value: object, samples: ValidatorFunctionWrapHandler) -> object:
    if match := _TIME.fullmatch(value) if isinstance(value, str) else None:
        return _Seconds(samples(float(match[1]) * _UNITS.get(match[2][0].lower(), 1e-6)))
    return samples(value)


Delay = Annotated[Real, Field(ge=0), WrapValidator(_time_or_samples, json_schema_input_type=float | text_like(_TIME))]

_Overrides = TypeVar("_Overrides", bound=Table)


Architecture = Annotated[
    str, BeforeValidator(lambda name: pick("hardware.architecture", name, ["auto", *architectures()]))
]


class Hardware(Table):
    """The `[hardware]` table. Besides these keys, it has a table of overrides for each architecture."""

    model_config = ConfigDict(extra="allow")
    title: ClassVar[str] = "hardware"
    unsaid: ClassVar[tuple[str, ...]] = ("target", "lanes")

    architecture: Architecture = "auto"
    """The structure of the filter. With "auto", each one that may win is tried."""
    products: Products = "auto"
    """Whether products take DSP blocks or adders."""
    clocks_per_sample: Whole = whole(1, MOST_CLOCKS, 1)
    """The clocks that the core may spend on each transfer."""
    minimize: Literal["multipliers", "area", "logic", "memory", "delay"] = "multipliers"
    """The cost to keep low. With a clock it defaults to the area."""
    recovery: bool = Field(False, description="true or false")
    """Whether a flipped bit must leave the output by itself."""
    max_delay: Delay | None = Field(None, description='a number of samples, 0 or more, or a time such as "5 ms"')
    """The longest group delay allowed."""
    delay: Delay | None = Field(None, description='a number of samples, 0 or more, or a time such as "5 ms"')
    """The exact group delay, to line several cores up."""
    clock: Frequency | None = Field(None, gt=0, description='a frequency above zero, such as "100 MHz"')
    """The clock that the core must reach, from which its lanes and its clocks for each sample follow."""
    target: Family = "ecp5"
    """The family of FPGA. "xilinx" is the 7-series."""
    lanes: Whole = whole(1, MOST_LANES, 1)
    """The words side by side in each input transfer."""
    output_lanes: Whole | None = whole(1, MOST_LANES)
    """The fewest words side by side in each output transfer."""
    max_dsp: Whole | None = whole(0, 100_000)
    """The most DSP blocks that the core may take."""
    max_block_ram: Whole | None = whole(0, 100_000)
    """The most block RAMs that the core may take."""

    @classmethod
    def subtables(cls) -> dict[str, type[Table]]:
        return override_tables()

    def overrides(self, table: type[_Overrides]) -> _Overrides:
        """The overrides that the spec gives for one architecture."""
        overrides: _Overrides = getattr(self, key_of(table))
        return overrides

    def changed(self, **changes: object) -> Self:
        """A copy with other values. Keys that were left to their defaults, or derived, still are."""
        return self.model_validate({key: value for key, value in self if key in self.model_fields_set} | changes)

    def derived(self, response: Response, channels: int, ratio: Fraction = Fraction(1)) -> Self:
        """A copy in which the delays are in samples, and the keys that follow from `clock` are filled in."""
        values: dict[str, object] = {}
        for key in (key for key in ("max_delay", "delay") if isinstance(getattr(self, key), _Seconds)):
            if not response.in_hertz:
                raise InputError(
                    f"hardware.{key} is a time, and the sample rate is not known. Give response.sample_rate in Hz, "
                    f"or {key} in samples."
                )
            values[key] = float(f"{getattr(self, key) * response.sample_rate:.12g}")
        if self.clock and "minimize" not in self.model_fields_set:
            values["minimize"] = "area"
        lanes, clocks = self._paced(response, channels, ratio)
        if clocks < ratio and not self._may_widen(lanes, channels):
            raise InputError(
                f"{self.quote('clocks_per_sample')} is too few for {float(ratio):.6g} outputs from each input. "
                f"Give at least {math.ceil(ratio)}, or remove it."
            )
        _check_lanes(lanes, channels, ratio, clocks)
        values |= {"lanes": lanes, "clocks_per_sample": clocks}
        copy = self.model_copy()
        copy.__dict__.update(values)
        return copy

    def _may_widen(self, lanes: int, channels: int) -> bool:
        """Whether an interpolator's output may have more lanes than its input. Few clocks alone are not enough."""
        return lanes > channels or (lanes == channels and bool(self.clock or "lanes" in self.model_fields_set))

    def _paced(self, response: Response, channels: int, ratio: Fraction) -> tuple[int, int]:
        """The lanes, and the clocks for each transfer."""
        clock, given, words = self.clock, "clocks_per_sample" in self.model_fields_set, response.sample_rate * channels
        if not clock or (given and clock >= SLOWEST_CLOCK and not response.in_hertz):
            return self.lanes, self.clocks_per_sample if given else math.ceil(ratio)
        if clock >= SLOWEST_CLOCK and not response.in_hertz:
            raise InputError(
                f"hardware.clock is {hertz(clock)}, and the sample rate is not known. Give response.sample_rate and "
                "the edges in Hz, or set clocks_per_sample."
            )
        clock, lanes = clock * (1 + 1e-12), self.lanes
        if "lanes" not in self.model_fields_set:
            needed = max(words / clock, min(words * math.ceil(ratio) / clock, channels))
            lanes = fewest_lanes(min(needed, MOST_LANES), channels)
            options = [one for one in range(lanes, MOST_LANES + 1, channels) if _suits(one // channels, ratio)]
            lanes = options[0] if options and lanes > channels else min(lanes, MOST_LANES)
        most = math.floor(min(clock * lanes / words, MOST_CLOCKS))
        if 1 <= most < ratio and lanes >= channels:
            lanes, most = self._widened(lanes, channels, ratio, clock / words) or (lanes, most)
        arriving = f"{channels} channel(s) at {hertz(response.sample_rate)}"
        arriving += f" on {lanes} lane(s)" if lanes > 1 else ""
        if ratio > 1 and most < ratio and not self._may_widen(lanes, channels):
            raise InputError(
                f"hardware.clock = {hertz(clock)} is too slow for the output rate of "
                f"{hertz(response.sample_rate * ratio)}. Give at least {hertz(words * math.ceil(ratio) / lanes)}."
            )
        if most < 1:
            raise InputError(
                f"hardware.clock = {hertz(clock)} is too slow for {arriving}. Give at least {hertz(words / lanes)}."
            )
        if given and self.clocks_per_sample > most:
            raise InputError(
                f"{self.quote('clocks_per_sample')} is too slow for {arriving} with a clock of {hertz(clock)}. "
                f"Give at most {most}, or remove it."
            )
        return lanes, self.clocks_per_sample if given else most

    def _widened(self, lanes: int, channels: int, ratio: Fraction, pace: float) -> tuple[int, int] | None:
        """The fewest lanes and the most clocks that fill the transfers of an output that is faster than the clock.

        `pace` is the clocks for each input word.
        """
        given = self.model_fields_set
        for count in [lanes] if "lanes" in given else range(lanes, MOST_LANES + 1, channels):
            for clocks in range(math.floor(pace * count), 0, -1):
                with suppress(InputError):
                    _check_lanes(
                        count, channels, ratio, self.clocks_per_sample if "clocks_per_sample" in given else clocks
                    )
                    return count, clocks
        return None

    @property
    def max_delay_seconds(self) -> float | None:
        """`max_delay`, if it is a time that has yet to be turned into samples."""
        return float(self.max_delay) if isinstance(self.max_delay, _Seconds) else None

    @property
    def must_fit(self) -> bool:
        """Whether a core that is too large for the target is refused. The default target alone is no such promise."""
        return "target" in self.model_fields_set or bool(self.mhz and self.architecture == "auto")

    @property
    def mhz(self) -> float | None:
        """The clock rate that the core must reach, if one is known."""
        return self.clock / 1e6 if self.clock and self.clock >= SLOWEST_CLOCK else None


def _suits(samples: int, ratio: Fraction) -> bool:
    """Whether a transfer of so many samples makes a whole number of outputs, or so many transfers make one."""
    return 1 in (samples * ratio).as_integer_ratio()


def _check_lanes(lanes: int, channels: int, ratio: Fraction, clocks: int) -> None:
    if channels % lanes and lanes % channels:
        raise InputError(
            f"The core would have {lanes} lanes for {channels} channel(s). Give lanes that divide the channels, or "
            "are a multiple of them, or use a faster clock."
        )
    if lanes > channels or clocks < ratio:
        samples = max(lanes // channels, 1)
        width, outputs = row_width(samples, ratio), fewest_lanes(samples * ratio * channels / clocks, channels)
        fills = outputs <= channels or width * ratio * channels % outputs == 0
        if not (_suits(width, ratio) and fills and width < 3 * samples):
            raise InputError(
                f"With {lanes} lanes, a transfer makes {samples * ratio} outputs in each channel, which do not fill "
                "whole output transfers. Give lanes for which that is a whole number or one over a whole number, and "
                "clocks_per_sample that divides it."
            )
        if outputs > MOST_LANES:
            raise InputError(
                f"The output would need {outputs} lanes, and {MOST_LANES} is the limit. Use a faster clock."
            )
