"""Finds few pieces that meet a mask: their number, their degrees, their starts, and so the order.

It grows a design until it passes, then keeps asking for one product fewer. At each count it hops
between local optima by swapping a piece for the one that helps most and sliding them all again.
Each highest degree is a lane of its own, and the lanes that come closest get the most work.
"""

import math
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from linphase.design.fir.symmetry import Symmetry
from linphase.design.limits import MAX_TERMS
from linphase.design.polynomial.knots import COLD, WARM, Fitter, Knots
from linphase.design.polynomial.terms import Goal, Piece, Shape, centre_products
from linphase.spec.traced import TracedMask
from linphase.support.types import Progress

ENOUGH = 0.997
"""The error that real weights must reach, so that there is room to round them."""

_WORK = 12e6  # in the units of `Fitter.work`
_ROUNDS = ((8, np.inf), (40, 2.5), (160, 1.5), (400, 1.15))  # hops, for lanes whose score is under the bar
_DEGREES = (3, 2, 4, 1, 5, 0)
_REACHES = (0.55, 0.65, 0.6, 0.7, 0.5, 0.58)
"""How far from the centre the pieces of each first guess reach, as a share of the direct form's order."""
_NEAR_MISS = 3
"""The error under which growth that has failed starts again from the next first guess."""


@dataclass(frozen=True)
class Found:
    """A shape and its least error with real weights."""

    shape: Shape
    error: float


@dataclass
class _Lane:
    fitter: Fitter
    degree: int
    knots: Knots


def least_pieces(goal: Goal, order: int) -> int:
    """A lower bound on the pieces that can follow the response: the number of its sign changes in one half."""
    return math.ceil(order / 2 * goal.width / np.pi)


def first_guess(goal: Goal, last: int, degree: int, count: int) -> Knots:
    """Pieces that reach up to `last`: evenly spread, or for a step ever closer towards a few single taps."""
    if not goal.steps:
        return Knots(np.linspace(last, 0, count, endpoint=False), np.full(count, degree))
    singles = np.arange(min(last + 1, 4))
    spread = np.unique(np.rint(np.geomspace(min(6, last) + 1, last + 1, count + 2 * math.ceil(math.log(last + 1))))) - 1
    degrees = np.r_[np.full(len(singles), -1), np.full(len(spread), degree)]
    return Knots(np.r_[singles, spread].astype(np.float64), degrees)


