"""The phase accumulators of a tuner's numerically controlled oscillator (NCO)."""

import math
from typing import Annotated

from pydantic import Field

from linphase.spec import Spec
from linphase.structure.tuner.methods import Cordic, PeriodicTable, SineTable
from linphase.support.types import Frozen

_DRIFT_BITS = 4
"""How many bits below those that the mixer takes a rounded word may make the phase drift within a period."""


class Oscillator(Frozen):
    """One phase accumulator of `bits` for each receiver, which grows by its word after each sample.

    A fixed frequency that no word can hold exactly has a `period`, after which its accumulator is cleared. The others
    have 0 there. For a `PeriodicTable`, there is one accumulator, and it counts the samples.
    """

    bits: int = Field(ge=1, le=62)
    words: tuple[Annotated[int, Field(ge=0)], ...] = Field(min_length=1)
    """The words after a reset."""
    periods: tuple[Annotated[int, Field(ge=0)], ...]

    @staticmethod
    def of(spec: Spec, method: Cordic | SineTable | PeriodicTable) -> "Oscillator":
        assert spec.tuner
        tuner, samples = spec.tuner, spec.carrier_samples
        if isinstance(method, PeriodicTable):
            return Oscillator(bits=method.period.bit_length(), words=(1,), periods=(method.period,))
        if tuner.tunable:
            return Oscillator(bits=tuner.phase_bits, words=tuner.words, periods=(0,) * tuner.receivers)
        lengths = [one.denominator for one in tuner.turns]
        periods = [math.lcm(length, samples) if length.bit_count() > 1 else 0 for length in lengths]
        bits = max(2, *((length - 1).bit_length() for length in lengths if length.bit_count() == 1), 0)
        if any(periods):
            bits = min(max(bits, method.angle_bits + max(periods).bit_length() + _DRIFT_BITS), 62)
        words = (round(one * 2**bits) % 2**bits for one in tuner.turns)
        return Oscillator(bits=bits, words=tuple(words), periods=tuple(periods))

    @property
    def drift(self) -> float:
        """The most radians by which rounded words put a phase off before its period ends."""
        return math.ldexp(math.pi * max(self.periods), -self.bits)
