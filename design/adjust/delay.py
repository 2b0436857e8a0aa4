"""The delay lines that bring a finished design up to a given delay."""

from collections.abc import Sequence

from linphase.design.adjust.gain import rebuilt
from linphase.design.shortfall import Shortfall
from linphase.record import Design
from linphase.spec import Spec
from linphase.spec.given import Bank
from linphase.structure.blocks import AUTO, Fir, Requantise, Sum
from linphase.structure.graph import Graph
from linphase.structure.nodes import Stage, Structure
from linphase.structure.stages.rates import strides
from linphase.support.text import figure


def padded(design: Design, delay: float | None, spec: Spec) -> Design:
    """The same filter for another spec, with so much `delay` in input samples. It may raise `Shortfall`."""
    up, structure, own = spec.rate.interpolate, design.structure, figure(design.delay)
    if delay is None or not (missing := round(2 * up * (delay - design.delay))):
        return design.changed(spec=spec)
    if missing < 0:
        raise Shortfall(f"its delay is {own} samples", "ask for at least that")
    longer = _in_stages(structure, missing // 2, up) if structure.stages else _later(structure, missing // 2)
    if missing % 2 or not longer:
        reason = f"its own delay of {own} samples cannot be padded to {figure(delay)}"
        raise Shortfall(reason, f"ask for {own} and any whole number of samples more")
    if isinstance(spec.response, Bank) and spec.response.joins and missing // 2 % 2:
        longer = _with_bands_exchanged(longer)
    return rebuilt(spec, design, longer, design.delay + missing / (2 * up))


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
    inner = structure.model_copy(update={"nodes": tuple(nodes)})
    if samples := delays.get(len(stages), 0):
        y = graph.inline(inner.with_ending(bits=AUTO, saturate=False), [x])
        graph.add("delay_out", _line(AUTO, samples, structure.ending), y)
    else:
        graph.inline(inner, [x])
    return graph.finish()


def _line(bits: int, samples: int, ending: Requantise | None = None) -> Stage:
    """A stage that is a delay line. At the end of a chain, it takes over the saturation of that chain's `ending`."""
    body = Graph(bits)
    x = body.delay("line", body.input, samples)
    if ending:
        body.add("output", ending.model_copy(update={"shift": 0}), x)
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
