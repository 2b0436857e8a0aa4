"""DSP cascades: products whose sum runs from each multiplier to the next, with a register at every step.

Where synthesis fills a block's own pre-adder, adder and registers, a link is one `MultiplyAdd`. Elsewhere it is made
of the same parts in logic. A product that is too wide for a block is cut into tiles, and each shift has its own chain.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

from linphase.pipeline.arith.adders import halves, shift, total
from linphase.pipeline.arith.builder import Builder, range_of
from linphase.pipeline.ir.ops import Multiply, MultiplyAdd, Operand, Shift, Wire
from linphase.pipeline.target.devices import Device
from linphase.support.words import bits_for, signed_digits, word_range

_FEW_BITS = 2
"""A piece of an operand with no more bits than this is multiplied by rows of adders, and not in a block."""
_USUAL_PORT = 25
"""A word keeps to the DSP48E1's width unless it needs more, so that the same Verilog suits both of AMD's families."""

Piece = tuple[int, int | None]
"""The bits of an operand from one place up to another, unsigned, or up to its sign."""
Factor = int | Wire


@dataclass(frozen=True)
class Tile:
    """The product of a piece of the word and a piece of the factor."""

    word: Piece = (0, None)
    factor: Piece = (0, None)
    in_logic: bool = False

    @property
    def shift(self) -> int:
        return self.word[0] + self.factor[0]


def tiles(device: Device, word_bits: int, factor_bits: int) -> list[Tile]:
    """The tiles of a product that take the fewest blocks. `word_bits` includes the bit that a pre-adder adds."""

    def cut(word_port: int, factor_port: int) -> list[Tile]:
        # The top piece of a word is the full one. That of a factor is the rest, which small factors do not have.
        word_ends = [*range(max(word_bits - word_port, 0), 0, 2 - word_port)][::-1]
        factor_ends = [*range(factor_port - 1, factor_bits - 1, factor_port - 1)]
        words, factors = (list(zip([0, *ends], [*ends, None], strict=True)) for ends in (word_ends, factor_ends))
        return [
            Tile(x, k, any(pair != (0, None) and (pair[1] or bits) - pair[0] <= _FEW_BITS for pair, bits in sizes))
            for x, k in product(words, factors)
            for sizes in [((x, word_bits), (k, factor_bits))]
        ]

    options = cut(*device.multiplier), cut(*device.multiplier[::-1])
    return min(options, key=lambda own: (sum(not tile.in_logic for tile in own), len(own)))


def piece_of(b: Builder, wire: Wire, piece: Piece) -> Wire:
    wire = shift(b, wire, -piece[0])
    return halves(b, wire, piece[1] - piece[0])[0] if piece[1] else wire


def digits_of(constant: int, piece: Piece) -> int:
    """The value of the bits of a constant that lie in a `piece`."""
    return (constant >> piece[0]) % (1 << piece[1] - piece[0]) if piece[1] else constant >> piece[0]


def product_range(x: Wire, factor: Factor) -> tuple[int, int]:
    corners = [end * other for end in x.range for other in range_of([factor])]
    return min(corners), max(corners)


def bits_of(factor: Factor) -> int:
    return factor.bits if isinstance(factor, Wire) else bits_for(factor)


def sum_of(addends: Sequence[Operand]) -> Wire:
    """A stand-in wire, which nothing drives, with the range of a pre-adder's sum."""
    return Wire("", sum(x.range[0] for x in addends), sum(x.range[1] for x in addends), 0, 0)


def by_rows(b: Builder, addends: Sequence[Operand], factor: Factor) -> list[Operand]:
    """Long multiplication of a pre-adder's sum: a row for each bit of the narrower wire, or digit of a constant."""
    x = total(b, addends, role="pair").wire
    if isinstance(factor, int):
        return [Operand(x, places, sign) for sign, places in signed_digits(factor)]
    short, long = sorted((b.registered(x), b.registered(factor)), key=lambda wire: wire.bits)
    places = range(short.bits - (short.low == 0))
    return [Operand(b.select("row", b.bit(short, n), long, None), n, -1 if n == short.bits - 1 else 1) for n in places]


