"""The lowering of a tuner's phase accumulators, as a pipeline of their own that has a sample on every clock.

Its first input is a flag for the clocks on which a transfer begins a new sample. A tunable receiver then has its word,
and with `phase` its offset and the flag that clears it. The outputs are the phases of each sample of the transfer, and
within that of each receiver. For a `PeriodicTable`, a cosine and a sine take the place of each phase.
"""

from collections.abc import Iterator

from linphase.pipeline.arith.adders import add, halves, joined, shift, summed
from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.ir import ops
from linphase.pipeline.ir.ops import Operand, Wire
from linphase.pipeline.ir.segments import Pipeline, Segment
from linphase.pipeline.setting import Tuning
from linphase.structure.tuner.methods import PeriodicTable
from linphase.support.words import signed_digits, word_range

_LASTING = 32
"""The stages for which a constant needs no register."""


def oscillator(b: Builder, tuning: Tuning, samples: int, *, holds: bool) -> Pipeline:
    """The oscillator for so many `samples` in a transfer. If it `holds`, its outputs last until the next sample."""
    b.channels, inputs = 1, [begins := _input("sample_begins", 1)]
    if isinstance(method := tuning.stage.method, PeriodicTable):
        outputs = list(_periodic(b, tuning, method, begins, samples))
    else:
        own = [_Receiver(b, tuning, index, begins) for index in range(tuning.tuner.receivers)]
        inputs += [wire for receiver in own for wire in receiver.inputs]
        phases = [receiver.phases(samples, method.angle_bits) for receiver in own]
        outputs = [phase for row in zip(*phases, strict=True) for phase in row]
    b.scope = "oscillator"
    if holds:
        *outputs, moves = b.together(*outputs, begins)
        outputs = [b.store(b.register("phase", x.range, x), x, 1, moves) for x in outputs]
    segment = Segment(0, tuple(inputs), tuple(b.together(*map(b.registered, outputs))))
    return Pipeline(begins, segment.outputs[0], tuple(b.ops), parts=(segment,), queue_depth=0, shallow=b.shallow)


def _input(name: str, bits: int) -> Wire:
    return Wire(name, *word_range(bits), 0, 0)


