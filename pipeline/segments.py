"""A whole pipeline: its operations, and the segments in which samples start and end.

Most pipelines are one segment, from the input port to the output queue. A segment that makes many steps for one
sample takes its words from a window instead, and the segment before it ends in that window. The stages of each
segment lie above those of the one before.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from linphase.pipeline import ops
from linphase.pipeline.ops import Op, Wire

LEAP_FROM = 8
"""Over this many stages or more, it is cheaper for a valid bit to wait for its clock than to pass through each."""


@dataclass(frozen=True)
class Window:
    """The recent words of a stream, in a memory of `depth` words, and the jobs that read them.

    A job makes one output word. It takes `turns` passes of `taps` steps, and each step is a sample to the segment
    that follows. The wires say which step it is, and `base` is the place of the newest word that the job needs.
    """

    depth: int
    slack: int
    """How many words may be booked before the first job has ended. The rest of the memory is history."""
    taps: int
    turns: int
    base: Wire
    tap: Wire
    turn: Wire

    @property
    def steps(self) -> int:
        return self.taps * self.turns

    @property
    def count_bits(self) -> int:
        """The width of the signed counts of free places and of waiting words."""
        return self.slack.bit_length() + 1

    @property
    def wires(self) -> tuple[Wire, ...]:
        return self.base, self.tap, self.turn


@dataclass(frozen=True)
class Segment:
    """Samples start at the stage `start`, on clocks that are a multiple of `period`, and end at `output.stage`."""

    start: int
    output: Wire
    period: int = 1
    window: Window | None = None

    @property
    def end(self) -> int:
        return self.output.stage

    @property
    def steps(self) -> int:
        """Samples in the segment for each word that it gives."""
        return self.window.steps if self.window else 1


@dataclass(frozen=True)
class Pipeline:
    """A datapath. Samples enter at stage 0, at best one in `interval` clocks, and leave at `output.stage`."""

    input: Wire
    output: Wire
    ops: tuple[Op, ...]
    interval: int = 1
    recovers: bool = False
    """Whether a flipped counter must do no lasting harm. Then no sample depends on the count of clocks to move on,
    and no memory is read past its end."""
    parts: tuple[Segment, ...] = ()
    """The segments, if there are several."""

    @property
    def segments(self) -> tuple[Segment, ...]:
        return self.parts or (Segment(0, self.output, self.interval),)

    @property
    def period(self) -> int:
        """The length of the count of clocks by which shared multipliers take turns."""
        return max(segment.period for segment in self.segments)

    @property
    def stages(self) -> int:
        """The last stage at which anything happens."""
        return self.valid_steps[-1][1]

    @cached_property
    def valid_steps(self) -> list[tuple[int, int]]:
        """From which stage to which each valid bit is passed. It leaps a long stretch that nothing watches."""
        watched, steps = {stage for op in self.ops for stage in _watched(op)}, list[tuple[int, int]]()
        limits = [*(segment.start for segment in self.segments[1:]), max(*watched, self.output.stage, 0) + 1]
        for segment, limit in zip(self.segments, limits, strict=True):
            own = {segment.start, segment.end, *(stage for stage in watched if segment.start <= stage < limit)}
            longest = 0 if self.recovers else segment.period
            for start, end in pairwise(sorted(own)):
                steps += [(start, end)] if LEAP_FROM <= end - start <= longest else pairwise(range(start, end + 1))
        return steps

    @property
    def latency(self) -> int:
        """Clocks from an accepted input to its valid output: the datapath's, and two in the queue."""
        return sum(segment.end - segment.start + segment.steps for segment in self.segments) + 1

    @property
    def queue_depth(self) -> int:
        """Words of the output queue: a power of two with room for every sample in flight."""
        last = self.segments[-1]
        in_flight = -(-(last.end - last.start + last.steps + 1) // (last.period * last.steps))
        return 1 << max(in_flight - 1, 1).bit_length()


def _watched(op: Op) -> tuple[int, ...]:
    """The stages at which an operation needs to know whether a sample is there."""
    match op:
        case ops.Logic() if op.registered and op.out.until > op.out.stage:
            return (op.source.stage,)
        case ops.Delay() | ops.Reverse() | ops.Lookup() | ops.Recall() | ops.Fetch():
            return (op.source.stage,)
        case ops.Keep():
            return op.source.stage, op.source.stage + 1
        case ops.Count() | ops.Tally():
            return (op.stage,)
        case ops.Choose():
            return tuple(due for due, _ in op.options if isinstance(due, int))
        case ops.Gather():
            return op.stages[:1] if op.busy else op.stages
    return ()
