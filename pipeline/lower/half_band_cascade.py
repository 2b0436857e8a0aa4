"""The lowering of a half-band cascade: one datapath, on which all its stages take turns.

Each stage has half the rate of the one before, so together they have less than one job for each fast sample. Their
delay lines share one LUT RAM, and a *mailbox* keeps each stage's latest results for the next. Results go round a loop,
so its registers have a clock enable, and each takes a fixed number of samples however those are spaced.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from linphase.pipeline.arith.adders import halves, joined, shift
from linphase.pipeline.arith.builder import Builder, range_of
from linphase.pipeline.arith.memories import ReadPort, once_set
from linphase.pipeline.arith.products import Dedicated
from linphase.pipeline.ir import ops
from linphase.pipeline.ir.ops import Wire
from linphase.pipeline.lower.blocks import Lowering
from linphase.structure.graph import terms_of
from linphase.structure.stages.programmable import HalfBandCascade
from linphase.support.errors import UnmetSpecError
from linphase.support.types import Products
from linphase.support.words import word_range


def _one_of(b: Builder, role: str, options: Sequence[tuple[Wire, Wire | int]]) -> Wire:
    """An AND-OR multiplexer of some words, each after its flag, at the latest of their stages."""
    stage = max(x.stage for option in options for x in option if isinstance(x, Wire))
    own = [(b.at(flag, stage), b.at(x, stage) if isinstance(x, Wire) else x) for flag, x in options]
    return b.emit(ops.AndOrMux(b.wire(role, range_of([0, *(x for _, x in own)]), stage, stage), tuple(own)))


def _sum_of(b: Builder, cascade: HalfBandCascade, line: dict[int, Wire], products: Products) -> Wire:
    """The rounded sum of the taps at some delays, in time to enter a mailbox."""
    lowering = Lowering(b, Dedicated(b, "dsp" if products == "dsp" else "shift-add"))
    total = lowering.terms(terms_of({delay: cascade.taps[delay] for delay in line}), line, cascade.bits)
    return b.settled(lowering.block(cascade.inner, [total])[0], b.device.delays.lut)


def registers_in_loop(b: Builder, cascade: HalfBandCascade, products: Products) -> int:
    """The registers that a cascade's datapath needs at the clock of a builder, with one for its multiplexers."""
    delays = (delay for delay, tap in enumerate(cascade.taps) if tap)
    line = {delay: b.wire("tap", word_range(cascade.inner.bits), 0, 0) for delay in delays}
    return _sum_of(b, cascade, line, products).stage + 1


class Turns:
    """The control of a cascade, which all its lanes share: whose turn it is, by the ruler sequence.

    The place after the last working stage has the turn on which a decimator gives an output, or an interpolator takes
    an input. `address` and `is_first` are for the delay lines, which are read a clock before the others' `stage`.
    """

    def __init__(self, b: Builder, cascade: HalfBandCascade, earliest: int) -> None:
        self._b, self._cascade, self.most = b, cascade, max(cascade.counts)
        self._count = count = b.position(1 << self.most, b.channels)
        flags = [b.registered(self._has_turn(place)) for place in range(self.most + 1)]
        place = b.settled(_one_of(b, "place", [*zip(flags, range(len(flags)), strict=True)][1:]), b.timing.reading(16))
        starts = [b.decode("starts", count, 1 << place, registered=True) for place in range(self.most)]
        is_late = once_set(b, b.decode("ending", count, (1 << self.most) - 1))
        is_first = b.registered(b.select("is_first", is_late, None, _one_of(b, "starts", [(x, -1) for x in starts])))
        channel_bits = (b.channels - 1).bit_length()
        address = joined(b, place, b.position(b.channels), channel_bits) if channel_bits else place
        self.depth = 1 << self.most.bit_length() + channel_bits
        self.stage = max(address.stage + 1, is_first.stage + 1, earliest)
        self.address, self.is_first = b.at(address, self.stage - 1), b.at(is_first, self.stage - 1)
        self.flags, self._place = [b.at(flag, self.stage) for flag in flags], b.at(place, self.stage)

    def _has_turn(self, place: int) -> Wire:
        b, count, ends = self._b, self._count, self.ends_at(place, self._count.stage)
        reaches = b.parameter("reaches", [-(one >= place) for one in self._cascade.counts], count.stage)
        flag = b.select("turn", b.bit(count, place), reaches, ends) if place < self.most else ends
        return b.select("turn", b.decode("even", halves(b, count, place)[0], 0), flag, None) if place else flag

    def ends_at(self, place: int, stage: int) -> Wire:
        """A flag for the ratios at which so many stages work."""
        return self._b.parameter("ends", [-(one == place) for one in self._cascade.counts], stage)

    def bit(self, place: int) -> Wire:
        """One bit of the number of the sample."""
        return self._b.at(self._b.bit(self._count, place), self.stage)

    @cached_property
    def results(self) -> list[Wire]:
        """For each stage, a flag for the samples on which its result comes out of the datapath."""
        place = self._b.delay(self._place, self._cascade.latency - 1)
        return [self._b.decode("result", place, number) for number in range(self.most)]


