"""Blockwise piecewise-polynomial filters, after Saramäki and Mitra, and Lehto's first and fourth publications.

The response is cut into equal blocks, each a polynomial. One sparse filter for each degree gives every block
its share of that degree, and shared accumulators fill in between. They come before the taps that cancel
them, so a flipped bit is gone after one block.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from linphase.design.architectures.base import most_order
from linphase.design.architectures.blockwise.basis import Case, binomial, cheapest, leaving
from linphase.design.bounds import Traits
from linphase.design.fir.rounding import Mix, quantise
from linphase.design.fir.symmetry import Symmetry, estimate_order
from linphase.design.limits import MAX_DEGREE, too_long
from linphase.design.polynomial.narrow import Narrow, too_wide
from linphase.design.polynomial.search import ENOUGH
from linphase.design.polynomial.sketch import sketched_area
from linphase.design.ranking import top_ranked, values_digits
from linphase.design.shortfall import Shortfall, refuse
from linphase.record import Design
from linphase.spec import Spec
from linphase.spec.mask import Mask
from linphase.spec.override_tables import BlockwiseOverrides
from linphase.structure.blocks import Fir, IntegratorCascade, Level, Sign, TermSum
from linphase.structure.graph import Graph, Stream, folded_terms
from linphase.support.types import Parameters, Progress, Words
from linphase.support.words import filtered_bits, needs_multiplier

_LENGTHS = 6
"""Block lengths to try for each count of blocks."""
_WEIGHTS = 48
"""The most free weights that the search tries. More take minutes, and free knots need far fewer."""


@dataclass(frozen=True)
class Layout:
    """The shape of a blockwise filter: so many `blocks` of `length` taps, each a polynomial of `degree`."""

    mask: Mask
    case: Case
    degree: int
    blocks: int
    length: int

    @property
    def symmetry(self) -> Symmetry:
        return Symmetry(self.blocks * self.length - 1, self.mask.phase)

    @cached_property
    def polynomials(self) -> list[list[int]]:
        return [cheapest(self.case, degree, self.length) for degree in range(self.degree + 1)]

    @cached_property
    def sparse(self) -> list[tuple[int, Words]]:
        """The degree of each free weight, and its taps, which are a block apart."""
        units = []
        for degree in range(self.degree + 1):
            mirror = Symmetry(self.blocks - 1, 1 if self.symmetry.sign == (-1) ** degree else 1j)
            units += [(degree, mirror.unfold(unit)) for unit in np.eye(mirror.size, dtype=np.int64).astype(object)]
        return units

    @cached_property
    def taps(self) -> Words:
        """The integer taps of each free weight."""
        shapes = [
            [sum(a * binomial(self.case, k, n) for k, a in enumerate(row)) for n in range(self.length)]
            for row in self.polynomials
        ]
        rows = [np.outer(sparse, np.array(shapes[degree], dtype=object)).ravel() for degree, sparse in self.sparse]
        return np.array(rows)

    @property
    def mix(self) -> Mix:
        return Mix(self.mask, self.symmetry, self.taps[:, : self.symmetry.size][:, ::-1].astype(np.float64))

    @property
    def products(self) -> int:
        constants = [a for row in self.polynomials for a in row]
        constants += [leaving(self.case, k, self.length) for k in range(self.degree + 1)]
        return len(self.sparse) + sum(map(needs_multiplier, constants))


OVERRIDES = BlockwiseOverrides
TRAITS = Traits(area=230, turn=35, turns_need_dsp=True)


def hopeless(spec: Spec) -> str | None:
    if reason := _unfit(spec) or too_wide(spec):
        return reason
    return f"it would need more than {_WEIGHTS} free weights" if fewest_multipliers(spec) > _WEIGHTS else None


def _unfit(spec: Spec) -> str | None:
    narrow = Narrow.of(spec.response.mask())
    if narrow.goal.through or narrow.goal.steps or not narrow.parities:
        return "it serves narrow lowpass, highpass and bandpass filters, and differentiators"
    return too_long(estimate_order(narrow.mask), 2)


def fewest_multipliers(spec: Spec) -> int:
    return 2 * Narrow.of(spec.response.mask()).turns


def likely_area(spec: Spec) -> float:
    """A quick guess at the least area. Its blocks cannot move, so it needs more pieces than a piecewise core does."""
    narrow = Narrow.of(spec.response.mask())
    return 1.3 * sketched_area(spec, estimate_order(narrow.mask), narrow.turns + 1)


def design(spec: Spec, progress: Progress) -> Design:
    """The cheapest blockwise design in integers, among those with the fewest blocks that pass at each degree."""
    refuse(_unfit(spec))
    narrow, overrides = Narrow.of(spec.response.mask()), spec.hardware.overrides(BlockwiseOverrides)
    cases: list[Case] = ["A", "B"] if overrides.structure == "auto" else [overrides.structure]
    errors: dict[Layout, float] = {}
    order = estimate_order(narrow.mask)
    for degree in (3, 2, 1, 4, 0, MAX_DEGREE) if overrides.degree is None else [overrides.degree]:
        fewest = min([_WEIGHTS, *(layout.products for layout, error in errors.items() if error <= ENOUGH)])
        blocks = overrides.blocks or max(math.ceil(2 * min(narrow.turns, 16) / (degree + 1)), 1)
        while overrides.blocks or blocks <= min(2 * fewest // (degree + 1), (1.4 * order + 16) // (degree + 2)):
            progress(f"degree {degree} in {blocks} blocks")
            layouts = [Layout(narrow.mask, cases[0], degree, blocks, n) for n in _lengths(spec, narrow, degree, blocks)]
            errors |= {layout: layout.mix.minimax().solve(enough=1.5).error for layout in layouts}
            least = min((errors[layout] for layout in layouts), default=1.5)
            if least <= ENOUGH or overrides.blocks or (layouts and too_wide(spec)):
                break
            # With enough blocks the error falls as their length to the power of the degree plus one.
            blocks += max(int(blocks * (min(least, 2**degree * 4) ** (0.25 / (degree + 1)) - 1)), 1)

    passing = sorted((one for one in errors if errors[one] <= ENOUGH), key=lambda one: (one.products, errors[one]))
    progress("shortening the coefficients")
    options = (replace(one, case=case) for one in passing[:3] for case in cases)
    weighed = ((one, quantise(one.mix, few_digits=values_digits(spec))) for one in options)
    if designs := [_build(spec, one, *rounded, narrow.warp.pole) for one, rounded in weighed if rounded]:
        return top_ranked(designs)
    advice = 'set more blocks in [hardware.blockwise], loosen max_delay, or use architecture = "auto"'
    if not errors:
        raise Shortfall("no count and length of blocks fits, with an odd product if it is a highpass", advice)
    best = min(errors, key=lambda layout: errors[layout])
    closest = f"{best.blocks} blocks of {best.length} at degree {best.degree}"
    raise Shortfall(f"the closest, {closest}, has {errors[best]:.3g} times the error allowed", advice)


def _lengths(spec: Spec, narrow: Narrow, degree: int, blocks: int) -> list[int]:
    order, given = estimate_order(narrow.mask), spec.hardware.overrides(BlockwiseOverrides).block_length
    longest = min(math.ceil(1.3 * order / blocks) + 2, (most_order(spec) + 1) // blocks)
    usable = [
        length
        for length in ([given] if given else range(min(order // blocks, longest - 1), longest + 1))
        if length > max(degree + 1, 1) and blocks * length - 1 <= most_order(spec)
        if (blocks * length - 1) % 2 in narrow.parities and blocks * (degree + 1) > 1
    ]
    return usable[:: math.ceil(len(usable) / _LENGTHS)] if usable else []


def _build(spec: Spec, layout: Layout, weights: tuple[int, ...], fraction_bits: int, pole: Sign) -> Design:
    """The design of a layout with integer weights. It is exact, so every word can wrap at the output's width."""
    graph, length, order = Graph(spec.data.word_bits), layout.length, layout.symmetry.order
    bits = filtered_bits(np.array(weights, dtype=object) @ layout.taps, spec.data.word_bits)
    sums = {}
    for degree in range(layout.degree + 1):
        taps = np.zeros(layout.blocks, dtype=object)
        for weight, (own, unit) in zip(weights, layout.sparse, strict=True):
            if own == degree:
                taps += weight * unit
        if taps.any():
            signed = [tap * pole ** (block * length + order // 2) for block, tap in enumerate(taps)]
            terms = folded_terms(signed, stride=length)
            sums[degree] = TermSum(bits=min(bits, filtered_bits(signed, spec.data.word_bits)), terms=terms)
    sparse = graph.add("sparse", Fir(outputs=tuple(sums.values())), graph.input, gained=fraction_bits)

    carried: list[tuple[int, Stream]] = []
    ending = []
    for k in reversed(range(max(sums) + 1)):
        shares = [(layout.polynomials[degree][k], x) for degree, x in zip(sums, sparse, strict=True) if degree >= k]
        feed = graph.sum(f"feed{k}", *(share for share in shares if share[0]), *carried, bits=bits)
        (total,) = graph.add(f"level{k}", IntegratorCascade(levels=(Level(bits=bits, fed=True),), pole=pole), feed)
        ending.append((leaving(layout.case, k, length), total))
        carried = [(pole, graph.delay(f"link{k}", total, 1))] if layout.case == "A" and k else [(1, total)]
    ended = graph.delay("block", graph.sum("ending", *ending, bits=bits), length)
    structure = graph.output(graph.sum("total", *carried, (-(pole**length), ended), bits=bits), spec.data)
    parameters: Parameters = {"structure": layout.case, "degree": layout.degree, "blocks": layout.blocks}
    parameters |= {"block_length": length, "order": order, "fraction_bits": fraction_bits}
    return Design.of(spec, "blockwise", structure, delay=order / 2, recovers=True, parameters=parameters)
