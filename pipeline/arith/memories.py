"""The RAM and the ROM of a multiply-accumulate datapath."""

from collections.abc import Sequence
from itertools import accumulate, zip_longest

from linphase.pipeline.arith.adders import add, halves, joined, shift
from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.ir import ops
from linphase.pipeline.ir.ops import Operand, Wire
from linphase.pipeline.target.storage import SinglePort
from linphase.support.words import bits_for, word_range

_PAGE = 16


class ReadPort:
    """The read port of a RAM, whose `word` can be used before `written` connects the write port.

    The RAM is a simple dual-port one, unless it has a `single` port for both.
    """

    def __init__(
        self,
        b: Builder,
        limits: tuple[int, int],
        depth: int,
        place: Wire,
        blank: Wire | None = None,
        *,
        in_luts: bool | None = None,
        single: SinglePort | None = None,
    ) -> None:
        self._b, self._depth, self.place, self._blank, self._single = b, depth, place, blank, single
        self._in_luts = not single and b.storage.in_luts(depth, bits_for(*limits)) if in_luts is None else in_luts
        self.address_bits = (depth - 1).bit_length()
        stage = place.stage + (1 if self._in_luts else 2)
        if single and single.turns > 1:
            stage += single.turns
        self.word = b.wire("word", limits, stage, stage)

    def written(self, source: Wire, address: Wire, only: Wire | None = None) -> Wire:
        """Build the RAM, which writes `source` at `address`, if need be `only` with a flag. Returns `word`."""
        fields = self.word, source, address, self.place, self._depth, self._blank, self._in_luts, only
        return self._b.emit(ops.SinglePortRam(*fields, *self._single) if self._single else ops.Ram(*fields))


def modulo(b: Builder, place: Wire, depth: int) -> Wire:
    """An address in a circular buffer of any depth, for a `place` from `-depth` up to `depth - 1`."""
    if depth.bit_count() > 1:
        raised = b.offset("place", place, depth)
        place = b.select("place", b.bit(place, place.bits - 1), raised, place)
    return b.registered(halves(b, place, (depth - 1).bit_length())[0])


def once_set(b: Builder, flag: Wire) -> Wire:
    """A flag that is set for every sample after the first that has `flag`, until a reset."""
    return b.store(b.net("wrapped", (-1, 0), flag), flag, 1, flag)


def rom(b: Builder, role: str, address: Wire, table: Sequence[int], limits: tuple[int, int] | None = None) -> Wire:
    """`table[address]`, from a ROM. One in LUTs that is too slow is cut in two, with the choice a clock later."""
    bits, limits = bits_for(*table), limits or (min(table), max(table))
    in_luts = not b.storage.block_ram or b.storage.rom_in_luts(len(table), bits)
    lands_in_luts = in_luts or not b.device.infers_block_ram(len(table), bits, rom=True)
    if lands_in_luts and len(table) > _PAGE and b.misses(b.timing.reading(len(table))):
        address, places = b.registered(address), (len(table) - 1).bit_length() - 1
        low, _ = halves(b, address, places)
        first, second = (rom(b, role, low, part, limits) for part in (table[: 1 << places], table[1 << places :]))
        return b.registered(b.select(role, b.bit(address, places), second, first))
    address = b.registered(address) if b.shallow else b.settled(address, b.timing.reading(len(table)))
    return b.rom(ops.Rom(b.register(role, limits, address), address, tuple(table), in_luts=in_luts))


def mirrored(b: Builder, address: Wire, length: int) -> Wire:
    """The address into half of a symmetric table of `length`: the distance from its middle, rounded down."""
    centred = b.offset("centred", address, -(length // 2))
    is_before, bits = b.bit(centred, centred.bits - 1), max(((length - 1) // 2).bit_length(), 1)
    distance = b.compute(ops.Invert(b.register("distance", word_range(centred.bits), centred), centred, is_before))
    if length % 2:
        distance = add(b, Operand(distance), Operand(halves(b, is_before, 1)[0]), role="distance").wire
    return halves(b, distance, bits)[0]


def multiplexed(b: Builder, index: Wire, options: Sequence[Wire]) -> Wire:
    """`options[index]`, from a tree of multiplexers that is pipelined to the clock."""
    for place in range((len(options) - 1).bit_length()):
        flag, pairs = b.bit(index, place), zip_longest(options[::2], options[1::2])
        options = [low if high is None else b.select("chosen", flag, high, low) for low, high in pairs]
    return options[0]


def without_bit(b: Builder, address: Wire, place: int) -> Wire:
    """An address with one bit taken out."""
    high = shift(b, address, -place - 1)
    return joined(b, high, halves(b, address, place)[0], place) if place else high


def packed(columns: Sequence[Sequence[int]]) -> tuple[list[int], list[int], int]:
    """The signed rows of one ROM that holds `columns` side by side, the place of each column, and the width."""
    widths = [bits_for(*column) for column in columns]
    *places, width = accumulate(widths, initial=0)
    fields = (zip(row, widths, places, strict=True) for row in zip(*columns, strict=True))
    rows = (sum(value % (1 << bits) << place for value, bits, place in row) for row in fields)
    return [row - (row >> width - 1 << width) for row in rows], places, width
