"""A structure: an immutable graph of blocks, with every coefficient and every width fixed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Self, TypeVar

from pydantic import Field, model_validator

from linphase.design.blocks import Bits, Block, Requantise
from linphase.design.spec import Data
from linphase.design.types import Frozen
from linphase.design.words import needs_multiplier

INPUT = "input"

T = TypeVar("T")


class Node(Frozen):
    """A block and the streams that feed it. Its outputs are called `name`, or `name.0`, `name.1`..."""

    name: Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]{0,63}$")]
    inputs: tuple[str, ...] = Field(min_length=1)
    block: Block

    @property
    def outputs(self) -> list[str]:
        count = len(self.block.output_bits)
        return [self.name] if count == 1 else [f"{self.name}.{index}" for index in range(count)]


class Structure(Frozen):
    """Nodes in an order in which each reads only `"input"` and earlier nodes. The last is the output.

    Feedback lives inside blocks, so the graph has no cycles and can be pipelined at will.
    """

    input_bits: Bits
    nodes: tuple[Node, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _is_wired(self) -> Self:
        known = {INPUT}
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
    def output_bits(self) -> int:
        return self.nodes[-1].block.output_bits[0]

    @property
    def coefficients(self) -> list[int]:
        return [constant for node in self.nodes for constant in node.block.coefficients]

    @property
    def multipliers(self) -> int:
        """Products a sample by anything other than 0 or ± a power of two."""
        return sum(map(needs_multiplier, self.coefficients))

    def flow(self, source: T, through: Callable[[Node, list[T]], Sequence[T]]) -> T:
        """Pass anything that stands for a stream (samples, a response, a wire) from input to output."""
        streams = {INPUT: source}
        for node in self.nodes:
            results = through(node, [streams[name] for name in node.inputs])
            streams.update(zip(node.outputs, results, strict=True))
        return streams[self.nodes[-1].name]


@dataclass(frozen=True)
class Stream:
    """A stream in a structure under construction."""

    name: str
    bits: int


class Graph:
    """Builds a `Structure` one block at a time."""

    def __init__(self, input_bits: int) -> None:
        self.input = Stream(INPUT, input_bits)
        self._nodes: list[Node] = []

    def add(self, name: str, block: Block, *inputs: Stream) -> list[Stream]:
        """Add a block and return its outputs."""
        node = Node(name=name, inputs=tuple(stream.name for stream in inputs), block=block)
        self._nodes.append(node)
        return [Stream(*output) for output in zip(node.outputs, block.output_bits, strict=True)]

    def finish(self) -> Structure:
        return Structure(input_bits=self.input.bits, nodes=tuple(self._nodes))

    def output(self, stream: Stream, fraction_bits: int, data: Data) -> Structure:
        """Round and saturate `stream`, in which one input LSB weighs `2**fraction_bits`, and finish."""
        shift = fraction_bits + data.input_bits - data.output_bits
        self.add("output", Requantise(bits=data.output_bits, shift=shift, rounding=data.rounding), stream)
        return self.finish()
