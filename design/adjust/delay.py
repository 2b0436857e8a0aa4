"""The delay lines that bring a finished design up to a given delay."""

from collections.abc import Sequence

from linphase.design.shortfall import Shortfall
from linphase.record import Design
from linphase.spec.given import Bank
from linphase.structure.blocks import AUTO, Fir, Sum
from linphase.structure.graph import Graph
from linphase.structure.nodes import Stage, Structure
from linphase.structure.stages.rates import strides
from linphase.support.text import figure


def padded(design: Design, delay: float | None) -> Design:
    """The same filter with so much `delay`, in input samples, or as it is for `None`. Raises `Shortfall` if it cannot.

    Its spec is unchanged.
    """
    up, structure = design.spec.rate.interpolate, design.structure
    if delay is None or not (missing := round(2 * up * (delay - design.delay))):
        return design
    if missing < 0:
        raise Shortfall(f"its delay is {figure(design.delay)} samples", "ask for at least that")
    if missing % 2 or not (
        longer := _in_stages(structure, missing // 2, up) if structure.stages else _later(structure, missing // 2)
    ):
        reason = f"its own delay of {figure(design.delay)} samples cannot be padded to {figure(delay)}"
        raise Shortfall(reason, f"ask for {figure(design.delay)} and any whole number of samples more")
    if isinstance(bank := design.spec.response, Bank) and bank.joins and missing // 2 % 2:
        longer = _with_bands_exchanged(longer)
    return Design.of(
        design.spec, design.architecture, longer, delay=delay, recovers=design.recovers, parameters=design.parameters
    )


def _reads_through_firs(structure: Structure) -> bool:
    return all(isinstance(node.block, Fir) for node in structure.nodes if "input" in node.inputs)


def _later(structure: Structure, samples: int) -> Structure:
    """A structure of one rate with its input delayed. If FIR blocks read that, their own line grows."""
    if not _reads_through_firs(structure):
        graph = Graph(structure.input_bits)
        graph.inline(structure, [graph.delay("kept_delay", graph.input, samples)])
        return graph.finish()
    nodes = (
        node.model_copy(update={"block": node.block.later(samples)})
        if isinstance(node.block, Fir) and "input" in node.inputs
        else node
        for node in structure.nodes
    )
    return structure.model_copy(update={"nodes": tuple(nodes)})


def _with_bands_exchanged(structure: Structure) -> Structure:
    """A two-band synthesis bank for an input that comes an odd number of samples later."""
    nodes = list(structure.nodes)
    index, block = next((n, x.block) for n, x in enumerate(nodes) if x.name == "bands" and isinstance(x.block, Sum))
    weights = (*block.weights[:-1], -block.weights[-1])
    nodes[index] = nodes[index].model_copy(update={"block": block.model_copy(update={"weights": weights})})
    return structure.model_copy(update={"nodes": tuple(nodes)})


def _in_stages(structure: Structure, samples: int, up: int) -> Structure | None:
    """A chain that is later by so many samples of its whole filter, or `None` if its stages cannot make up that many.

    As much as possible goes where the rate is lowest, because a word there stands for the most samples.
    """
    stages, down = structure.stages, structure.ratio[1]
    steps = strides([(one.up, one.down) for one in stages])
    is_free = not any(one.complement for one in stages)
    inside = {
        n: steps[n] for n, one in enumerate(stages) if is_free and not one.before and _reads_through_firs(one.body)
    }
    places = sorted([*inside.items(), (-1, up), (len(stages), down)], key=lambda pair: -pair[1])
    if not (counts := _in_steps(samples, [step for _, step in places])):
        return None
    delays = {place: count for (place, _), count in zip(places, counts, strict=True) if count}
    nodes = [
        node.model_copy(update={"block": stage.model_copy(update={"body": _later(stage.body, delays[n])})})
        if n in delays
        else node
        for n, (node, stage) in enumerate(zip(structure.nodes, stages, strict=True))
    ]
    graph = Graph(structure.input_bits)
    (x,) = graph.add("delay_in", _line(graph.input.bits, delays[-1]), graph.input) if -1 in delays else graph.inputs
    y = graph.inline(structure.model_copy(update={"nodes": tuple(nodes)}), [x])
    if len(stages) in delays:
        graph.add("delay_out", _line(AUTO, delays[len(stages)], structure), y)
    return graph.finish()


def _line(bits: int, samples: int, before: Structure | None = None) -> Stage:
    """A stage that is a delay line. At the end of a chain it repeats the saturation that comes `before` it."""
    body = Graph(bits)
    x = body.delay("line", body.input, samples)
    if before:
        body.add("output", before.ending.model_copy(update={"shift": 0}), x)
    return Stage(role="delay", body=body.finish())


def _in_steps(total: int, steps: Sequence[int]) -> list[int] | None:
    """A count for each of some falling `steps`, so that they add up to `total`, with as many of the first as can be."""
    first, *others = steps
    if not others:
        return None if total % first else [total // first]
    for count in range(total // first, max(total // first - min(others), -1), -1):
        if (rest := _in_steps(total - count * first, others)) is not None:
            return [count, *rest]
    return None
