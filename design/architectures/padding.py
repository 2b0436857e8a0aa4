"""Adds a delay line for `keep_delay`, in place of the end taps that an architecture dropped."""

from linphase.design.shortfall import Shortfall
from linphase.record import Design
from linphase.spec.given import Taps
from linphase.structure.graph import Graph


def with_given_delay(design: Design) -> Design:
    given = design.spec.response
    if not (isinstance(given, Taps) and given.keep_delay and (missing := len(given.values) - design.length)):
        return design
    if missing < 0 or missing % 2:
        raise Shortfall(
            f"its delay is {design.delay:g} samples, and cannot be made that of the taps", "remove keep_delay"
        )
    graph = Graph(design.structure.input_bits)
    graph.inline(design.structure, [graph.delay("kept_delay", graph.input, missing // 2)])
    return design.changed(structure=graph.finish(), delay=design.delay + missing // 2)
