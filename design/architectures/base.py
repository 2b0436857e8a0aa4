"""What an architecture is, and how it says that it cannot meet a spec."""

from collections.abc import Iterable, Mapping
from typing import Protocol

from linphase.design.accumulators import Accumulated, orderings
from linphase.pipeline import cost
from linphase.record import Design
from linphase.spec import Spec, parse_spec
from linphase.spec.pins import MAX_ORDER
from linphase.structure.graph import Graph
from linphase.support.errors import UnmetSpecError
from linphase.support.types import Floats, Parameters, Progress

NO_SYMMETRY = "it needs a response that is symmetric or antisymmetric, with no zero forced into a passband"


class Shortfall(UnmetSpecError):  # noqa: N818
    """One architecture's failure: how close it came, and what the user could do."""

    def __init__(self, closest: str, advice: str) -> None:
        super().__init__(closest, advice)
        self.closest, self.advice = closest, advice

    def __str__(self) -> str:
        return f"{self.closest}. To get further, {self.advice}."


class Architecture(Protocol):
    """A module that turns a spec into a structure."""

    def hopeless(self, spec: Spec) -> str | None:
        """At once: why `auto` need not try this architecture, or `None` if it should."""

    def fewest_multipliers(self, spec: Spec) -> int:
        """At once, for a spec that is not hopeless: a count that `design` is not expected to get under."""

    def design(self, spec: Spec, progress: Progress) -> Design:
        """The best design found. Raises `Shortfall` if none meets the spec."""


def most_order(spec: Spec) -> int:
    """The highest order that an FIR filter may have."""
    delay = spec.hardware.max_delay
    return MAX_ORDER if delay is None else int(min(MAX_ORDER, 2 * delay))


def figures(design: Design) -> dict[str, float]:
    """What a spec can ask to minimise."""
    cells = cost(design.pipeline)
    return {
        "multipliers": design.structure.multipliers,
        "logic": cells.logic,
        "memory": cells.memory_bits + cells.register_bits,
        "delay": design.delay,
    }


def rank(design: Design) -> tuple[float, ...]:
    """Lower is better: first what the spec asks to minimise, then the rest."""
    values = figures(design)
    return (values[design.spec.hardware.minimize], *values.values())


def values_logic(spec: Spec) -> bool:
    """Whether one more product is worth having if it saves adders, as when no product is a multiplier."""
    return spec.hardware.minimize == "logic" or (spec.hardware.minimize, spec.hardware.products) == (
        "multipliers",
        "shift-add",
    )


def best(spec: Spec, designs: Iterable[Design | None], otherwise: Shortfall) -> Design:
    """The best of the designs that keep to `max_delay`. If there are no designs at all, raises `otherwise`."""
    found, most = [one for one in designs if one], spec.hardware.max_delay
    if timely := [one for one in found if most is None or one.delay <= most]:
        return min(timely, key=rank)
    if found:
        raise Shortfall(f"its delay is {min(one.delay for one in found):g} samples", "raise max_delay to that")
    raise otherwise


def cascade_design(spec: Spec, architecture: str, cascade: Accumulated, delay: float, parameters: Parameters) -> Design:
    """The cheapest core that the spec allows for a filter that is one cascade of accumulators."""
    designs = []
    for ordering in orderings(spec):
        graph = Graph(spec.data.input_bits)
        structure = graph.output(cascade.add_to(graph, graph.input, ordering), spec.data)
        heals, chosen = ordering != "accumulators-last", parameters | {"ordering": ordering}
        designs.append(Design.of(spec, architecture, structure, delay=delay, heals=heals, parameters=chosen))
    return min(designs, key=rank)


def refuse(reason: str | None, advice: str = 'use architecture = "auto"') -> None:
    """Raise the shortfall of an architecture that was asked for by name and does not fit, if it does not."""
    if reason:
        raise Shortfall(reason, advice)


def taps_spec(
    taps: Floats, tolerance: float, name: str, data: Mapping[str, object] | None, hardware: Mapping[str, object] | None
) -> Spec:
    """The spec of a core that is asked for through the API: to be within `tolerance` of `taps`."""
    response = {"kind": "taps", "values": taps.tolist(), "tolerance": tolerance, "fraction_bits": 0}
    return parse_spec({"name": name, "response": response, "data": data or {}, "hardware": hardware or {}})