def in_block(
    b: Builder, addends: Sequence[Operand], factor: Factor, addend: Wire | None, stage: int, *, lasting: bool = False
) -> Wire:
    """One DSP block, whose sum is ready at `stage`. A factor too wide for the narrow port swaps with the word."""
    (wide, narrow), (x, *other) = b.device.multiplier, addends
    word_bits, factor_bits = sum_of(addends).bits, bits_of(factor)
    ports = (_USUAL_PORT if max(word_bits, factor_bits) <= _USUAL_PORT else wide, narrow)
    ports = ports[::-1] if factor_bits > narrow else ports
    source = b.at(x.wire, stage - 4)
    mirror = replace(other[0], wire=b.at(other[0].wire, stage - 4)) if other else None
    factor = b.at(factor, stage - 4) if isinstance(factor, Wire) else factor
    out = b.wire("block", word_range(b.device.cascade_bits or wide + narrow), stage, stage)
    return b.emit(MultiplyAdd(out, source, mirror, factor, addend and b.at(addend, stage - 1), ports, lasting))


def narrowed(b: Builder, wire: Wire, limits: tuple[int, int], bits: int) -> Wire:
    """A DSP block's output, cut to the bits that its true range needs."""
    return b.emit(Shift(b.net("sum", limits, wire, bits=bits), wire))


class Chain:
    """One DSP cascade, whose sum is needed modulo `2**bits`. `link` adds a multiplier to its end."""

    def __init__(self, b: Builder, bits: int) -> None:
        self._b, self._bits, self._limits = b, bits, (0, 0)
        self._last: Wire | None = None
        self.latency = 4 if b.device.has_dsp_cascade else 3
        """The clocks from the words of a link to its sum."""

    def link(self, addends: Sequence[Operand], factor: Factor, *, lasting: bool = False) -> None:
        """Add `factor * sum(addends)`, for one or two registered words of which the first is positive.

        The factor may come a clock after them. If the link is `lasting`, the next works at the same stage, and meets
        this one's sum for the word before. Otherwise the next is a stage later.
        """
        b, start = self._b, max(x.wire.stage for x in addends)
        stage = max(start + self.latency, self._last.stage + 1 if self._last else 0)
        low, high = product_range(sum_of(addends), factor)
        self._limits = self._limits[0] + low, self._limits[1] + high
        addends = [replace(x, wire=b.at(x.wire, stage - self.latency)) for x in addends]
        pre_adds = b.device.has_dsp_cascade and b.device.has_pre_adder and bits_of(factor) <= b.device.multiplier[1]
        if addends[1:] and not pre_adds:
            addends = [Operand(b.later(total(b, addends, role="pair", registered=False).wire))]
        if b.device.has_dsp_cascade:
            result = in_block(b, addends, factor, self._last, stage, lasting=lasting)
        else:
            result = self._in_logic(b.at(addends[0].wire, stage - 2), factor, lasting)
        self._last = replace(result, stage=stage - 1, until=stage - 1) if lasting else result

    def _in_logic(self, x: Wire, factor: Factor, lasting: bool) -> Wire:
        b, factor = self._b, self._b.at(factor, x.stage) if isinstance(factor, Wire) else factor
        value = b.emit(Multiply(b.register("product", product_range(x, factor), x, self._bits), x, factor))
        if self._last:
            value = total(b, [Operand(value), Operand(self._last)], self._bits, registered=False).wire
        if lasting:
            return b.store(replace(b.net("sum", value.range, value), depth=0), value, 1)
        return b.later(value)

    def has_room(self, addends: Sequence[Operand], factor: Factor) -> bool:
        """Whether the sum would still fit the cascade with one more product."""
        limits = map(sum, zip(self._limits, product_range(sum_of(addends), factor), strict=True))
        return self._b.device.fits_cascade(min(bits_for(*limits), self._bits))

    def result(self) -> Wire:
        """The sum, after a last link that is not lasting."""
        assert self._last
        return narrowed(self._b, self._last, self._limits, self._bits) if self._b.device.has_dsp_cascade else self._last
