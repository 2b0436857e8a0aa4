"""The few kinds of block from which every architecture is built.

A block maps streams of integers to streams of integers, one word out for each word in. Every output
has a fixed width and wraps around at it, unless the block says that it saturates. Delays count
samples of one channel. Blocks say what is computed and nothing about clocks: that is `pipeline`'s job.
"""

import math
from abc import abstractmethod
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from linphase.support.types import Frozen, Rounding

AUTO = 512
"""The widest word. As a width it means "not yet known": `analysis` replaces it."""

Bits = Annotated[int, Field(ge=1, le=AUTO)]
Length = Annotated[int, Field(ge=1, le=1 << 22)]
Samples = Annotated[int, Field(ge=0, le=1 << 22)]
Sign = Literal[1, -1]


def _not_zero(value: int) -> int:
    if not 0 < value.bit_length() <= AUTO:
        raise ValueError(f"a constant must not be zero, or longer than {AUTO} bits")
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

    @property
    def is_recursive(self) -> bool:
        """Whether it feeds its output back through a multiplier."""
        return False


class OneOutput(BlockBase):
    bits: Bits = AUTO

    @property
    def output_bits(self) -> tuple[int, ...]:
        return (self.bits,)


class Term(Frozen):
    """`coefficient * sum(sign * x[n - delay] for delay, sign in taps)`: a pre-adder and one product."""

    coefficient: Constant
    taps: tuple[tuple[Samples, Sign], ...] = Field(min_length=1)
    place: int | None = None
    """If the coefficient is reloaded at run time, its place in the packet. `coefficient` then only bounds its size."""

    def on(self, taps: Iterable[tuple[int, Sign]]) -> "Term":
        """The same coefficient on other taps."""
        return Term(coefficient=self.coefficient, taps=tuple(taps), place=self.place)


class TermSum(Frozen):
    """One output of a `Fir`."""

    bits: Bits = AUTO
    terms: tuple[Term, ...] = Field(min_length=1)

    @property
    def taps(self) -> dict[int, int]:
        """The coefficient at each delay, in rising order."""
        taps: dict[int, int] = {}
        for term in self.terms:
            for delay, sign in term.taps:
                taps[delay] = taps.get(delay, 0) + sign * term.coefficient
        return {delay: tap for delay, tap in sorted(taps.items()) if tap}


class Fir(BlockBase):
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
    """One accumulator of an `IntegratorCascade`."""

    bits: Bits
    fed: bool
    """Whether the next of the integrator cascade's inputs enters at this accumulator."""
    drop: int = Field(0, ge=0, le=AUTO)
    """The low bits of the level before that are dropped on the way here, as in Hogenauer's pruning."""

    @model_serializer(mode="wrap")
    def _written(self, serialise: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in serialise(self).items() if key != "drop" or value}


class IntegratorCascade(BlockBase):
    """Wrap-around accumulators in series, each of which may have an input of its own.

    Level `i` computes `a[i][n] = pole * a[i][n - stride] + (a[i - 1][n] >> drop) + input[n]`. The last
    level is the output.
    """

    kind: Literal["cascade"] = "cascade"
    levels: tuple[Level, ...] = Field(min_length=1)
    pole: Sign = 1
    stride: int = Field(1, ge=1, le=1 << 16)

    @model_validator(mode="after")
    def _starts_fed(self) -> Self:
        if not self.levels[0].fed or self.levels[0].drop:
            raise ValueError("the first accumulator has no input, or drops bits")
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
    drops: tuple[Annotated[int, Field(ge=0, le=64)], ...] = ()
    """If given, so many low bits of each input count as zeros, which narrows the adders of its product."""

    @model_validator(mode="after")
    def _drops_from_each(self) -> Self:
        if self.drops and len(self.drops) != len(self.weights):
            raise ValueError("a sum drops bits from more or fewer inputs than it has")
        return self

    @model_serializer(mode="wrap")
    def _written(self, serialise: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in serialise(self).items() if key != "drops" or value}

    @property
    def each_drop(self) -> tuple[int, ...]:
        return self.drops or (0,) * len(self.weights)

    @property
    def inputs(self) -> int:
        return len(self.weights)

    @property
    def coefficients(self) -> list[int]:
        return list(self.weights)


class Requantise(OneOutput):
    """Drops `shift` low bits with rounding, or appends zeros if it is negative."""

    kind: Literal["requantise"] = "requantise"
    shift: int = Field(ge=-512, le=512)
    rounding: Rounding
    saturate: bool


class LoopTerm(Frozen):
    """A `Term` whose pre-adder may also take earlier outputs."""

    coefficient: Constant
    taps: tuple[tuple[Samples, Sign], ...] = ()
    feedback: tuple[tuple[Annotated[int, Field(ge=1, le=64)], Sign], ...] = Field(min_length=1)


class Recursion(OneOutput):
    """A recursive section: `y[n]` is the sum of all the terms over `2**shift`, with halves rounded up."""

    kind: Literal["recursion"] = "recursion"
    shift: int = Field(ge=0, le=512)
    forward: tuple[Term, ...] = Field(min_length=1)
    loop: tuple[LoopTerm, ...] = Field(min_length=1)

    @property
    def coefficients(self) -> list[int]:
        return [term.coefficient for term in self.forward] + [term.coefficient for term in self.loop]

    @property
    def is_recursive(self) -> bool:
        return True

    @property
    def feedforward(self) -> Fir:
        """The FIR block that computes all that the input adds to the sum."""
        shared = (Term(coefficient=term.coefficient, taps=term.taps) for term in self.loop if term.taps)
        return Fir(outputs=(TermSum(bits=min(self.bits + self.shift, AUTO), terms=(*self.forward, *shared)),))

    @property
    def feedback(self) -> list[int]:
        """The weight in the sum of `y[n - 1]`, `y[n - 2]` and so on."""
        weights = [0] * max(delay for term in self.loop for delay, _ in term.feedback)
        for term in self.loop:
            for delay, sign in term.feedback:
                weights[delay - 1] += sign * term.coefficient
        return weights


class Lifo(OneOutput):
    """Gives each section of `length` samples backwards, during the next. The channels turn round too."""

    kind: Literal["lifo"] = "lifo"
    length: Length


class Mixer(OneOutput):
    """`x[n] * table[n % period]`, where the table is a cosine with `cycles` whole cycles in its period."""

    kind: Literal["mixer"] = "mixer"
    period: int = Field(ge=2, le=1 << 16)
    cycles: int
    phase: int
    """Where the cosine starts, in quarters of `2 pi / period`."""
    fraction_bits: int = Field(ge=1, le=50)

    @property
    def table(self) -> list[int]:
        quarters = [(4 * self.cycles * n + self.phase) % (4 * self.period) for n in range(self.period)]
        peak = 2**self.fraction_bits - 1
        return [round(peak * math.cos(math.pi * quarter / (2 * self.period))) for quarter in quarters]

    @property
    def coefficients(self) -> list[int]:
        return [max(self.table, key=int.bit_count)]
