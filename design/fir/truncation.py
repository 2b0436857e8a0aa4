"""Narrows the adders of FIR blocks by dropping the low bits of each word that a small coefficient multiplies.

The budget is in worst cases, not in power. A signal of a few LSB flips all those bits together, so their errors do not
behave like noise.
"""

import heapq
import math

from linphase.record import Design
from linphase.structure.analysis import analyse
from linphase.structure.analysis.noise import total_rms
from linphase.structure.blocks import AUTO, Fir, Requantise, Sum, TermSum
from linphase.structure.nodes import Node, Structure, stream_names

_FEWEST_TERMS, _MOST_TERMS = 4, 400
_MOST_RMS = 0.9
"""What the worst case of the dropped bits and the power of all the other roundings may come to, in output LSB."""

Drops = dict[str, list[int]]


def truncated(design: Design) -> Design | None:
    """The same taps with low bits dropped, or `None` unless it is a network of FIR blocks with room for that."""
    structure = design.structure
    firs = {node.name: node.block.outputs[0] for node in structure.nodes if isinstance(node.block, Fir)}
    weights = {name: [x.coefficient for x in own.terms] for name, own in firs.items() if own.terms[_FEWEST_TERMS - 1 :]}
    is_plain = all(isinstance(block, Fir | Sum | Requantise) for block in structure.blocks())
    room = math.sqrt(max(_MOST_RMS**2 - total_rms(design.noise) ** 2, 0))
    if not (is_plain and room and 0 < sum(map(len, weights.values())) <= _MOST_TERMS):
        return None
    probe = _with_drops(structure, {name: [1] + [0] * (len(own) - 1) for name, own in weights.items()})
    peaks = {noise.source: noise.peak for noise in analyse(probe, design.length).noise}
    gains = {name: peaks[name] / abs(own[0]) for name, own in weights.items()}
    if not (drops := _shared_out(weights, gains, room)):
        return None
    spec, name, narrower = design.spec, design.architecture, _with_drops(structure, drops)
    return Design.of(spec, name, narrower, delay=design.delay, recovers=design.recovers, parameters=design.parameters)


def _shared_out(weights: dict[str, list[int]], gains: dict[str, float], room: float) -> Drops:
    """The bits to drop from each term, cheapest first. Errors of the two signs cannot add, so each has all `room`."""
    drops, used = {name: [0] * len(own) for name, own in weights.items()}, {False: 0.0, True: 0.0}
    heap = sorted((abs(k) * gains[name], name, at) for name, own in weights.items() for at, k in enumerate(own))
    while heap:
        cost, name, at = heapq.heappop(heap)
        if used[side := weights[name][at] > 0] + cost <= room and drops[name][at] < 32:
            used[side], drops[name][at] = used[side] + cost, drops[name][at] + 1
            heapq.heappush(heap, (2 * cost, name, at))
    return {name: own for name, own in drops.items() if any(own)}


def _with_drops(structure: Structure, drops: Drops) -> Structure:
    """The structure with the first sum of some FIR blocks taken out as a block of its own, and its widths left open."""
    nodes, renamed = list[Node](), dict[str, str]()
    for node in structure.nodes:
        inputs, block = tuple(renamed.get(name, name) for name in node.inputs), node.block
        if isinstance(block, Fir):
            block = block.with_bits([AUTO] * len(block.outputs))
        elif node is not structure.nodes[-1]:
            block = block.model_copy(update={"bits": AUTO})
        if isinstance(block, Fir) and node.name in drops:
            first, *others = block.outputs
            pairs = [TermSum(terms=(term.model_copy(update={"coefficient": 1}),)) for term in first.terms]
            names = stream_names(line := f"{node.name}_line", len(pairs) + len(others))
            nodes.append(Node(name=line, inputs=inputs, block=Fir(outputs=(*pairs, *others))))
            renamed |= dict(zip(node.outputs, [node.name, *names[len(pairs) :]], strict=True))
            inputs = tuple(names[: len(pairs)])
            block = Sum(weights=tuple(term.coefficient for term in first.terms), drops=tuple(drops[node.name]))
        nodes.append(Node(name=node.name, inputs=inputs, block=block))
    return Structure(inputs=structure.inputs, nodes=tuple(nodes))
