"""The `[response]` table: one class for each kind of filter, and the mask that it stands for."""

import math
from abc import abstractmethod
from collections.abc import Collection
from dataclasses import replace
from itertools import chain, pairwise, repeat
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from linphase.spec.mask import Band, Mask, Tilted
from linphase.spec.table import Frequency, Percent, Real, Table, Whole
from linphase.support.errors import InputError
from linphase.support.text import show

SMALLEST_RIPPLE = 1e-9
"""The smallest ripple that a spec may ask for. Double precision reaches it with a margin."""

Place = Annotated[Frequency | Percent, Field(union_mode="left_to_right")]
"""A frequency, or a share of the lower of the input's and the output's rates."""
Edge = Annotated[Place, Field(description='one frequency, such as 0.1, 4000, "4 kHz" or "40%"')]
Edges = Annotated[tuple[Place, Place], Field(description="two frequencies, such as [0.2, 0.3]")]
_RIPPLE = f"the largest deviation as a plain ratio, at least {SMALLEST_RIPPLE:g} and below 1, such as 0.01"
GAIN = "a plain ratio from 2**-16 to 2**16, such as 0.5 or 2"
MOST_BANDS = 8
Ripple = Annotated[Real | None, Field(ge=SMALLEST_RIPPLE, lt=1, description=_RIPPLE)]


class Response(Table):
    """What every kind of response has."""

    title: ClassVar[str] = "response"
    unsaid: ClassVar[tuple[str, ...]] = ("gain", "exact_dc")

    kind: str
    sample_rate: Frequency = Field(2.0, gt=0, description='a frequency above zero, such as 48000 or "48 kHz"')
    """The input's sample rate. The default of 2 makes the edges fractions of Nyquist."""
    gain: Real = Field(1, ge=2**-16, le=2**16, description=GAIN)
    """The factor that scales the ideal response and its ripples."""
    exact_dc: bool = Field(False, description="true or false")
    """Whether a constant input must come out within 1 LSB of its ideal."""

    upsampled_by: Whole = Field(1, ge=1, exclude=True, repr=False)
    """P of the spec's `[rate]`. The response is that of one filter at so many times the sample rate."""
    downsampled_by: Whole = Field(1, ge=1, exclude=True, repr=False)
    has_programmable_rate: bool = Field(False, exclude=True, repr=False)
    parity: int | None = Field(None, exclude=True, repr=False)
    shares: tuple[float, ...] = Field((), exclude=True, repr=False)
    """For a search alone: the `parity` of its mask, and the share of each band's ripple that it may use."""

    @property
    def scale(self) -> float:
        """The factor by which `gain` scales the kind's own ideal and ripples."""
        return self.gain

    @property
    def band_count(self) -> int:
        """The output words for each input word."""
        return 1

    @property
    def filter_rate(self) -> float:
        return self.sample_rate * self.upsampled_by

    @property
    def in_hertz(self) -> bool:
        """Whether the sample rate is a real one, and not 1 or 2 to normalise the edges."""
        return self.sample_rate not in (1, 2)

    @abstractmethod
    def mask(self) -> Mask:
        """The bands and their tolerances."""

    @model_validator(mode="after")
    def _has_a_mask(self) -> Self:
        self.mask()
        return self

    def _frequency(self, edge: float | str) -> float:
        lower = min(self.sample_rate, self.filter_rate / self.downsampled_by)
        return float(edge.replace("%", "")) / 100 * lower if isinstance(edge, str) else edge

    def _mask(self, *bands: Band, phase: complex = 1) -> Mask:
        """A mask of some bands, in which a stopband ends at Nyquist. One that lies beyond that asks nothing."""
        if any(band.gain and band.high > math.pi * (1 + 1e-12) for band in bands):
            raise InputError(f"A passband reaches beyond half the rate of {self.filter_rate:.7g}. Lower its edge.")
        top = math.pi * (1 - 1e-12) if self.has_programmable_rate else math.pi
        inside = [replace(band, high=min(band.high, math.pi)) for band in bands if band.low <= top]
        if self.gain != 1 or self.shares:
            inside = [
                band.scaled(self.gain, share)
                for band, share in zip(inside, chain(self.shares, repeat(1)), strict=False)
            ]
        return Mask(tuple(inside), phase, parity=self.parity)

    def _radians(self, *given: tuple[str, float | str], rule: str, shared: Collection[int] = ()) -> list[float]:
        """Check that edges, each with its key's quotation, rise and stay under Nyquist.

        An edge in percent, or one for a programmable rate, may lie beyond it.
        Only those whose places are in `shared` may equal the next.
        """
        nyquist, times = self.filter_rate / 2, f" times {self.upsampled_by}" if self.upsampled_by > 1 else ""
        edges = [(quoted, self._frequency(edge)) for quoted, edge in given]
        for quoted, edge in given:
            if not isinstance(edge, str) and edge > nyquist and not self.has_programmable_rate:
                raise InputError(
                    f"{quoted} is above half the sample rate{times} ({nyquist:g}). "
                    "Lower it, or set response.sample_rate in the same unit as the edges."
                )
        for place, ((first, low), (second, high)) in enumerate(pairwise(edges)):
            if low > high or (low == high and place not in shared):
                culprits = first if first == second else f"{first} and {second}"
                raise InputError(f"{culprits}: the edges are out of order. {rule}.")
        return [math.pi * (edge / nyquist) for _, edge in edges]

    def _edges(self, *keys: str, rule: str) -> list[float]:
        """The named edges in radians. A key that holds a pair is named twice, for one edge each time."""
        edges = []
        for index, key in enumerate(keys):
            value = getattr(self, key)
            edges.append((self.quote(key), value[keys[:index].count(key)] if keys.count(key) > 1 else value))
        return self._radians(*edges, rule=rule)

    def _one_of(self, linear: str, decibels: str) -> None:
        given = [key for key in (linear, decibels) if getattr(self, key) is not None]
        if not given:
            raise InputError(f"{self.path(linear)} is missing. Give it, or {decibels} in its place.")
        if len(given) > 1:
            raise InputError(f"{self.quote(linear)} and {self.quote(decibels)} say the same. Remove one.")


