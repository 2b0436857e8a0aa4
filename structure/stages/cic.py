"""The integrators and the combs of a CIC filter, as blocks."""

from collections.abc import Sequence

from linphase.structure.blocks import Fir, IntegratorCascade, Level, Requantise, TermSum
from linphase.structure.graph import Graph, Stream, terms_of


def comb(graph: Graph, name: str, x: Stream, bits: int) -> Stream:
    return graph.add(name, Fir(outputs=(TermSum(bits=bits, terms=terms_of({0: 1, 1: -1})),)), x)[0]


def combs(graph: Graph, widths: Sequence[int]) -> Stream:
    """An interpolator's combs, from the input of `graph`."""
    x = graph.input
    for index, bits in enumerate(widths):
        x = comb(graph, f"comb{index}", x, bits)
    return x


def pruned_integrators(graph: Graph, x: Stream, top: int, dropped: Sequence[int]) -> Stream:
    """A decimator's integrators, which all wrap at the bit `top`. `dropped` has the bits pruned up to each level.

    It goes on to list those up to each comb.
    """
    order = len(dropped) // 2
    levels = [
        Level(bits=top - dropped[index], fed=index == 0, drop=dropped[index] - dropped[max(index - 1, 0)])
        for index in range(order)
    ]
    return graph.add("integrators", IntegratorCascade(levels=tuple(levels)), x, gained=-dropped[order - 1])[0]


def pruned_combs(graph: Graph, top: int, dropped: Sequence[int]) -> Stream:
    """The combs that follow `pruned_integrators`, from the input of `graph`."""
    x, order = graph.input, len(dropped) // 2
    for index in range(order):
        bits, drop = top - dropped[order + index], dropped[order + index] - dropped[order + index - 1]
        if drop:
            pruning = Requantise(bits=bits, shift=drop, rounding="floor", saturate=False)
            (x,) = graph.add(f"pruned{index}", pruning, x, gained=-drop)
        x = comb(graph, f"comb{index}", x, bits)
    return x
