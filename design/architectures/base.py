"""What an architecture is, and the steps that several of them share."""

from collections.abc import Mapping
from typing import Protocol

from linphase.design.limits import MAX_ORDER
from linphase.design.polynomial.accumulators import Accumulated, orderings
from linphase.design.ranking import top_ranked
from linphase.record import Design
from linphase.spec import Spec, parse_spec
from linphase.structure.graph import Graph
from linphase.support.types import Floats, Parameters, Progress


class Architecture(Protocol):
    """A module that turns a spec into a structure.

    If a spec can override its search, it also has `OVERRIDES`: a `Table` with the title `hardware.NAME`. It may have
    `TRAITS`, which tell `auto` when to try it and when it cannot win. A slow search may also have
    `likely_area(spec)`, which quickly gives an area that its core is not expected to get under.
    """

    def hopeless(self, spec: Spec) -> str | None:
        """Why `auto` need not try this architecture, or `None` if it should. It answers without a search."""

    def fewest_multipliers(self, spec: Spec) -> int:
        """A multiplier count that `design` is not expected to get under, for a spec that is not hopeless."""

    def design(self, spec: Spec, progress: Progress) -> Design:
        """The best design found. Raises `Shortfall` if none meets the spec."""


def most_order(spec: Spec, limit: int = MAX_ORDER) -> int:
    """The highest order that an FIR filter may have."""
    delay = spec.hardware.max_delay
    return limit if delay is None else int(min(limit, 2 * delay))


def cascade_design(
    spec: Spec, architecture: str, cascade: Accumulated, delay: float, parameters: Parameters, gain: int = 1
) -> Design:
    """The cheapest core that the spec allows for one integrator cascade with its feeds, and a `gain` after it."""
    designs = []
    for ordering in orderings(spec):
        graph = Graph(spec.data.word_bits)
        total = cascade.add_to(graph, graph.input, ordering)
        structure = graph.output(total if gain == 1 else graph.sum("gain", (gain, total)), spec.data)
        recovers, chosen = ordering != "accumulators-last", parameters | {"ordering": ordering}
        designs.append(Design.of(spec, architecture, structure, delay=delay, recovers=recovers, parameters=chosen))
    return top_ranked(designs)


def taps_spec(
    taps: Floats, tolerance: float, name: str, data: Mapping[str, object] | None, hardware: Mapping[str, object] | None
) -> Spec:
    """The spec of a core that is asked for through the API: to be within `tolerance` of `taps`."""
    response = {"kind": "taps", "values": taps.tolist(), "tolerance": tolerance, "fraction_bits": 0}
    return parse_spec({"name": name, "response": response, "data": data or {}, "hardware": hardware or {}})
