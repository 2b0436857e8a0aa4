"""A structure: an immutable graph of blocks, with every coefficient and every width fixed."""

from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Self, TypeVar

from pydantic import Field, model_validator

from linphase.design.blocks import Bits, Cascade, Lifo, Mixer, Recursion, Requantise, Sum, TapSum
from linphase.design.nested import Heterodyne, Nesting, ResetBank, Sectioned
from linphase.support.types import Frozen
from linphase.support.words import needs_multiplier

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
