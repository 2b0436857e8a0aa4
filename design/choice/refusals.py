"""The refusals that must say what would work: of a `delay` that is too short, and of a core that does not fit."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import suppress

from pydantic import ValidationError

from linphase.design.ranking import lacking, misfit, unmet
from linphase.design.shortfall import EASIER, Shortfall
from linphase.pipeline.target.devices import DEVICES
from linphase.record import Design
from linphase.spec import Spec
from linphase.support.errors import LinphaseError, UnmetSpecError
from linphase.support.types import Progress


def check_delay(spec: Spec, best_for: Callable[[Spec], Design]) -> None:
    """Refuse a spec with the least delay that can be met, if it asks for less. `best_for` designs another spec."""
    asked, named = spec.hardware.delay, spec.hardware.architecture
    if asked is None:
        return
    free = spec.model_copy(update={"hardware": spec.hardware.model_copy(update={"delay": None})})
    for architecture in ("direct", "auto") if named == "auto" else (named,):
        try:
            least = best_for(free.with_hardware(architecture=architecture, minimize="delay"))
        except UnmetSpecError:
            continue
        if least.delay <= asked:
            return
        reason = f"the least that can be met is {least.delay:.12g} samples, in the {least.architecture} architecture"
        raise unmet(
            spec, {f"delay = {asked:g}": str(Shortfall(reason, f"ask for that or more, or {EASIER}"))}
        ) from None


def check_fit(design: Design, progress: Progress) -> None:
    """Refuse the best design if its spec binds it to a device that it is not expected to fit."""
    if not (design.spec.hardware.must_fit and (reason := misfit(design))):
        return
    progress("finding out what would fit")
    short = lacking(design)
    ways = [*_fewer_channels(design), *_other_targets(design)] or [EASIER]
    caps = " and ".join(f"max_{figure}" for figure in short)
    if set(short) <= {"dsp", "block_ram"}:
        ways.append(f"give {caps} for a larger device of the family")
    raise unmet(design.spec, {design.architecture: str(Shortfall(f"the best core {reason}", ", or ".join(ways)))})


def _fits(design: Design, channels: int, target: str | None = None) -> bool:
    """Whether the same filter would fit and reach its clock, with other channels or on another target."""
    data = design.spec.data.model_copy(update={"channels": channels})
    with suppress(LinphaseError, ValidationError):
        spec = design.spec.model_copy(update={"data": data}).with_hardware(target=target)
        other = design.changed(spec=spec)
        return not (misfit(other) or other.shortcoming)
    return False


def _fewer_channels(design: Design) -> Iterator[str]:
    lanes, channels = design.spec.input_lanes, design.spec.data.channels
    step = math.lcm(lanes if "lanes" in design.spec.hardware.model_fields_set else 1, design.spec.word_group[0])
    counts = range(step, channels, step)
    if fitting := bisect_left(counts, True, key=lambda count: not _fits(design, count)):
        yield f"use channels = {counts[fitting - 1]}, which would fit"


def _other_targets(design: Design) -> Iterator[str]:
    """Advice to use the smallest other device that has room, if any has."""
    own = DEVICES[design.spec.hardware.target].capacity["logic"]
    larger = sorted(
        (one.capacity["logic"], name) for name, one in DEVICES.items() if one.capacity.get("logic", 0) > own
    )
    if name := next((name for _, name in larger if _fits(design, design.spec.data.channels, name)), None):
        yield f'use target = "{name}", as it would fit the {DEVICES[name].title}'