class SharedHalfBands:
    """The datapath of a cascade on one lane."""

    def __init__(self, b: Builder, cascade: HalfBandCascade, turns: Turns, products: Products, scope: str) -> None:
        self._b, self._cascade, self._turns, self._products, self._scope = b, cascade, turns, products, scope
        self._stage, self._centre = turns.stage, len(cascade.taps) // 2

    def _word(self, role: str) -> Wire:
        return self._b.wire(role, word_range(self._cascade.inner.bits), self._stage, self._stage)

    def decimated(self, x: Wire) -> Wire:
        """The word of each turn. On the turn after the last stage's, that is the cascade's output."""
        b, turns, b.scope = self._b, self._turns, f"{self._scope}mailbox"
        x = b.at(x, self._stage)
        pairs = [(x, b.delay(x, 1)), *((self._word("newer"), self._word("older")) for _ in range(turns.most))]
        newer = _one_of(b, "newer", [(flag, word) for flag, (word, _) in zip(turns.flags, pairs, strict=True)])
        older = _one_of(b, "older", [(flag, word) for flag, (_, word) in zip(turns.flags, pairs[:-1], strict=False)])
        even, odd = self._lines((newer, self._centre), (older, self._centre // 2))
        result = self._filtered({2 * age: word for age, word in enumerate(even)} | {self._centre: odd[-1]})
        for place, (flag, (word, before)) in enumerate(zip(turns.results, pairs[1:], strict=True), 1):
            self._post(word, result, flag)
            if place < turns.most:
                self._post(before, word, flag)
        return newer

    def interpolated(self, x: Wire) -> Wire:
        """The output for each fast sample. `x` is the input, on the turn after the slowest stage's."""
        b, turns, b.scope = self._b, self._turns, f"{self._scope}mailbox"
        x, held, stage = b.at(x, self._stage), self._word("input"), self._stage
        pairs = [(self._word("first"), self._word("second")) for _ in range(turns.most)]
        offers = [self._offer(place, *pair) for place, pair in enumerate(pairs)]
        ends = [turns.ends_at(place, stage) for place in range(turns.most + 1)]
        is_slowest = _one_of(b, "is_slowest", [*zip(turns.flags, ends[1:], strict=False)])
        self._post(held, x, _one_of(b, "is_input", [*zip(turns.flags, ends, strict=True)]))
        word = self._chosen(is_slowest, held, _one_of(b, "offered", [*zip(turns.flags, offers[1:], strict=False)]))
        (line,) = self._lines((word, self._centre))
        filtered = self._filtered({2 * age: one for age, one in enumerate(line)})
        centre = b.delay(line[self._centre // 2], self._cascade.latency - 1)
        for flag, (first, second) in zip(turns.results, pairs, strict=True):
            self._post(first, filtered, flag)
            self._post(second, centre, flag)
        return offers[0] if min(self._cascade.counts) else self._chosen(ends[0], x, offers[0])

    def _offer(self, place: int, first: Wire, second: Wire) -> Wire:
        """The one of a stage's two results that is due."""
        words = (first, second) if self._cascade.lag(place) % 2 else (second, first)
        return self._chosen(self._turns.bit(place), *words)

    def _chosen(self, flag: Wire, high: Wire, low: Wire) -> Wire:
        return self._b.emit(ops.Select(self._word("chosen"), flag, high, low))

    def _post(self, mailbox: Wire, word: Wire, flag: Wire) -> None:
        """Drive a mailbox, which takes a word on each sample with a flag. The words of several channels circulate."""
        b = self._b
        if b.channels == 1:
            b.store(mailbox, word, 1, flag)
        else:
            b.store(mailbox, self._chosen(flag, word, mailbox), b.channels)

    def _lines(self, *lines: tuple[Wire, int]) -> list[list[Wire]]:
        """For each word and length, that word and what it was on so many earlier turns of the same stage and channel.

        They lie side by side in one RAM, and each turn writes them back one place further on.
        """
        b, turns, bits = self._b, self._turns, self._cascade.inner.bits
        b.scope, count = f"{self._scope}lines", sum(length for _, length in lines)
        port = ReadPort(b, word_range(count * bits), turns.depth, turns.address, turns.is_first, in_luts=True)
        stored = (b.emit(ops.Shift(self._word("tap"), port.word, -index * bits)) for index in range(count))
        words = [[word, *(next(stored) for _ in range(length))] for word, length in lines]
        *lower, row = (b.emit(ops.Shift(self._word("moved"), word)) for line in words for word in line[:-1])
        for word in reversed(lower):
            row = joined(b, row, word, bits)
        port.written(row, b.at(turns.address, self._stage))
        return words

    def _filtered(self, line: dict[int, Wire]) -> Wire:
        """The rounded sum of the taps at some delays, as it was `latency - 1` samples ago."""
        b, cascade, period, start = self._b, self._cascade, self._b.period, len(self._b.ops)
        most, b.scope = (cascade.latency - 1) * b.channels, f"{self._scope}taps"
        for slower in (1, 1.2, 1.5, 2, 3, 5, 100):  # a clock that is faster than it was designed for is missed
            b.period = period and period * slower
            y = _sum_of(b, cascade, line, self._products)
            if (clocks := y.stage - self._stage) <= most:
                break
            b.drop(start)
        b.period = period
        if clocks > most or not all(isinstance(op, ops.Logic) for op in b.ops[start:]):
            raise UnmetSpecError("Its shared half-band filter has too few registers for such products. Use adders.")
        b.enable_with_samples(start, self._stage)
        y, b.scope = (
            shift(b, replace(y, stage=self._stage, until=self._stage), 0, cascade.inner.bits),
            f"{self._scope}mailbox",
        )
        return b.store(self._word("result"), y, most - clocks) if clocks < most else y
