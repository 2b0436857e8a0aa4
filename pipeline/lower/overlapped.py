"""Overlapped sections: a recursion that runs backwards in short sections, whose initial states four products give."""

from collections.abc import Callable

from linphase.pipeline.arith.adders import Loop, accumulate, rounded, summed
from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.ir import ops
from linphase.pipeline.ir.ops import Operand, Wire
from linphase.structure.blocks import Lifo, Recursion
from linphase.structure.overlapped import OverlappedSections

Lower = Callable[[Lifo | Recursion, list[Wire]], list[Wire]]
Weigh = Callable[[Wire, list[int], int], Wire]
"""Multiplies a word by the entry of a table for its place in the period, and cuts it to a given width."""


def overlapped(b: Builder, block: OverlappedSections, x: Wire, lower: Lower, weigh: Weigh) -> Wire:
    length, x = block.length, b.registered(x)
    (gathered_bits, carried_bits), feed_bits = block.widths(x.bits), block.feed_bits(x.bits)
    position, last = b.position(length, b.channels), b.end_of(length * b.channels)

    def at(place: int) -> Wire:
        return b.registered(b.equals("at", position, place))

    def restarted(make: Callable[[], Wire]) -> Wire:
        b.clear = last
        wire, b.clear = make(), None
        return wire

    def weighted_sum(word: Wire, table: list[int], bits: int, places: int) -> Wire:
        """The weighted sum of the section so far."""
        product = weigh(word, table + [0] * (length - len(table)), bits)
        running = restarted(lambda: accumulate(b, product, 1, 1, bits))
        return b.registered(rounded(b, running, places, "half-up", bits - places))

    numbers = [weighted_sum(x, table, gathered_bits, block.table_bits - block.guard) for table in block.gathering]
    first, second = at(0), at(1)
    fresh = b.select("fresh", first, b.delay(numbers[0], 1), b.delay(numbers[1], 2))
    fresh, due = b.together(b.registered(fresh), b.registered(b.select("due", first, first, second)))
    ring = _ring(b, fresh, due, length)
    carried = [weighted_sum(ring, table, carried_bits, block.table_bits) for table in block.carrying]
    parts = [Operand(b.select("start", at(length - 1 - index), one, None)) for index, one in enumerate(carried)]
    late = Operand(b.delay(x, (block.sections + 1) * length), block.guard)
    (turned,) = lower(Lifo(bits=feed_bits, length=length), [summed(b, [*parts, late], feed_bits)])
    filtered = restarted(lambda: lower(block.recursion, [turned])[0])
    return lower(Lifo(bits=block.bits, length=length), [filtered])[0]


def _ring(b: Builder, fresh: Wire, due: Wire, length: int) -> Wire:
    """A recirculating line of the latest sections' numbers, newest first. Each round they come two places later."""
    loop = Loop(b, "ring", fresh.bits, fresh.stage)
    older = b.at(loop.past(length + 2), fresh.stage)
    return loop.close(b.emit(ops.Select(b.net("ring_next", older.range, fresh), due, fresh, older)))
