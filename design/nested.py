"""The blocks that hold two copies of a structure."""

import math
from typing import TYPE_CHECKING, Literal, Self

from pydantic import Field, model_validator

from linphase.design.blocks import AUTO, Bits, BlockBase, Length, Lifo, Mixer

if TYPE_CHECKING:
    from linphase.design.structure import Structure

Overlap = Literal["add", "save"]


class Nesting(BlockBase):
    body: "Structure"

    @property
    def coefficients(self) -> list[int]:
        return 2 * self.body.coefficients


class _Cleared(Nesting):
    length: Length
    overlap: Overlap

    @model_validator(mode="after")
    def _can_be_cleared(self) -> Self:
        if any(isinstance(block, Nesting | Lifo | Mixer) for block in self.body.blocks()):
            raise ValueError("a block that counts samples cannot be inside a reset bank")
        return self


class ResetBank(_Cleared):
    """Two copies of `body`, cleared in turn. Each lives for two sections: *young*, then *old*.

    With overlap "add", the young copy takes the inputs and the old one zeros; the outputs are the young
    copy's and the old one's. With "save", the young copy takes the first half of the inputs and the old one
    the second; the output is the old one's. At the start, both are at rest and the first is young.
    """

    kind: Literal["reset-bank"] = "reset-bank"

    @property
    def inputs(self) -> int:
        return len(self.body.inputs) * (1 if self.overlap == "add" else 2)

    @property
    def output_bits(self) -> tuple[int, ...]:
        return (self.body.output_bits,) * (2 if self.overlap == "add" else 1)


class Sectioned(_Cleared):
    """`body` as a filter, its response cut after one to two sections. It is made of simpler blocks.

    Forwards, this is Powell and Chau's figure 1, and Fam's switching and resetting. Backwards it is their
    figure 3: the response is reversed in time, and delayed by four sections.
    """

    kind: Literal["sectioned"] = "sectioned"
    bits: Bits = AUTO
    backwards: bool

    @property
    def output_bits(self) -> tuple[int, ...]:
        return (self.bits,)


class Heterodyne(Nesting):
    """The taps of `body` times a cosine: mix down on two rails, filter each, and mix up again.

    The cosine has `cycles` cycles in `period` samples and starts at `phase` quarters of `2 pi / period`. Each
    rail drops `before` bits on its way into the body. It is made of simpler blocks.
    """

    kind: Literal["heterodyne"] = "heterodyne"
    bits: Bits = AUTO
    period: int = Field(ge=2, le=1 << 16)
    cycles: int
    phase: int
    fraction_bits: int = Field(ge=1, le=50)
    before: int = Field(ge=0, le=AUTO)

    @property
    def output_bits(self) -> tuple[int, ...]:
        return (self.bits,)

    @property
    def carrier(self) -> float:
        """In radians a sample."""
        return 2 * math.pi * self.cycles / self.period

    def mixers(self, rail: int) -> tuple[Mixer, Mixer]:
        """The mixers before and after the body, on the cosine's rail (0) or the sine's (1)."""
        down, up = (
            Mixer(
                period=self.period,
                cycles=self.cycles,
                phase=phase - rail * self.period,
                fraction_bits=self.fraction_bits,
                bits=bits + self.fraction_bits,
            )
            for phase, bits in (
                (0, self.body.input_bits + self.before - self.fraction_bits),
                (self.phase, self.body.output_bits),
            )
        )
        return down, up

    @property
    def coefficients(self) -> list[int]:
        mixers = [constant for rail in (0, 1) for mixer in self.mixers(rail) for constant in mixer.coefficients]
        return super().coefficients + mixers
