"""The mixer stage of a converter: before the filter of a down-converter, or after that of an up-converter.

The words between the mixer and the filter are the *baseband*. To the filter they are ordinary channels, I and Q in
turn, so any architecture and any chain can serve.
"""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from linphase.spec import Spec
from linphase.spec.tuner import Tuner
from linphase.structure.blocks import Bits, Requantise
from linphase.structure.tuner.methods import Cordic, PeriodicTable, SineTable
from linphase.structure.tuner.oscillator import Oscillator
from linphase.support.types import Frozen

WIDEST = 61
"""The most bits of an input word and a method's fraction together, so that the golden model can work in 64."""

AnyMethod = Cordic | SineTable | PeriodicTable
Places = Annotated[int, Field(ge=0, le=64)]


class MixerStage(Frozen):
    """An oscillator, and the `method` that rotates each input word of `input_bits` by its phase. `output` rounds that.

    A baseband word has `fraction_bits` below full scale, and `headroom` more bits above it than its sign. The filter of
    a down-converter is designed as if the core's output had `spare_bits` fewer.
    """

    method: Annotated[AnyMethod, Field(discriminator="kind")]
    fraction_bits: Places
    headroom: Places
    spare_bits: Places
    oscillator: Oscillator
    input_bits: Bits
    output: Requantise

    @model_validator(mode="after")
    def _fits_the_model(self) -> Self:
        if self.input_bits + self.method.fraction_bits > WIDEST:
            raise ValueError(f"the mixer's words have more than {WIDEST} bits")
        return self

    @staticmethod
    def of(spec: Spec, method: AnyMethod, fraction_bits: int, headroom: int, spare_bits: int = 0) -> "MixerStage":
        """The stage with the oscillator and the words that a spec calls for."""
        data, baseband = spec.data, 1 + headroom + fraction_bits
        if tuner_of(spec).is_down:  # with no headroom, a full-scale word times a sine may still round up to +1
            stays_below = isinstance(method, SineTable) and method.fraction_bits <= fraction_bits
            input_bits, shift = data.word_bits, data.input_bits - 1 - fraction_bits
            output = Requantise(bits=baseband, shift=shift, rounding="half-up", saturate=not (headroom or stays_below))
        else:
            input_bits, shift = baseband, fraction_bits - (data.output_bits - 1)
            output = Requantise(bits=data.output_bits, shift=shift, rounding=data.rounding, saturate=True)
        return MixerStage(
            method=method,
            fraction_bits=fraction_bits,
            headroom=headroom,
            spare_bits=spare_bits,
            oscillator=Oscillator.of(spec, method),
            input_bits=input_bits,
            output=output.model_copy(update={"shift": shift + method.fraction_bits}),
        )

    def is_as_asked(self, spec: Spec) -> bool:
        """Whether it is a mixer for the tuner of a spec."""
        if not (tuner := spec.tuner) or self.spare_bits > (spec.data.output_bits - 2 if tuner.is_down else 0):
            return False
        if isinstance(self.method, PeriodicTable) and self.method.period != period_of(spec):
            return False
        return self == MixerStage.of(spec, self.method, self.fraction_bits, self.headroom, self.spare_bits)

    def baseband(self, spec: Spec) -> Spec:
        """The spec that the converter's filter meets, which undoes the gain of the method."""
        data = (plain := spec.baseband).data
        if tuner_of(spec).is_down:
            bits = {"input_bits": self.output.bits, "output_bits": data.output_bits + self.headroom - self.spare_bits}
            data = data.model_copy(update=bits)
        else:
            data = data.model_copy(update={"output_bits": 1 + self.fraction_bits, "rounding": "half-even"})
        ports = plain.ports.model_copy(update={"overflow": False})
        plain = plain.model_copy(update={"data": data, "ports": ports})
        return plain if self.method.gain == 1 else plain.with_response(gain=plain.response.gain / self.method.gain)

    def products(self, spec: Spec) -> int:
        """The products for each sample on the converter's side, however they are built."""
        tuner = tuner_of(spec)
        signals, each = spec.data.channels // tuner.word_group[0], 2 if tuner.is_real else 4
        return signals * tuner.receivers * each if self.method.multiplies else 0


def tuner_of(spec: Spec) -> Tuner:
    """The `[tuner]` table of a spec that is known to have one."""
    assert spec.tuner
    return spec.tuner


def headroom_for(spec: Spec, method: AnyMethod) -> int:
    """The bits above full scale that a down-converter's mixer gives. A real word times a sine saturates instead."""
    return 0 if tuner_of(spec).is_real and method.multiplies else 1


def period_of(spec: Spec) -> int | None:
    """The samples after which all of a tuner's fixed frequencies repeat in whole transfers, or `None` if it tunes."""
    tuner = tuner_of(spec)
    return None if tuner.tunable else math.lcm(spec.carrier_samples, *(one.denominator for one in tuner.turns))