class _Passing(Response):
    passband_ripple: Ripple = None
    passband_ripple_db: Real | None = Field(
        None, ge=2e-8, le=20, description="the peak-to-peak ripple in dB, from 2e-8 to 20, such as 0.1"
    )

    def _passband(self, low: float, high: float, *, sloped: bool = False) -> Band:
        self._one_of("passband_ripple", "passband_ripple_db")
        ripple = self.passband_ripple or math.tanh((self.passband_ripple_db or 0) * math.log(10) / 40)
        return Band(low, high, 1, ripple, sloped, None if sloped else self.passband_ripple_db)


class _Selective(_Passing):
    stopband_ripple: Ripple = None
    stopband_attenuation_db: Real | None = Field(
        None, gt=0, le=180, description="the attenuation in dB as a positive number up to 180, such as 60"
    )

    def _stopband(self, low: float, high: float) -> Band:
        self._one_of("stopband_ripple", "stopband_attenuation_db")
        return Band(low, high, 0, self.stopband_ripple or 10 ** (-(self.stopband_attenuation_db or 0) / 20))


class Lowpass(_Selective):
    passband: Edge
    stopband: Edge

    def mask(self) -> Mask:
        rule = 'A lowpass needs passband < stopband; for the reverse, set kind = "highpass"'
        passband, stopband = self._edges("passband", "stopband", rule=rule)
        return self._mask(self._passband(0, passband), self._stopband(stopband, math.pi))


class Highpass(_Selective):
    passband: Edge
    stopband: Edge

    def mask(self) -> Mask:
        rule = 'A highpass needs stopband < passband; for the reverse, set kind = "lowpass"'
        stopband, passband = self._edges("stopband", "passband", rule=rule)
        return self._mask(self._stopband(0, stopband), self._passband(passband, max(passband, math.pi)))


class Bandpass(_Selective):
    passband: Edges
    stopband: Edges

    def mask(self) -> Mask:
        rule = "A bandpass needs stopband[0] < passband[0] < passband[1] < stopband[1]"
        a, b, c, d = self._edges("stopband", "passband", "passband", "stopband", rule=rule)
        return self._mask(self._stopband(0, a), self._passband(b, c), self._stopband(d, math.pi))


class Bandstop(_Selective):
    passband: Edges
    stopband: Edges

    def mask(self) -> Mask:
        rule = "A bandstop needs passband[0] < stopband[0] < stopband[1] < passband[1]"
        a, b, c, d = self._edges("passband", "stopband", "stopband", "passband", rule=rule)
        return self._mask(self._passband(0, a), self._stopband(b, c), self._passband(d, max(d, math.pi)))


