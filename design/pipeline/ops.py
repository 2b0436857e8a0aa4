"""The clocked operations that a structure comes down to.

A sample that is accepted on clock `t` is at *stage* `s` on clock `t + s`. The pipeline never stalls:
a valid bit travels beside each sample, and only state that lasts from sample to sample waits for it.
"""

from dataclasses import dataclass, replace

from linphase.design.types import Rounding
from linphase.design.words import bits_for

MEMORY_FROM = 16
"""A delay of this many words or more lives in a memory."""


@dataclass(frozen=True)
class Wire:
    """A signed value from `low` to `high`, which belongs to the sample that is at `stage`."""

    name: str
    low: int
    high: int
    stage: int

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


@dataclass(frozen=True)
class Unary(Op):
    source: Wire

    @property
    def registered(self) -> bool:
        return self.out.stage > self.source.stage


@dataclass(frozen=True)
class Shift(Unary):
    """`source << places`, or a flooring shift to the right if `places` is negative. Also a plain register."""

    places: int = 0


@dataclass(frozen=True)
class Negate(Unary):
    """`-source`."""


@dataclass(frozen=True)
class Multiply(Unary):
    """`source * constant`."""

    constant: int


@dataclass(frozen=True)
class Round(Unary):
    """`source / 2**places`, to nearest."""

    places: int
    rounding: Rounding


@dataclass(frozen=True)
class Saturate(Unary):
    """`source`, held within the width of `out`."""


@dataclass(frozen=True)
class Add(Op):
    """The sum of two operands, the first of them positive."""

    left: Operand
    right: Operand

    @property
    def registered(self) -> bool:
        return self.out.stage > self.left.wire.stage


@dataclass(frozen=True)
class Delay(Op):
    """What `source` was `words` transfers ago, and zero before that."""

    source: Wire
    words: int

    @property
    def in_memory(self) -> bool:
        return self.words >= MEMORY_FROM


@dataclass(frozen=True)
class Pipeline:
    """A datapath. Samples enter at stage 0 and results leave at `output.stage`."""

    input: Wire
    output: Wire
    ops: tuple[Op, ...]

    @property
    def latency(self) -> int:
        """Clocks from an accepted input to its valid output: the datapath's, and two in the queue."""
        return self.output.stage + 2

    @property
    def queue_depth(self) -> int:
        """Words of the output queue: a power of two with room for every sample in flight."""
        return 1 << (self.latency - 1).bit_length()
