"""Flattens a network of FIR blocks for the microcoded MAC, into sums of delayed words of the input or earlier sums."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from linphase.structure.blocks import Fir, Requantise, Sum
from linphase.structure.nodes import Node, Structure

RESULT = ""
"""The name of the last sum."""

Weights = dict[tuple[str, int], int]
"""The factor for each stored stream at each age."""


@dataclass(frozen=True)
class Total:
    """A stream that has to be stored: the sum of `taps`, rounded by `shift` bits, in a word of `bits`."""

    name: str
    taps: Weights
    shift: int
    bits: int


@dataclass
class _Expansion:
    """Each stream in terms of those that have to be stored: the input, and whatever is rounded or filtered again."""

    forms: dict[str, Weights] = field(default_factory=dict)
    widths: dict[str, int] = field(default_factory=dict)
    totals: list[Total] = field(default_factory=list)

    def store(self, name: str, taps: Weights, shift: int = 0) -> None:
        self.totals.append(Total(name, taps, shift, self.widths[name]))
        self.forms[name] = {(name, 0): 1}

    def add(self, node: Node) -> None:
        block, source = node.block, node.inputs[0]
        self.widths.update(zip(node.outputs, block.output_bits, strict=True))
        if isinstance(block, Fir):
            if len(self.forms[source]) > 1:
                self.store(source, self.forms[source])
            for name, output in zip(node.outputs, block.outputs, strict=True):
                self.forms[name] = self._combined((source, *tap) for tap in output.taps.items())
            if node.outputs[1:] and all(len(self.forms[name]) == 1 for name in node.outputs):
                for name in node.outputs:  # or else each program that reads one would need the whole line
                    self.store(name, self.forms[name])
        elif isinstance(block, Sum):
            self.forms[node.name] = self._combined((x, 0, k) for x, k in zip(node.inputs, block.weights, strict=True))
        elif isinstance(block, Requantise) and block.shift > 0:
            self.store(node.name, self.forms[source], block.shift)
        elif isinstance(block, Requantise):
            self.forms[node.name] = self._combined([(source, 0, 1 << -block.shift)])
        else:
            raise ValueError(f"the {block.kind} block {node.name} is not a plain sum")

    def _combined(self, parts: Iterable[tuple[str, int, int]]) -> Weights:
        taps: Weights = defaultdict(int)
        for source, delay, weight in parts:
            for (stream, age), factor in self.forms[source].items():
                taps[stream, age + delay] += weight * factor
        return taps


def can_be_a_program(structure: Structure) -> bool:
    """Whether a structure is several FIR blocks, with only sums and plain roundings between them."""
    *inner, last = (node.block for node in structure.nodes)
    plain = all(
        isinstance(block, Fir)
        or (isinstance(block, Sum) and not block.drops)
        or (isinstance(block, Requantise) and block.rounding == "half-up" and not block.saturate)
        for block in inner
    )
    return plain and isinstance(last, Requantise) and sum(isinstance(block, Fir) for block in inner) > 1


def stored_sums(structure: Structure) -> tuple[list[Total], dict[str, int]]:
    """The sums of all but the last node, of which the last is `RESULT`, and the width of every stream."""
    expansion = _Expansion({"input": {("input", 0): 1}}, {"input": structure.input_bits})
    *nodes, ending = structure.nodes
    for node in nodes:
        expansion.add(node)
    (result,) = ending.inputs
    return [*expansion.totals, Total(RESULT, expansion.forms[result], 0, expansion.widths[result])], expansion.widths
