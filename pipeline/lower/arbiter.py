"""A multiplier arbiter: the MAC FIRs of several stages take turns on one DSP block, clock by clock."""

import math
from dataclasses import replace
from fractions import Fraction

from linphase.pipeline.arith.builder import Builder, range_of
from linphase.pipeline.arith.cascade import product_range
from linphase.pipeline.arith.products import Dedicated
from linphase.pipeline.ir import ops
from linphase.pipeline.ir.ops import Operand, Wire
from linphase.pipeline.ir.segments import Segment

_LONGEST_ROUND = 16
_NAME = "shared_product"
_LATENCY = 2


def shares(loads: list[Fraction]) -> list[int] | None:
    """The time slots that each MAC gets in a round, given the share of time that it is busy, or `None` if too busy."""
    for length in range(len(loads), _LONGEST_ROUND + 1):
        if sum(clocks := [math.ceil(load * length) for load in loads]) <= length:
            return [clocks[0] + length - sum(clocks), *clocks[1:]]
    return None


class MultiplierArbiter(Dedicated):
    """One time-multiplexed multiplier for several MACs. Each adds its slots to `clocks`, and asks for one product."""

    def __init__(self, builder: Builder) -> None:
        super().__init__(builder, "dsp")
        self.clocks, self._uses = list[int](), list[tuple[Wire, Wire]]()

    def by_wire(self, x: Wire, factor: Wire, bits: int) -> list[Operand]:
        x, factor = self._b.together(self._b.registered(x), self._b.registered(factor))
        self._uses.append((x, factor))
        return [Operand(Wire(_NAME, *product_range(x, factor), x.stage + _LATENCY, x.stage + _LATENCY))]

    def finish(self) -> None:
        b, operands = self._b, []
        b.scope = "shared"
        with b.every_clock():
            for role, wires in zip(("word", "factor"), zip(*self._uses, strict=True), strict=True):
                out = b.wire(role, range_of(wires), 0, 0)
                operands.append(b.later(b.emit(ops.AndOrMux(out, tuple((x.stage, x) for x in wires)))))
        b.emit(ops.Multiply(Wire(_NAME, *product_range(*operands), _LATENCY, _LATENCY), *operands))

    def timed(self, segments: tuple[Segment, ...]) -> tuple[Segment, ...]:
        """The segments, with the slots on which a step must start to reach the multiplier on its own MAC's clocks."""
        result, period, first = list(segments), sum(self.clocks), 0
        for (x, _), count in zip(self._uses, self.clocks, strict=True):
            index = max(index for index, segment in enumerate(segments) if segment.start <= x.stage)
            slots = sorted((clock - x.stage + segments[index].start) % period for clock in range(first, first + count))
            result[index], first = replace(segments[index], period=period, slots=tuple(slots)), first + count
        return tuple(result)
