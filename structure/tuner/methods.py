"""The methods by which a mixer rotates a complex word through the angle of a phase, each with a bound on its error.

A method multiplies `x + jy` by `gain * 2**fraction_bits * exp(jφ)`. Its bounds hold for every phase and every word, and
so for every frequency. `golden/blocks/mixer.py` has the arithmetic.
"""

import math
from abc import abstractmethod
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from linphase.support.types import Floats, Frozen, Ints

MOST_ADDRESS_BITS = 13
LONGEST_TABLE = 1 << 12

Width = Annotated[int, Field(ge=0, le=48)]
_BOTH_RAILS = math.sqrt(2)
"""The size of a complex error that is 1 in each of its parts."""


class Method(Frozen):
    """The base of every method of mixing."""

    fraction_bits: Width

    @property
    def gain(self) -> float:
        return 1

    @abstractmethod
    def error(self, phase_bits: int) -> float:
        """The most by which its rotation differs from `exp(jφ)`, for any phase that has so many bits."""

    @property
    def roundings(self) -> list[float]:
        """For each rounding of the word inside it, the gain from there to its result."""
        return []

    @property
    def multiplies(self) -> bool:
        """Whether it multiplies the word by a cosine and a sine."""
        return True

    @property
    @abstractmethod
    def title(self) -> str:
        """The method in a few words, for reports and comments."""