class Crossover(_Selective):
    """A lowpass, bandpasses and a highpass, which meet at the `transitions`. The mask is that of the `chosen_band`."""

    transitions: tuple[Edges, ...] = Field(
        min_length=1,
        max_length=MOST_BANDS - 1,
        description=f"1 to {MOST_BANDS - 1} pairs of frequencies, such as [[250, 400], [2000, 3000]]",
    )
    """The two edges between each band and the next, from the lowest up."""
    chosen_band: int = Field(0, exclude=True, repr=False)

    @property
    def band_count(self) -> int:
        return len(self.transitions) + 1

    def mask(self) -> Mask:
        given = ((self.quote("transitions"), edge) for pair in self.transitions for edge in pair)
        rule = "Give each transition's lower edge first, and list the transitions from the lowest up"
        edges = [0, *self._radians(*given, rule=rule, shared=range(1, 2 * MOST_BANDS, 2)), math.pi]
        start = 2 * self.chosen_band
        below = [self._stopband(0, edges[start - 1])] if start else []
        above = [self._stopband(edges[start + 2], math.pi)] if edges[start + 2 :] else []
        if edges[-2] > math.pi:
            raise InputError(f"{self.quote('transitions')} reaches beyond half the sample rate. Lower the last edge.")
        return self._mask(*below, self._passband(edges[start], edges[start + 1]), *above)


class Differentiator(_Selective):
    passband: Edge
    stopband: Edge

    def mask(self) -> Mask:
        passband, stopband = self._edges("passband", "stopband", rule="It needs passband < stopband")
        if not passband:
            raise InputError(f"{self.quote('passband')} is not valid. Give a frequency above zero.")
        start = passband / 1000  # a relative error has no value at zero, and is flat next to it
        return self._mask(self._passband(start, passband, sloped=True), self._stopband(stopband, math.pi), phase=1j)


class Hilbert(_Passing):
    passband: Edges

    def mask(self) -> Mask:
        low, high = self._edges("passband", "passband", rule="Give the lower edge first")
        if low == 0:
            raise InputError(f"{self.quote('passband')}: no filter turns the phase at DC. Start above 0.")
        return self._mask(self._passband(low, high), phase=-1j)


Gain = Annotated[Real, Field(ge=-1000, le=1000)]
_GAIN = "a plain ratio from -1000 to 1000, such as 1 or 0, or one for each edge, such as [0.5, 1]"


class GainBand(Table):
    """One `[[response.band]]`."""

    title: ClassVar[str] = "response.band"

    edges: Edges
    gain: Gain | tuple[Gain, Gain] = Field(description=_GAIN)
    """The ideal gain. A pair is a straight line from edge to edge."""
    ripple: Real = Field(ge=SMALLEST_RIPPLE, description=f"the largest deviation, at least {SMALLEST_RIPPLE:g}")

    @property
    def ends(self) -> tuple[float, float]:
        """The gain at each edge."""
        return self.gain if isinstance(self.gain, tuple) else (self.gain, self.gain)

    @model_validator(mode="after")
    def _has_room_to_slope(self) -> Self:
        if self.edges[0] == self.edges[1] and self.ends[0] != self.ends[1]:
            raise InputError(f"{self.quote('gain')} has no room to slope in {self.quote('edges')}. Give one gain.")
        return self


class Multiband(Response):
    band: tuple[GainBand, ...] = Field(
        min_length=1, max_length=64, description="1 to 64 [[response.band]] tables with edges, gain and ripple"
    )

    def mask(self) -> Mask:
        bands = sorted(self.band, key=lambda band: [*map(self._frequency, band.edges)])
        if all(abs(gain) <= band.ripple for band in bands for gain in band.ends):
            gains = show([band.gain for band in bands])
            raise InputError(f"response.band.gain = {gains}: silence meets every band. Give one a real gain.")
        edges = self._radians(
            *((band.quote("edges"), edge) for band in bands for edge in band.edges),
            rule="Give each band's lower edge first, and leave a gap between bands whose gains do not meet",
            shared=[2 * index + 1 for index, (low, high) in enumerate(pairwise(bands)) if low.ends[1] == high.ends[0]],
        )
        limits = zip(edges[::2], edges[1::2], bands, strict=True)
        return self._mask(*(Tilted.of(low, high, *band.ends, band.ripple) for low, high, band in limits))
