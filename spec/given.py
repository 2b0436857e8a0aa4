"""The kinds of response that are given tap by tap: a file of taps, a window, a pulse shape, and a mirror pair."""

import math
from functools import lru_cache
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from linphase.files.taps import read_tap_file
from linphase.spec.response import GAIN, Response
from linphase.spec.table import Frequency, Real, Whole, whole
from linphase.spec.traced import TracedMask
from linphase.support.errors import InputError
from linphase.support.spectrum import peak_gain
from linphase.support.stopbands import stopbands
from linphase.support.types import Floats

SMALLEST_TOLERANCE = 1e-12
MAX_TAPS = 1 << 20
MAX_WINDOW = 1 << 18

_ONE_DB = 0.12
"""A departure of this share of a sidelobe raises it by just under 1 dB."""
_MOST_EXACT_BITS = 53
"""Taps are read as doubles, which hold whole numbers up to here."""

_TOLERANCE = f"the largest departure at any frequency, at least {SMALLEST_TOLERANCE:g}, such as 1e-4"


class Taps(Response):
    file: str | None = Field(None, description='the name of a file of taps, such as "lowpass.coe"')
    tolerance: Real = Field(1e-4, ge=0, description=f"0 for the very taps, or {_TOLERANCE}")
    fraction_bits: Whole | None = whole(-64, 128)
    """The bits of whole taps below their binary point."""
    tap_bits: Whole | None = whole(2, 64)
    """The width of the words in the file, which says where their sign is."""
    radix: Literal[2, 10, 16] | None = Field(None, description="2, 10 or 16")
    """The radix of bare digits in the file."""
    select: str | int | None = Field(None, description='the name of an array, a variable or a column, such as "h"')
    keep_delay: bool | None = Field(None, description="true or false")
    """Whether the core must have the delay of the taps."""
    values: tuple[Real, ...] = Field((), max_length=MAX_TAPS, repr=False, description="a list of finite numbers")

    @model_validator(mode="after")
    def _has_a_mask(self, info: ValidationInfo) -> Self:
        """Read the file, and keep its numbers, so that a design needs it no more."""
        if not self.values:
            if self.file is None or not isinstance(info.context, Path):
                raise InputError("response.file is missing. Give a file of taps, or list them as values = [...].")
            select = None if self.select is None else str(self.select)
            reading = read_tap_file(
                info.context / self.file, tap_bits=self.tap_bits, radix=self.radix, select=select, most=MAX_TAPS
            )
            self.__dict__.update(values=tuple(reading.taps), _format=reading.format)
        source = self.quote("file" if self.file else "values")
        if not any(self.values):
            raise InputError(f"{source}: every tap is zero. Export the taps again, with more bits or as reals.")
        if max(map(abs, self.values)) > 1e100:
            raise InputError(f"{source}: a tap is over 1e100. Check that it is the file you meant.")
        self._check_exactness()
        gain = peak_gain(self.taps)
        if not self.tolerance < gain <= 1e6:
            raise InputError(
                f"{source}: the highest gain is {gain:.3g}, which must be above {self.quote('tolerance')} and at "
                "most 1e6. Set response.fraction_bits to scale the taps, or lower the tolerance."
            )
        if "tolerance" not in self.model_fields_set:
            kept = (float(f"{_ONE_DB * band.gain:.3g}") for band in stopbands(self.taps))
            self.__dict__["tolerance"] = max(min([self.tolerance, *kept]), SMALLEST_TOLERANCE)
        return self

    def _check_exactness(self) -> None:
        if 0 < self.tolerance < SMALLEST_TOLERANCE:
            raise InputError(f"{self.quote('tolerance')} is not valid. Give 0 for the very taps, or {_TOLERANCE}.")
        if self.is_exact and self.fraction_bits is None and self.scaled_by is None:
            raise InputError(
                "response.tolerance = 0 asks for whole numbers over 2**fraction_bits, and the taps are real numbers. "
                "Give response.fraction_bits to round them to, such as 17."
            )
        if self.is_exact and not 0 < max(map(abs, self.integers[0])) < 1 << _MOST_EXACT_BITS:
            raise InputError(
                f"As whole numbers the taps are all zero, or have over {_MOST_EXACT_BITS} bits, so they cannot be "
                "exact. Change response.fraction_bits, or give a tolerance."
            )

    @property
    def is_exact(self) -> bool:
        """Whether the core must be the very `integers`."""
        return self.tolerance == 0

    @property
    def integers(self) -> tuple[list[int], int]:
        """The taps as whole numbers, and their fraction bits. Real numbers are rounded to those."""
        bits = self.fraction_bits or self.scaled_by or 0
        is_whole = not any(value % 1 for value in self.values)
        return [round(math.ldexp(value, 0 if is_whole else bits)) for value in self.values], bits

    @property
    def read_as(self) -> str | None:
        """The format of the file, if this spec has read it."""
        found: str | None = self.__dict__.get("_format")
        return found

    @property
    def scaled_by(self) -> int | None:
        """The fraction bits that give about unit gain to integer taps with no stated binary point, or else `None`."""
        if self.fraction_bits is not None or any(value % 1 for value in self.values):
            return None
        return round(math.log2(peak_gain(np.array(self.values)) / self.upsampled_by))

    @property
    def taps(self) -> Floats:
        """The taps as real numbers. A file for an interpolator has a gain of P, which is divided out here."""
        values, bits = self.integers if self.is_exact else (self.values, self.fraction_bits or self.scaled_by or 0)
        return np.ldexp(np.array(values, dtype=np.float64), -bits) / self.upsampled_by

    def mask(self) -> TracedMask:
        return _mask(self)


