"""The few kinds of block from which every architecture is built.

A block maps streams of integers to streams of integers, one word out for each word in. Every output
has a fixed width and wraps around at it, unless the block says that it saturates. Delays count
samples of one channel. Blocks say what is computed and nothing about clocks: that is `pipeline`'s job.
"""

from abc import abstractmethod
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from linphase.design.types import Frozen, Rounding

Bits = Annotated[int, Field(ge=1, le=512)]
Samples = Annotated[int, Field(ge=0, le=1 << 22)]
Sign = Literal[1, -1]


def _not_zero(value: int) -> int:
    if value == 0:
        raise ValueError("a product by zero must be left out")
    return value


Constant = Annotated[int, AfterValidator(_not_zero)]


class BlockBase(Frozen):
    """What a structure needs to know of any block."""

    @property
    def inputs(self) -> int:
        """How many streams go in."""
        return 1

    @property
    @abstractmethod
    def output_bits(self) -> tuple[int, ...]:
        """The width of each stream that comes out."""

    @property
    def coefficients(self) -> list[int]:
        """The constant of every product made for one sample."""
        return []


class OneOutput(BlockBase):
    bits: Bits

    @property
    def output_bits(self) -> tuple[int, ...]:
        return (self.bits,)


class Term(Frozen):
    """`coefficient * sum(sign * x[n - delay] for delay, sign in taps)`: a pre-adder and one product."""

    coefficient: Constant
    taps: tuple[tuple[Samples, Sign], ...] = Field(min_length=1)


class TermSum(Frozen):
    """One output of a `TapSum`."""

    bits: Bits
    terms: tuple[Term, ...] = Field(min_length=1)


class TapSum(BlockBase):
    """One delay line, and any number of sums of its taps."""

    kind: Literal["tap-sum"] = "tap-sum"
    outputs: tuple[TermSum, ...] = Field(min_length=1)

    @property
    def output_bits(self) -> tuple[int, ...]:
        return tuple(output.bits for output in self.outputs)

    @property
    def coefficients(self) -> list[int]:
        return [term.coefficient for output in self.outputs for term in output.terms]

    @property
    def delays(self) -> list[int]:
        """The places at which the line is tapped, in rising order."""
        return sorted({delay for output in self.outputs for term in output.terms for delay, _ in term.taps})


class Level(Frozen):
    """One accumulator of a `Cascade`."""

    bits: Bits
    fed: bool
    """Whether the next of the cascade's inputs enters here."""


class Cascade(BlockBase):
    """Wrap-around accumulators in series, each of which may have an input of its own.

    Level `i` computes `a[i][n] = pole * a[i][n - stride] + a[i - 1][n] + input[n]`. The last level is
    the output.
    """

    kind: Literal["cascade"] = "cascade"
    levels: tuple[Level, ...] = Field(min_length=1)
    pole: Sign = 1
    stride: int = Field(1, ge=1, le=1 << 16)

    @model_validator(mode="after")
    def _starts_fed(self) -> Self:
        if not self.levels[0].fed:
            raise ValueError("the first accumulator has no input")
        return self

    @property
    def inputs(self) -> int:
        return sum(level.fed for level in self.levels)

    @property
    def output_bits(self) -> tuple[int, ...]:
        return (self.levels[-1].bits,)


class Sum(OneOutput):
    """`sum(weight * input)`. Weights that are ± powers of two cost adders only."""

    kind: Literal["sum"] = "sum"
    weights: tuple[Constant, ...] = Field(min_length=1)

    @property
    def inputs(self) -> int:
        return len(self.weights)

    @property
    def coefficients(self) -> list[int]:
        return list(self.weights)


class Requantise(OneOutput):
    """Drops `shift` low bits with rounding (or appends zeros, if it is negative), then saturates."""

    kind: Literal["requantise"] = "requantise"
    shift: Annotated[int, Field(ge=-512, le=512)]
    rounding: Rounding


Block = Annotated[TapSum | Cascade | Sum | Requantise, Field(discriminator="kind")]
