"""The few kinds of block from which every architecture is built.

A block maps streams of integers to streams of integers, one word out for each word in. Every output
has a fixed width and wraps around at it, unless the block says that it saturates. Delays count
samples of one channel. Blocks say what is computed and nothing about clocks: that is `pipeline`'s job.
"""

import math
from abc import abstractmethod
from collections.abc import Iterable
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, model_validator

from linphase.support.types import Extensible, Frozen, Rounding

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


class Times(NamedTuple):
    """How long a block or a structure remembers, in samples. Feedback that is never cleared is not counted."""

    span: int = 0
    """The longest path through its delays."""
    upset: int = 0
    """How long a wrong word, at its input or inside it, can go on disturbing its output."""
    counter: int = 0
    """How long a counter with a flipped bit can take to come right. It may have to count to twice its period."""


class BlockBase(Frozen):
    """The base of every block: what the structure, the analysis and the reports need to know of it."""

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

    @abstractmethod
    def times(self) -> Times:
        """Its span and its upset recovery time."""

    @abstractmethod
    def caption(self) -> str:
        """A few words for its box in the report's block diagram."""

    @abstractmethod
    def equation(self) -> list[str]:
        """What it computes, as the lines of the comment above its Verilog module."""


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

    def written(self) -> tuple[int, str]:
        """The coefficient and the text of the pre-adder, for `written_sum`."""
        taps = written_sum((sign, f"x[n-{delay}]" if delay else "x[n]") for delay, sign in self.taps)
        return self.coefficient, f"({taps})" if self.taps[1:] or self.taps[0][1] < 0 else taps


def written_sum(products: Iterable[tuple[int, str]]) -> str:
    """A sum of products as text, such as `3*x[n] - x[n-1]`."""
    text = ""
    for factor, word in products:
        text += (" - " if factor < 0 else " + ") + (word if abs(factor) == 1 else f"{abs(factor)}*{word}")
    return text[3:] if text.startswith(" +") else f"-{text[3:]}"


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
    """An FIR filter: one delay line, and any number of weighted sums of its taps."""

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

    def with_bits(self, widths: Iterable[int]) -> "Fir":
        """The same sums in words of other widths."""
        pairs = zip(self.outputs, widths, strict=True)
        return Fir(outputs=tuple(output.model_copy(update={"bits": bits}) for output, bits in pairs))

    def later(self, samples: int) -> "Fir":
        """The same sums, with every tap so many samples further along the line."""
        moved = (
            tuple(x.on((delay + samples, sign) for delay, sign in x.taps) for x in one.terms) for one in self.outputs
        )
        return Fir(
            outputs=tuple(TermSum(bits=bits, terms=own) for bits, own in zip(self.output_bits, moved, strict=True))
        )

    def times(self) -> Times:
        longest = self.delays[-1]
        return Times(span=longest, upset=longest, counter=2 * longest)

    def caption(self) -> str:
        count, longest = len(self.delays), self.delays[-1]
        return f"delay of {longest:,}" if count == 1 else f"FIR, {count} taps over {longest:,} samples"

    def equation(self) -> list[str]:
        sums = [written_sum(term.written() for term in output.terms) for output in self.outputs]
        return [f"FIR: y{index if sums[1:] else ''}[n] = {text}" for index, text in enumerate(sums)]


class Level(Extensible):
    """One accumulator of an `IntegratorCascade`."""

    unsaid = ("drop",)

    bits: Bits
    fed: bool
    """Whether the next of the integrator cascade's inputs enters at this accumulator."""
    drop: int = Field(0, ge=0, le=AUTO)
    """The low bits of the level before that are dropped on the way here, as in Hogenauer's pruning."""


