"""The clocked operations of a datapath, and the wires between them.

A sample that is accepted on clock `t` is at *stage* `s` on clock `t + s`. The pipeline never stalls: a valid bit
travels beside each sample, and only state that lasts from sample to sample waits for it. `design.json` stores an
operation as its class name and its fields in order, so neither may change, and a new field goes last, with a default.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeGuard, dataclass_transform

from linphase.support.types import Rounding
from linphase.support.words import bits_for

MEMORY_FROM = 16
"""A delay of this many words or more lives in a memory."""


@dataclass(frozen=True)
class Wire:
    """A signed signal with values from `low` to `high`, which belongs to the sample that is at `stage`.

    Where samples are several clocks apart it may keep that value up to the stage `until`. Wires of one
    name are one signal, seen at different stages. A flag is a wire of one bit.
    """

    name: str
    low: int
    high: int
    stage: int
    until: int
    depth: int = field(default=0, compare=False)
    """About how long after the clock it settles, in adders. It only guides the builder."""

    @cached_property
    def bits(self) -> int:
        return bits_for(self.low, self.high)

    @property
    def range(self) -> tuple[int, int]:
        return self.low, self.high


@dataclass(frozen=True)
class Operand:
    """An input of an adder, `sign * wire << shift`. The sign and the shift take no logic until then."""

    wire: Wire
    shift: int = 0
    sign: int = 1

    @property
    def range(self) -> tuple[int, int]:
        low, high = sorted(self.sign * end << self.shift for end in self.wire.range)
        return low, high

    def times(self, sign: int, shift: int = 0) -> "Operand":
        return Operand(self.wire, self.shift + shift, self.sign * sign)


@dataclass_transform(frozen_default=True)
class _Record:
    """A base that makes each of its subclasses a frozen dataclass, so that no operation can forget to be one."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True)(cls)


class Op(_Record):
    """An operation, which drives the wire `out`. Its result is cut to that wire's width."""

    out: Wire

    @property
    def memory_words(self) -> int:
        """The words like `out` that its memory holds, or 0 if it has none."""
        return 0

    @property
    def memory_shape(self) -> tuple[int, int]:
        """The words and bits of its memory as it is built."""
        return self.memory_words, self.out.bits

    @property
    def inputs(self) -> list[Wire]:
        _, *values = vars(self).values()
        return [x.wire if isinstance(x, Operand) else x for x in values if isinstance(x, Wire | Operand)]

    def reading(self, change: Callable[[Wire], Wire]) -> Self:
        """The same operation, with `change` applied to each of its inputs."""
        values = {key: x for key, x in vars(self).items() if key != "out"}
        changed: dict[str, Any] = {key: change(x) for key, x in values.items() if isinstance(x, Wire)}
        changed |= {key: replace(x, wire=change(x.wire)) for key, x in values.items() if isinstance(x, Operand)}
        return replace(self, **changed)


class Logic(Op):
    """Combinational logic on wires that are all at one stage. A register follows it if `out` is a stage later."""

    source: Wire

    @property
    def registered(self) -> bool:
        return self.out.stage > self.source.stage


class Shift(Logic):
    """`source << places | fill`, or a flooring shift right if `places` is negative. Also a plain register."""

    places: int = 0
    fill: int = 0


class Low(Logic):
    """The low `places` bits of `source`, unsigned."""

    places: int


class Join(Logic):
    """A concatenation: `source` above the low `places` bits of `low`."""

    low: Wire
    places: int


class Negate(Logic):
    """`-source`."""


class Invert(Logic):
    """A row of XOR gates: the complement of `source` if the `flag` is as `when` says, and otherwise `source`."""

    flag: Wire
    when: bool = True


class Offset(Logic):
    """`source + constant`."""

    constant: int


class Add(Logic):
    """`(source << shift) + other`."""

    shift: int
    other: Operand
    apart: bool = False
    """Whether synthesis must leave it a carry chain of its own. Merged with the next, it would be twice as large."""

    @property
    def chain(self) -> int:
        """The bits that need an adder. Lower ones pass straight through."""
        skipped = max(self.shift, self.other.shift) if self.other.sign > 0 else self.other.shift
        return max(self.out.bits - skipped, 0)


class Multiply(Logic):
    """`source * factor`."""

    factor: int | Wire

    @property
    def factor_bits(self) -> int:
        return self.factor.bits if isinstance(self.factor, Wire) else bits_for(self.factor)