def _periodic(b: Builder, tuning: Tuning, method: PeriodicTable, begins: Wire, samples: int) -> Iterator[Wire]:
    b.scope = "oscillator"
    place = b.counter("place", method.period // samples, 0, begins)
    tables = [method.entries(turns, backwards=tuning.tuner.is_down) for turns in tuning.tuner.turns]
    for first in range(samples):
        for cosines, sines in tables:
            yield from side_by_side(
                b, "carrier", place, cosines[first::samples].tolist(), sines[first::samples].tolist()
            )


def side_by_side(b: Builder, role: str, address: Wire, low: list[int], high: list[int]) -> tuple[Wire, Wire]:
    """The entries at one address of two tables, which share a ROM."""
    limits = min(low), max(low)
    places = b.wire(role, limits, 0, 0).bits - (limits[0] >= 0)
    table = tuple(top << places | bottom % (1 << places) for bottom, top in zip(low, high, strict=True))
    if limits[0] >= 0 <= min(high):  # so that no bit of the ROM is spent on a sign that never changes
        size = max(table).bit_length()
        table = tuple(word - (word >> size - 1 << size) if size else 0 for word in table)
    out = b.register(role, (min(table), max(table)), address := b.registered(address))
    word = b.registered(b.rom(ops.Rom(out, address, table, b.storage.rom_in_luts(len(table), out.bits))))
    if limits[0] >= 0 <= min(high):
        word, _ = halves(b, word, size)
    bottom = halves(b, word, places)[0] if limits[0] >= 0 else shift(b, word, 0, places)
    return bottom, shift(b, word, -places)


class _Receiver:
    """The phase accumulator of one receiver."""

    def __init__(self, b: Builder, tuning: Tuning, index: int, begins: Wire) -> None:
        self._b, self._begins, own, tuner = b, begins, tuning.stage.oscillator, tuning.tuner
        self._bits, self._period, self._fixed = own.bits, own.periods[index], own.words[index]
        self._scope = f"oscillator{index}" if tuner.receivers > 1 else "oscillator"
        widths = {"word": own.bits} if tuner.tunable else {}
        widths |= {"offset": own.bits, "clear": 1} if tuner.phase else {}
        self._given = {role: _input(f"{self._scope}_{role}", bits) for role, bits in widths.items()}
        self.inputs = list(self._given.values())

    def phases(self, samples: int, angle_bits: int) -> list[Wire]:
        """The top `angle_bits` of the phase of each sample in a transfer, or all of its bits if it has fewer."""
        b, bits = self._b, self._bits
        b.scope, offset = self._scope, self._given.get("offset")
        first = [Operand(x) for x in (self._accumulated(samples), offset) if x]
        start = summed(b, first, bits, role="phase")
        later = (summed(b, [Operand(start), *self._times(n)], bits, role="phase") for n in range(1, samples))
        return [shift(b, x, -max(bits - angle_bits, 0)) for x in (start, *later)]

    def _times(self, count: int) -> list[Operand]:
        """Operands that add up to the word times a `count`."""
        b, bits = self._b, self._bits
        if word := self._given.get("word"):
            return [Operand(word, places, sign) for sign, places in signed_digits(count) if places < bits] or [
                Operand(constant(b, 0, word))
            ]
        value = (count * self._fixed + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1)
        return [Operand(constant(b, value, self._begins))]

    def _accumulated(self, samples: int) -> Wire:
        """The accumulator before a transfer's step. One that is too wide for a clock is cut into skewed slices."""
        b, bits, clear, moves = self._b, self._bits, self._given.get("clear"), self._begins
        if self._period:
            turns = self._period // samples
            clear = b.registered(b.equals("last", b.counter("place", turns, 0, moves), turns - 1))
        elif clear:
            moves = b.emit(ops.Select(b.net("moves", (-1, 0), clear), clear, clear, moves))
        step = b.registered(summed(b, self._times(samples), bits, role="step"))
        count = -(-bits // (b.carry - 2)) if b.carry and bits > b.carry else 1
        stage, size = max(step.stage, clear.stage if clear else 0), -(-bits // count)
        whole = carry = None
        for low in range(0, bits, size):
            b.clear, width, is_top = clear, min(size, bits - low), low + size >= bits
            part = shift(b, step, -low, width) if is_top else halves(b, shift(b, step, -low), width)[0]
            state = b.wire("accumulator", word_range(width), stage, stage)
            kept = state if is_top else halves(b, state, width)[0]
            total = carried(b, kept, b.at(part, stage), carry, width if is_top else width + 2)
            b.store(state, total, 1, b.at(moves, stage))
            whole = joined(b, kept, whole, low) if whole else kept
            carry, stage = None if is_top else b.later(b.bit(total, width)), stage + 1
        b.clear = None
        assert whole
        return whole


def constant(b: Builder, value: int, beside: Wire) -> Wire:
    """A wire that always has one value, from the stage of another on."""
    out = b.wire("constant", (value, value), beside.stage, beside.stage + _LASTING)
    return b.emit(ops.AndOrMux(out, ((None, value),)))


def carried(b: Builder, x: Wire, y: Wire, carry: Wire | None, bits: int) -> Wire:
    """`x + y`, and 1 more if the flag `carry` is set, from one adder with no register."""
    if carry:
        x = b.emit(ops.Shift(b.net("biased", (2 * x.low, 2 * x.high + 1), x), x, 1, fill=1))
        y = joined(b, y, carry, 1)
    total = add(b, Operand(x), Operand(y), bits + bool(carry), role="next", registered=False).wire
    return shift(b, total, -1) if carry else total
