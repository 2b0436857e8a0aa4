"""Hilbert transformers by masking, after Lim, Yu and Saramäki, as in section 3.3.3 of Lehto's thesis.

A short transformer has a blunt edge. A stretched filter holds what that lacks near DC, again and again, and a lowpass
masks all of those but the first. With more stages, the stretched filter is made the same way.
"""

import math
from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

from linphase.design.architectures.subfilters import Network, Sparse, best_of, lowpass
from linphase.design.fir.exchange import equiripple
from linphase.design.fir.joint import Joint, Part
from linphase.design.fir.symmetry import estimate_order
from linphase.design.polynomial.narrow import Narrow
from linphase.record import Design
from linphase.spec import Spec
from linphase.spec.mask import Mask
from linphase.structure.analysis.guard import Fractions
from linphase.structure.graph import Graph
from linphase.structure.nodes import Structure
from linphase.support.types import Floats, Progress, prefixed

Stretches = tuple[int, ...]


def is_hilbert(mask: Mask) -> bool:
    return type(mask) is Mask and mask.antisymmetric and len(mask.bands) == 1


def options(spec: Spec, stages: int | None, given: Stretches | None) -> list[tuple[int, Stretches]]:
    """The usable stretch factors, each with its likely multiplier count, cheapest first.

    They are odd, which keeps every delay a whole number and a half.
    """
    mask = Narrow.of(spec.response.mask(), stretch=True).mask
    counts = [stages] if stages else (1, 2, 3)
    every = [given] if given else [one for n in counts for one in product(range(3, (65, 17, 10)[n - 1], 2), repeat=n)]
    fitting = (one for one in every if all(s % 2 for s in one) and math.prod(one) * mask.bands[0].low < 0.4 * math.pi)
    return sorted((sum(order // 2 + 1 for order, _ in _orders(mask, one)), one) for one in fitting)


def design(spec: Spec, choices: list[Stretches], progress: Progress) -> Design:
    narrow = Narrow.of(spec.response.mask(), stretch=True)
    order, networks = estimate_order(narrow.mask, 1), []
    wiring = partial(_wiring, spec, narrow.warp.stride)
    for stretches in choices[: 3 if order < 4000 else 2]:
        joint = Joint(narrow.mask, _combine, round(1.2 * order), prefixed(f"stretch {[*stretches]}", progress))
        solutions = joint.shorten(tuple(_first_guess(narrow.mask, stretches)))
        networks.append(Network(spec, "masking", joint, solutions, wiring, {"stretch": [*stretches]}))
    return best_of(spec, networks)


def _orders(mask: Mask, stretches: Stretches) -> Iterator[tuple[int, int]]:
    """The likely order and the stride of each stage's short transformer and mask, and last of the innermost filter."""
    order, stride = estimate_order(mask, 1), 1
    for stretch in stretches:
        blunt = order * mask.bands[0].low * stretch / math.pi
        yield from ((2 * math.ceil(0.55 * blunt) + 1, stride), (2 * math.ceil(0.7 * blunt), stride))
        stride *= stretch
    yield 2 * math.ceil(0.55 * order / stride) + 1, stride


def _first_guess(mask: Mask, stretches: Stretches) -> Iterator[Part]:
    """The subfilters from which the joint fit starts.

    Given the masking filters, the response is linear in all the rest, so the rest start from zero.
    """
    for index, (order, stride) in enumerate(_orders(mask, stretches)):
        if index % 2:
            edge = math.pi / stretches[index // 2]
            yield Part.of(equiripple(lowpass(0.2 * edge, 1.5 * edge, (0.05, 0.001)), order), stride)
        else:
            yield Part(np.zeros((order + 1) // 2), order, stride, mask.phase)


def _combine(amplitudes: list[Floats]) -> tuple[Floats, list[Floats]]:
    """The amplitude `short + inner * mask`, from the innermost stage outwards, and its derivative by each subfilter."""
    whole, slopes = amplitudes[-1], [np.ones_like(amplitudes[-1])]
    for short, masking in reversed(list(zip(amplitudes[:-1:2], amplitudes[1::2], strict=True))):
        whole, slopes = short + whole * masking, [np.ones_like(whole), whole, *(slope * masking for slope in slopes)]
    return whole, slopes


def _wiring(spec: Spec, stride: int, parts: list[Sparse], fractions: Fractions) -> tuple[Structure, float]:
    """The structure and its delay. The innermost filter and every short transformer share one input delay line."""
    *stages, inner = (Sparse(part.taps, part.fraction_bits, part.stride * stride) for part in parts)
    graph, pairs = Graph(spec.data.word_bits), list(zip(stages[::2], stages[1::2], strict=True))[::-1]
    # Twice the delay of each transformer's centre, less that of the masks that follow it.
    after = [sum(masking.span for _, masking in pairs[index:]) for index in range(len(pairs) + 1)]
    transformers = [inner, *(short for short, _ in pairs)]
    span = max(one.span + later for one, later in zip(transformers, after, strict=True))
    sums = [one.terms(1, (span - later - one.span) // 2) for one, later in zip(transformers, after, strict=True)]
    y, *shorts = graph.taps("transformers", graph.input, sums)
    y = y.finer(inner.fraction_bits)
    for index, (x, (short, masking)) in enumerate(zip(shorts, pairs, strict=True)):
        y = graph.trim(f"rounded{index}", y, fractions(f"rounded{index}"))
        (y,) = graph.taps(f"mask{index}", y, [masking.terms(1)], masking.fraction_bits)
        y = graph.sum(f"stage{index}", (1, y), (1, x.finer(short.fraction_bits)))
    return graph.output(y, spec.data), span / 2
