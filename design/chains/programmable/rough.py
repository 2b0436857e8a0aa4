"""Quick guesses at the area and the delay of a way to factor the ratios, to choose which are worth designing."""

import math
from collections import defaultdict
from fractions import Fraction

from linphase.design.chains.programmable.factoring import Job, Split
from linphase.design.chains.programmable.fitting import MOST_BANKS, Fit
from linphase.design.fir.symmetry import estimate_order
from linphase.design.shortfall import Shortfall
from linphase.design.stages.links import Link
from linphase.design.stages.rough import BUFFER, Areas
from linphase.spec import Spec
from linphase.spec.programmable import FEW_RATIOS
from linphase.spec.rate import CIC

LONGEST_BANK = 2500
MOST_TAPS = 24_000
"""The most taps that are designed in all, in the banks of all the chains that are tried."""
_MAILBOX = 3
"""About the area of a cascade's mailbox and its multiplexers, for each bit of the word and each stage."""


class Sketch:
    """One way to factor some jobs, before any of its filters is designed. Raises `Shortfall` if it cannot work.

    `orders` are those that one FIR would have for each job.
    """

    def __init__(self, spec: Spec, jobs: list[Job], orders: list[int], splits: tuple[Split, ...]) -> None:
        self._spec, self._fit = spec, (fit := Fit(jobs, splits, spec.rate.rises))
        self._areas, self._bits = Areas(spec.at(jobs[0].ratio)), spec.data.output_bits + 2
        self.lengths = defaultdict[Link, int](int)
        """The likely taps of the longest coefficient bank, for each ratio of the slowest FIR."""
        for pair, order in zip(fit.pairs, orders, strict=True):
            link = fit.link(*pair)
            self.lengths[link] = max(self.lengths[link], (order << fit.is_fractional) // pair[1].stride + 2)
        self._check(list(self.lengths.values()))
        self._resamplers = {link: estimate_order(mask) + 1 for link, mask in fit.resampler_masks().items()}
        self._check(list(self._resamplers.values()))
        self._half_bands = [estimate_order(mask) + 3 for mask in fit.half_band_masks()]
        self.area = self._area()

    @staticmethod
    def _check(lengths: list[int]) -> None:
        if len(lengths) > MOST_BANKS or max(lengths, default=0) > LONGEST_BANK or sum(lengths) > MOST_TAPS:
            raise Shortfall("its banks would be too long", "list fewer ratios")

    @property
    def work(self) -> int:
        """About how long it takes to design, in taps and ratios."""
        return sum(self.lengths.values()) + sum(self._resamplers.values()) + len(self._fit.splits)

    def delay(self, index: int) -> float:
        """The likely delay of one job, in input samples."""
        fit, (job, split) = self._fit, self._fit.pairs[index]
        taps = fit.order * (split.cic - 1) * job.opposite + (self.lengths[fit.link(job, split)] - 2) * split.stride
        taps += self._resamplers.get(fit.resampler_link(job, split), 0) * split.cic if split.middle > 1 else 0
        taps += sum((n - 2) * (split.stride >> place + 1) for place, n in enumerate(self._half_bands[: split.halves]))
        taps += 4 * split.stride if split.shared else 0
        return taps / 2 / (job.factor if fit.rising else job.opposite << fit.is_fractional)

    def _area(self) -> float:
        fit, areas, bits, splits = self._fit, self._areas, self._bits, self._fit.splits
        pace = fastest_pace(fit.jobs, rising=fit.rising)
        if splits[0].front and not splits[0].shared:  # the slowest FIR is like the fastest
            own = (areas.of_fir(Link("half-band"), taps, 1, bits) for taps in (*self._half_bands, self._half_bands[-1]))
            return BUFFER + math.ceil(1 / (2 * pace)) * sum(own)
        area = self._of_cic(float(pace)) + self._of_half_bands(float(pace))
        if splits[0].shared == "all":
            return area
        fastest = dict[tuple[int, Link], Split]()  # the ratio of each kind that has the smallest CIC
        for job, split in sorted(fit.pairs, key=lambda pair: -pair[1].stride):
            fastest[split.halves, fit.link(job, split)] = split
        is_fixed = len(fastest) == 1 or (len(self.lengths) == 1 and not fit.order)
        slowest, resamplers = list[float](), [0.0]
        for (_, link), split in fastest.items():
            clocks = self._clocks(link, pace * split.stride / (2 if fit.is_fractional else 1))
            slowest.append((areas.of_fir if is_fixed else areas.of_mac)(link, self.lengths[link], clocks, bits))
        for link, taps in self._resamplers.items():
            clocks = self._clocks(link, pace * min(split.cic for split in splits))
            resamplers.append(BUFFER + areas.of_mac(link, taps, clocks, bits))
        stored = sum(self.lengths.values()) + sum(self._resamplers.values())
        return area + max(resamplers) + max(slowest) * (1.2 if len(self.lengths) > 1 else 1) + stored / 3

    def _clocks(self, link: Link, pace: Fraction) -> float:
        """The clocks for each word that goes into a stage, given those on its faster side."""
        return float(pace * (Fraction(link.up, link.down) if self._fit.rising else 1))

    def _of_cic(self, pace: float) -> float:
        fit = self._fit
        if not fit.order:
            return 0
        link = Link.by(CIC, max(max(split.cic for split in fit.splits) >> fit.is_fractional, 1), rising=fit.rising)
        bits = self._bits if fit.rising else self._spec.data.word_bits
        # A binomial FIR has about as many adders as the integrators, and half as wide.
        return BUFFER + self._areas.of_cic(link, fit.order, pace * link.up, bits) * (1.5 if fit.is_fractional else 1)

    def _of_half_bands(self, pace: float) -> float:
        areas, bits, splits, lengths, area = self._areas, self._bits, self._fit.splits, self._half_bands, 0.0
        if splits[0].shared:
            lanes = math.ceil(1 / pace / (1 + splits[0].front))
            each = [areas.of_fir(Link("half-band"), taps, 1, bits) for taps in lengths]
            return BUFFER + lanes * (each[0] + (each[-1] if splits[0].front else 0) + _MAILBOX * bits * len(lengths))
        for place, taps in enumerate(lengths):
            if all(split.halves > place for split in splits):
                least = min(split.stride >> place + 1 for split in splits)
                area += BUFFER + areas.of_fir(Link("half-band", 1, 2), taps, pace * least, bits)
            else:
                lanes = math.ceil(1 / (pace * min(split.cic for split in splits)))
                area += lanes * areas.of_fir(Link("half-band"), taps, 1, bits)
        return area


def fastest_pace(jobs: list[Job], *, rising: bool) -> Fraction:
    """The fewest clocks that a word has on the fast side of any job."""
    return min(job.pace * (Fraction(job.opposite, job.factor) if rising else 1) for job in jobs)


def likely_orders(jobs: list[Job]) -> list[int]:
    """The order that one FIR would have for each job. Of many, those with like edges are scaled from the first."""
    if len(jobs) <= FEW_RATIOS:
        return [estimate_order(job.mask) for job in jobs]
    known, orders = dict[tuple[float, ...], float](), []
    for job in jobs:
        edges = tuple(round(band.low * job.factor, 6) for band in job.mask.bands)
        if edges not in known:
            known[edges] = estimate_order(job.mask) / job.factor
        orders.append(round(known[edges] * job.factor))
    return orders
