"""Bounds on the backlog in each buffer of a pipeline, by network calculus, for a core that has no handshake.

The source sends transfers at least so many clocks apart, with any pauses. A buffer that has room for its bound could
never run out of credits, and so needs none.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from linphase.pipeline.ir.segments import CircularBuffer, Pipeline, Queue, Segment


class Envelope(NamedTuple):
    """An arrival curve: transfers that are `n` apart in a stream come at least `n * pace - jitter` clocks apart."""

    pace: Fraction
    jitter: Fraction


@dataclass(frozen=True)
class Stream:
    """The results of a segment, timed from their starts, which lie up to `latency` clocks before their writes."""

    envelopes: tuple[Envelope, ...]
    """They all hold at once. The first has the mean pace, and the others bound how fast a burst can be."""
    latency: Fraction = Fraction(0)
    rate: Fraction = Fraction(1)
    lead: Fraction = Fraction(0)
    """After n input transfers and any time, the stream has had at most `rate * n + lead` transfers."""

    def early(self, turns: int, own_turns: int) -> int:
        """The most transfers that are not yet due, if a sample is `turns` transfers of input, and `own_turns` here."""
        return math.ceil(self.lead + self.rate * turns + own_turns)


def backlogs(pipeline: Pipeline, clocks: int, turns: tuple[int, int]) -> tuple[dict[int, int], int]:
    """The words of room that each buffer needs, by the stage at which it is read, and that a hold-back would need.

    Input transfers are `clocks` apart. `turns` are the transfers of one sample, at the input and at the output.
    """
    stream, rooms = Stream((Envelope(Fraction(clocks), Fraction(0)),)), dict[int, int]()
    for segment in pipeline.segments:
        service = Fraction(segment.steps * segment.period, len(segment.slots))
        if segment is pipeline.segments[-1]:
            service = max(service, pipeline.spacing * segment.kept_share)
        if source := segment.source:
            rooms[source.wires[0].stage] = _room(stream, segment, service)
        stream = _served(stream, segment, service)
        if kept := segment.kept:
            stream = _thinned(stream, kept.count, kept.length)
        stream = _thinned(stream, 1, segment.gathered)
    return rooms, stream.early(*turns) + turns[1] + pipeline.segments[-1].in_flight + 2


def _waiting(segment: Segment) -> int:
    """The most clocks by which a segment's slots put a sample off an even pace."""
    return segment.period if segment.period > 1 else 0


def _offsets(segment: Segment) -> tuple[Fraction, Fraction]:
    """The least and the most of `job - rate * transfer`, for each job and the newest transfer that it needs."""
    source, rate = segment.source, segment.rate
    if isinstance(source, CircularBuffer):
        turning = (source.channels - 1) * (1 - rate)
        phases = Fraction(source.channels * (source.up - 1), source.down)
        return min(turning, Fraction(0)), phases + max(turning, Fraction(0))
    if source and source.real:  # all the channels of a sample come before its zeros, and a second may come late
        late = source.real.count if source.real.places else 0
        return (source.real.count // source.repeats - 1) * (source.repeats - rate), rate - 1 + late
    return Fraction(0), rate - 1


def _sustained(stream: Stream, segment: Segment, service: Fraction) -> list[Envelope]:
    """The envelopes of a stream that a segment keeps up with. A sample that is held back has only the mean pace."""
    mean, *bursts = stream.envelopes
    if isinstance(segment.source, Queue) and (held := segment.source.held):
        return [mean._replace(jitter=mean.jitter + (held[1] + stream.rate * held[0]) * mean.pace)]
    return [mean, *(one for one in bursts if one.pace >= service * segment.rate)]


def _room(stream: Stream, segment: Segment, service: Fraction) -> int:
    """The depth of a queue, or the slack of a circular buffer, that a stream can never use up."""
    source, (low, high) = segment.source, _offsets(segment)
    clocks, words = stream.latency + _waiting(segment) + 2, -low / segment.rate
    if isinstance(source, CircularBuffer):
        clocks, words = clocks + service, words + high / segment.rate + source.channels - 1
    elif source and source.held:
        words += stream.early(*source.held)
    return min(math.ceil((one.jitter + clocks) / one.pace + words) for one in _sustained(stream, segment, service))


def _served(stream: Stream, segment: Segment, service: Fraction) -> Stream:
    """The samples, or the jobs of a MAC FIR, that a segment begins, each of which takes `service` clocks."""
    (low, high), rate, waiting = _offsets(segment), segment.rate, Fraction(_waiting(segment))
    burst = high if isinstance(segment.source, Queue) and not segment.source.real else 0  # these take their time too
    envelopes = [
        Envelope(one.pace / rate, one.jitter + (high - low) * one.pace / rate - burst * service + waiting)
        for one in _sustained(stream, segment, service)
    ]
    latency = segment.end - segment.start - segment.lead + (service + waiting if segment.circular else Fraction(0))
    lead = rate * stream.lead + high + 1 - rate
    return Stream((*envelopes, Envelope(service, waiting)), latency, stream.rate * rate, lead)


def _thinned(stream: Stream, count: int, length: int) -> Stream:
    """The `count` that are kept of every `length` samples. They may come in a burst, as close together as all did."""
    share = Fraction(count, length)
    envelopes = [
        Envelope(one.pace / share, one.jitter + (count - 1) * (1 / share - 1) * one.pace) for one in stream.envelopes
    ]
    lead = stream.lead * share + count * (1 - share)
    return Stream((*envelopes, stream.envelopes[-1]), stream.latency, stream.rate * share, lead)
