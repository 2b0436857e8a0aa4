"""The scenarios that every core has to pass, worked out clock by clock with the golden model."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from linphase.golden import Model
from linphase.record import Design
from linphase.sim.corners import inner_worst_cases, matched, ties
from linphase.sim.trace import Trace
from linphase.support.types import Bools, Ints
from linphase.support.words import bus_bits, word_range

_T = TypeVar("_T", bound=np.generic)

Pattern = Callable[[int], tuple[Bools, Bools]]
"""Gives valid and ready for a number of clocks."""


def steady(clocks: int) -> tuple[Bools, Bools]:
    return np.ones(clocks, dtype=bool), np.ones(clocks, dtype=bool)


@dataclass
class Stimulus:
    """Makes traces for one design from one seed."""

    design: Design
    random: np.random.Generator

    def scenarios(self) -> Iterator[tuple[str, Trace]]:
        design, channels = self.design, self.design.spec.data.channels
        low, high = word_range(design.spec.data.input_bits)
        length = design.length + 16

        def column(*parts: Ints) -> Ints:
            """Channels differ, so that a leak between them shows."""
            return np.concatenate(parts)[:, None] // (1 + np.arange(channels) % 3)

        silence = np.zeros(length, dtype=np.int64)
        worst = matched(design.taps, design.spec.data.input_bits)
        yield "impulse", self.play(column(np.array([high]), silence))
        yield "step", self.play(column(silence + high))
        yield "noise", self.play(self.noise(length + 2000 // channels))
        yield "most_negative", self.play(column(silence + low, np.resize([high, low], length)))
        yield "worst_case", self.play(column(worst, ~worst, silence))
        slams = self.random.choice([low, high], 1500 // channels + 1)
        yield (
            "corners",
            self.play(
                column(*inner_worst_cases(design, 2 * length + 4000 // channels), slams, *ties(design, self.random))
            ),
        )
        yield "stalls", self.play(self.noise(length + 1000 // channels), self.stalls)
        # One reset with the pipeline full and moving, and one with the queue backed up and an output waiting.
        # The last is long, so that the core is empty and has room while it must still refuse a word.
        moving = self.play(self.noise(length + 100), until=length * channels + int(self.random.integers(64)))
        blocked = self.play(self.noise(length + 400), self.jam, until=4 * design.pipeline.queue_depth)
        held = self.play(self.noise(8), reset=4)
        yield "reset", Trace.join(moving, blocked, self.play(self.noise(length + 100)), held)

    def noise(self, samples: int) -> Ints:
        data = self.design.spec.data
        return self.random.integers(*word_range(data.input_bits), (samples, data.channels), endpoint=True)

    def stalls(self, clocks: int) -> tuple[Bools, Bools]:
        """Stretches in which each side is free, hesitant or stopped, long enough to fill and drain the queue."""
        stretch = 2 * (self.design.pipeline.queue_depth + 1) * self.design.pipeline.interval
        odds = self.random.choice([0, 0.5, 0.9, 1], (2, clocks // stretch + 1), p=[0.1, 0.3, 0.3, 0.3])
        odds[:, 1:3] = [[1, 0], [0, 1]]  # whatever the seed, it fills once and drains once
        valid, ready = self.random.random((2, clocks)) < np.repeat(odds, stretch, axis=1)[:, :clocks]
        return self._held(valid), self._held(ready)

    def _held(self, values: NDArray[_T]) -> NDArray[_T]:
        """Where samples are many clocks apart, random values last longer, so that the bench can sleep through them."""
        if (clocks := self.design.pipeline.interval // 8) < 4:
            return values
        starts = np.flatnonzero(np.r_[True, self.random.random(len(values) - 1) < 1 / clocks])
        return np.repeat(values[starts], np.diff(starts, append=len(values)))

    @staticmethod
    def jam(clocks: int) -> tuple[Bools, Bools]:
        return np.ones(clocks, dtype=bool), np.arange(clocks) < 8

    def play(self, x: Ints, pattern: Pattern = steady, *, until: int | None = None, reset: int = 1) -> Trace:
        """A `reset` of so many clocks, then `x` until its last output has left, or for about `until` transfers."""
        model, data = Model(self.design), self.design.spec.data
        y, x = model(x).ravel(), x.ravel()
        pipeline = self.design.pipeline
        until = until and until * pipeline.interval + int(self.random.integers(pipeline.interval))
        clocks = until or len(x) * pipeline.interval + pipeline.latency + 8
        timing = model.timing(*pattern(clocks), hold=True, inputs=len(x))
        while until is None and len(timing.delivered) < len(x):
            clocks *= 2
            timing = model.timing(*pattern(clocks), hold=True, inputs=len(x))
        end = until or min(clocks, timing.delivered[-1] + 8)

        def count(transfers: Bools) -> Ints:
            """The index of the word that is next to be transferred on each clock."""
            return (np.cumsum(transfers, dtype=np.int64) - transfers).clip(max=len(x) - 1)

        # Junk rides in the spare bits, and in the whole word while it is not valid.
        junk = self._held(self.random.integers(0, 1 << bus_bits(data.input_bits), clocks))
        used = (1 << data.input_bits) - 1
        offered = x[count(timing.s_valid & timing.s_ready)] & used | junk & ~used
        index = count(timing.m_valid & timing.m_ready)
        return Trace.after_reset(
            reset,
            s_valid=timing.s_valid[:end],
            s_data=np.where(timing.s_valid, offered, junk)[:end],
            m_ready=timing.m_ready[:end],
            s_ready=timing.s_ready[:end],
            m_valid=timing.m_valid[:end],
            m_data=y[index][:end],
            sample=index[:end],
        )