class Multiples(Logic):
    """A constant multiplier in LUTs: `source * factor` for a few unsigned bits, with a truth table for each bit."""

    factor: int


class Table(Logic):
    """A small ROM in LUTs: `values[source]`, with a truth table for each bit of the result."""

    values: tuple[int, ...]


class Row(Logic):
    """A radix-4 partial product, `source * (digit - 1)`, of which each bit is one LUT.

    For the digit 0 it is the complement of `source`, which is one too low. `Borrows` makes up for that.
    """

    digit: Wire


class Borrows(Logic):
    """The correction of a radix-4 multiplier: a 1 at the place of each digit of `source` that is 0."""

    digits: int


class RoundsUp(Logic):
    """The rounding carry: 1 if `source / 2**places` rounds up, else 0."""

    places: int
    rounding: Rounding

    @property
    def sees_ties(self) -> bool:
        """Whether it must look at every dropped bit, because not every tie goes up."""
        return self.rounding != "half-up"


class Saturate(Logic):
    """Saturation: `source`, clipped to the width of `out`."""


class Equals(Logic):
    """A comparator, whose flag is `source == constant`."""

    constant: int


class Select(Logic):
    """A two-way multiplexer: `high` if the flag `source` is set, else `low`. `None` is zero."""

    high: Wire | None
    low: Wire | None


class MultiplyAdd(Op):
    """A DSP block with its own registers, which gives `(source + other) * factor + addend`.

    The product and the sum take a clock each, and the operands wait in one or two registers before that. If it is
    `lasting`, the sum is state: it moves only for a sample, and until then is that of the sample before, or zero.
    """

    source: Wire
    other: Operand | None
    factor: int | Wire
    addend: Wire | None
    widths: tuple[int, int]
    """The widths of the ports for `source` and for `factor`, which are the block's own."""
    lasting: bool = False

    def waits(self, operand: int | Wire) -> int:
        """The input registers between an operand and the multiplier."""
        return self.out.stage - 2 - operand.stage if isinstance(operand, Wire) else 0


class Parameter(Op):
    """A run-time constant: the present ratio's entry in the pipeline's list `number`. No sample sees it change."""

    number: int


class Phase(Op):
    """The output `number` of a tuner's oscillator, for the transfer that was at `stage`. A sample is `turns` of those.

    The oscillator is a pipeline of its own, since it must go on counting through a change of ratio.
    """

    number: int
    stage: int
    turns: int = 1


class TapSwap(Op):
    """The signal from the reload control that switches an FIR's multipliers over to the new taps.

    It is a pulse of one clock or, if it `toggles`, the half of the coefficient RAMs to read. It changes between two
    samples, is seen two stages after the start of its segment, and does not wait for a valid bit. The segment takes
    `jobs` turns for one sample of every channel.
    """

    jobs: int
    toggles: bool = False


class TapRegister(Op):
    """A coefficient in a register, which takes the word at the `place` of a new packet on the flag `swap`."""

    swap: Wire
    place: int


class TapRam(Op):
    """A double-buffered RAM of the coefficients from `first` to `last` in a packet. It reads the half `bank`.

    The low bits of a word's place are its `address`. If that is negative, it gives zero.
    """

    bank: Wire
    address: Wire
    first: int
    last: int
    in_luts: bool = False

    @property
    def memory_words(self) -> int:
        return 2 << max((self.last - self.first).bit_length(), 1)


# State: it moves on once for each sample, when that sample is at `stage`.


class Delay(Op):
    """A delay line: what `source` was `words` transfers ago, and zero before that. The flag `clear` empties it."""

    source: Wire
    words: int
    clear: Wire | None = None
    in_luts: bool = False
    """Whether it is a memory in LUTs, which is read without a clock and so saves a register."""
    only: Wire | None = None
    """If given, it moves only for the transfers that have this flag."""

    @property
    def in_memory(self) -> bool:
        return self.in_luts or self.words >= MEMORY_FROM

    @property
    def memory_words(self) -> int:
        return self.words - (not self.in_luts) if self.in_memory else 0

    @property
    def shifts(self) -> bool:
        """Whether it is registers, and enough of them to be worth keeping free of the reset."""
        return not self.in_memory and not self.clear and self.words >= 4 and self.out.bits >= 4

    @property
    def pace(self) -> tuple[int, str | None]:
        """Its clock enable. Delay lines that agree in this move together."""
        return self.source.stage, self.only.name if self.only else None

    @property
    def ring(self) -> tuple[int, object, str | None, bool]:
        """The key of its address counters. Delay lines in memory that have the same key share them."""
        return self.words, self.pace, self.clear.name if self.clear else None, self.in_luts


