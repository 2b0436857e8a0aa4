"""Flattens a network of FIR blocks for the microcoded MAC, into sums of delayed words of the input or earlier sums."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from linphase.structure.blocks import Fir, Interleave, Requantise, Sum
from linphase.structure.nodes import Node, Structure

RESULT = ""
"""The name of a structure's result. Any further results have their number after it."""

Weights = dict[tuple[str, int], int]
"""The factor for each stored stream at each age."""


@dataclass(frozen=True)
class Total:
    """A stream that has to be stored: the sum of `taps`, rounded by `shift` bits, in a word of `bits`."""

    name: str
    taps: Weights
    shift: int
    bits: int

    @property
    def is_result(self) -> bool:
        return not self.name[:1].isalpha()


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


def _endings(structure: Structure) -> list[Node]:
    """The last node or, if a structure has several results, the last node of each."""
    last, nodes = structure.nodes[-1], {node.name: node for node in structure.nodes}
    return [nodes[name] for name in last.inputs] if isinstance(last.block, Interleave) else [last]


def _inner(structure: Structure) -> list[Node]:
    ends = {node.name for node in _endings(structure)}
    return [node for node in structure.nodes[:-1] if node.name not in ends]


def can_be_a_program(structure: Structure) -> bool:
    """Whether a structure is several FIR blocks or results, with only sums and plain roundings between them."""
    inner, ends = ([node.block for node in nodes] for nodes in (_inner(structure), _endings(structure)))
    plain = all(
        isinstance(block, Fir)
        or (isinstance(block, Sum) and not block.drops)
        or (isinstance(block, Requantise) and block.rounding == "half-up" and not block.saturate)
        for block in inner
    )
    modes = {block.rounding if isinstance(block, Requantise) else None for block in ends}
    return plain and len(modes) == 1 and None not in modes and len(ends) + sum(isinstance(x, Fir) for x in inner) > 2


def ending_of(structure: Structure) -> Node:
    """The one rounding that every result of a program passes, once `stored_sums` has lined up their binary points."""
    last, ends = structure.nodes[-1], [node.block for node in _endings(structure) if isinstance(node.block, Requantise)]
    if not isinstance(last.block, Interleave):
        return last
    common = ends[0].model_copy(update={"shift": max(end.shift for end in ends), "bits": last.block.bits})
    return Node(name=last.name, inputs=last.inputs[:1], block=common)


def stored_sums(structure: Structure) -> tuple[list[Total], dict[str, int]]:
    """The sums of all but the last roundings, and the width of every stream. The results come last."""
    expansion = _Expansion({"input": {("input", 0): 1}}, {"input": structure.input_bits})
    for node in _inner(structure):
        expansion.add(node)
    ends, results = _endings(structure), list[Total]()
    shifts = [node.block.shift if isinstance(node.block, Requantise) else 0 for node in ends]
    for index, (node, shift) in enumerate(zip(ends, shifts, strict=True)):
        (source,), places = node.inputs, max(shifts) - shift
        taps = {tap: factor << places for tap, factor in expansion.forms[source].items()}
        results.append(Total(f"{RESULT}{index or ''}", taps, 0, expansion.widths[source] + places))
    return [*expansion.totals, *results], expansion.widths
