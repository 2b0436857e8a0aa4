"""The clocked operations that a structure comes down to.

A sample that is accepted on clock `t` is at *stage* `s` on clock `t + s`. The pipeline never stalls:
a valid bit travels beside each sample, and only state that lasts from sample to sample waits for it.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

from linphase.support.types import Rounding
from linphase.support.words import bits_for

MEMORY_FROM = 16
"""A delay of this many words or more lives in a memory."""

LEAP_FROM = 8
"""Over this many stages or more, it is cheaper for a valid bit to wait for its clock than to pass through each."""


@dataclass(frozen=True)
class Wire:
    """A signed value from `low` to `high`, which belongs to the sample that is at `stage`.

    Where samples are several clocks apart it may keep that value up to the stage `until`. Wires of one
    name are one signal, seen at different stages. A flag is a wire of one bit.
    """

    name: str
    low: int
    high: int
    stage: int
    until: int
    depth: int = 0
    """About how long after the clock it settles, in adders."""

    @property
    def bits(self) -> int:
        return bits_for(self.low, self.high)


@dataclass(frozen=True)
class Operand:
    """`sign * wire << shift`, which takes no logic until it meets an adder."""

    wire: Wire
    shift: int = 0
    sign: int = 1

    @property
    def range(self) -> tuple[int, int]:
        low, high = sorted(self.sign * end << self.shift for end in (self.wire.low, self.wire.high))
        return low, high

    def times(self, sign: int, shift: int = 0) -> "Operand":
        return replace(self, sign=self.sign * sign, shift=self.shift + shift)


@dataclass(frozen=True)
class Op:
    """Drives `out`, cut to its width."""

    out: Wire

    @property
    def memory_words(self) -> int:
        """The depth of its memory, which is as wide as `out`, or 0 if it has none."""
        return 0


# Logic: functions of wires that are all at one stage.


@dataclass(frozen=True)
class Logic(Op):
    source: Wire

    @property
    def registered(self) -> bool:
        return self.out.stage > self.source.stage


@dataclass(frozen=True)
class Shift(Logic):
    """`source << places | fill`, or a flooring shift right if `places` is negative. Also a plain register."""

    places: int = 0
    fill: int = 0


@dataclass(frozen=True)
class Low(Logic):
    """The low `places` bits of `source`, unsigned."""

    places: int


@dataclass(frozen=True)
class Join(Logic):
    """`source` above the low `places` bits of `low`."""

    low: Wire
    places: int


@dataclass(frozen=True)
class Negate(Logic):
    """`-source`."""


@dataclass(frozen=True)
class Offset(Logic):
    """`source + constant`."""

    constant: int


@dataclass(frozen=True)
class Add(Logic):
    """`(source << shift) + other`."""

    shift: int
    other: Operand


@dataclass(frozen=True)
class Multiply(Logic):
    """`source * factor`."""

    factor: int | Wire

    @property
    def factor_bits(self) -> int:
        return self.factor.bits if isinstance(self.factor, Wire) else bits_for(self.factor)


@dataclass(frozen=True)
class Multiples(Logic):
    """`source * factor` for a few unsigned bits of `source`, with each bit of the result a small truth table."""

    factor: int


@dataclass(frozen=True)
class RoundsUp(Logic):
    """1 if `source / 2**places` rounds up, else 0."""

    places: int
    rounding: Rounding


@dataclass(frozen=True)
class Saturate(Logic):
    """`source`, held within the width of `out`."""


@dataclass(frozen=True)
class Equals(Logic):
    """A flag for `source == constant`."""

    constant: int


@dataclass(frozen=True)
class Select(Logic):
    """`high` if the flag `source` is set, else `low`. `None` is zero."""

    high: Wire | None
    low: Wire | None


# State: it moves on once for each sample, when that sample is at `stage`.


@dataclass(frozen=True)
class Delay(Op):
    """What `source` was `words` transfers ago, and zero before that. The flag `clear` empties it as it moves."""

    source: Wire
    words: int
    clear: Wire | None = None

    @property
    def in_memory(self) -> bool:
        return self.words >= MEMORY_FROM

    @property
    def memory_words(self) -> int:
        return self.words - 1 if self.in_memory else 0

    @property
    def ring(self) -> tuple[int, int, Wire | None]:
        """Memories that agree in this move together, and share their addresses."""
        return self.words, self.source.stage, self.clear


@dataclass(frozen=True)
class Count(Op):
    """Counts from 0 to `out.high`, over and over: every transfer at `stage`, or those with the flag `only`."""

    stage: int
    only: Wire | None = None


@dataclass(frozen=True)
class Reverse(Op):
    """Each section of `words` transfers of `source`, backwards, during the next. `last` flags a section's end."""

    source: Wire
    last: Wire
    words: int

    @property
    def memory_words(self) -> int:
        return self.words if self.words > 1 else 0


