"""The assembly of a pipeline from segments, and the FIFOs, gathering and dropping by which a stream changes pace."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import product
from typing import Literal

from linphase.pipeline.arith.builder import Builder, range_of
from linphase.pipeline.arith.memories import multiplexed
from linphase.pipeline.ir.ops import AndOrMux, Wire
from linphase.pipeline.ir.segments import CircularBuffer, Pattern, Pipeline, Queue, Segment, interval, watched_by, width
from linphase.pipeline.lower.arbiter import MultiplierArbiter
from linphase.support.words import fewest_lanes, word_range

Bundle = dict[Hashable, Wire]
"""The wires that one lane carries, by whatever names suit. One that is missing is zero."""

WORD = "word"
"""The name of a lane's only wire."""


@dataclass(frozen=True)
class Variation:
    """A change of rate that is selected at run time: its factor at each ratio, and the least pace after it."""

    factors: tuple[int, ...]
    pace: Fraction
    halfway: Literal["early", "late"] | None = None
    """As for a `Pattern`, if the rate changes by half of each factor."""


class Assembly:
    """A pipeline under construction. `lanes` hold one transfer of its stream, which has `pace` clocks on average."""

    def __init__(self, b: Builder, bits: int, *, lanes: int, channels: int, pace: Fraction) -> None:
        self.b, self.channels, self.pace = b, channels, pace
        words = tuple(Wire(f"sample{n}" if lanes > 1 else "sample", *word_range(bits), 0, 0) for n in range(lanes))
        self.segments: list[Segment] = []
        self.lanes: list[Bundle] = [{WORD: word} for word in words]
        self._open, self.entered = Segment(0, words, ()), False
        self.arbiter, self.slack = MultiplierArbiter(b), Fraction(0)
        """The buffers so far can hold no more than the stream brings in `slack` clocks."""
        self.most_ahead, self.has_single_ports = 0, False
        """The most input words that the core takes before their outputs have left, or 0 if it sets no limit, and
        whether its bypasses are to be single-port RAMs where those take fewer blocks."""
        self.turns = 1
        """The transfers for each word, if a stage that has several results has left them in turn on one lane."""
        self.input_turns = max(channels // lanes, 1)
        """The transfers that carry one sample at the input port."""
        self.oscillator: Pipeline | None = None
        self.rooms: Mapping[int, int] | None = None
        """If the pipeline is free-running: the least room of the buffer before each segment, by the segment's index."""
        self._input_pace, self.input_room = pace, 0
        """The least room of the first buffer, for a burst of inputs."""

    @property
    def room(self) -> int:
        """After `close`, the least words of room that the next buffer must have."""
        if self.input_room and len(self.segments) == 1:  # the burst before may still be on its way
            return self.input_room + math.ceil((self.segments[0].end + 2) / self._input_pace) + self.input_turns
        return (self.rooms or {}).get(len(self.segments), 0)

    @property
    def start(self) -> int:
        """The first stage of the open segment."""
        return self._open.start

    @property
    def interleaved(self) -> int:
        """The channels that take turns on each lane."""
        return max(self.channels // len(self.lanes), 1)

    def scopes(self, name: str) -> list[str]:
        """The prefix of each lane's wires, in a stage whose own prefix is `name`."""
        return [f"{name}lane{index}_" for index in range(len(self.lanes))] if self.lanes[1:] else [name]

    def prepare(self, period: int = 1, *, dropping: bool = False) -> None:
        """See that the open segment has this `period`, or can begin `dropping` samples, by a queue if need be."""
        if not self.entered and period > 1 and self.input_room:
            self.prepare()
        if not self.entered:
            self._open, self.b.interval, self.b.scope = replace(self._open, period=period), period, "input"
            self._enter(self.lanes)
        elif max(period, self._open.period) > 1 or (dropping and (self._open.kept or self._open.circular)):
            self.replay([self.lanes], period)

    def _varied(self, pattern: Pattern, variation: Variation | None) -> Pattern:
        if not variation:
            return pattern
        gap = self.b.parameter_number([factor - 2 for factor in variation.factors])
        count = pattern.count * (2 if variation.halfway else 1)
        return replace(pattern, count=count, gap=gap, halfway=variation.halfway).with_rows(min(variation.factors))

    def keep(
        self,
        length: int,
        first: int,
        count: int,
        places: frozenset[int] = frozenset(),
        variation: Variation | None = None,
        lag: int = 0,
    ) -> None:
        """Go on with the transfers of such a `Pattern` alone. Call `prepare` before making them."""
        b, start = self.b, self._open.start
        flag = b.wire("kept", (-1, 0), start, start)
        kept = self._varied(Pattern(length, first, count, flag, places, lag=lag), variation)
        self.keep_only(kept.flag)
        self._open, self.pace = replace(self._open, kept=kept), self.pace * length / count
        self.pace = variation.pace * len(self.lanes) if variation else self.pace

    def keep_only(self, flag: Wire) -> None:
        """Drop each sample that lacks a flag, as soon as nothing needs to see it any more."""
        b, watched = self.b, (stage for op in self.b.ops for stage in watched_by(op))
        stage = max(flag.stage, *(wire.stage - 1 for wire in self.wires), *watched)
        b.keep("keeps", flag, stage)
        self.lanes = [{key: b.at(wire, stage + 1) for key, wire in lane.items()} for lane in self.lanes]
        b.begin(stage + 1)

    def gather(self, count: int) -> None:
        """Put every `count` transfers side by side."""
        if count > 1:
            self.prepare(dropping=True)
            self._line_up(count)
            self.keep(count, count - 1, 1)

    def _line_up(self, count: int) -> None:
        """Put the lanes of the last `count` transfers side by side."""
        b, row = self.b, self.lanes
        for _ in range(count - 1):
            row = [{k: b.store(b.net("before", x.range, x), x, 1) for k, x in one.items()} for one in row]
            self.lanes = row + self.lanes

    def gather_in_place(self, lanes: int) -> None:
        """End a free-running pipeline on more lanes with no queue, if its last segment has already dropped samples.

        With credits that would not do, since the segment's start must know which samples will need one.
        """
        (count, rest), b = divmod(lanes, len(self.lanes)), self.b
        if count > 1 and not rest and self._open.period == 1 and (self._open.kept or self._open.circular):
            b.scope = "output"
            self._line_up(count)
            self.keep_only(b.decode("last", b.counter("turn", count, max(x.stage for x in self.wires)), count - 1))
            self._open = replace(self._open, gathered=count)

    def relane(self, count: int, period: int = 1) -> None:
        """Go on with `count` lanes, in a segment of `period`."""
        if count == len(self.lanes):
            self.prepare(period)
            return
        self.gather(math.lcm(count, len(self.lanes)) // len(self.lanes))
        if self.b.refines and count == len(self.lanes) and period == 1:
            self.b.channels = self.interleaved
            return
        self.replay([self.lanes[start : start + count] for start in range(0, len(self.lanes), count)], period)
        self.b.channels = self.interleaved

    def replay(
        self,
        rows: list[list[Bundle]],
        period: int = 1,
        *,
        zeros: int = 0,
        variation: Variation | None = None,
        held: bool = False,
    ) -> None:
        """Put the wires of `rows` through a queue, and go on with each row in turn as a transfer.

        Or, for one row: follow each sample, with all its channels, by so many samples of `zeros`. `held` is as
        for a `Queue`.
        """
        b, stored = self.b, list(dict.fromkeys(wire for row in rows for lane in row for wire in lane.values()))
        queue = self._queue(stored, len(rows), period, burst=self.interleaved + 1, zeros=zeros)
        if variation and queue.real:
            queue, self.pace = replace(queue, real=self._varied(queue.real, variation)), variation.pace * len(rows[0])
        if held:
            queue = replace(queue, held=(self.input_turns, self.interleaved))
        self._open = replace(self._open, source=queue)
        words, repeat, real = dict(zip(stored, self._open.words, strict=True)), queue.repeat, queue.real
        flags: dict[int, Wire | None] = {0: real.flag if real else None} if len(rows) == 1 else {}

        def chosen(lane: int, key: Hashable) -> Wire:
            options = [(index, words[row[lane][key]]) for index, row in enumerate(rows) if key in row[lane]]
            if b.refines and len(options) == len(rows) > 1 and len({x for _, x in options}) == 1:
                return options[0][1]
            if b.shallow and len(options) == len(rows) > 4:
                return multiplexed(b, repeat, [x for _, x in options])
            for index in (index for index, _ in options if index not in flags):
                flags[index] = b.decode("due", repeat, index)
            out = b.wire("chosen", range_of(x for _, x in options), self.start, self.start)
            return b.emit(AndOrMux(out, tuple((flags[index], x) for index, x in options)))

        keys = [dict.fromkeys(key for row in rows for key in row[lane]) for lane in range(len(rows[0]))]
        self._enter([{key: chosen(lane, key) for key in own} for lane, own in enumerate(keys)])

    def commutate(self, names: Sequence[Hashable], up: int) -> None:
        """An interpolator's commutator: each lane has the wires `(name, phase)`, and the phases go on in turn."""
        width = fewest_lanes(up * len(self.lanes) / self.pace, self.channels)
        self.gather(self.interleaved)
        groups = [self.lanes[start : start + width] for start in range(0, len(self.lanes), width)]
        rows = product(range(up), groups)
        self.replay([[{x: lane[x, p] for x in names if (x, p) in lane} for lane in group] for p, group in rows])

    def repeat(self, count: int, zeros: int = 0, period: int = 1) -> Wire:
        """Put the lanes through a queue, and go on with each in turn `count` times, on one. Returns which time it is.

        Each sample, with all its channels, is followed by so many samples of `zeros`.
        """
        b, (lane, *others), burst = self.b, self.lanes, self.interleaved + 1 if zeros else 1
        queue = self._queue(self.wires, count * len(self.lanes), period, burst=burst, zeros=zeros)
        b.begin(self.start)
        words = [b.select("stuffed", queue.real.flag, x, None) if queue.real else x for x in self._open.words]
        if not others:
            self.lanes = [dict(zip(lane, words, strict=True))]
            return queue.repeat
        index = b.table("lane", queue.repeat, [turn // count for turn in range(queue.repeats)])
        self.lanes = [{key: multiplexed(b, index, words[place :: len(lane)]) for place, key in enumerate(lane)}]
        b.channels = self.interleaved
        return b.table("turn", queue.repeat, [turn % count for turn in range(queue.repeats)])

    def _queue(self, stored: list[Wire], repeats: int, period: int, *, burst: int, zeros: int = 0) -> Queue:
        """End the open segment in a queue of the `stored` wires, and open a segment of `period` after it."""
        b, (before, start) = self.b, self.close(stored, period)
        b.scope, b.interval = f"queue{b.number('queue')}", period
        words = tuple(b.wire("word", x.range, start, start) for x in stored)
        repeat, real = b.wire("repeat", (0, repeats - 1), start, start), None
        depth = max(queue_depth(before, burst), 1 << (self.room - 1).bit_length())
        if zeros:
            count = self.interleaved * repeats
            real = Pattern((zeros + 1) * count, 0, count, b.wire("real", (-1, 0), start, start))
        queue = Queue(depth, repeats, repeat, real, b.refines and b.storage.in_luts(depth, width(words)))
        self.slack += (depth + 2 * burst) * self.pace
        self._open, self.pace = Segment(start, words, (), period, queue), self.pace / repeats / (zeros + 1)
        return queue

    def delayed_so_far(self) -> None:
        """Note that the open segment has so far only delayed its samples, for which no buffer has to keep room.

        With credits it has to, so this counts only in a free-running pipeline.
        """
        if self.rooms is not None and not self._open.kept:
            self._open = replace(self._open, lead=min(wire.stage for wire in self.wires) - self.start)

    def in_slots(self, period: int, slots: Iterable[int]) -> None:
        """Let the open segment start its samples only on some `slots` of every `period` clocks."""
        self._open = replace(self._open, period=period, slots=tuple(sorted(slot % period for slot in slots)))

    def between_writes(self, writer: Segment, writes: int, reads: int, turns: int) -> None:
        """Give the open segment every slot in which it can read a single-port RAM without meeting a write.

        The `writer` has one slot in its period, and writes at its stage `writes`. Each access takes so many `turns`.
        """
        meeting = writes - writer.start - (reads - self.start)
        self.in_slots(writer.period, range(meeting + turns, meeting + writer.period, turns))

    def read_from(self, buffer: CircularBuffer) -> Wire:
        """After `close`, open the segment of a MAC FIR, and return its write pointer. The caller sets the lanes."""
        self.slack += (buffer.slack + (buffer.down + 2) * self.interleaved) * self.pace
        self._open, self.pace = Segment(buffer.base.stage, (), (), source=buffer), self.pace * buffer.down / buffer.up
        if buffer.depth.bit_count() > 1:
            return self.b.counter("pointer", buffer.depth, self.segments[-1].end)
        return self.b.pointer(buffer.address_bits, self.segments[-1].end)

    def finish(self, lanes: int, packing: int = 1) -> Pipeline:
        """End at the output, with `packing` transfers of so many `lanes` side by side."""
        if self.arbiter.clocks:
            self.arbiter.finish()
        if packing > 1 and lanes * packing % len(self.lanes) and len(self.lanes) % (lanes * packing):
            self.relane(lanes)  # or else a word would wait for more than the rest of its own transfer
        lanes *= packing
        if lanes != len(self.lanes) or not self.entered:
            self.relane(lanes)
        is_free_running = self.rooms is not None
        self.close([*map(self.b.registered, self.wires)] if is_free_running else self.wires, 1)
        parts = self.arbiter.timed(tuple(self.segments))
        depth, (first, *_), (last, *_) = queue_depth(parts[-1]), parts[0].words, parts[-1].outputs
        pipeline = Pipeline(first, last, tuple(self.b.ops), interval(parts), parts=parts, queue_depth=depth)
        in_luts = self.b.refines and self.b.storage.in_luts(depth, width(parts[-1].outputs))
        parameters = tuple(self.b.parameters)
        pipeline = replace(pipeline, shallow=self.b.shallow, parameters=parameters, oscillator=self.oscillator)
        if is_free_running:
            return replace(pipeline, is_free_running=True, queue_depth=0)
        return replace(pipeline, queue_in_luts=in_luts)

    @property
    def wires(self) -> list[Wire]:
        return [wire for lane in self.lanes for wire in lane.values()]

    def _enter(self, lanes: list[Bundle]) -> None:
        b, start = self.b, self._open.start
        self.lanes, self.entered = [{key: b.at(x, start + 1) for key, x in lane.items()} for lane in lanes], True
        b.begin(start)
        b.channels = self.interleaved

    def close(self, outputs: list[Wire], period: int) -> tuple[Segment, int]:
        """End the open segment. Returns it, and the stage at which one of `period` can start after it."""
        b = self.b
        if not self.entered:
            self.prepare()
            outputs = [b.at(wire, 1) for wire in outputs]
        early = (b.settled(x, b.device.delays.lut) for x in outputs)  # in time to be written to a memory
        self.segments.append(replace(self._open, outputs=tuple(b.together(*early))))
        last = max(self.segments[-1].end, *(op.out.until for op in b.ops))
        return self.segments[-1], (last // period + 1) * period


def queue_depth(segment: Segment, burst: int = 1) -> int:
    """The depth of a queue, a power of two, for every result of `segment` in flight and a `burst` that has to wait."""
    return 1 << max(segment.in_flight + burst - 2, 1).bit_length()
