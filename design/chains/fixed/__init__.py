"""Multistage decimators and interpolators for a fixed ratio: CICs, half-bands, FIRs and single-rate architectures."""

from collections.abc import Iterator, Sequence, Sized
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from linphase.design.adjust import adjusted, plain_spec
from linphase.design.architectures.registry import ARCHITECTURES, within_limits
from linphase.design.chains.candidate import Candidate
from linphase.design.chains.fixed import zones
from linphase.design.chains.fixed.assemble import assembled
from linphase.design.chains.fixed.kernel import Kernel
from linphase.design.chains.fixed.search import promising
from linphase.design.fir.shortest import round_taps
from linphase.design.fir.symmetry import estimate_order
from linphase.design.limits import MAX_ORDER, too_long
from linphase.design.polynomial.narrow import Narrow
from linphase.design.ranking import check_limits, has_own_adders, may_outrank, rank, top_ranked, values_logic
from linphase.design.shortfall import EASIER, Shortfall, advising, contained, refuse, searching
from linphase.design.stages.fit import fitted, flat_front
from linphase.design.stages.links import Chain, Filter, FirFilter, Link
from linphase.record import Design
from linphase.spec import Spec
from linphase.spec.given import exact_taps
from linphase.spec.mask import Mask
from linphase.spec.rate import CIC, STAGE_KINDS
from linphase.spec.traced import TracedMask
from linphase.structure.analysis import stage_responses
from linphase.support.errors import UnmetSpecError
from linphase.support.types import Progress, prefixed

QUICK_ORDER = 4000
"""The highest order at which one polyphase filter takes no longer to design than all the chains together."""

_TRIED = 8
_ZONED = 3
_SHORT = 500
"""The order below which twice as many chains are tried, because they are quick to design and close in area."""
_WORK = 1 << 22
"""The budget of the search: the taps of the whole filter, summed over all the chains that are tried."""
_SPARES = (0.015, 0.05, 0.11)
_NONRECURSIVE_CIC = 4
_FRONT_SHARE = 0.35
_DEEPENINGS = 4
"""How often a chain is designed, each time with a lower stopband, until its aliases keep to their bound."""
_SMALL_PRIMES = 2 * 3 * 5 * 7


def offers(points: Sequence[Spec], progress: Progress, found: Sized, *, thorough: bool = False) -> Iterator[Candidate]:
    """The candidate chains for a fixed ratio, whose spec is the only one in `points`."""
    (spec,) = points
    plain = plain_spec(spec.with_hardware(architecture="auto") if thorough else spec)
    for chain in candidates(plain, thorough=thorough):
        refined = partial(roomier, spec, chain, progress=progress)
        yield Candidate(str(chain), partial(designed, spec, chain, progress), refined)


