"""Which of several designs is the best, by what their spec asks to minimise."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import asdict, dataclass

from linphase.design.limits import too_deep, too_wide
from linphase.design.shortfall import Shortfall, refuse, searching
from linphase.pipeline import cost
from linphase.pipeline.target.devices import DEVICES, NAMES
from linphase.record import Design
from linphase.record.design import constraints_of
from linphase.spec import Spec
from linphase.spec.traced import TracedMask
from linphase.structure.blocks import Fir
from linphase.structure.nodes import Structure
from linphase.support.errors import UnmetSpecError
from linphase.support.text import figure, hertz

_FEW_CLOCKS = 4
"""The most clocks an output at which signed digits matter. With more, products share multipliers."""
SOONER = 5
"""The factor by which a design's delay must be less than the best design's to be worth a mention."""
_MOST_SAVED = 1.3
"""The most times larger that a core is before its coefficients have few digits and its adders drop their low bits."""
_RIVAL = ContextVar("rival", default=math.inf)


def figures(design: Design) -> dict[str, float]:
    """The figures of a design that a spec can ask to minimise."""
    cells, expected, spec = cost(design.pipeline), design.estimate, design.spec
    is_mean = spec.rate.changes and not design.programmable
    return {
        "multipliers": round(float(design.products * spec.input_lanes), 4) if is_mean else design.multipliers,
        "area": expected.area,
        "logic": expected.logic,
        "memory": cells.memory_bits + cells.register_bits,
        "delay": design.delay,
    }


def counts_blocks(spec: Spec) -> bool:
    """Whether multipliers are to be few and products can share them, so that it is the DSP blocks that count."""
    hardware = spec.hardware
    return hardware.minimize == "multipliers" and (hardware.clocks_per_sample > 1 or bool(spec.rate.programmable))


def check_limits(spec: Spec, *, products: float = 0, delay: float = 0) -> None:
    """Refuse a core with too many `products` for each word, or too long a `delay` in stored samples."""
    wide, deep = too_wide(products, spec.working_lanes), too_deep(delay, spec.data.channels)
    if not (wide or deep):
        return
    if spec.reload and spec.reload.length:
        shorter = "a shorter reload.length"
    else:
        shorter = "fewer taps" if isinstance(spec.response.mask(), TracedMask) else "a wider transition"
    refuse(wide, f"use fewer lanes, or {shorter}")
    refuse(too_deep(delay, 1), f"use {shorter}")
    refuse(deep, f"use fewer channels, or {shorter}")


def check_size(design: Design) -> Design:
    """The design, unless it is too large to be scheduled."""
    spec, structures = design.spec, design.extreme_structures
    structures = [*map(design.reloading.outlined, structures)] if design.reloading else structures
    delay = max(map(_stored_delay, structures)) if spec.rate.changes else 0  # with one rate, it is a `fault`
    check_limits(spec, products=float(max(one.products for one in structures)), delay=delay)
    return design


def _stored_delay(structure: Structure) -> float:
    """The delays of the FIR blocks of a change of rate, each in the samples that it stores."""
    firs = [(block, stage.up) for stage in structure.stages for block in stage.body.blocks() if isinstance(block, Fir)]
    return sum(max(fir.delays) / up for fir, up in firs) / 2


def rank(design: Design) -> tuple[float, ...]:
    """The sort key of a design, for which lower is better.

    It compares by how much the design misses the clock and the caps, then what is to be minimised, then area.
    """
    spec, expected = design.spec, check_size(design).estimate
    if counts_blocks(spec):
        first: float = expected.dsp
    elif spec.hardware.minimize == "area":  # the other figures are slow to work out
        first = expected.area
    else:
        first = figures(design)[spec.hardware.minimize]
    ties = design.structure.multipliers, expected.logic, expected.flip_flops, design.delay
    return (sum(constraints_of(spec).misses(expected)), first, expected.area, *ties)


def may_outrank(design: Design, leader: Design) -> bool:
    """Whether a design is worth ranking beside the best so far. If not, it has seldom been scheduled in full."""
    is_by_area = leader.spec.hardware.minimize == "area" and not rank(leader)[0]
    with searching():
        return not is_by_area or check_size(design).fits_within(leader.estimate.area)


def top_ranked(designs: Iterable[Design]) -> Design:
    """The best of some designs by `rank`. It is quickest if the likeliest comes first, and ranks no lone one."""
    leader, *others = designs
    for one in others:
        leader = one if may_outrank(one, leader) and rank(one) < rank(leader) else leader
    return leader


@contextmanager
def against(area: float) -> Iterator[None]:
    """The context of a search whose rival, from another architecture, has so much area."""
    before = _RIVAL.set(area)
    try:
        yield
    finally:
        _RIVAL.reset(before)


def is_outclassed(design: Design) -> bool:
    """Whether a design is so much larger than its search's rival that no finer coefficients could make it win."""
    return design.estimate.area > _MOST_SAVED * _RIVAL.get()