class Count(Op):
    """A counter from 0 to `out.high` that wraps. It counts the transfers at `stage`, or those with the flag `only`."""

    stage: int
    only: Wire | None = None
    first: int = 0
    """Its value after a reset."""


class Reverse(Op):
    """A LIFO, which gives each section of `words` transfers backwards during the next. `last` flags their ends."""

    source: Wire
    last: Wire
    words: int
    in_luts: bool = False
    deep: bool = False
    """Whether it takes a third clock, to register the word from a slow block RAM."""

    @property
    def memory_words(self) -> int:
        return self.words if self.words > 1 else 0


class Rom(Op):
    """A ROM, which gives `table[source]` a clock later. It is kept out of block RAM if it is `in_luts`."""

    source: Wire
    table: tuple[int, ...]
    in_luts: bool = False

    @property
    def memory_words(self) -> int:
        return len(self.table)


# Sharing: one piece of hardware serves a sample at several of its stages.


class AndOrMux(Op):
    """An AND-OR multiplexer: the OR of the options that are due, of which at most one may be other than zero.

    Each comes with when it is due: while a sample is at a stage, while a flag is set, or with `None` always.
    """

    options: tuple[tuple[int | Wire | None, Wire | int], ...]

    @property
    def inputs(self) -> list[Wire]:
        return [x for option in self.options for x in option if isinstance(x, Wire)]

    def reading(self, change: Callable[[Wire], Wire]) -> Self:
        options = tuple(
            (change(due) if isinstance(due, Wire) else due, change(x) if isinstance(x, Wire) else x)
            for due, x in self.options
        )
        return replace(self, options=options)


class Accumulate(Op):
    """An accumulator of what `source` holds at each of `stages`. The flag `busy`, if given, marks those clocks."""

    source: Wire
    stages: tuple[int, ...]
    busy: Wire | None = None


class ControlRom(Op):
    """A control ROM, addressed by a free-running counter. It gives `table[clock % len(table)]` a clock later."""

    table: tuple[int, ...]
    in_luts: bool = False

    @property
    def memory_words(self) -> int:
        return len(self.table)


class WritePointer(Op):
    """A circular buffer's write pointer, which counts the transfers at `stage`. Its top bit stays set after a wrap."""

    stage: int


class VariableDelay(Op):
    """A circular buffer of `source` that gives, two clocks after any `age`, the word that is so many transfers old."""

    source: Wire
    pointer: Wire
    age: Wire
    in_luts: bool = False

    @property
    def memory_words(self) -> int:
        return 1 << self.pointer.bits - 1


class Ram(Op):
    """A simple dual-port RAM, which writes `source` at the address `pointer` and reads the address `place`.

    It gives zero if `place` is negative or `blank` is set. The two ports are at stages of their own. If there is a
    flag `only`, it writes only with that.
    """

    source: Wire
    pointer: Wire
    place: Wire
    depth: int
    blank: Wire | None
    in_luts: bool
    only: Wire | None = None

    @property
    def memory_words(self) -> int:
        return self.depth


class SinglePortRam(Ram):
    """A RAM whose writes and reads share one port, so the schedule must keep them on different clocks.

    A word passes that port in so many `turns`, a slice a clock, so that a narrow memory can hold it. A sample that is
    at both stages at once writes if it has the flag `only`, and otherwise reads.
    """

    turns: int = 1
    in_spram: bool = False

    @property
    def memory_shape(self) -> tuple[int, int]:
        return self.depth * self.turns, -(-self.out.bits // self.turns)


class Keep(Op):
    """A gate on the valid bit: only samples with the flag `source` reach the next stage. `out` repeats that flag."""

    source: Wire


def is_net(op: Op) -> TypeGuard[Logic | AndOrMux]:
    """Whether an operation is combinational."""
    return isinstance(op, AndOrMux) or (isinstance(op, Logic) and not op.registered)