class Window(Response):
    shape: Literal["rectangular", "bartlett", "hann", "hamming", "kay"] = Field(
        description="one of: rectangular, bartlett, hann, hamming, kay"
    )
    length: Whole = Field(ge=1, le=MAX_WINDOW, description=f"the number of taps, from 1 to {MAX_WINDOW}")
    tolerance: Real | None = Field(None, ge=SMALLEST_TOLERANCE, lt=0.5, description=_TOLERANCE)

    @model_validator(mode="after")
    def _has_a_mask(self) -> Self:
        if self.length < 3 and self.shape in ("bartlett", "hann", "hamming"):
            raise InputError(f"{self.quote('length')} is too short for a {self.shape} window. Give 3 or more.")
        return self

    @property
    def pedestal(self) -> float:
        """The constant from which a cosine is taken, in the two windows that have one."""
        return 0.54 if self.shape == "hamming" else 0.5

    @property
    def weights(self) -> Floats:
        """The window before it is scaled: whole numbers, except for the cosines."""
        n, last = np.arange(self.length, dtype=np.float64), self.length - 1
        match self.shape:
            case "rectangular":
                return np.ones(self.length)
            case "bartlett":
                return np.minimum(n, last - n)
            case "kay":
                return (n + 1) * (self.length - n)
        return self.pedestal - (1 - self.pedestal) * np.cos(2 * np.pi * n / last)

    @property
    def taps(self) -> Floats:
        return self.weights / float(self.weights.sum())

    def mask(self) -> TracedMask:
        return _mask(self)


def qmf_response(w: Floats, sharpness: int) -> Floats:
    """The symmetric quadrature-mirror lowpass (V.2), whose square and its mirror image's add up to 1."""
    low = np.cos(w) >= 0
    t = np.where(low, np.tan(w / 2), np.tan((np.pi - w) / 2)) ** (2 * sharpness)
    return np.asarray(np.where(low, 1 + np.sqrt(2) * t, t * t + np.sqrt(2) * t) / (1 + np.sqrt(2) * t + t * t))


