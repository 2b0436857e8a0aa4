"""A filter bank as plain structures, which the scheduler builds one after another.

Each round trip is one of them. All the branches of one rate make the last, in which the FIR blocks that read the input
are merged, so that they share one delay line.
"""

from collections.abc import Iterator, Sequence

from linphase.structure.blocks import Fir, Interleave, TermSum
from linphase.structure.graph import terms_of
from linphase.structure.nodes import Branch, FilterBank, Node, Structure, stream_names


def parts_of(structure: Structure) -> list[Structure]:
    """The round trips of a bank, and then its other branches side by side. Any other structure is its only part."""
    if not (bank := structure.bank):
        return [structure]
    trips = [Structure(inputs=one.body.inputs, nodes=tuple(_renamed(one))) for one in bank.round_trips]
    return [*trips, _side_by_side(bank.branches[len(trips) :], part_delays(bank)[-1])]


def part_delays(bank: FilterBank) -> list[int]:
    """The place on the shared line at which each of the `parts_of` a bank begins."""
    trips = bank.round_trips
    return [*(one.delay for one in trips), min(one.delay for one in bank.branches[len(trips) :]) if trips else 0]


def _renamed(branch: Branch) -> Iterator[Node]:
    """The nodes of a branch, with its name before theirs."""
    for node in branch.body.nodes:
        inputs = tuple(name if name == "input" else f"{branch.name}_{name}" for name in node.inputs)
        yield Node(name=f"{branch.name}_{node.name}", inputs=inputs, block=node.block)


def _side_by_side(branches: Sequence[Branch], start: int) -> Structure:
    """Branches of one rate as one structure, whose input is the shared line at `start`.

    The nodes are in the order of their depth in FIR blocks, so that a MAC can work on one branch while it waits for a
    result of another.
    """
    bits, taps, nodes, results = (
        branches[0].body.input_bits,
        dict[str, TermSum](),
        list[tuple[int, Node]](),
        list[str](),
    )
    for branch in branches:
        own, depth, tapped = list(_renamed(branch)), 0, f"{branch.name}_input"
        plain = Fir(outputs=(TermSum(bits=bits, terms=terms_of({0: 1})),))
        for node in own:
            if isinstance(node.block, Fir) and node.inputs == ("input",):
                taps.update(zip(node.outputs, node.block.later(branch.delay - start).outputs, strict=True))
                continue
            if "input" in node.inputs:
                (taps[tapped],) = plain.later(branch.delay - start).outputs
            depth += isinstance(node.block, Fir)
            nodes.append((depth, _reading(node, {"input": tapped})))
        results.append(own[-1].name)
    ending = Interleave(count=len(results), bits=max(one.body.output_bits for one in branches))
    nodes.append((len(nodes), Node(name="words", inputs=tuple(results), block=ending)))
    names = dict(zip(taps, stream_names("line", len(taps)), strict=True))
    line = Node(name="line", inputs=("input",), block=Fir(outputs=tuple(taps.values())))
    others = (_reading(node, names) for _, node in sorted(nodes, key=lambda pair: pair[0]))
    return Structure(inputs=(bits,), nodes=(line, *others))


def _reading(node: Node, names: dict[str, str]) -> Node:
    """A node that reads other streams in the place of some."""
    return node.model_copy(update={"inputs": tuple(names.get(name, name) for name in node.inputs)})
