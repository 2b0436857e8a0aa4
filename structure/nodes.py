"""A structure: an immutable graph of blocks, with every coefficient and every width fixed.

A structure holds blocks, and three kinds of block hold a structure, so they are defined together.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Literal, Self, TypeVar

from pydantic import Field, model_validator

from linphase.structure.blocks import (
    AUTO,
    Bits,
    BlockBase,
    Cascade,
    Length,
    Lifo,
    Mixer,
    Recursion,
    Requantise,
    Sum,
    TapSum,
)
from linphase.support.types import Frozen
from linphase.support.words import needs_multiplier

Overlap = Literal["add", "save"]


class Nesting(BlockBase):
    """A block that holds two copies of a structure."""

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


Block = Annotated[
    TapSum | Cascade | Sum | Requantise | Recursion | Lifo | Mixer | ResetBank | Sectioned | Heterodyne,
    Field(discriminator="kind"),
]

T = TypeVar("T")


def stream_names(name: str, count: int) -> list[str]:
    return [name] if count == 1 else [f"{name}.{index}" for index in range(count)]


class Node(Frozen):
    """A block and the streams that feed it. Its outputs are called `name`, or `name.0`, `name.1`..."""

    name: Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]{0,63}$")]
    inputs: tuple[str, ...] = Field(min_length=1)
    block: Block

    @property
    def outputs(self) -> list[str]:
        return stream_names(self.name, len(self.block.output_bits))


class Structure(Frozen):
    """Nodes in an order in which each reads only the inputs and earlier nodes. The last is the output.

    Feedback lives inside blocks, so the graph has no cycles and can be pipelined at will.
    """

    inputs: tuple[Bits, ...] = Field(min_length=1)
    """The width of `"input"`, or of `"input.0"`, `"input.1"`... A whole core has one."""
    nodes: tuple[Node, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _is_wired(self) -> Self:
        known = set(stream_names("input", len(self.inputs)))
        for node in self.nodes:
            if len(node.inputs) != node.block.inputs or not known.issuperset(node.inputs):
                raise ValueError(f"node {node.name} is not fed by {node.block.inputs} earlier streams")
            if known.intersection(node.outputs):
                raise ValueError(f"two nodes are named {node.name}")
            known.update(node.outputs)
        if len(self.nodes[-1].outputs) != 1:
            raise ValueError("the last node has several outputs")
        return self

    @property
    def input_bits(self) -> int:
        return self.inputs[0]

    @property
    def output_bits(self) -> int:
        return self.nodes[-1].block.output_bits[0]

    @property
    def coefficients(self) -> list[int]:
        return [constant for node in self.nodes for constant in node.block.coefficients]

    @property
    def multipliers(self) -> int:
        """Products a sample by anything other than 0 or ± a power of two."""
        return sum(map(needs_multiplier, self.coefficients))

    def blocks(self) -> Iterator[Block]:
        """Every block, those inside others included."""
        for node in self.nodes:
            yield node.block
            if isinstance(node.block, Nesting):
                yield from node.block.body.blocks()

    def flow(self, sources: Sequence[T], through: Callable[[Node, list[T]], Sequence[T]]) -> T:
        """Pass anything that stands for a stream (samples, a response, a wire) from inputs to output."""
        streams = dict(zip(stream_names("input", len(self.inputs)), sources, strict=True))
        last_reader = {name: node.name for node in self.nodes for name in node.inputs}
        for node in self.nodes:
            results = through(node, [streams[name] for name in node.inputs])
            for name in {name for name in node.inputs if last_reader[name] == node.name}:
                del streams[name]  # its memory, still in the cache, can serve the next
            streams.update(zip(node.outputs, results, strict=True))
        return streams[self.nodes[-1].name]


for _model in (ResetBank, Sectioned, Heterodyne, Node, Structure):
    _model.model_rebuild()
