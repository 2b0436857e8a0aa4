"""The parts that the multiply-accumulate forms share. Their RAM and ROM are in `arith/memories.py`."""

from dataclasses import dataclass
from typing import NamedTuple

from linphase.pipeline.arith.adders import Loop, accumulate, halves, joined, shift, summed
from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.ir.ops import Operand, Select, Wire
from linphase.support.words import word_range


@dataclass(frozen=True)
class Step:
    """One clock's work for a MAC, which adds `factor * (x[n - age] + sign * x[n - mirror])` to the sum `output`."""

    age: int = 0
    mirror: int | None = None
    factor: int = 0
    sign: int = 1
    output: int = 0
    place: int | None = None
    """If the factor is reloaded at run time, its place in the packet. `factor` then gives its sign."""

    @property
    def delays(self) -> tuple[int, ...]:
        return (self.age,) if self.mirror is None else (self.age, self.mirror)


class Preset(NamedTuple):
    """The bit of an accumulator that counts as set at the step with a `flag`, when it is known to be clear."""

    flag: Wire
    place: int


def accumulate_and_dump(
    b: Builder, products: list[Operand], bits: int, flags: list[Wire], places: int = 0, preset: Preset | None = None
) -> Wire:
    """An accumulate-and-dump of `products`. The sum is whole at the step with the first of `flags`, and then clears.

    At a step with the second flag, if there is one, the sum so far is first shifted up by `places`.
    """
    delays = b.device.delays
    x = b.settled(summed(b, products, bits), delays.adder + delays.carry * bits)
    x, last, *rise = b.together(b.at(x, preset.flag.stage) if preset else x, *map(b.registered, flags))
    channels, b.channels, b.clear = b.channels, 1, last
    if b.refines and b.carry and bits > b.carry and not (rise or preset):
        result = accumulate(b, x, 1, 1, bits)
    else:
        loop = Loop(b, "accumulator", bits, x.stage)
        kept = loop.past(1)
        for flag in rise:
            kept = b.emit(Select(b.net("kept", word_range(bits), kept), flag, shift(b, kept, places, bits), kept))
        if preset:
            kept = _with_bit(b, kept, b.at(preset.flag, x.stage), preset.place)
        result = loop.add(x, kept)
    b.channels, b.clear = channels, None
    return result


def _with_bit(b: Builder, word: Wire, flag: Wire, place: int) -> Wire:
    bit = b.emit(Select(b.net("preset", (-1, 0), word), flag, flag, b.bit(word, place)))
    high = joined(b, shift(b, word, -place - 1), bit, 1)
    return joined(b, high, halves(b, word, place)[0], place) if place else high