class Qmf(Response):
    """The lowpass of a symmetric pair whose squared gains add up to 1: Beylkin, Lewis and Monzón's (V.2)."""

    sharpness: Whole = whole(1, 200, 20)
    """The transition narrows as this grows."""
    flatness: Whole = whole(0, 16, 3)
    """Half the order of the zero at Nyquist."""
    tolerance: Real = Field(
        1e-4, ge=1e-9, lt=0.1, description="the largest departure at any frequency, from 1e-9 to 0.1"
    )

    @model_validator(mode="after")
    def _has_a_mask(self) -> Self:
        if self.flatness >= self.sharpness:
            raise InputError(f"{self.quote('flatness')} must be below {self.quote('sharpness')}. Lower it.")
        return self

    @property
    def passband_gain(self) -> int:
        return 1

    @property
    def taps(self) -> Floats:
        """The ideal response, until it has died away to a thousandth of the tolerance."""
        ideal = np.fft.irfft(qmf_response(np.linspace(0, np.pi, 256 * self.sharpness + 1), self.sharpness))
        half = ideal[: len(ideal) // 4]
        kept = max(int(np.sum(np.cumsum(np.abs(half[::-1])) > self.tolerance / 2000)), 1)
        return self.passband_gain * np.concatenate([half[kept:0:-1], half[: kept + 1]])

    def mask(self) -> TracedMask:
        return _mask(self)


class Bank(Qmf):
    """Both filters of a mirror pair in one core. On one side is a signal, and on the other its two bands in turn.

    The `taps` and the mask are those of the lowpass.
    """

    flatness: Whole = Field(0, ge=0, le=0, description="0, as a bank has no exact zeros")

    @property
    def joins(self) -> bool:
        return self.kind == "qmf-synthesis"

    @property
    def passband_gain(self) -> int:
        """The gain of the pair itself. Synthesis has 2, to make up for the samples that analysis has dropped."""
        return 2 if self.joins else 1

    @property
    def scale(self) -> float:
        return float(vars(self)["gain"])


# A bank's attribute `gain` is its whole passband gain, and its `scale` is the key. Pydantic allows no property with
# the name of a field inside a class.
Bank.gain = property(lambda self: self.passband_gain * self.scale)  # type: ignore[assignment]


class Pulse(Response):
    """A raised cosine or its root, cut to `span` symbols. Its `taps` have the gain already."""

    unsaid = ("exact_dc",)

    rolloff: Real = Field(ge=0, le=1, description="the excess bandwidth from 0 to 1, such as 0.35")
    symbol_rate: Frequency | None = Field(None, gt=0, description='a frequency above zero, such as "1 MHz"')
    span: Whole = whole(1, 1024, 12)
    """The length of the pulse in symbols."""
    gain: Real = Field(1, gt=0, le=2**16, description=GAIN)
    tolerance: Real = Field(1e-4, ge=SMALLEST_TOLERANCE, description=_TOLERANCE)

    @model_validator(mode="after")
    def _has_a_mask(self) -> Self:
        if self.symbol_rate is None and self.upsampled_by == 1:
            raise InputError("response.symbol_rate is missing. Give it, or interpolate from one sample a symbol.")
        self.__dict__["symbol_rate"] = rate = self.symbol_rate or self.sample_rate
        if (1 + self.rolloff) * rate > self.filter_rate * (1 + 1e-9):
            raise InputError(
                f"{self.quote('symbol_rate')} needs a rate of {(1 + self.rolloff) * rate:g} or more, and the "
                f"filter's is {self.filter_rate:g}. Lower it, or give response.sample_rate in the same unit."
            )
        if self.span * self.filter_rate / rate >= MAX_TAPS:
            raise InputError(f"{self.quote('span')} makes over {MAX_TAPS:,} taps. Lower it, or raise symbol_rate.")
        if "tolerance" not in self.model_fields_set:
            self.__dict__["tolerance"] = max(self.tolerance * min(self.gain, 1), SMALLEST_TOLERANCE)
        if self.tolerance >= self.gain:
            raise InputError(f"{self.quote('tolerance')} lets silence pass. Give less than {self.quote('gain')}.")
        return self

    @property
    def scale(self) -> float:
        return 1

    @property
    def taps(self) -> Floats:
        """The pulse's taps. They are written as sums of sincs, which have no point at which they divide by zero."""
        step, beta = (self.symbol_rate or 1) / self.filter_rate, self.rolloff
        reach = round(self.span / step / 2)
        t = np.arange(-reach, reach + 1) * step
        if self.kind == "raised-cosine":
            shape = np.pi / 4 * np.sinc(t) * (np.sinc(beta * t + 0.5) + np.sinc(beta * t - 0.5))
        else:
            skirts = (np.cos(np.pi * (t + turn)) * np.sinc(beta * t + turn) for turn in (0.25, -0.25))
            shape = (1 - beta) * np.sinc((1 - beta) * t) + beta * sum(skirts)
        return np.asarray(self.gain * step * shape)

    def mask(self) -> TracedMask:
        return _mask(self)


@lru_cache(maxsize=4)
def _mask(response: Taps | Window | Qmf | Pulse) -> TracedMask:
    tolerance = response.tolerance or SMALLEST_TOLERANCE
    if isinstance(response, Taps) and response.is_exact:  # any other whole numbers are further away than this
        tolerance = max(2.0 ** -response.integers[1] / response.upsampled_by / 4, 1e-14 * np.abs(response.taps).sum())
    return TracedMask.around(response.scale * response.taps, response.scale * tolerance * math.prod(response.shares))


def exact_taps(response: Response) -> tuple[list[int], int] | None:
    """The whole taps and their fraction bits, if a response asks for exactly those."""
    return response.integers if isinstance(response, Taps) and response.is_exact else None