class Cordic(Method):
    """A CORDIC, which takes the top `angle_bits` of the phase.

    It first rotates by the nearest quarter of a turn, which is exact. Step i, from 1 to `steps`, then adds or subtracts
    each rail over `2**i`, rounded, to or from the other. With no steps it mixes by a quarter of the sample rate.
    """

    kind: Literal["cordic"] = "cordic"
    steps: int = Field(ge=0, le=32)
    angle_bits: int = Field(ge=2, le=40)

    @model_validator(mode="after")
    def _has_an_angle_for_its_steps(self) -> Self:
        if (self.angle_bits == 2) != (self.steps == 0):
            raise ValueError("a CORDIC has steps and no angle for them, or the other way round")
        return self

    @property
    def gain(self) -> float:
        return _growth(1, self.steps)

    @property
    def angles(self) -> list[int]:
        """The angle of each step, in LSB of the phase."""
        return [round(math.atan(2.0**-step) / self._unit) for step in range(1, self.steps + 1)]

    @property
    def _unit(self) -> float:
        return math.ldexp(2 * math.pi, -self.angle_bits)

    @property
    def residuals(self) -> list[tuple[int, int]]:
        """The range of the angle that is left to rotate by, before each step and after the last."""
        eighth = 1 << self.angle_bits >> 3

        def after(limits: tuple[int, int], angle: int) -> tuple[int, int]:
            return min(limits[0] + angle, -angle), max(limits[1] - angle, angle - 1)

        return list(accumulate(self.angles, after, initial=(-eighth, max(eighth - 1, 0))))

    def error(self, phase_bits: int) -> float:
        (low, high), steps = self.residuals[-1], enumerate(self.angles, 1)
        constants = sum(abs(angle * self._unit - math.atan(2.0**-step)) for step, angle in steps)
        return max(-low, high + (phase_bits > self.angle_bits)) * self._unit + constants

    def fraction_after(self, step: int) -> int:
        """The fraction bits that the rails have after a step. Until they have them all, no step rounds."""
        return min(step * (step + 1) // 2, self.fraction_bits)

    @property
    def roundings(self) -> list[float]:
        inexact = (n for n in range(1, self.steps + 1) if self.fraction_after(n) < self.fraction_after(n - 1) + n)
        return [_growth(step + 1, self.steps) for step in inexact]

    @property
    def multiplies(self) -> bool:
        return False

    @property
    def title(self) -> str:
        return f"CORDIC of {self.steps} steps" if self.steps else "swap and negation of I and Q"


def _growth(first: int, last: int) -> float:
    """The gain of the steps of a CORDIC from `first` to `last`."""
    return math.prod(math.hypot(1, 2.0**-step) for step in range(first, last + 1))


class SineTable(Method):
    """A quarter-wave table of cosines and sines, with a first-order Taylor step between its entries.

    The phase's top two bits are the quadrant, the next `address_bits` choose an entry, and `fine_bits` more give the
    angle δ from there, which is turned into radians to `radian_bits`. The step makes `cos - δ sin` and `sin + δ cos` by
    truncated multipliers: each has a row for each radix-4 digit of δ, floored to `sum_bits`. The results are floored,
    and given a last bit of 1. So they are never more than that bit off, and their complements are their negatives.
    """

    kind: Literal["table"] = "table"
    address_bits: int = Field(ge=1, le=MOST_ADDRESS_BITS)
    fine_bits: Width = 0
    entry_bits: Width = 0
    radian_bits: Width = 0
    sum_bits: Width = 0
    truncates: bool
    """Whether the phase has further bits. The table then makes up for half of what they can add."""

    @model_validator(mode="after")
    def _has_bits_to_drop(self) -> Self:
        if self.fraction_bits < 2 or (
            self.fine_bits and not self.fraction_bits - 1 <= self.entry_bits <= self.sum_bits
        ):
            raise ValueError("the entries of a sine table are coarser than what is made of them")
        if self.fine_bits and not self.address_bits < self.radian_bits <= 58 - self.entry_bits + self.address_bits:
            raise ValueError("the Taylor step of a sine table has no bits, or too many")
        return self

    @property
    def angle_bits(self) -> int:
        return 2 + self.address_bits + self.fine_bits

    @property
    def _reach(self) -> float:
        """The greatest δ, in radians."""
        return math.ldexp(math.pi / 4, -self.address_bits) if self.fine_bits else 0

    @cached_property
    def radians(self) -> tuple[int, int, int]:
        """The constants that make the code of δ from the fine bits, as `(fine * first + second) >> third`.

        The code is δ in LSB of `radian_bits`, rounded, with 1 added to each of its radix-4 `digits` from -1 to 2.
        """
        spare = max(self.radian_bits - self.angle_bits, self.radian_bits - self.address_bits - 5, 2)
        two_pi, dropped = round(math.ldexp(2 * math.pi, spare)), self.angle_bits + spare - self.radian_bits
        return two_pi, (4**self.digits // 3 << dropped) + (1 << dropped >> 1) - (two_pi << self.fine_bits - 1), dropped

    @property
    def digits(self) -> int:
        return math.ceil(math.log(3 * (math.ldexp(1.1 * self._reach, self.radian_bits) + 1) + 1, 4))

    @property
    def _bias(self) -> float:
        """Half of what the flooring of all the rows can take from a product."""
        return math.ldexp(self.digits / 2, -self.sum_bits) if self.fine_bits else 0

    @property
    def _ideals(self) -> Floats:
        """The entries before rounding. They make up for half of the Taylor step's remainder, and for its `_bias`."""
        places = (np.arange(1 << self.address_bits) << self.fine_bits) + (1 << self.fine_bits >> 1) + self.truncates / 2
        points = (1 - self._reach**2 / 4) * np.exp(2j * np.pi * np.ldexp(places, -self.angle_bits))
        return np.array([points.real - self._bias, points.imag + self._bias])

    @cached_property
    def entries(self) -> list[list[int]]:
        """A row of cosines and one of sines. The highest are cut, so that nothing that is made of them reaches 1."""
        if not self.fine_bits:
            whole = 1 << self.fraction_bits - 1
            return list((self._ideals * whole).astype(np.int64).clip(0, whole - 1).tolist())
        whole = 1 << self.entry_bits
        rounded = np.rint(self._ideals * whole)
        steps = rounded[::-1] * (self._reach + self._radian_error) + np.array([[2 * self._bias * whole], [0]])
        return list(rounded.clip(0, np.ceil(whole - steps - 1e-3) - 1).astype(np.int64).tolist())

    def error(self, phase_bits: int) -> float:
        # The bits that are dropped add from 0 to 1 LSB, of which the table has made up for a half or for nothing.
        halves = 1 if self.truncates else 2 if phase_bits > self.angle_bits else 0
        truncation = math.ldexp(halves * math.pi, -self.angle_bits)
        return truncation + _BOTH_RAILS * 2.0**-self.fraction_bits + (self._taylor_error if self.fine_bits else 0)

    @property
    def _radian_error(self) -> float:
        two_pi, _, dropped = self.radians
        scale = math.ldexp(two_pi / (2 * math.pi), self.angle_bits - self.radian_bits - dropped)
        return self._reach * abs(scale - 1) + (2.0**-self.radian_bits / 2 if dropped else 0)

    @cached_property
    def _taylor_error(self) -> float:
        reach, radians = self._reach, self._radian_error
        entries = float(np.hypot(*(np.ldexp(self.entries, -self.entry_bits) - self._ideals)).max())
        return reach**2 / 4 + reach**3 / 3 + radians + (entries + _BOTH_RAILS * self._bias) * (1 + reach + radians)

    @property
    def title(self) -> str:
        step = " with a Taylor step" if self.fine_bits else ""
        return f"quarter-wave table of {1 << self.address_bits:,} entries{step}"


class PeriodicTable(Method):
    """A table of the cosine and the sine at each sample of a short period. A counter takes the place of the phase."""

    kind: Literal["periodic"] = "periodic"
    period: int = Field(ge=1, le=LONGEST_TABLE)

    def entries(self, turns: Fraction, *, backwards: bool = False) -> tuple[Ints, Ints]:
        """The cosines and the sines of an oscillator that makes so many `turns` a sample, forwards or `backwards`."""
        points = np.exp(2j * np.pi * (np.arange(self.period) * turns.numerator % turns.denominator) / turns.denominator)
        cosines, sines = np.rint(np.ldexp([points.real, points.imag], self.fraction_bits)).astype(np.int64)
        return cosines, -sines if backwards else sines

    def error(self, phase_bits: int) -> float:
        return _BOTH_RAILS / 2 * 2.0**-self.fraction_bits

    @property
    def title(self) -> str:
        return f"table of a period of {self.period:,} samples"