class Search:
    """One seeded search. `longest` holds the longest filter of each type that it may use.

    It gives up at `most` pieces, and does the share `effort` of its full work.
    """

    def __init__(
        self,
        goal: Goal,
        longest: list[Symmetry],
        *,
        exact_order: bool,
        progress: Progress,
        most: int = MAX_TERMS,
        effort: float = 1,
    ) -> None:
        self._most = min(most, MAX_TERMS)
        self._goal, self._longest = goal, longest
        self._exact_order, self._progress = exact_order, progress
        self._allowance = effort * _WORK * (2 if goal.steps else 1)  # a step takes three times the pieces
        self._refunded = 0.0
        self._random = np.random.default_rng(0)
        self._fitters: list[Fitter] = []
        self._tried: set[tuple[int, tuple[Piece, ...]]] = set()
        self._found: list[Found] = []
        self._winner: _Lane | None = None

    def run(self, order: int, degree: int | None) -> list[Found]:
        """The passing shapes, by their products and then their error, or else the closest shape alone.

        `order` is about that of the direct form. `degree` overrides the highest degree.
        """
        degrees = _DEGREES if degree is None else (degree,)
        self._fitters = [Fitter(self._goal, one, max(degrees)) for one in self._longest]
        first = self._first_to_pass(degrees[0], order)
        lanes = [first] + [
            _Lane(fitter, top, Knots(np.zeros(0), np.zeros(0, np.int64)))
            for top in degrees
            for fitter in self._fitters
            if (fitter, top) != (first.fitter, first.degree)
        ]
        if self._winner is None:
            return [min(self._found, key=lambda found: found.error)]
        for hops, bar in _ROUNDS:
            for lane in sorted(lanes, key=lambda lane: lane.knots.score):
                if lane.knots.score <= bar:
                    self._descend(lane, hops)
        self._polish(self._winner)
        return sorted(self._passing, key=lambda found: (found.shape.products, found.error))

    @property
    def _passing(self) -> list[Found]:
        return [found for found in self._found if found.error <= ENOUGH]

    @property
    def _fewest(self) -> int:
        return min(found.shape.products for found in self._passing)

    @property
    def _work(self) -> float:
        return sum(fitter.work for fitter in self._fitters)

    def _spent(self) -> float:
        return (self._work - self._refunded) / self._allowance

    def _first_to_pass(self, degree: int, order: int) -> _Lane:
        """Grow a first passing design. A near miss is most often a local optimum, so it starts again at no charge."""
        for reach, fitter in zip(_REACHES, cycle(self._fitters)):
            lane = self._grow(fitter, degree, order, reach)
            if self._winner or min(found.error for found in self._found) > _NEAR_MISS:
                break
            self._refunded = self._work
        return lane

    def _grow(self, fitter: Fitter, degree: int, order: int, reach: float) -> _Lane:
        """Add pieces to an even spread until they pass, or until it is plain that they will not."""
        most = min(self._most, fitter.symmetry.size)
        needed = least_pieces(self._goal, order)
        count = min(needed + 2, most) if needed < most else min(most, 32)
        knots = first_guess(self._goal, min(round(order * reach), fitter.symmetry.size - 1), degree, count)
        lane = _Lane(fitter, degree, fitter.fit(knots, COLD))
        scores = []
        while not (lane.knots.score < 1 and self._realise(lane, lane.knots)):
            scores.append(lane.knots.score)
            is_stuck = _stalled(scores) and not self._goal.steps
            if max(len(lane.knots), needed) >= most or self._spent() > 1 or is_stuck:
                self._realise(lane, lane.knots, anyway=True)
                break
            self._progress(f"{len(lane.knots)} terms give an error of {lane.knots.score:.3g}")
            lane.knots = self._resize(lane, lane.knots, min(most, math.ceil(len(lane.knots) * 1.12)))
        return lane

    def _descend(self, lane: _Lane, hops: int) -> None:
        """Look for one product fewer than the best so far, again and again, until `hops` in a row fail."""
        at_the_centre = centre_products(lane.degree, self._goal.envelope(lane.fitter.symmetry))
        while self._winner and self._spent() < 1 and (count := self._fewest - 1 - at_the_centre) > 0:
            self._progress(
                f"{self._fewest} products so far; trying {self._fewest - 1} at degree "
                f"{lane.degree} ({self._spent():.0%} of the search's allowance used)"
            )
            if not len(lane.knots):  # borrow the winner's starts, as a lane of this degree would use them
                seed = self._winner.knots
                reach = np.minimum(seed.reach, lane.fitter.symmetry.size - 1)
                degree = np.maximum(seed.degree + lane.degree - self._winner.degree, 0)
                lane.knots = Knots(reach, np.where(seed.degree < 0, -1, degree))
            if len(lane.knots) != count or lane.knots.errors is None:
                lane.knots = self._resize(lane, lane.knots, count)
            if not self._hop(lane, hops):
                return

    def _polish(self, winner: _Lane) -> None:
        """Look for more margin at the final count, which lets the weights be shorter."""
        self._progress(f"{self._fewest} products; widening the margin")
        record = winner.knots.score
        for _ in range(60):
            if self._spent() > 1.2:
                break
            self._step(winner)
            if winner.knots.score < 0.99 * record:
                record = winner.knots.score
                self._realise(winner, winner.knots)

    def _hop(self, lane: _Lane, hops: int) -> bool:
        candidate = lane.knots
        for _ in range(hops):
            if candidate.score < ENOUGH and self._realise(lane, candidate):
                lane.knots = candidate
                return True
            if self._spent() > 1:
                break
            candidate = self._step(lane)
        return False

    def _step(self, lane: _Lane) -> Knots:
        """Try a neighbour of the lane's knots, and move to it unless it is clearly worse."""
        knots, random = lane.knots, self._random
        move, index = random.random(), int(random.integers(len(knots)))
        if move < 0.25:
            degree = knots.degree.copy()
            degree[index] = np.clip(degree[index] + random.choice([-1, 1]), min(degree[index], 0), lane.degree)
            knots = Knots(knots.reach, degree)
        elif move < 0.5 or len(knots) == 1:
            knots = lane.fitter.fit(self._add(lane, knots), COLD[:3])
            knots = knots.without(self._choose(lane.fitter.losses(knots), 0.5))
        else:
            index = index if move < 0.75 else self._choose(lane.fitter.losses(knots), 0.3)
            knots = self._add(lane, knots.without(index))
        knots = lane.fitter.fit(knots, COLD)
        if knots.score < lane.knots.score * (1 + random.exponential(0.015)):
            lane.knots = knots
        return knots

    def _choose(self, costs: np.ndarray, greed: float) -> int:
        """An index, most likely that of the least cost."""
        return int(np.argsort(costs, kind="stable")[min(self._random.geometric(greed), len(costs)) - 1])

    def _add(self, lane: _Lane, knots: Knots, greed: float = 0.2) -> Knots:
        """One more piece, from a draw that covers both the whole length and the taps next to the centre."""
        last, random = lane.fitter.symmetry.size - 1, self._random
        reach = np.r_[random.uniform(0, last, 120), (last + 1) ** random.random(60) - 1]
        degree = np.maximum(lane.degree - random.geometric(0.5, len(reach)) + 1, 0)
        singles = np.arange(min(last + 1, 24 if self._goal.steps else 8))
        if isinstance(mask := self._goal.mask, TracedMask):  # equiripple taps begin with a spike
            singles = np.append(singles, min(Symmetry(len(mask.taps) - 1, mask.phase).size - 1, last))
        pool = Knots(np.r_[reach, singles], np.r_[degree, np.full(len(singles), -1)])
        best = self._choose(-lane.fitter.gains(knots, pool), greed)
        return knots.plus(pool.reach[best], pool.degree[best])

    def _resize(self, lane: _Lane, knots: Knots, count: int) -> Knots:
        while len(knots) < count:
            knots = self._add(lane, knots, greed=1)
        while len(knots) > count + 1:
            knots = lane.fitter.fit(knots.without(int(lane.fitter.losses(knots).argmin())), COLD[:1])
        if len(knots) == count:
            return lane.fitter.fit(knots, COLD)
        fewer = [knots.without(index) for index in np.argsort(lane.fitter.losses(knots), kind="stable")[:3]]
        return min((lane.fitter.fit(option, COLD) for option in fewer), key=lambda option: option.score)

    def _realise(self, lane: _Lane, knots: Knots, *, anyway: bool = False) -> bool:
        """Move the knots to whole taps and judge them on the dense grid. Returns whether they pass."""
        fitter, whole = lane.fitter, _round(lane.fitter, knots)
        symmetry = fitter.symmetry
        if not self._exact_order:
            unused = symmetry.size - 1 - int(whole.reach.max())
            symmetry = Symmetry(symmetry.order - 2 * unused, symmetry.phase)
        starts = symmetry.size - 1 - whole.reach.astype(np.int64)
        pieces = tuple(sorted(set(map(Piece, starts.tolist(), whole.degree.tolist()))))
        if (whole.score > 1.01 and not anyway) or ((symmetry.order, pieces) in self._tried):
            return False
        self._tried.add((symmetry.order, pieces))
        shape = Shape(self._goal, symmetry, pieces)
        program = shape.mix.minimax()
        error = program.solve().error
        fitter.work += 2000 * len(pieces) + 30 * len(pieces) ** 2 + 30 * symmetry.order
        self._found.append(Found(shape, error))
        if error <= ENOUGH:
            if shape.products <= self._fewest:
                self._winner = _Lane(fitter, lane.degree, knots)
        elif error > 1.02 * whole.score and fitter.points < 2000:
            fitter.watch(program.frequencies)
            lane.knots = fitter.fit(lane.knots, COLD)
        return error <= ENOUGH


def _stalled(scores: list[float]) -> bool:
    """Whether half as many pieces again have hardly helped a design that is still far from passing.

    A step in the gain can stall like that and still succeed, so this does not hold for one.
    """
    return len(scores) > 4 and min(scores[-4:]) > max(4, 0.7 * min(scores[:-4]))


def _round(fitter: Fitter, knots: Knots) -> Knots:
    """Round a few knots at a time, nearest first, and let the rest make up for it."""
    frozen = np.zeros(len(knots), dtype=bool)
    while not frozen.all():
        distance = np.where(frozen, np.inf, np.abs(knots.reach - np.rint(knots.reach)))
        frozen[np.argsort(distance, kind="stable")[: math.ceil(len(knots) / 6)]] = True
        reach = np.where(frozen, np.rint(knots.reach), knots.reach)
        knots = fitter.fit(Knots(reach, knots.degree, knots.errors), WARM, frozen)
    return fitter.fit(knots, (*COLD, 32), frozen)
