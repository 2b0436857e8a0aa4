"""Linear-phase IIR filters by time reversal, after Powell and Chau.

A recursive filter runs backwards over the signal, a section at a time, and then forwards. The phases cancel
and the gain is squared. The cost is three copies of a low-order filter, and a delay of four sections, or with a few
products more, of under two.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from linphase.design.architectures.time_reversed.assemble import Assembly, TooLate
from linphase.design.architectures.time_reversed.fast import FastPair, Loops, adders, widened
from linphase.design.architectures.time_reversed.handover import Handover, slowest
from linphase.design.architectures.time_reversed.levels import MOST_EDGES, Levels, edges_of, has_levels
from linphase.design.architectures.time_reversed.options import SPARE_BITS, Option, prototypes
from linphase.design.architectures.time_reversed.quantise import checked_pass, quantised, sparser
from linphase.design.architectures.time_reversed.subfilter import AllpassPair, Biquads, Denominator
from linphase.design.bounds import Traits
from linphase.design.fir.symmetry import estimate_order
from linphase.design.iir.prototype import Prototype, is_selective
from linphase.design.limits import MAX_SECTION
from linphase.design.ranking import top_ranked, values_digits
from linphase.design.shortfall import Shortfall, refuse
from linphase.record import Design
from linphase.spec import Spec
from linphase.spec.mask import Mask
from linphase.spec.override_tables import TimeReversedOverrides
from linphase.support.types import Progress, silent
from linphase.support.words import digit_count

_WITH_FEW_DIGITS = 0.8
OVERRIDES = TimeReversedOverrides
TRAITS = Traits(quick=True, area=250, turn=50, storage=2.5, memories=2, turns_need_dsp=True)


def hopeless(spec: Spec) -> str | None:
    mask = spec.response.mask()
    if has_levels(mask) and estimate_order(mask) > 8 * MAX_SECTION:
        return "the transitions are too sharp"
    if spec.hardware.overrides(TimeReversedOverrides).sos:
        return "it cannot turn the phase by a right angle" if mask.antisymmetric else None
    return None if has_levels(mask) else f"it serves flat bands, with up to {MOST_EDGES} steps between them"


def fewest_multipliers(spec: Spec) -> int:
    """A lower bound on the multipliers. Each pole has three copies, of which a third may be powers of two."""
    overrides = spec.hardware.overrides(TimeReversedOverrides)
    mask = spec.response.mask()
    if overrides.sos:
        return 0
    masks = [mask] if is_selective(mask) else [edge for _, edge in edges_of(mask)[1]]
    return sum(2 * Prototype(one, overrides.family).least_poles for one in masks)


def likely_area(spec: Spec) -> float:
    """A quick guess at the least area: the share of a plainly rounded design's that no search has yet got under."""
    assembly = next(_assemblies(spec, [], silent))
    return _WITH_FEW_DIGITS * assembly.with_length(assembly.length_for(0.8)).estimate.area


def design(spec: Spec, progress: Progress) -> Design:
    refuse(hopeless(spec))
    designs, shortfalls = list[Design](), list[Shortfall]()
    for assembly in _assemblies(spec, designs, progress):
        for make in _ways(assembly):
            try:
                designs.append(make(progress))
            except Shortfall as shortfall:
                shortfalls.append(shortfall)
                continue
            if spec.hardware.minimize != "delay":
                break
    if not designs:
        raise min(shortfalls, key=lambda one: one.delay if isinstance(one, TooLate) else math.inf)
    return top_ranked(designs)


def _ways(assembly: Assembly) -> Iterator[Callable[[Progress], Design]]:
    """The ways to build an assembly, in order of falling delay and rising products.

    Whole sections come first, and then overlapped sections for more and more of the poles.
    """
    yield assembly.shortest
    pair, hardware = assembly.backward.subfilter, assembly.spec.hardware
    hurried = (hardware.max_delay is not None or hardware.minimize == "delay") and assembly.spec.samples_a_transfer == 1
    hurried &= not isinstance(assembly, Levels)
    if hurried and isinstance(pair, AllpassPair) and hardware.overrides(TimeReversedOverrides).section_length is None:
        yield from (Handover(assembly, pair, count + 1).shortest for count in range(len(slowest(pair))))


