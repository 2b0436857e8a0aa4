"""All the scenarios for one core: those that every core passes, and those for a change of ratio or of taps."""

import math
from collections.abc import Iterator

import numpy as np

from linphase.record import Design
from linphase.record.controls.ratio import DECODING, RESTARTING
from linphase.sim.corners import both_ways, matched
from linphase.sim.reloads import reload_scenarios
from linphase.sim.stimulus import Pattern, Stimulus, steady
from linphase.sim.trace import Trace

_MOST_RATIOS = 8
"""Of a longer list, the smallest, the largest and some at random are run. Another seed draws others."""
_CLOCKS = 40_000
"""About the most clocks of one scenario of changes."""


def scenarios(design: Design, random: np.random.Generator) -> Iterator[tuple[str, Trace]]:
    """Each scenario with its name."""
    yield from Stimulus(design.filtering, random).scenarios()
    if design.programmable:
        yield from _Changes(design, random).scenarios()
    if design.reloading:
        yield from reload_scenarios(design, random)


class _Changes:
    def __init__(self, design: Design, random: np.random.Generator) -> None:
        assert design.spec.rate.programmable
        self._design, self._random, ratios = design, random, sorted(design.spec.rate.programmable.ratios)
        self._all = set(ratios)
        if len(ratios) > _MOST_RATIOS:  # small ones are the most varied, and the quickest
            some = (len(ratios) ** random.random(_MOST_RATIOS - 3)).astype(int)
            ratios = sorted({*ratios[:2], *(ratios[index] for index in some), ratios[-1]})
        self._views = {ratio: design.at(ratio) for ratio in ratios}

    def scenarios(self) -> Iterator[tuple[str, Trace]]:
        stimulus = Stimulus(self._design, self._random)
        yield "ratios", Trace.join(*map(self._at_one_ratio, self._views.values()))
        yield "changes", self._played(list(self._at_each_phase()), steady)
        yield "changes_stalled", self._played(list(self._at_random()), stimulus.stalls)
        # A reset comes while the word is decoded, while the outputs drain, and while the filter restarts.
        ratio = self._drawn()
        first, last = RESTARTING + self._round(ratio), DECODING + self._design.timed.latency + 2 * RESTARTING
        offsets = self._random.choice(last, min(last, max(_CLOCKS // 2 // (first + last), 3), 40), replace=False)
        cut = (
            self._played([(first, ratio)], steady, first + int(offset)) for offset in [*range(DECODING + 2), *offsets]
        )
        yield "changes_reset", Trace.join(*cut, stimulus.play(stimulus.noise(64)))

    def _at_one_ratio(self, view: Design) -> Trace:
        """The input that drives the output highest and lowest, and then noise, with stalls if that is quick."""
        stimulus, spec = Stimulus(view, self._random), view.spec
        worst = both_ways(matched(view.taps[:: spec.rate.interpolate], spec.data.input_bits), view)
        x = np.concatenate([stimulus.columns(*worst), stimulus.noise(math.ceil(40 / spec.rate.ratio) + 8)])
        return stimulus.play(x, stimulus.stalls if len(x) * view.timed.interval < _CLOCKS / 8 else steady)

    def _round(self, ratio: int) -> int:
        """The clocks in which the core comes back to the same phase, at full rate."""
        view = self._views[ratio]
        return view.spec.rate.decimate * max(view.spec.data.channels // view.spec.input_lanes, 1) * view.timed.interval

    def _drawn(self) -> int:
        """One of the ratios, where a slow one is less likely."""
        weights = np.array([(self._round(ratio) + view.timed.latency) ** -0.7 for ratio, view in self._views.items()])
        return int(self._random.choice(list(self._views), p=weights / weights.sum()))

    def _at_each_phase(self) -> Iterator[tuple[int, int]]:
        """Words that end each ratio on each clock of its round, or on some at random if there are many."""
        stays = []
        for ratio, view in self._views.items():
            first = 3 * (clocks := self._round(ratio)) + view.timed.latency
            count = min(clocks, max(_CLOCKS // len(self._views) // (first + clocks), 1))
            stays += [(ratio, first + int(offset)) for offset in self._random.choice(clocks, count, replace=False)]
        ratios, waits = self._random.permutation(stays).T.tolist()
        return zip([0, *waits], [*ratios, ratios[-1]], strict=True)

    def _at_random(self) -> Iterator[tuple[int, int]]:
        """Words back to back or far apart, of which a third are no ratio: 0, all ones, or one bit from a ratio."""
        bits, ratio, clocks = self._design.spec.control_ports["ratio"][1], self._drawn(), 0
        for _ in range(60):
            wait = int(self._random.integers(8 * self._round(ratio) + 100)) * (self._random.random() < 0.7)
            wrong = [0, (1 << bits) - 1, ratio ^ 1 << int(self._random.integers(bits))][self._random.integers(3)]
            is_wrong = self._random.random() < 0.35 and wrong not in self._all
            yield wait, wrong if is_wrong else (ratio := self._drawn())
            if (clocks := clocks + wait + self._views[ratio].timed.latency) > _CLOCKS / 2:
                break

    def _played(self, words: list[tuple[int, int]], pattern: Pattern, clocks: int | None = None) -> Trace:
        views = [self._views.get(word, self._design) for _, word in words]
        clocks = clocks or sum(wait for wait, _ in words) + sum(3 * view.timed.latency + 40 for view in views)
        stimulus, quickest = Stimulus(self._design, self._random), min(x.timed.interval for x in (self._design, *views))
        spec = self._design.spec
        samples = (clocks // quickest + 1024) * spec.input_lanes // spec.data.channels + 1
        return stimulus.trace(stimulus.noise(samples), pattern, clocks, words=words)