def lacking(design: Design) -> list[str]:
    """The figures of which the core's device is expected to have too little."""
    return list(constraints_of(design.spec).shortage(design.estimate))


def misfit(design: Design) -> str | None:
    """Of what the core's device is expected to have too little, or `None` if the core fits."""
    device, expected = DEVICES[design.spec.hardware.target], asdict(design.estimate)
    needs = [f"about {expected[figure]:,} {NAMES[figure]} of {device.capacity[figure]:,}" for figure in lacking(design)]
    return f"does not fit the {device.title}: it needs {', and '.join(needs)}" if needs else None


def drawback(design: Design) -> str | None:
    """Why the core would be of no use on its target, or `None`. It is judged only if the sample rate is in Hz."""
    spec, expected = design.spec, design.estimate
    if not spec.response.in_hertz:
        return None
    device = DEVICES[spec.hardware.target]
    if reason := misfit(design):
        return reason
    needed = spec.response.sample_rate * spec.data.channels * design.timed.interval / spec.input_lanes
    if not spec.hardware.mhz and needed > 1e6 * expected.fmax_mhz:
        reached = f"about {expected.fmax_mhz:.0f} MHz on the {device.title}"
        return f"cannot keep up: it needs a clock of {hertz(needed)}, and reaches {reached}"
    return None


def values_logic(spec: Spec) -> bool:
    """Whether one more product is worth having if it saves adders, as when no product is a multiplier."""
    hardware = spec.hardware
    in_adders = hardware.minimize == "multipliers" and hardware.products == "shift-add"
    return in_adders or hardware.minimize in ("logic", "area")


def values_digits(spec: Spec) -> bool:
    """Whether products are likely to be made of adders, so that coefficients should have few signed digits."""
    hardware = spec.hardware
    return hardware.products == "shift-add" or (hardware.products, hardware.minimize) == ("auto", "area")


def has_own_adders(spec: Spec, clocks: float) -> bool:
    """Whether the products of a filter with so many clocks for each output are likely to have adders of their own."""
    return values_digits(spec) and clocks <= _FEW_CLOCKS


def best(spec: Spec, designs: Iterable[Design | None], otherwise: Shortfall) -> Design:
    """The best of the designs that keep to `max_delay`. If there are no designs at all, raises `otherwise`."""
    found, most = [one for one in designs if one], spec.hardware.max_delay
    if timely := [one for one in found if most is None or one.delay <= most]:
        return top_ranked(timely)
    if found:
        raise Shortfall(f"its delay is {min(one.delay for one in found):g} samples", "raise max_delay to that")
    raise otherwise


def standing(design: Design) -> tuple[object, ...]:
    """The sort key of a design. One that is no use on its target comes last, and the direct form wins a tie."""
    return bool(drawback(design)), rank(design), design.architecture != "direct"


@dataclass(frozen=True)
class Exploration:
    """The designs that were found for a spec, and what became of everything else that was tried."""

    designs: list[Design]
    """The designs, best first by what the spec asks to minimise."""
    left_out: dict[str, str]
    """The reason why each other architecture has no design."""
    crashed: tuple[str, ...] = ()
    """The architectures that were left out because of a fault in linphase, and not because of the spec."""

    @property
    def notes(self) -> list[str]:
        """What a user who is given only the best design should still be told."""
        best, *others = self.designs
        lines, others = self.crashes, [one for one in others if not one.programmable]
        for other in (one for one in others if rank(one) < rank(best) and drawback(one)):
            lines.append(f"The {other.architecture} design ranks higher, but {drawback(other)}.")
        sooner = next((one for one in others if SOONER * one.delay <= best.delay), None)
        if sooner and sooner.architecture != "direct":  # the report speaks of that one
            lines.append(runner_up(sooner.architecture, sooner.delay, sooner.multipliers, sooner.estimate.area))
        return lines

    @property
    def crashes(self) -> list[str]:
        return [f"The {name} architecture was not compared: {self.left_out[name]}" for name in self.crashed]

    def unbeaten(self, design: Design) -> bool:
        """Whether no other design is as good in multipliers, area, logic, memory and delay, and better in one."""
        ours = figures(design)
        others = (theirs for theirs in map(figures, self.designs) if theirs != ours)
        return not any(all(theirs[key] <= ours[key] for key in ours) for theirs in others)


def runner_up(architecture: str, delay: float, multipliers: int, area: int) -> str:
    return (
        f'For less delay, architecture = "{architecture}" takes {figure(delay)} samples, with {multipliers:,} '
        f"multipliers and an area of about {area:,}."
    )


def unmet(spec: Spec, reasons: dict[str, str]) -> UnmetSpecError:
    """The refusal of a spec, with the reason why each thing that was tried has failed."""
    lines = [f"{name}: {reason}" for name, reason in reasons.items()]
    return UnmetSpecError("\n  ".join([f"No core meets the spec of {spec.name}.", *lines]))