def candidates(spec: Spec, *, thorough: bool = False) -> list[Chain]:
    """The chains to design for a spec.

    They are the one that `rate.stages` gives, or else the most promising chains, one polyphase filter, and for some
    ratios a piecewise one.
    """
    rate, architecture = spec.rate, spec.hardware.architecture
    if rate.stages:
        return [Chain(tuple(_link(one.kind, one.interpolate, one.decimate, one.order) for one in rate.stages))]
    if architecture != "auto":
        return [single(spec, architecture)]
    mask = spec.response.mask()
    order = estimate_order(mask)
    chains = promising(spec, min(max(_WORK // order, 2), _TRIED * (2 if order < _SHORT else 1)))
    chains += zones.promising(spec, _ZONED)
    if order <= (MAX_ORDER if thorough else QUICK_ORDER) or isinstance(mask, TracedMask) or not chains:
        chains.append(single(spec))
    ratio = rate.interpolate * rate.decimate
    has_large_prime = pow(_SMALL_PRIMES, ratio, ratio) != 0  # or it would divide a high power of the small ones
    if (thorough or has_large_prime) and not isinstance(mask, TracedMask) and min(rate.interpolate, rate.decimate) == 1:
        with contained():
            if not ARCHITECTURES["piecewise"].hopeless(spec) and Narrow.of(mask).turns <= 16:
                chains.append(single(spec, "piecewise"))
    return chains


def single(spec: Spec, kind: str = "fir") -> Chain:
    """The chain that makes the whole change of rate in one stage."""
    return Chain((_link(kind, spec.rate.interpolate, spec.rate.decimate),))


def _link(kind: str, up: int, down: int, order: int | None = None) -> Link:
    return Link("fir" if kind == "direct" else kind, up, down, order)


def designed(spec: Spec, chain: Chain, progress: Progress) -> Design:
    """The design of one chain, which meets the response. Raises `Shortfall` if it has none."""
    with searching():
        any_gain = chain.links[chain.inwards[-1]].kind == "fir"
        return adjusted(spec, lambda plain: _of_its_parity(plain, chain, progress), any_gain=any_gain)


def _of_its_parity(spec: Spec, chain: Chain, progress: Progress) -> Design:
    """The design of a chain for a plain spec. If its order has the wrong parity, one stage is made longer by a tap."""
    design, parity = _plainly_designed(spec, chain, progress), spec.response.parity
    if parity in (None, (design.length - 1) % 2) or spec.response.mask().parity is None:
        return design
    for index, (link, stride) in enumerate(zip(chain.links, chain.strides, strict=True)):
        if (
            stride % 2
            and not link.order
            and (link.kind == "fir" or (link.kind == CIC and link.up * link.down % 2 == 0))
        ):
            length = len(stage_responses(design.structure)[index])
            order = length - 1 if link.kind == "fir" else (length - 1) // (link.up * link.down - 1)
            for more in (1, 3):
                links = (*chain.links[:index], replace(link, order=order + more), *chain.links[index + 1 :])
                with suppress(Shortfall):
                    if ((longer := _plainly_designed(spec, Chain(links), progress)).length - 1) % 2 == parity:
                        return longer
    return design


def _plainly_designed(spec: Spec, chain: Chain, progress: Progress) -> Design:
    progress, kinds = prefixed(str(chain), progress), [link.kind for link in chain.links]
    name = "chain" if len(kinds) > 1 or kinds[0] in (CIC, "half-band") else "direct" if kinds == ["fir"] else kinds[0]
    mask, chain = spec.response.mask(), _with_clocks(spec, chain)
    advice = _advice(spec, chain, mask)
    for _ in range(_DEEPENINGS):
        with advising(advice):
            for filters in _attempts(spec, mask, chain, progress):
                progress("checking the whole chain")
                design = assembled(spec, name, filters)
                if not design.fault or design.error < 1:
                    break
        if type(mask) is not Mask or not design.alias_excess_db or not set(kinds) <= set(STAGE_KINDS):
            break
        mask = _deeper(mask, design.alias_excess_db + 0.5)
    if design.fault:
        cure = "give higher orders or none" if spec.rate.stages else "relax that, or give other rate.stages"
        raise Shortfall(f"the closest design fails, as {design.fault}", cure)
    has_short_cic = any(link.kind == CIC and 1 < link.down <= _NONRECURSIVE_CIC for link in chain.links)
    if has_short_cic and spec.samples_a_transfer > 1:
        opened = assembled(spec, name, filters, nonrecursive=_NONRECURSIVE_CIC)
        return design if opened.fault else top_ranked([design, opened])
    return design


def _advice(spec: Spec, chain: Chain, mask: Mask) -> str | None:
    """The advice for a stage that fails, or `None` unless linphase chose the stages and their orders."""
    is_plain = all(link.kind in STAGE_KINDS for link in chain.links)
    if spec.rate.stages or not is_plain or isinstance(mask, TracedMask):
        return None
    return EASIER if spec.hardware.architecture == "auto" else f'use architecture = "auto", or {EASIER}'


def _with_clocks(spec: Spec, chain: Chain) -> Chain:
    """The chain with each stage's clocks, and shift-add (`sparse`) coefficients where those are too few for a MAC."""
    pace, links = spec.hardware.clocks_per_sample / spec.input_lanes, []
    for link in chain.links:
        pace *= link.down / link.up
        links.append(replace(link, sparse=has_own_adders(spec, pace), clocks=pace))
    return Chain(tuple(links))


def roomier(spec: Spec, chain: Chain, design: Design, progress: Progress) -> Design:
    """The design of a chain, or a better one in which FIR stages are a little longer and have shorter coefficients."""
    if not values_logic(spec) or isinstance(spec.response.mask(), TracedMask):
        return design
    free = [index for index in chain.inwards[::-1] if chain.links[index].kind == "fir" and not chain.links[index].order]
    trials = [(index, spare) for index in free for spare in _SPARES]
    for index, spare in trials[: max(_WORK // 2 // design.length, 2)]:
        longer = Chain(tuple(replace(one, spare=spare) if at == index else one for at, one in enumerate(chain.links)))
        with suppress(UnmetSpecError):
            found = designed(spec, longer, progress)
            if may_outrank(found, design) and rank(within_limits(found)) < rank(design):
                chain, design = longer, found
    return design


def _deeper(mask: Mask, decibels: float) -> Mask:
    """The mask with `decibels` more stopband attenuation."""
    share = 10 ** (-decibels / 20)
    return replace(mask, bands=tuple(b if b.gain else replace(b, ripple=b.ripple * share) for b in mask.bands))


def _attempts(spec: Spec, mask: Mask, chain: Chain, progress: Progress) -> Iterator[Sequence[Filter | Kernel]]:
    """The filters of a chain, each time with more margin in the faster stages."""
    *faster, slowest = chain.inwards
    link, stride = chain.links[slowest], chain.strides[slowest]
    if misplaced := [chain.links[index] for index in faster if chain.links[index].kind not in STAGE_KINDS]:
        raise Shortfall(f"{misplaced[0].kind} can only be the stage at the lowest rate", "move it there")
    if isinstance(mask, TracedMask) and (faster or link.kind in (CIC, "half-band")):
        raise Shortfall("taps that are given are built as one stage", "remove the stages, or give a mask")
    if isinstance(mask, TracedMask) and link.kind == "fir":
        refuse(too_long(len(mask.taps) - 1, 1.25), "use fewer taps, or give a mask")
        check_limits(spec, delay=(len(mask.taps) - 1) / link.up / 2)
    if exact := exact_taps(spec.response):
        refuse(None if link.kind == "fir" else "only an FIR stage has the very taps", "use that, or give a tolerance")
        yield [FirFilter(link, tuple(exact[0]), exact[1])]
    elif link.kind not in STAGE_KINDS:
        yield from _around_a_kernel(spec, chain, progress)
    elif isinstance(mask, TracedMask):
        given = np.array(mask.taps) * link.up
        integers, bits = round_taps(TracedMask.around(given, mask.tolerance * link.up), given)
        yield [FirFilter(link, tuple(integers), bits)]
    elif level := zones.level_of(chain, mask):
        yield from (zones.fitted(chain, mask, level, strictness, progress) for strictness in range(3))
    else:
        yield from (fitted(chain, mask, strictness, progress) for strictness in range(3 if stride > 1 else 1))


def _around_a_kernel(spec: Spec, chain: Chain, progress: Progress) -> Iterator[Sequence[Filter | Kernel]]:
    """The filters of a chain whose slowest stage is a single-rate architecture.

    The architecture knows nothing of the other stages, so they are made flat, with part of the ripple.
    """
    slowest = chain.inwards[-1]
    link, stride = chain.links[slowest], chain.strides[slowest]
    if link.kind == "multirate":
        raise Shortfall("it is for cores with one rate outside", 'use architecture = "auto"')
    if min(link.up, link.down) > 1:
        raise Shortfall(f"{link.kind} cannot both interpolate and decimate", 'let a stage of kind "fir" do one of them')
    if len(chain.links) == 1:
        kernel = Kernel.of(spec, link, 1, 1, progress, later=False)
        factors = kernel.factors()
        yield [kernel] if factors is None else factors
        return
    front = flat_front(spec.response.mask(), stride, _FRONT_SHARE)
    kernel = Kernel.of(spec, link, stride, 0.98 - _FRONT_SHARE, progress, later=slowest > 0)
    for strictness in range(3):
        others = fitted(Chain(chain.links[:slowest] + chain.links[slowest + 1 :]), front, strictness, progress)
        yield [*others[:slowest], kernel, *others[slowest:]]
