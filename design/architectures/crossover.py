"""Crossovers: a lowpass for each transition, side by side on one delay line, and their differences as the bands.

Each lowpass is rounded before any difference is taken, and the last band is the delayed input less the widest lowpass.
So the bands add up to that input exactly, whatever errors the filters have.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from linphase.design.architectures.bank import SHARED, bank_design, branch_spec, for_one_mac
from linphase.design.bounds import Traits, cannot_beat, has_clocks_to_spare
from linphase.design.fir.symmetry import estimate_order
from linphase.design.ranking import top_ranked
from linphase.design.shortfall import Shortfall
from linphase.record import Design
from linphase.spec import Spec
from linphase.spec.mask import Band
from linphase.spec.response import MOST_BANDS
from linphase.support.types import Progress, prefixed, silent

_PLAIN = "ifir", "direct"
_MOST_SHARE = 0.85
_SHORT, _LONG = 100, 600
"""The orders up to which a direct form may beat an IFIR filter, and from which a filter may earn a MAC of its own."""


def lowpass_specs(spec: Spec, guard: int = 0) -> list[Spec]:
    """The spec of each lowpass, with its share of the smaller ripple."""
    unit, count = spec.with_response(gain=1), spec.response.band_count - 1
    masks = [unit.band(index).response.mask() for index in range(count)]
    edges = [(mask.bands[-2].high, mask.bands[-1].low) for mask in masks]
    ripples = [SHARED * masks[0].finest * share for share in _shares([high - low for low, high in edges])]
    return [
        branch_spec(spec, [Band(0, low, 1, ripple), Band(high, math.pi, 0, ripple)], guard, count)
        for (low, high), ripple in zip(edges, ripples, strict=True)
    ]


def _shares(widths: Sequence[float]) -> list[float]:
    """The share of the ripple for each lowpass, given the widths of the transitions.

    A band in the middle has the errors of two neighbours, so two shares that add up to 1 alternate. The sharpest
    lowpass sets the delay, and gets the larger: shares in proportion to their lengths give the fewest taps.
    """
    sharpest = widths.index(min(widths))
    if not (others := widths[1 - sharpest % 2 :: 2]):
        return [1]
    most = min(min(others) / (min(others) + widths[sharpest]), _MOST_SHARE)
    return [1 - most if (index - sharpest) % 2 else most for index in range(len(widths))]


class Registry(NamedTuple):
    """What a crossover needs of the architectures, each of which is known by its name."""

    search: Callable[[str, Spec, Progress], Design]
    hopeless: Callable[[str, Spec], str | None]
    fewest_multipliers: Callable[[str, Spec], int]
    traits: Callable[[str], Traits]


def design(spec: Spec, name: str, registry: Registry, progress: Progress) -> Design:
    """The crossover in the architecture `name`. At a transition which that does not suit, it has a plain FIR."""
    shares = has_clocks_to_spare(spec)

    def filters(guard: int) -> dict[str, Design]:
        specs, found, failures = lowpass_specs(spec, guard), dict[str, Design](), list[Shortfall]()
        for index, own in enumerate(specs):
            told = prefixed(f"transition {index + 1} of {len(specs)}", progress)
            try:
                lowpass = _lowpass(own, name, registry, told, shares=shares)
            except Shortfall as failure:
                if name == "direct" or not (plain := _plain_fir(registry, for_one_mac(own) if shares else own)):
                    raise
                lowpass, failures = plain, [*failures, failure]
            found[f"lowpass{index}"] = lowpass
        if all(one.architecture != name for one in found.values()):
            unused = Shortfall("a plain FIR is better at every transition", f'use architecture = "{name}" to have it')
            raise failures[0] if failures else unused
        return found

    bands = range(spec.response.band_count)
    return bank_design(spec, name, filters, [[(own == band) - (own == band - 1) for own in bands] for band in bands])


def _lowpass(spec: Spec, name: str, registry: Registry, progress: Progress, *, shares: bool) -> Design:
    """One lowpass. For `auto` it is a plain FIR unless `name` is better. A short one that `shares` a MAC never is."""
    order, fir_spec = estimate_order(spec.response.mask()), for_one_mac(spec) if shares else spec
    is_free, suits = spec.hardware.architecture == "auto", not registry.hopeless(name, spec)
    if name == "direct" or (suits and not is_free):
        return registry.search(name, fir_spec if name in _PLAIN else spec, progress)
    progress("designing a plain FIR")
    plain = _plain_fir(registry, fir_spec)
    if plain and (name in _PLAIN or not suits or order < (_LONG if shares else _SHORT)):
        return plain
    if plain and not shares and cannot_beat(plain, registry.fewest_multipliers(name, spec), registry.traits(name)):
        return plain
    own = registry.search(name if suits else "direct", spec, progress)
    return top_ranked([plain, own]) if plain and not shares else own


@lru_cache(maxsize=4 * MOST_BANDS)
def _plain_fir(registry: Registry, spec: Spec) -> Design | None:
    """The IFIR filter or the direct form for a lowpass, which every architecture of one crossover may ask for."""
    found, order = list[Design](), estimate_order(spec.response.mask())
    for name in _PLAIN:
        if not (registry.hopeless(name, spec) or (name == "direct" and found and order > _SHORT)):
            with suppress(Shortfall):
                found.append(registry.search(name, spec, silent))
    return top_ranked(found) if found else None
