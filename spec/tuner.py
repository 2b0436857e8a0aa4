"""The `[tuner]` table: the numerically controlled oscillator (NCO) and the mixer of a down- or up-converter."""

import math
from fractions import Fraction
from typing import Annotated, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from linphase.spec.rate import Rate
from linphase.spec.response import Response
from linphase.spec.table import Real, SignedFrequency, Table, Whole, whole
from linphase.support.errors import InputError
from linphase.support.text import hertz

MOST_RECEIVERS = 64
LONGEST_PERIOD = 1 << 16
"""A fixed frequency is exact if it repeats within so many samples."""

_LEAST_SPUR_DB, _MOST_SPUR_DB = 20, 150
_USUAL_SPUR_DB = 90
"""The default of `spur_db` for a response that has no stopband to take it from."""


def _listed(given: object) -> object:
    return given if isinstance(given, list | tuple) else [given]


_Several = tuple[SignedFrequency, ...]
_Frequencies = Annotated[_Several, BeforeValidator(_listed, json_schema_input_type=SignedFrequency | _Several)]


class Tuner(Table):
    """The `[tuner]` table. Once it is part of a spec, `direction` and `spur_db` are filled in."""

    title: ClassVar[str] = "tuner"

    frequency: _Frequencies = Field(
        min_length=1,
        max_length=MOST_RECEIVERS,
        description=f'a frequency such as "7.1 MHz" or "-5 MHz", or a list of up to {MOST_RECEIVERS}',
    )
    """The frequency after a reset, for each receiver."""
    spur_db: Real = Field(
        _USUAL_SPUR_DB,
        ge=_LEAST_SPUR_DB,
        le=_MOST_SPUR_DB,
        description=f"the dB by which errors lie under a full-scale tone, from {_LEAST_SPUR_DB} to {_MOST_SPUR_DB}",
    )
    """The spurious-free dynamic range. It defaults to the stopband's attenuation."""
    carrier: Literal["real", "complex"] = "real"
    """Whether the samples at the converter are real, or I and Q."""
    direction: Literal["down", "up"] = "down"
    """Whether the mixer comes before the filter or after it. It defaults to that of the rate."""
    tunable: bool = Field(True, description="true or false")
    """Whether the frequency can be changed at run time."""
    phase_bits: Whole = whole(2, 48, 32)
    """The width of the phase accumulator."""
    phase: bool = Field(False, description="true or false")
    """Whether the core takes a phase offset too."""
    method: Literal["auto", "cordic", "table", "periodic"] = "auto"
    """How the oscillator and the mixer are built."""

    carrier_rate: float = Field(2, exclude=True, repr=False, description="nothing; it follows from the sample rate")
    """The sample rate on the converter's side, at the ratio that the core has after a reset."""
    lanes: tuple[int, int] = Field((1, 1), exclude=True, repr=False, description="nothing; give hardware.lanes")
    """The lanes that enter the filter, and the fewest on which the core's output keeps up."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.phase and not self.tunable:
            raise InputError("tuner.phase = true needs a port, and tunable = false has none. Remove one of them.")
        if self.method == "periodic" and self.tunable:
            raise InputError('tuner.method = "periodic" is for a fixed frequency. Add tunable = false, or remove it.')
        return self

    def placed(self, response: Response, rate: Rate, channels: int) -> Self:
        """A copy with the defaults that follow from the rest of a spec. Raises `InputError` if it does not suit it."""
        derived: dict[str, object] = {}
        if "direction" not in self.model_fields_set:
            derived["direction"] = "up" if rate.rises else "down"
        mask = response.mask()
        if "spur_db" not in self.model_fields_set and (stops := [x.ripple for x in mask.bands if not x.gain]):
            decibels = round(-20 * math.log10(min(stops) / response.scale), 6)
            derived["spur_db"] = min(max(decibels, _LEAST_SPUR_DB), _MOST_SPUR_DB)
        copy = self.model_copy(update=derived)
        carrier_rate = (
            response.sample_rate if copy.is_down else rate.output_rate or response.filter_rate / rate.decimate
        )
        copy = copy.model_copy(update={"carrier_rate": float(carrier_rate)})
        copy._check(response, channels)
        return copy

    def _check(self, response: Response, channels: int) -> None:
        if not self.is_down and self.frequency[1:]:
            raise InputError(
                f"tuner.frequency lists {len(self.frequency)} frequencies, and an up-converter has one. Give one, or "
                'direction = "down".'
            )
        if self.takes_iq and channels % 2:
            kind = "complex carrier" if self.is_down else "up-converter"
            raise InputError(
                f"data.channels = {channels} is odd, and the input of this {kind} is pairs of words, I and then Q. "
                f"Set channels = {2 * channels}."
            )
        if not response.in_hertz and (highest := max(map(abs, self.frequency))) > self.carrier_rate:
            raise InputError(
                f"tuner.frequency is {hertz(highest)}, and the sample rate is not known. Give response.sample_rate and "
                "the edges in Hz, or the frequency in the unit of the edges."
            )

    @property
    def is_down(self) -> bool:
        return self.direction == "down"

    @property
    def is_real(self) -> bool:
        return self.carrier == "real"

    @property
    def takes_iq(self) -> bool:
        """Whether the core's input words come in pairs, I and then Q."""
        return not (self.is_down and self.is_real)

    @property
    def gives_iq(self) -> bool:
        """Whether its output words do."""
        return self.is_down or not self.is_real

    @property
    def receivers(self) -> int:
        """The number of oscillators. An up-converter has one."""
        return len(self.frequency)

    @property
    def word_group(self) -> tuple[int, int]:
        """The words of one signal in an input sample, and the output words that they turn into."""
        return 2 if self.takes_iq else 1, 2 * self.receivers if self.gives_iq else 1

    @property
    def step(self) -> float:
        """The frequency that one LSB of the tuning word stands for."""
        return math.ldexp(self.carrier_rate, -self.phase_bits)

    def word_for(self, frequency: float, rate: float | None = None) -> int:
        """The tuning word for a frequency, as a number without a sign. The `rate` is `carrier_rate` by default."""
        return self._wrapped(frequency / (rate or self.carrier_rate))

    def offset_for(self, degrees: float) -> int:
        """The word for an offset of the phase."""
        return self._wrapped(degrees / 360)

    def _wrapped(self, turns: float) -> int:
        return round(math.ldexp(math.fmod(turns, 1), self.phase_bits)) % (1 << self.phase_bits)

    @property
    def words(self) -> tuple[int, ...]:
        """Each oscillator's tuning word after a reset."""
        return tuple(map(self.word_for, self.frequency))

    @property
    def turns(self) -> tuple[Fraction, ...]:
        """Each oscillator's turns a sample after a reset, from 0 to 1. A fixed one is exact if it repeats soon."""
        return tuple(map(self._turns_for, self.frequency))

    def _turns_for(self, frequency: float) -> Fraction:
        share = Fraction(frequency / self.carrier_rate)
        if not self.tunable and abs((exact := share.limit_denominator(LONGEST_PERIOD)) - share) < 1e-12:
            return exact % 1
        return Fraction(self.word_for(frequency), 2**self.phase_bits)
