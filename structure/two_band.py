"""A two-band bank as one stream, whose even and odd samples go through mirror images of one filter.

The two filters differ only in the sign of the taps that are an odd way from the centre. So those are summed apart, and
that sum changes its sign on every other sample. Each product then serves both bands.
"""

from collections.abc import Sequence

from linphase.structure.blocks import Mixer, Requantise, Sum, Term
from linphase.structure.graph import Graph, Stream, folded_terms
from linphase.structure.nodes import Structure

_ALTERNATING = Mixer(period=2, cycles=1, phase=0, fraction_bits=1)


def even_and_odd(taps: Sequence[int], start: int = 0) -> list[tuple[Term, ...]]:
    """The terms of symmetric taps that are an even way from the centre, and of the others. Either may be empty."""
    sides = [[tap if (index - len(taps) // 2) % 2 == side else 0 for index, tap in enumerate(taps)] for side in (0, 1)]
    return [folded_terms(own, start=start) for own in sides]


def both_bands(graph: Graph, even: Sequence[Stream], odd: Sequence[Stream], *, joins: bool, delay: int) -> Stream:
    """The low band and the high band in turn or, if it `joins`, the signal that they came from."""
    (alternated,) = graph.add("alternated", _ALTERNATING, graph.sum("odd", *((1, x) for x in odd)))
    return graph.sum("bands", *((1, x) for x in even), ((-1) ** low_on(joins=joins, delay=delay), alternated))


def low_on(*, joins: bool, delay: int) -> int:
    """The parity of the outputs that see the lowpass: 0 for the even ones, and 1 for the odd ones."""
    return int(joins and delay % 2 == 0)


def alternation(structure: Structure) -> int | None:
    """The index of a two-band bank's sign-alternating mixer, if there is one and nothing after it has memory."""
    for index, node in enumerate(structure.nodes):
        if isinstance(node.block, Mixer) and node.block.table == _ALTERNATING.table:
            plain = all(isinstance(later.block, Sum | Requantise) for later in structure.nodes[index + 1 :])
            return index if plain else None
    return None


def seen_by(structure: Structure, parity: int) -> Structure:
    """The time-invariant filter that makes the even outputs (0) or the odd ones (1)."""
    if (index := alternation(structure)) is None:
        return structure
    nodes = list(structure.nodes)
    fixed = Sum(bits=nodes[index].block.output_bits[0], weights=((-1) ** parity,))
    nodes[index] = nodes[index].model_copy(update={"block": fixed})
    return structure.model_copy(update={"nodes": tuple(nodes)})


def with_wider_of(structure: Structure, even: Structure, odd: Structure) -> Structure:
    """A bank with widths that suit both of the filters that it is `seen_by`."""
    nodes = [max(pair, key=lambda node: node.block.output_bits) for pair in zip(even.nodes, odd.nodes, strict=True)]
    index = alternation(structure) or 0
    mixer = _ALTERNATING.model_copy(update={"bits": nodes[index].block.output_bits[0]})
    nodes[index] = nodes[index].model_copy(update={"block": mixer})
    return Structure(inputs=even.inputs, nodes=tuple(nodes))
