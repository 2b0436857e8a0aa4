"""The model of a tuner: its phase accumulators, and the arithmetic of each method of mixing."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from linphase.golden.blocks.sums import requantise
from linphase.spec.tuner import Tuner
from linphase.structure.tuner import MixerStage
from linphase.structure.tuner.methods import Cordic, PeriodicTable, SineTable
from linphase.support.types import Ints

Rails = tuple[Ints, Ints]
"""The real and the imaginary parts of some words."""


class _Setting(NamedTuple):
    """An accumulator's value at the sample `since`, and the word and the offset that count from there."""

    since: int
    value: int
    word: int
    offset: int


class AccumulatorModel:
    """One phase accumulator. Its phase at any sample follows from a list of the words that it has been given."""

    def __init__(self, bits: int, word: int, period: int) -> None:
        self._mask, self._period, self._settings = (1 << bits) - 1, period, [_Setting(0, 0, word, 0)]

    def retune(self, at: int, word: int, offset: int, *, clears: bool) -> None:
        """Take a word that counts from the sample `at` on, which is no earlier than that of the word before."""
        since, value, step, _ = self._settings[-1]
        self._settings.append(_Setting(at, 0 if clears else value + (at - since) * step & self._mask, word, offset))

    def phases(self, start: int, count: int) -> Ints:
        """The phase of so many samples from `start` on."""
        first, last = (bisect_right(self._settings, n, key=lambda x: x.since) for n in (start, start + count))
        table = np.array(self._settings[first - 1 : last], dtype=np.int64)
        samples = np.arange(start, start + count)
        since, value, word, offset = table[np.searchsorted(table[:, 0], samples, side="right") - 1].T
        steps = samples % self._period if self._period else samples - since
        return np.asarray((value + offset + steps * word) & self._mask)  # an int64 that wraps keeps its low bits


class MixerStageModel:
    """The model of a mixer stage. `position` counts the samples that its oscillator has met since a reset."""

    def __init__(self, stage: MixerStage, tuner: Tuner) -> None:
        self._stage, self._tuner, self.position, oscillator = stage, tuner, 0, stage.oscillator
        pairs = zip(oscillator.words, oscillator.periods, strict=True)
        self._accumulators, self.is_first = [AccumulatorModel(oscillator.bits, *pair) for pair in pairs], tuner.is_down

    def retune(self, settings: Mapping[int, tuple[int, int, bool]], at: int | None = None) -> None:
        """Give some receivers a word, an offset and whether to clear, from the sample `at` or else the next."""
        for receiver, (word, offset, clears) in settings.items():
            self._accumulators[receiver].retune(self.position if at is None else at, word, offset, clears=clears)

    def __call__(self, stream: Ints) -> Ints:
        """Mix a stream that is shaped (1, samples, words)."""
        tuner, stage, words = self._tuner, self._stage, stream[0, :, :, None]
        phases = np.stack([one.phases(self.position, len(words)) for one in self._accumulators], axis=1)[:, None, :]
        self.position += len(words)
        i, q = (words[:, ::2], words[:, 1::2]) if tuner.takes_iq else (words, 0 * words)
        if tuner.is_down:  # to exchange the rails before and after is to rotate backwards
            q, i = self._rotated((q, i), phases)
        else:
            i, q = self._rotated((i, q), phases)
        mixed = np.stack([i, q], axis=-1) if tuner.gives_iq else i
        return requantise(stage.output, mixed.reshape(1, len(words), math.prod(mixed.shape[1:])), 63)

    def _rotated(self, rails: Rails, phases: Ints) -> Rails:
        method, bits = self._stage.method, self._stage.oscillator.bits
        if isinstance(method, PeriodicTable):
            tables = np.array([method.entries(turns) for turns in self._tuner.turns]).transpose(1, 2, 0)
            cosines, sines = tables[:, phases[..., 0]]
        else:
            angles = (
                phases >> bits - method.angle_bits if bits > method.angle_bits else phases << method.angle_bits - bits
            )
            if isinstance(method, Cordic):
                return cordic(method, rails, angles)
            cosines, sines = looked_up(method, angles)
        return rails[0] * cosines - rails[1] * sines, rails[0] * sines + rails[1] * cosines


def _by_quadrants(rails: Rails, quadrants: Ints) -> Rails:
    """Words that have been rotated through so many quarters of a turn."""
    x, y = np.where(quadrants & 1, -rails[1], rails[0]), np.where(quadrants & 1, rails[0], rails[1])
    return np.where(quadrants & 2, -x, x), np.where(quadrants & 2, -y, y)


def cordic(method: Cordic, rails: Rails, angles: Ints) -> Rails:
    """Words that a CORDIC has rotated through some angles of its `angle_bits`."""
    places = method.angle_bits - 2
    quadrants = angles + (1 << places >> 1) >> places
    x, y = (rail << method.fraction_bits for rail in _by_quadrants(rails, quadrants))
    left = angles - (quadrants << places)
    for step, angle in enumerate(method.angles, 1):
        sign, half = np.where(left < 0, -1, 1), 1 << step - 1
        x, y, left = x - sign * (y + half >> step), y + sign * (x + half >> step), left - sign * angle
    return x, y


def looked_up(method: SineTable, angles: Ints) -> Rails:
    """The cosines and the sines of some angles of a table's `angle_bits`."""
    cosines, sines = np.array(method.entries)[:, angles >> method.fine_bits & (1 << method.address_bits) - 1]
    if method.fine_bits:
        two_pi, offset, dropped = method.radians
        code = (angles & (1 << method.fine_bits) - 1) * two_pi + offset >> dropped
        finer, coarser = method.sum_bits - method.entry_bits, method.sum_bits - (method.fraction_bits - 1)
        cosines, sines = (
            (cosines << finer) - _truncated(method, sines, code) >> coarser,
            (sines << finer) + _truncated(method, cosines, code) >> coarser,
        )
    return _by_quadrants((2 * cosines + 1, 2 * sines + 1), angles >> method.angle_bits - 2)


def _truncated(method: SineTable, slopes: Ints, code: Ints) -> Ints:
    """The truncated product of a Taylor step. A row for the digit -1 is a complement, and so always a little low."""
    total = np.zeros_like(slopes)
    for place in range(0, 2 * method.digits, 2):
        digits, up = (code >> place & 3) - 1, place + method.sum_bits - method.entry_bits - method.radian_bits
        rows = np.abs(digits) * slopes << up if up > 0 else np.abs(digits) * slopes >> -up
        total += np.where(digits < 0, ~rows, rows)
    return total
