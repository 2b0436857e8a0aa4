"""Builds structures a block at a time, keeping track of each stream's binary point."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from linphase.spec import Data
from linphase.structure.blocks import AUTO, Fir, Lifo, LoopTerm, Recursion, Requantise, Sign, Sum, Term, TermSum
from linphase.structure.nodes import Block, Heterodyne, Node, ResetBank, Sectioned, Structure, stream_names
from linphase.support.types import Rounding


@dataclass(frozen=True)
class Stream:
    """A stream in a structure under construction. One LSB of the core's input is `2**fraction` of its own."""

    name: str
    bits: int
    fraction: int

    def finer(self, bits: int) -> "Stream":
        """The same words, read as having `bits` more fraction bits."""
        return Stream(self.name, self.bits, self.fraction + bits)


class Graph:
    """A structure under construction. Widths that are left `AUTO` are for `analysis.analyse` to fill in."""

    def __init__(self, *input_bits: int, fraction: int = 0) -> None:
        names = stream_names("input", len(input_bits))
        self.inputs = [Stream(name, bits, fraction) for name, bits in zip(names, input_bits, strict=True)]
        self.input = self.inputs[0]
        self._nodes: list[Node] = []

    def add(self, name: str, block: Block, *inputs: Stream, gained: int = 0) -> list[Stream]:
        """Add a block and return its outputs, which have `gained` more fraction bits than its first input."""
        node = Node(name=name, inputs=tuple(stream.name for stream in inputs), block=block)
        self._nodes.append(node)
        outputs = zip(node.outputs, block.output_bits, strict=True)
        return [Stream(output, bits, inputs[0].fraction + gained) for output, bits in outputs]

    def taps(self, name: str, source: Stream, sums: Sequence[tuple[Term, ...]], fraction_bits: int = 0) -> list[Stream]:
        """Exact sums of terms, on one delay line."""
        block = Fir(outputs=tuple(TermSum(terms=terms) for terms in sums))
        return self.add(name, block, source, gained=fraction_bits)

    def delay(self, name: str, source: Stream, samples: int) -> Stream:
        if samples == 0:
            return source
        return self.add(name, Fir(outputs=(TermSum(bits=source.bits, terms=terms_of({samples: 1})),)), source)[0]

    def sum(self, name: str, *parts: tuple[int, Stream], fraction_bits: int = 0, bits: int = AUTO) -> Stream:
        """`sum(weight * stream) / 2**fraction_bits`, exactly, with the binary points lined up."""
        finest = max(stream.fraction for _, stream in parts)
        block = Sum(bits=bits, weights=tuple(weight << finest - stream.fraction for weight, stream in parts))
        streams = [stream for _, stream in parts]
        return self.add(name, block, *streams, gained=finest + fraction_bits - streams[0].fraction)[0]

    def round(
        self, name: str, source: Stream, fraction: int, *, bits: int = AUTO, rounding: Rounding = "half-up"
    ) -> Stream:
        """`source` with exactly `fraction` fraction bits."""
        shift = source.fraction - fraction
        block = Requantise(bits=bits, shift=shift, rounding=rounding, saturate=False)
        return self.add(name, block, source, gained=-shift)[0] if shift else source

    def trim(self, name: str, source: Stream, fraction: int) -> Stream:
        """`source` with at most `fraction` fraction bits."""
        return self.round(name, source, min(fraction, source.fraction))

    def recursion(
        self, name: str, source: Stream, forward: tuple[Term, ...], feedback: Sequence[int], shift: int
    ) -> Stream:
        """`y[n] = (forward + feedback[0] * y[n - 1] + ...) / 2**shift`."""
        if any(feedback):
            return self.add(name, Recursion(shift=shift, forward=forward, loop=loop_terms(feedback)), source)[0]
        return self.round(f"{name}_rounded", self.taps(name, source, [forward], shift)[0], source.fraction)

    def inline(self, structure: Structure, inputs: Sequence[Stream], prefix: str = "") -> Stream:
        """Add all the nodes of another structure, with `prefix` before their names, and return its output."""
        return structure.flow(inputs, lambda node, streams: self.add(prefix + node.name, node.block, *streams))

    def finish(self) -> Structure:
        return Structure(inputs=tuple(stream.bits for stream in self.inputs), nodes=tuple(self._nodes))

    def output(self, stream: Stream, data: Data, *, restless: bool = False) -> Structure:
        """Round and saturate `stream` for the output port, and finish.

        A `restless` stream may hover just below zero in silence, which flooring would turn into -1. So it is
        first rounded to the nearest half LSB.
        """
        fraction = data.output_bits - data.input_bits
        if restless and data.rounding == "floor":
            stream = self.trim("settled", stream, fraction + 1)
        shift = stream.fraction - fraction
        self.add(
            "output", Requantise(bits=data.output_bits, shift=shift, rounding=data.rounding, saturate=True), stream
        )
        return self.finish()


