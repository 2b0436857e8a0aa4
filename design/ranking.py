"""Which of several designs is the best, by what their spec asks to minimise."""

from collections.abc import Iterable

from linphase.design.shortfall import Shortfall
from linphase.pipeline import cost
from linphase.record import Design
from linphase.spec import Spec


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
