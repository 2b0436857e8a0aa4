"""Crossovers: a lowpass for each transition, side by side on one delay line, and their differences as the bands.

Each lowpass is rounded before any difference is taken, and the last band is the delayed input less the widest lowpass.
So the bands add up to that input exactly, whatever errors the filters have.
"""

import math
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from functools import lru_cache, partial

from linphase.design.architectures.bank import SHARED, bank_design, branch_spec, for_one_mac
from linphase.design.bounds import has_clocks_to_spare
from linphase.design.fir.symmetry import estimate_order
from linphase.design.ranking import rank
from linphase.design.shortfall import Shortfall
from linphase.record import Design
from linphase.spec import Spec
from linphase.spec.mask import Band
from linphase.spec.response import MOST_BANDS
from linphase.support.types import Progress, prefixed, silent

_SHORT, _LONG = 100, 600
"""The orders up to which a direct form may beat an IFIR filter, and from which a filter may earn a MAC of its own."""


def lowpass_specs(spec: Spec, guard: int = 0) -> list[Spec]:
    """The spec of each lowpass. A band in the middle has the errors of two, so with any such, each gets half."""
    unit, count = spec.with_response(gain=1), spec.response.band_count - 1
    masks = [unit.band(index).response.mask() for index in range(count)]
    ripple = SHARED * masks[0].finest / min(count, 2)
    edges = [(mask.bands[-2].high, mask.bands[-1].low) for mask in masks]
    return [
        branch_spec(spec, [Band(0, low, 1, ripple), Band(high, math.pi, 0, ripple)], guard, count)
        for low, high in edges
    ]


@dataclass(frozen=True)
class Searches:
    """The registry's ways to design a filter by the name of an architecture, and to say why that is no use."""

    search: Callable[[str, Spec, Progress], Design]
    hopeless: Callable[[str, Spec], str | None]
    progress: Progress


def design(spec: Spec, name: str, searches: Searches) -> Design:
    """The crossover in the architecture `name`. At a transition which that does not suit, it has a plain FIR."""

    def filters(guard: int) -> dict[str, Design]:
        specs, found = lowpass_specs(spec, guard), dict[str, Design]()
        for index, own in enumerate(specs):
            told = replace(searches, progress=prefixed(f"transition {index + 1} of {len(specs)}", searches.progress))
            found[f"lowpass{index}"] = _lowpass(own, name, told, shares=has_clocks_to_spare(spec))
        if all(one.architecture != name for one in found.values()):
            raise Shortfall("a plain FIR is better at every transition", f'use architecture = "{name}" to have it')
        return found

    bands = range(spec.response.band_count)
    return bank_design(spec, name, filters, [[(own == band) - (own == band - 1) for own in bands] for band in bands])


def _lowpass(spec: Spec, name: str, searches: Searches, *, shares: bool) -> Design:
    """One lowpass. For `auto` it is a plain FIR if that is better, which it is if it is short and `shares` a MAC."""
    is_free, order = spec.hardware.architecture == "auto", estimate_order(spec.response.mask())
    plain = for_one_mac(spec) if shares else spec
    if name == "direct":
        return searches.search(name, plain, searches.progress)
    found = list[Design]()
    if not (searches.hopeless(name, spec) or (is_free and shares and name != "ifir" and order < _LONG)):
        with suppress(Shortfall) if is_free else nullcontext():
            own = partial(searches.search, name, spec, searches.progress)
            found.append(_remembered(searches.search, name, plain) if name == "ifir" else own())
    for other in ("ifir", "direct") if not found or (is_free and not shares) else ():
        if other != name and not (searches.hopeless(other, spec) or (other == "direct" and found and order > _SHORT)):
            searches.progress(f"designing it as {other}")
            with suppress(Shortfall):
                found.append(_remembered(searches.search, other, plain))
    return (
        min(found, key=rank)
        if found[1:]
        else found[0]
        if found
        else searches.search("direct", plain, searches.progress)
    )


@lru_cache(maxsize=4 * MOST_BANDS)
def _remembered(search: Callable[[str, Spec, Progress], Design], name: str, spec: Spec) -> Design:
    """A plain FIR, which every architecture of one crossover may come to ask for."""
    return search(name, spec, silent)