class IntegratorCascade(BlockBase):
    """An accumulator cascade: wrap-around accumulators in series, each of which may have an input of its own.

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

    def times(self) -> Times:
        return Times()

    def caption(self) -> str:
        return f"integrators of {', '.join(str(level.bits) for level in self.levels)} bits"

    def equation(self) -> list[str]:
        kept = written_sum([(self.pole, f"a[n-{self.stride}]")])
        return [
            f"{self.caption().capitalize()} in series, which wrap around on purpose.",
            f"Each is a[n] = {kept} + the one before + any input of its own.",
        ]


class Sum(OneOutput, Extensible):
    """A weighted sum of streams, `sum(weight * input)`. Weights that are ± powers of two cost adders only."""

    unsaid = ("drops",)

    kind: Literal["sum"] = "sum"
    weights: tuple[Constant, ...] = Field(min_length=1)
    drops: tuple[Annotated[int, Field(ge=0, le=64)], ...] = ()
    """If given, how many low bits of each input are truncated to zeros, which narrows the adders of its product."""

    @model_validator(mode="after")
    def _drops_from_each(self) -> Self:
        if self.drops and len(self.drops) != len(self.weights):
            raise ValueError("a sum drops bits from more or fewer inputs than it has")
        return self

    @property
    def each_drop(self) -> tuple[int, ...]:
        return self.drops or (0,) * len(self.weights)

    @property
    def inputs(self) -> int:
        return len(self.weights)

    @property
    def coefficients(self) -> list[int]:
        return list(self.weights)

    def times(self) -> Times:
        return Times()

    def caption(self) -> str:
        return f"sum of {self.inputs}{', truncated' if self.drops else ''}"

    def equation(self) -> list[str]:
        lines = ["y[n] = " + written_sum((weight, f"x{index}[n]") for index, weight in enumerate(self.weights))]
        if self.drops:
            lines.append(f"The low bits that count as zeros in each input are {', '.join(map(str, self.drops))}.")
        return lines


class Requantise(OneOutput):
    """Rounding and saturation. It drops `shift` low bits, or appends zeros if `shift` is negative."""

    kind: Literal["requantise"] = "requantise"
    shift: int = Field(ge=-512, le=512)
    rounding: Rounding
    saturate: bool

    def times(self) -> Times:
        return Times()

    def caption(self) -> str:
        action = f"drops {self.shift} bits ({self.rounding})" if self.shift > 0 else f"appends {-self.shift} bits"
        return f"{action}, saturates" if self.saturate else action

    def equation(self) -> list[str]:
        saturated = " and saturated" if self.saturate else ""
        return [f"y[n] = 2^{-self.shift} x[n], rounded {self.rounding}{saturated} to {self.bits} bits"]


class LoopTerm(Frozen):
    """A `Term` whose pre-adder may also take earlier outputs."""

    coefficient: Constant
    taps: tuple[tuple[Samples, Sign], ...] = ()
    feedback: tuple[tuple[Annotated[int, Field(ge=1, le=64)], Sign], ...] = Field(min_length=1)


class Recursion(OneOutput):
    """An IIR section: `y[n]` is the sum of all the terms over `2**shift`, with halves rounded up."""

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

    def times(self) -> Times:
        return Times(span=self.feedforward.delays[-1])

    def caption(self) -> str:
        return f"recursion of order {len(self.feedback)}"

    def equation(self) -> list[str]:
        forward = [term.written() for term in self.feedforward.outputs[0].terms]
        fed_back = [(weight, f"y[n-{age}]") for age, weight in enumerate(self.feedback, 1) if weight]
        return [f"y[n] = ({written_sum(forward + fed_back)}) / 2^{self.shift}"]


class Lifo(OneOutput):
    """A LIFO, which gives each section of `length` samples backwards during the next. The channels are reversed too."""

    kind: Literal["lifo"] = "lifo"
    length: Length

    def times(self) -> Times:
        return Times(span=2 * self.length, upset=2 * self.length, counter=3 * self.length)

    def caption(self) -> str:
        return f"LIFO of {self.length:,}"

    def equation(self) -> list[str]:
        return [f"Each section of {self.length} samples, backwards."]


class Mixer(OneOutput):
    """A mixer, `x[n] * table[n % period]`, where the table is a cosine with `cycles` whole cycles in its period."""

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

    def times(self) -> Times:
        return Times(counter=3 * self.period)

    def caption(self) -> str:
        return f"mixer, period {self.period:,}"

    def equation(self) -> list[str]:
        return [f"The input times a cosine of {self.cycles} cycles in {self.period} samples."]


class Interleave(OneOutput):
    """The end of a structure that has several results, which gives a word from each of `count` streams in turn."""

    kind: Literal["interleave"] = "interleave"
    count: int = Field(ge=1, le=64)

    @property
    def inputs(self) -> int:
        return self.count

    def times(self) -> Times:
        return Times()

    def caption(self) -> str:
        return f"{self.count} words in turn"

    def equation(self) -> list[str]:
        return ["A word from each input in turn."]


Simple = Fir | IntegratorCascade | Sum | Requantise | Recursion
"""The linear, time-invariant blocks. They count no samples, so they alone may stand inside a reset bank."""
