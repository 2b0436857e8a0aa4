"""A wide filter as its delayed input less one narrow filter for each stopband, all on one delay line.

A symmetric FIR stores twice its delay. Here the line need be only as long as the delay, if the sharpest of the narrow
filters works at a low rate. That suits slow signals, whose cores are mostly memory.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

from linphase.design.adjust import adjusted, plain_spec
from linphase.design.architectures import direct, ifir, multirate
from linphase.design.architectures.bank import SHARED, bank_design, branch_spec, for_one_mac
from linphase.design.architectures.base import Architecture
from linphase.design.bounds import Traits, has_clocks_to_spare, least_area
from linphase.design.fir.symmetry import estimate_order
from linphase.design.limits import too_long
from linphase.design.shortfall import EASIER, Shortfall, refuse
from linphase.record import Design
from linphase.spec import Spec
from linphase.spec.mask import Band, Mask
from linphase.support.types import Progress, prefixed

TRAITS = Traits(quick=True, area=110, turn=8, storage=0.4, is_bank=True)

_SHARPEST = 0.7
"""The share of the ripple that the sharpest filter gets, as its length sets that of the line."""
_MOST_STOPBANDS = 8
_SHORT = 150
"""The order up to which a narrow filter is simply a direct form."""
_LONG = 5
"""A narrow filter is long unless the sharpest is so many times longer."""
_MULTIRATE_AREA, _FIR_AREA = 1300, 400
"""The least area that a branch of each kind has been seen to take, for words of 16 bits."""


def hopeless(spec: Spec) -> str | None:
    if reason := _wrong_shape(spec):
        return reason
    return None if has_clocks_to_spare(spec) else "it saves only memory, and needs clocks to spare"


def _wrong_shape(spec: Spec) -> str | None:
    mask = spec.response.mask()
    gains = [band.gain / spec.response.scale for band in mask.bands]
    if reason := too_long(estimate_order(mask), most=multirate.MOST_ORDER):
        return reason
    is_plain = type(mask) is Mask and not mask.antisymmetric and all(band.is_flat for band in mask.bands)
    alternates = set(gains) == {0, 1} and gains[1:] == [1 - gain for gain in gains[:-1]]
    if not (is_plain and alternates and 2 <= gains.count(0) <= _MOST_STOPBANDS) or spec.response.band_count > 1:
        return f"it serves one wide band that has from 2 to {_MOST_STOPBANDS} stopbands in or beside it"
    if 2 * sum(band.high - band.low for band in mask.bands if band.gain) < math.pi / 8:
        return "its passbands are narrow, so their complements are not"
    return "it does not recover from a flipped bit" if spec.hardware.recovery else None


def fewest_multipliers(spec: Spec) -> int:
    return 2


def likely_area(spec: Spec) -> float:
    """An area that the core is not expected to get under: its line, and a multirate filter for each long branch."""
    mask, data = spec.response.mask(), spec.data
    longest, orders = estimate_order(mask), [estimate_order(Mask(tuple(own))) for own in _narrow_masks(mask)]
    branches = sum(_MULTIRATE_AREA if _LONG * order >= longest else _FIR_AREA for order in orders)
    return least_area(spec, 0, replace(TRAITS, storage=0.7)) + branches * data.output_bits / 16


def design(spec: Spec, progress: Progress) -> Design:
    refuse(_wrong_shape(spec))
    masks = _narrow_masks(spec.with_response(gain=1).response.mask())
    longest = estimate_order(spec.response.mask())

    def filters(guard: int) -> dict[str, Design]:
        specs = {f"narrow{n}": branch_spec(spec, bands, guard, len(masks)) for n, bands in enumerate(masks)}
        return {name: _narrow(own, prefixed(name, progress), longest) for name, own in specs.items()}

    return bank_design(spec, "complement", filters, [[*[-1] * len(masks), 1]])


def _narrow_masks(mask: Mask) -> list[list[Band]]:
    """The bands of each narrow filter. At any frequency, their errors together keep to the ripple there."""
    bands, masks = mask.bands, list[list[Band]]()
    for index in (index for index, band in enumerate(bands) if not band.gain):
        below = [Band(0, bands[index - 1].high, 0, mask.finest)] if index else []
        above = [Band(bands[index + 1].low, math.pi, 0, mask.finest)] if bands[index + 1 :] else []
        masks.append([*below, replace(bands[index], gain=1), *above])
    sharpest, ripple = max(masks, key=lambda own: estimate_order(Mask(tuple(own)))), SHARED * mask.finest
    leaks = [ripple * (_SHARPEST if own is sharpest else (1 - _SHARPEST) / (len(masks) - 1)) for own in masks]
    return [
        [replace(band, ripple=SHARED * band.ripple - (ripple - leak) if band.gain else leak) for band in own]
        for own, leak in zip(masks, leaks, strict=True)
    ]


def _narrow(spec: Spec, progress: Progress, longest: int) -> Design:
    """One narrow filter. As an FIR it would lengthen the line by its delay, so a long one is multirate if it can be."""
    plain = plain_spec(spec)
    order, ways = estimate_order(plain.response.mask()), list[Architecture]([multirate, ifir, direct])
    soonest = spec.hardware.model_copy(update={"minimize": "delay"})
    for way in ways[2 if order <= _SHORT else 0 if _LONG * order >= longest else 1 :]:
        own = spec.model_copy(update={"hardware": soonest}) if way is multirate else for_one_mac(spec)
        with suppress(Shortfall):
            if not (way.hopeless(plain) or (found := adjusted(own, partial(way.design, progress=progress))).fault):
                return found
    raise Shortfall("one of its narrow filters was not found", EASIER)
