"""Frequency-response masking, after Lim, in one to three stages.

A stretched filter and its complement have many sharp edges. Two short masking filters keep all of both below
one of those edges, and nothing above. With more stages, the stretched filter is made the same way.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from linphase.design.architectures import correction
from linphase.design.architectures.subfilters import Network, Sparse, best_of, lowpass
from linphase.design.bounds import Traits
from linphase.design.fir.exchange import equiripple
from linphase.design.fir.joint import Joint, Part
from linphase.design.fir.symmetry import estimate_order
from linphase.design.iir.prototype import is_selective
from linphase.design.limits import MAX_ORDER
from linphase.design.shortfall import refuse
from linphase.record import Design
from linphase.spec import Spec
from linphase.spec.mask import Mask
from linphase.spec.override_tables import MaskingOverrides
from linphase.structure.analysis.guard import Fractions
from linphase.structure.blocks import Sign
from linphase.structure.graph import Graph, folded_terms
from linphase.structure.nodes import Structure
from linphase.support.types import Floats, Parameters, Progress, prefixed

Edges = tuple[float, float]

_JOINT_SAVING = 0.65
"""About what is left of a masking filter's order when it is optimised with the rest."""


@dataclass(frozen=True)
class Step:
    """How one stage splits a lowpass: the edges of the stretched filter, and of the two masks."""

    stretch: int
    case: str
    inner: Edges
    masks: tuple[Edges, Edges]

    @staticmethod
    def of(edges: Edges, stretch: int) -> "Step | None":
        """The step for a stretch factor, or `None` if that factor does not work.

        In case A the edge is one of the stretched filter's own; in case B, one of its complement's.
        """
        passband, stopband = edges
        turn = 2 * math.pi * math.floor(passband * stretch / (2 * math.pi) + 0.5)
        theta, phi = sorted(abs(edge * stretch - turn) for edge in edges)
        if not (theta > 0.02 and phi < math.pi - 0.02 and math.isclose(phi - theta, (stopband - passband) * stretch)):
            return None
        if passband * stretch > turn:
            masks = (passband, (turn + 2 * math.pi - phi) / stretch), ((turn - theta) / stretch, stopband)
            return Step(stretch, "A", (theta, phi), masks) if turn else None  # with no image below, it is an IFIR
        masks = ((turn - 2 * math.pi + phi) / stretch, stopband), (passband, (turn + theta) / stretch)
        return Step(stretch, "B", (theta, phi), masks)


OVERRIDES = MaskingOverrides
TRAITS = Traits(area=110, turn=8)


def hopeless(spec: Spec) -> str | None:
    mask = spec.response.mask()
    if not (correction.is_hilbert(mask) or (is_selective(mask) and len(mask.bands) == 2)):
        return "it serves lowpass and highpass filters, and Hilbert transformers"
    if estimate_order(mask) > MAX_ORDER:
        return "its subfilters would be too long to optimise"
    if correction.is_hilbert(mask):
        return None if _corrections(spec) else "no odd stretch factor leaves room beside so wide a transition"
    return None if _options(spec) else "no stretch factor puts an image's edge on the transition"


def fewest_multipliers(spec: Spec) -> int:
    """A lower bound on the multipliers.

    The joint fit saves up to 40% of the first guess, and in a short filter up to ten more become powers of two.
    """
    guess = (_corrections if correction.is_hilbert(spec.response.mask()) else _options)(spec)[0][0]
    return round(max(0.6 * guess - 10, 0.35 * guess))


def design(spec: Spec, progress: Progress) -> Design:
    refuse(hopeless(spec))
    if correction.is_hilbert(spec.response.mask()):
        return correction.design(spec, [stretches for _, stretches in _corrections(spec)], progress)
    mask, pole = _lowpass(spec)
    order, networks = estimate_order(mask), []
    for _, steps in _options(spec)[: 3 if order < 4000 else 2]:
        stretches = [step.stretch for step in steps]
        joint = Joint(mask, _combine, round(1.2 * order), prefixed(f"stretch {stretches}", progress))
        guesses = [Part.of(equiripple(one, order), stride) for one, order, stride in _subfilters(mask, steps)]
        solutions = joint.shorten(tuple(guesses))
        parameters: Parameters = {"stretch": [*stretches], "cases": [step.case for step in steps]}
        networks.append(Network(spec, "masking", joint, solutions, partial(_wiring, spec, pole), parameters))
    return best_of(spec, networks)


