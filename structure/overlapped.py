"""Overlapped sections: a biquad that runs backwards in short sections, each from the state that later ones leave."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from linphase.structure.blocks import LoopTerm, OneOutput, Recursion, Term, Times, written_sum
from linphase.support.types import Floats

_EXACT = 128
"""Fraction bits with which the response is worked out, so that the tables are the same on any machine."""
_MOST_SAMPLES = 1 << 18


class OverlappedSections(OneOutput):
    """`y[n] = 2**guard * x[n] + (feedback[0] * y[n + 1] + feedback[1] * y[n + 2]) / 2**shift`, a `delay` later.

    Each section of `length` samples is reversed, filtered from rest and turned back. All that the future adds to it
    is two *state words*, which are added to its last two samples first. The `gathering` tables sum each section into
    two such words, and the `carrying` tables bring those of the next `sections` sections back to this one. So the
    response is cut after `sections` sections or one more.
    """

    kind: Literal["relayed"] = "relayed"
    feedback: tuple[int, int]
    shift: int = Field(ge=1, le=60)
    guard: int = Field(ge=0, le=48)
    table_bits: int = Field(ge=1, le=60)
    length: int = Field(ge=3, le=1 << 12)
    sections: int = Field(ge=1)

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        first, second = self.feedback
        if not 0 < abs(second) < 1 << self.shift or abs(first) >= (1 << self.shift) - second:
            raise ValueError("the recursion of overlapped sections must be stable and of second order")
        if 2 * self.sections >= self.length or self.table_bits <= self.guard or self.delay > _MOST_SAMPLES:
            raise ValueError("there are too many overlapped sections, or their tables are too coarse")
        return self

    @property
    def delay(self) -> int:
        return (self.sections + 3) * self.length

    @property
    def recursion(self) -> Recursion:
        """The recursion that filters each reversed section."""
        loop = tuple(LoopTerm(coefficient=c, feedback=((age, 1),)) for age, c in enumerate(self.feedback, 1) if c)
        forward = (Term(coefficient=1 << self.shift, taps=((0, 1),)),)
        return Recursion(bits=self.bits, shift=self.shift, forward=forward, loop=loop)

    @property
    def is_recursive(self) -> bool:
        return True

    @property
    def coefficients(self) -> list[int]:
        tables = [*self.gathering, *self.carrying]
        return [*self.recursion.coefficients, *(max(table, key=int.bit_count) for table in tables)]

    def times(self) -> Times:
        return Times(span=self.delay, upset=self.delay + 2 * self.length, counter=3 * self.delay)

    def caption(self) -> str:
        return f"reversed, {self.sections} sections of {self.length:,}"

    def equation(self) -> list[str]:
        future = written_sum((weight, f"y[n+{age}]") for age, weight in enumerate(self.feedback, 1))
        return [
            f"y[n] = 2^{self.guard} x[n] + ({future}) / 2^{self.shift}, given {self.delay} samples later.",
            f"It runs backwards in sections of {self.length}, and looks {self.sections} of them ahead.",
        ]

    def _weights(self) -> list[list[int]]:
        """The weights of the samples -1, 0, 1... after a section's end, in each of the two state words."""
        h = [0, 1 << _EXACT]
        while len(h) < (self.sections + 1) * self.length + 2:
            h.append(self.feedback[0] * h[-1] + self.feedback[1] * h[-2] >> self.shift)
        return [h[1:], [self.feedback[1] * value >> self.shift for value in h[:-1]]]

    def _rounded(self, value: int) -> int:
        return (value >> _EXACT - self.table_bits - 1) + 1 >> 1

    @property
    def gathering(self) -> list[list[int]]:
        """The weight of each sample of the next section, in each of the two state words."""
        return [[self._rounded(value) for value in row[1 : self.length + 1]] for row in self._weights()]

    @property
    def carrying(self) -> list[list[int]]:
        """The weights of both state words of each later section, the furthest first, in each of this section's two."""
        tables = []
        for index, row in enumerate(self._weights()):
            far = [row[back * self.length - number] for back in range(self.sections - 1, 0, -1) for number in (0, 1)]
            own = [1 << self.table_bits if number == index else 0 for number in (0, 1)]
            tables.append([*map(self._rounded, far), *own])
        return tables

    @property
    def response(self) -> Floats:
        """The recursion's own impulse response, without `guard`, for as long as it can last."""
        return np.array([value / 2**_EXACT for value in self._weights()[0][:-1]])

    @property
    def table_errors(self) -> Floats:
        """By how much the tables miss the weight of each later sample, in each of the two state words."""
        gathering = np.array(self.gathering, dtype=np.float64) / 2**self.table_bits
        carrying = np.array(self.carrying, dtype=np.float64) / 2**self.table_bits
        built = (carrying.reshape(2, self.sections, 2)[:, ::-1] @ gathering).reshape(2, -1)
        exact = [[value / 2**_EXACT for value in row[1 : built.shape[1] + 1]] for row in self._weights()]
        return np.asarray(built - np.array(exact))

    def widths(self, input_bits: int) -> tuple[int, int]:
        """The widths that hold a gathered sum and a carried sum for any input, before they are rounded."""
        gathered = max(sum(map(abs, table)) for table in self.gathering) << input_bits - 1
        number = (gathered >> self.table_bits - self.guard) + 1
        carried = max(sum(map(abs, table)) for table in self.carrying) * number
        return (gathered + (1 << self.table_bits)).bit_length() + 1, (carried + (1 << self.table_bits)).bit_length() + 1

    def feed_bits(self, input_bits: int) -> int:
        """The width of a sample with one of the two state words added to it."""
        return max(input_bits + self.guard, self.widths(input_bits)[1] - self.table_bits) + 1