@dataclass(frozen=True)
class Lookup(Op):
    """`table[source]`, from a read-only memory."""

    source: Wire
    table: tuple[int, ...]

    @property
    def memory_words(self) -> int:
        return len(self.table)


# Sharing: one piece of hardware serves a sample at several of its stages.


@dataclass(frozen=True)
class Choose(Op):
    """The bitwise OR of the options that are due, of which the schedule lets at most one be other than zero.

    Each comes with when it is due: while a sample is at a stage, while a flag is set, or with `None` always.
    """

    options: tuple[tuple[int | Wire | None, Wire | int], ...]


@dataclass(frozen=True)
class Gather(Op):
    """The sum of what `source` holds at each of `stages`. The flag `busy`, if given, marks those clocks."""

    source: Wire
    stages: tuple[int, ...]
    busy: Wire | None = None


@dataclass(frozen=True)
class Timed(Op):
    """`table[clock % interval]`, a clock later, from a read-only memory."""

    table: tuple[int, ...]

    @property
    def memory_words(self) -> int:
        return len(self.table)


@dataclass(frozen=True)
class Tally(Op):
    """Counts the transfers at `stage`. It wraps around below its top bit, which stays set from then on."""

    stage: int


@dataclass(frozen=True)
class Recall(Op):
    """Stores `source` at the place `tally`. Two clocks after any `age`, gives the word so many transfers old."""

    source: Wire
    tally: Wire
    age: Wire

    @property
    def memory_words(self) -> int:
        return 1 << self.tally.bits - 1


def _watched(op: Op) -> tuple[int, ...]:
    """The stages at which an operation needs to know whether a sample is there."""
    match op:
        case Logic() if op.registered and op.out.until > op.out.stage:
            return (op.source.stage,)
        case Delay() | Reverse() | Lookup() | Recall():
            return (op.source.stage,)
        case Count() | Tally():
            return (op.stage,)
        case Choose():
            return tuple(due for due, _ in op.options if isinstance(due, int))
        case Gather():
            return op.stages[:1] if op.busy else op.stages
    return ()


@dataclass(frozen=True)
class Pipeline:
    """A datapath. Samples enter at stage 0, at multiples of `interval` clocks, and leave at `output.stage`."""

    input: Wire
    output: Wire
    ops: tuple[Op, ...]
    interval: int = 1
    recovers: bool = False
    """Whether a flipped counter must do no lasting harm. Then no sample depends on the count of clocks to move on,
    and no memory is read past its end."""

    @property
    def stages(self) -> int:
        """The last stage at which anything happens."""
        return self.valid_steps[-1][1]

    @property
    def valid_steps(self) -> list[tuple[int, int]]:
        """From which stage to which each valid bit is passed. It leaps a long stretch that nothing watches."""
        watched = sorted({0, self.output.stage, *(stage for op in self.ops for stage in _watched(op))})
        longest = 0 if self.recovers else self.interval
        return [
            step
            for start, end in pairwise(watched)
            for step in ([(start, end)] if LEAP_FROM <= end - start <= longest else pairwise(range(start, end + 1)))
        ]

    @property
    def latency(self) -> int:
        """Clocks from an accepted input to its valid output: the datapath's, and two in the queue."""
        return self.output.stage + 2

    @property
    def queue_depth(self) -> int:
        """Words of the output queue: a power of two with room for every sample in flight."""
        return 1 << max(-(-self.latency // self.interval) - 1, 1).bit_length()