def _corrections(spec: Spec) -> list[tuple[int, correction.Stretches]]:
    overrides = spec.hardware.overrides(MaskingOverrides)
    return correction.options(spec, overrides.stages, overrides.stretch)


def _lowpass(spec: Spec) -> tuple[Mask, Sign]:
    mask = spec.response.mask()
    return (mask, 1) if mask.bands[0].gain else (mask.mirrored(), -1)


def _options(spec: Spec) -> list[tuple[int, tuple[Step, ...]]]:
    """The stretch factors that work, by about how many multipliers they need."""
    mask, overrides = _lowpass(spec)[0], spec.hardware.overrides(MaskingOverrides)
    choices = [range(stretch, stretch + 1) for stretch in overrides.stretch] if overrides.stretch else None
    options = []
    for stages in [len(choices)] if choices else [overrides.stages] if overrides.stages else (1, 2, 3):
        for stretches in product(*(choices or [range(2, (65, 17, 9)[stages - 1])] * stages)):
            steps, edges = list[Step](), mask.gaps[0]
            while len(steps) < stages and (step := Step.of(edges, stretches[len(steps)])):
                steps.append(step)
                edges = step.inner
            if len(steps) == stages:
                options.append((sum(order // 2 + 1 for _, order, _ in _subfilters(mask, steps)), tuple(steps)))
    return sorted(options, key=lambda option: option[0])


def _subfilters(mask: Mask, steps: list[Step] | tuple[Step, ...]) -> Iterator[tuple[Mask, int, int]]:
    """The mask, the likely order and the stride of both masks of each stage, and last of the innermost filter."""
    ripples, stride = (mask.bands[0].ripple, mask.bands[1].ripple), 1
    depth = max(-10 * math.log10(ripples[0] * ripples[1]) - 13, 5) / 2.324  # Kaiser's formula

    def guess(edges: Edges, saving: float) -> tuple[Mask, int, int]:
        return lowpass(*edges, ripples), 2 * math.ceil(saving * depth / (edges[1] - edges[0]) / 2), stride

    for step in steps:
        yield from (guess(edges, _JOINT_SAVING) for edges in step.masks)
        stride, ripples = stride * step.stretch, ripples if step.case == "A" else ripples[::-1]
    yield guess(steps[-1].inner, 1.05)


def _combine(amplitudes: list[Floats]) -> tuple[Floats, list[Floats]]:
    """The amplitude `inner * first + (1 - inner) * second`, from the innermost stage outwards, and its derivatives."""
    whole, slopes = amplitudes[-1], [np.ones_like(amplitudes[-1])]
    for first, second in reversed(list(zip(amplitudes[:-1:2], amplitudes[1::2], strict=True))):
        slopes = [whole, 1 - whole, *(slope * (first - second) for slope in slopes)]
        whole = whole * first + (1 - whole) * second
    return whole, slopes


def _wiring(spec: Spec, pole: Sign, parts: list[Sparse], fractions: Fractions) -> tuple[Structure, float]:
    """The structure and its delay. The innermost filter and every complement share one input delay line."""
    graph, pairs = Graph(spec.data.word_bits), list(zip(parts[:-1:2], parts[1::2], strict=True))[::-1]
    spans = np.cumsum([parts[-1].span, *(max(first.span, second.span) for first, second in pairs)]).tolist()
    centres = [folded_terms([1], start=span // 2) for span in spans[:-1]]
    inner, *delayed = graph.taps("inner", graph.input, [parts[-1].terms(pole), *centres])
    y = inner.finer(parts[-1].fraction_bits)
    for index, (x, pair) in enumerate(zip(delayed, pairs, strict=True)):
        y = graph.trim(f"rounded{index}", y, fractions(f"rounded{index}"))
        longer, masked = max(part.span for part in pair), []
        for side, source, part in zip("ab", (y, graph.sum(f"complement{index}", (1, x), (-1, y))), pair, strict=True):
            terms = part.terms(pole, (longer - part.span) // 2)
            masked += graph.taps(f"mask{index}{side}", source, [terms], part.fraction_bits)
        y = graph.sum(f"stage{index}", *((1, one) for one in masked))
    return graph.output(y, spec.data), spans[-1] / 2
