"""The microcoded MAC: one RAM, one multiplier and one accumulator, which run a program of several FIRs for each word.

All delay lines move round one circular buffer together, so a word is written once and stays where it is.
"""

from dataclasses import replace

from linphase.pipeline.arith.adders import add, rounded, shift
from linphase.pipeline.arith.builder import Builder, range_of
from linphase.pipeline.arith.memories import ReadPort, modulo, once_set, packed, rom
from linphase.pipeline.arith.products import Dedicated
from linphase.pipeline.arith.radix4 import coded, digits_for, rows
from linphase.pipeline.ir import ops
from linphase.pipeline.ir.ops import Operand, Wire
from linphase.pipeline.lower.assembly import Assembly, Bundle
from linphase.pipeline.lower.blocks import Lowering
from linphase.pipeline.mac.microcode import Program
from linphase.pipeline.mac.parts import accumulate_and_dump
from linphase.pipeline.target.storage import SinglePort
from linphase.structure.nodes import Node
from linphase.support.words import word_range


def microcoded_mac(
    assembly: Assembly,
    program: Program,
    maker: Dedicated | None,
    prefix: str,
    ending: Node,
    port: SinglePort | None = None,
) -> int:
    """Add the MAC for one program. Returns the steps from the end of a sum to the first that can read or store it.

    Without a `maker` of products, its multiplier is radix-4, in LUTs. The last program's result passes `ending`.
    If its RAM has a single `port`, each step takes a clock for each turn of that.
    """
    b, steps = assembly.b, program.steps
    step = assembly.repeat(len(steps))
    b.scope, b.channels = f"{prefix}mac{b.number('mac')}", 1
    assembly.in_slots(port.turns if port else 1, [0])
    ring = _Ring(b, program, step, port)
    (given,), word = assembly.lanes, ring.word
    outside = {name: b.at(given[name], ring.outside[name].stage) for name in ring.outside}
    if outside:  # the ring gives zero for those steps
        options = tuple((ring.outside[name], x) for name, x in outside.items())
        new = b.at(
            b.later(b.emit(ops.AndOrMux(b.net("new", range_of(outside.values()), *outside.values()), options))),
            word.stage,
        )
        new, word = b.together(new, word)
        word = b.later(b.emit(ops.AndOrMux(b.net("word", word.range, word), ((None, new), (None, word)))))

    factors, bits = [one.factor for one in steps], max(program.word_bits + program.shift, program.result_bits)
    digits = digits_for(factors)
    factor, last, *to = ring.columns(
        ring.word.stage,
        factors if maker else [coded(one, digits) for one in factors],
        [-one.last for one in steps],
        *([] if port else [[one.output - ring.depth for one in steps]]),
    )
    products = maker.by_wire(word, factor, bits) if maker else rows(b, word, factor, digits)
    result = accumulate_and_dump(b, products, bits, [last])

    value = rounded(b, result, program.shift, "half-up", program.word_bits)
    latency = -(-ring.store(value, last) // port.turns) if port else ring.close(value := b.registered(value), *to)
    lane: Bundle = {name: ring.caught(given[name], len(steps) - 1, len(steps)) for name in program.passed}
    lane |= {name: ring.caught(shift(b, value, 0, bits), end, 1) for name, (end, bits) in program.made.items()}
    if program.result_bits:
        b.scope, whole = prefix + ending.name, shift(b, result, 0, program.result_bits)
        (lane[ending.name],) = Lowering(b, Dedicated(b, "dsp")).block(ending.block, [whole])
    assembly.lanes, b.channels = [lane], assembly.interleaved
    first, *others = program.results or [len(steps) - 1]
    assembly.keep(len(steps), first, 1 + len(others), frozenset(program.results if others else ()))
    assembly.turns = 1 + len(others)
    return latency


class _Ring:
    """The circular buffer of a microcoded MAC, and its addresses. `word` is what each step reads."""

    def __init__(self, b: Builder, program: Program, step: Wire, port: SinglePort | None) -> None:
        self._b, self._step, self._steps = b, step, len(program.steps)
        bits, steps = program.word_bits, program.steps
        self.depth = b.storage.depth_for(program.words, bits, port)
        names = list(dict.fromkeys(one.outside for one in steps if one.outside))
        offset, age, reading, *flags = self.columns(
            step.stage,
            [(one.line - one.age) % self.depth - self.depth for one in steps],
            [one.age for one in steps],
            [-bool(one.factor and not one.outside) for one in steps],
            *([-(one.outside == name) for one in steps] for name in names),
            *([[-one.stores for one in steps]] if port else []),
        )
        self._stores, self.outside = flags[len(names) :], dict(zip(names, flags, strict=False))
        """For each stream from outside the buffer, a flag for the steps that take it."""
        turn, moving = self._turn(offset.stage)
        # Until the ring has gone round once, a word that is older than the reset reads as zero.
        ending = b.decode("ending", turn, self.depth - 1)
        wrapping = b.emit(ops.Select(b.net("wrapping", (-1, 0), turn), moving, ending, None))
        wrapped = once_set(b, wrapping)
        since = add(b, Operand(turn), Operand(age, sign=-1), role="since").wire
        idle = b.decode("idle", reading, 0)
        blank = b.select("blank", idle, idle, b.select("early", wrapped, None, b.bit(since, since.bits - 1)))
        place, blank = b.together(self._address(turn, offset), b.registered(blank))
        self._port = ReadPort(b, word_range(bits), self.depth, place, blank, single=port)
        self.word = self._port.word

    def close(self, value: Wire, to: Wire) -> int:
        """Write each step's sum so far to the line `to`. Returns how many steps later it can be read."""
        b, to = self._b, self._b.at(to, value.stage - 1)
        value, address = b.together(b.registered(value), self._address(self._turn(to.stage)[0], to))
        self._port.written(value, address)
        return value.stage - self._port.place.stage + 1

    def store(self, value: Wire, last: Wire) -> int:
        """Hold each sum from its `last` step until a step stores it. Returns the clocks until one can."""
        b, place = self._b, self._port.place
        value, last = b.together(value, last)
        held = b.store(b.net("whole", value.range, value), value, 1, last)
        (stores,) = self._stores
        self._port.written(replace(held, stage=place.stage, until=place.stage), place, b.at(stores, place.stage))
        return value.stage + 1 - place.stage

    def caught(self, x: Wire, step: int, steps: int) -> Wire:
        """A sample-and-hold register, which takes `x` at `step`, and keeps it for at least `steps` after the last."""
        b, count = self._b, self._b.at(self._step, x.stage - 1)
        x, due = b.together(x, b.decode("due", count, step, registered=True))
        kept = b.store(b.net("caught", x.range, x), x, 1, due)
        return replace(kept, stage=x.stage + 1, until=x.stage + steps, depth=0)

    def columns(self, stage: int, *columns: list[int]) -> list[Wire]:
        """A microcode ROM: for each of `columns`, a wire with its value for the step that is at `stage`."""
        b, (table, places, width) = self._b, packed(columns)
        row = b.registered(rom(b, "program", b.at(self._step, stage), table, word_range(width)))
        outs = (b.net("column", (min(column), max(column)), row) for column in columns)
        return [b.emit(ops.Shift(out, row, -place)) for out, place in zip(outs, places, strict=True)]

    def _turn(self, stage: int) -> tuple[Wire, Wire]:
        """The buffer's base address for the step at `stage`, and a flag for the step after which it advances."""
        b, step = self._b, self._step
        last = b.at(b.decode("last", step, self._steps - 1, registered=True), stage)
        return b.counter("turn", self.depth, stage, last), last

    def _address(self, turn: Wire, offset: Wire) -> Wire:
        """The address `turn + offset`, modulo the depth. The offset is negative."""
        return modulo(self._b, add(self._b, Operand(turn), Operand(offset), role="place").wire, self.depth)