def terms_of(taps: Mapping[int, int]) -> tuple[Term, ...]:
    """Terms for taps given by their delays, with one product for each size: all that share it are added first."""
    groups: dict[int, list[int]] = defaultdict(list)
    for delay, tap in taps.items():
        if tap:
            groups[abs(tap)].append(delay)
    return tuple(_term(taps, delays) for delays in groups.values())


def loop_terms(feedback: Sequence[int]) -> tuple[LoopTerm, ...]:
    """Terms for the weights of `y[n - 1]`, `y[n - 2]` and so on."""
    return tuple(LoopTerm(coefficient=c, feedback=((delay, 1),)) for delay, c in enumerate(feedback, 1) if c)


def folded_terms(taps: Sequence[int], *, stride: int = 1, start: int = 0) -> tuple[Term, ...]:
    """Terms for an FIR filter, `stride` samples apart. Mirrored taps of one size share a product."""
    placed = {start + index * stride: tap for index, tap in enumerate(taps)}
    terms = []
    for (delay, tap), (mirror, other) in zip(placed.items(), reversed(placed.items()), strict=True):
        shared = mirror != delay and abs(other) == abs(tap)
        if tap and not (shared and mirror < delay):
            terms.append(_term(placed, [delay, mirror] if shared else [delay]))
    return tuple(terms)


def _term(taps: Mapping[int, int], delays: list[int]) -> Term:
    first = taps[delays[0]]
    signs: list[Sign] = [1 if taps[delay] == first else -1 for delay in delays]
    return Term(coefficient=first, taps=tuple(zip(delays, signs, strict=True)))


def expand(block: Sectioned | Heterodyne, input_bits: int) -> Structure:
    """The simpler blocks that a composite one is made of."""
    graph = Graph(input_bits)
    if isinstance(block, Sectioned):
        _expand_sectioned(graph, block)
    else:
        _expand_heterodyne(graph, block)
    return graph.finish()


def _expand_sectioned(graph: Graph, block: Sectioned) -> None:
    # Backwards, a section's predecessor in time comes two sections later in the stream.
    x, lag = graph.input, 2 * block.length if block.backwards else 0
    if block.backwards:
        (x,) = graph.add("turn", Lifo(bits=x.bits, length=block.length), x)
    bank = ResetBank(body=block.body, length=block.length, overlap=block.overlap)
    if block.overlap == "add":
        young, old = graph.add("bank", bank, x)
        parts = [graph.delay("lag", young, lag), old]
    else:
        parts = graph.add("bank", bank, x, graph.delay("lag", x, lag))
    y = graph.sum("overlap", *((1, part) for part in parts), bits=block.bits)
    if block.backwards:
        (y,) = graph.add("turn_back", Lifo(bits=y.bits, length=block.length), y)
    graph.delay("wait", y, block.wait)


def _expand_heterodyne(graph: Graph, block: Heterodyne) -> None:
    rails = []
    for rail, name in enumerate(("cos", "sin")):
        down, up = block.mixers(rail)
        rounding = Requantise(bits=block.body.input_bits, shift=block.before, rounding="half-up", saturate=False)
        (x,) = graph.add(f"{name}_in", rounding, *graph.add(f"{name}_down", down, graph.input))
        rails += graph.add(f"{name}_up", up, graph.inline(block.body, [x], f"{name}_"))
    graph.sum("rails", *((1, rail) for rail in rails), bits=block.bits)