def _assemblies(spec: Spec, designs: list[Design], progress: Progress) -> Iterator[Assembly]:
    """The assemblies to try, in turn. Those with fast loops follow only if all the `designs` so far fall short."""
    mask, overrides = spec.response.mask(), spec.hardware.overrides(TimeReversedOverrides)
    if overrides.sos:
        sos = np.array(overrides.sos)
        subfilter = quantised(lambda bits: Biquads.of(sos, bits), mask, "give sections whose squared gain meets it")
        one = checked_pass(subfilter, spec)
        yield Assembly(spec, one, one, None, {"family": "given", "order": int(2 * len(sos) - np.sum(sos[:, 5] == 0))})
        return
    if is_selective(mask):
        plain, fast = _plain(spec, mask), _fast(spec, mask)
    else:
        plain, fast = _of_edges(spec, _plain), _of_edges(spec, _fast)
    yield from plain
    if Loops.of(spec) and all(one.shortcoming for one in designs):
        progress("shortening the loops")
        yield from fast


def _of_edges(spec: Spec, assemblies: Callable[[Spec, Mask], Iterator[Assembly]]) -> Iterator[Assembly]:
    """Assemblies for several gain levels, which join each edge's first assembly, then its second, and so on."""
    constant, edges = edges_of(spec.response.mask())
    if all(choices := [list(assemblies(spec, mask)) for _, mask in edges]):
        for index in range(max(map(len, choices))):
            chosen = [(weight, own[min(index, len(own) - 1)]) for (weight, _), own in zip(edges, choices, strict=True)]
            yield Levels.of(spec, constant, chosen)


def _plain(spec: Spec, mask: Mask) -> Iterator[Assembly]:
    options = prototypes(mask, spec.hardware.overrides(TimeReversedOverrides))
    for option in options:
        try:
            pair = _rounded(spec, option)
        except Shortfall:
            if option is options[0] and options[1:]:
                continue
            raise
        yield option.assembly(spec, sparser(pair, option.prototype, 2 if values_digits(spec) else 0))
        if values_digits(spec) and (sparse := option.sparse(pair.bits, lambda one: sum(map(digit_count, one)))):
            yield option.assembly(spec, sparse)


def _fast(spec: Spec, mask: Mask) -> Iterator[Assembly]:
    """Assemblies whose feedback loops are short enough for the clock."""
    overrides, loops = spec.hardware.overrides(TimeReversedOverrides), Loops.of(spec)
    assert loops
    plain, lowered = prototypes(mask, overrides)[-1], prototypes(mask, overrides, lowering=True)[0]
    higher = replace(plain, order=plain.order + 2)  # its margin allows shorter coefficients
    for option in dict.fromkeys([plain, lowered, higher] if overrides.order is None else [plain, lowered]):
        bits = _rounded(spec, option).bits
        if sparse := option.sparse(bits, partial(_fast_adders, loops, bits + SPARE_BITS)):
            yield option.assembly(spec, FastPair(sparse.branches, sparse.sign, sparse.bits, loops))


def _rounded(spec: Spec, option: Option) -> AllpassPair:
    given = spec.hardware.overrides(TimeReversedOverrides).order
    advice = "raise hardware.time-reversed.order" if given else "widen the transition or allow more ripple"
    return quantised(partial(AllpassPair.of, option.prototype, option.order), option.prototype, advice)


def _fast_adders(loops: Loops, bits: int, denominator: Denominator) -> float:
    pole = loops.extra_pole(denominator, bits)
    return adders(denominator, pole, bits) + (0 if loops.closes(widened(denominator, pole, bits)) else 100)
