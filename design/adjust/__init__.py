"""The keys `gain`, `exact_dc` and `delay`, which are met in one way for every architecture and every chain.

A search is given a *plain* spec, which has none of them and a slightly tighter mask. Its design is then adjusted: a
power of two moves the output's binary point, the rest of the gain takes one product, one FIR's taps are nudged until a
constant comes out right, and a delay line makes up the delay.
"""

import math
from collections.abc import Callable

from linphase.design.adjust import dc, gain
from linphase.design.adjust.delay import padded
from linphase.design.ranking import has_own_adders, top_ranked
from linphase.design.shortfall import Shortfall
from linphase.record import Design
from linphase.spec import Spec
from linphase.spec.given import exact_taps
from linphase.spec.traced import TracedMask
from linphase.structure.analysis.noise import MOST_RMS, dc_allowance

_ATTEMPTS = 4
_FOR_A_PRODUCT = 0.97
"""The share of a passband's ripple that a search may use, if the constant of a product is to have the rest."""


def is_plain(spec: Spec) -> bool:
    return spec.response.scale == 1 and not spec.response.exact_dc and spec.hardware.delay is None


def plain_spec(spec: Spec, *, any_gain: bool = False, guard: int = 0, caution: int = 0) -> Spec:
    """The spec for a search, whose output has `guard` more bits than the core's would without the gain's power of two.

    A search that can meet `any_gain` is left the rest of the gain. With more `caution`, the mask is tighter.
    """
    if is_plain(spec):
        return spec
    response, hardware, up = spec.response, spec.hardware, spec.rate.interpolate
    exponent, mantissa = gain.split(response.scale)
    needs_product = mantissa != 1 and not (any_gain and not exact_taps(response))
    shares = [_FOR_A_PRODUCT if needs_product and band.gain else 1 for band in response.mask().bands]
    if response.exact_dc:
        shares = [*map(min, shares, dc.shares(spec, caution))]
    changes: dict[str, object] = {"exact_dc": False, "shares": tuple(shares)}
    if response.scale != 1:
        changes["gain"] = 1 if needs_product else mantissa
    if hardware.delay is not None:
        changes["parity"] = round(2 * hardware.delay * up) % 2
        hardware = hardware.model_copy(update={"delay": None, "max_delay": hardware.delay})
    data = spec.data.model_copy(
        update={"output_bits": max(spec.data.output_bits + exponent + guard + needs_product, 2)}
    )
    return spec.model_copy(update={"data": data, "hardware": hardware}).with_response(**changes)


def adjusted(spec: Spec, search: Callable[[Spec], Design], *, any_gain: bool = False) -> Design:
    """The design for a spec, given a search for plain specs. Raises `Shortfall` if there is none."""
    if is_plain(spec):
        return search(spec)
    guard = caution = 0
    undelayed = spec.model_copy(update={"hardware": spec.hardware.model_copy(update={"delay": None})})
    for _ in range(_ATTEMPTS):
        plain = search(plain_spec(spec, any_gain=any_gain, guard=guard, caution=caution))
        if plain.fault:
            return plain
        if not (found := _adjusted(undelayed, plain)).fault:
            return padded(found, spec.hardware.delay, spec)
        if more := bits_short(found):
            guard += more
        elif spec.response.exact_dc:
            caution += 1
        else:
            break
    raise Shortfall(f"the closest design fails, as {found.fault}", "relax that, or use another architecture")


def bits_short(design: Design) -> int:
    """The further guard bits that the inside of a design needs for its noise, or for a constant to come out right."""
    excess = design.noise_rms / MOST_RMS
    if design.spec.response.exact_dc:
        last = 1 if design.spec.data.rounding == "floor" else 0.5
        room = dc_allowance(design.spec) - last - gain.GOAL
        excess = max(excess, (design.dc_noise - last) / room if room > 0 else 0)
    return min(math.ceil(math.log2(excess)), 8) if excess > 1 else 0


def _adjusted(spec: Spec, plain: Design) -> Design:
    """A plain design with the spec's gain and DC gain, by the best way that keeps every promise if any does."""
    exponent, mantissa = gain.split(spec.response.scale)
    rest = mantissa / plain.spec.response.scale
    places = plain.spec.data.output_bits - spec.data.output_bits - exponent
    mask = spec.response.mask()
    scaled = gain.with_gain(spec, plain, rest, places)
    if not spec.response.exact_dc or isinstance(mask, TracedMask) or not scaled.fault:
        return scaled
    options = list[Design]()
    for option in dc.trimmed(spec, scaled, plain, places):
        options.append(option)
        if not option.fault and not has_own_adders(spec, spec.hardware.clocks_per_sample):
            break
    return top_ranked([one for one in options if not one.fault] or options[:1] or [scaled])
