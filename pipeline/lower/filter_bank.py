"""The end of a filter bank: the outputs of its branches as separate words, and their sums as its bands."""

from collections.abc import Sequence

from linphase.pipeline.arith.adders import joined, saturated, summed
from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.ir.ops import Operand, Select, Shift, Wire
from linphase.pipeline.lower.assembly import WORD, Assembly
from linphase.structure.blocks import Interleave
from linphase.structure.nodes import FilterBank
from linphase.support.words import word_range


def side_by_side(b: Builder, words: Sequence[Wire], bits: int) -> Wire:
    """Words of up to `bits` in one wire, the first lowest, so that any strategy can treat them as one result."""
    wide, *lower = (_field(b, word, 0, bits) for word in reversed(words))
    for word in lower:
        wide = joined(b, wide, word, bits)
    return wide


def _field(b: Builder, wire: Wire, place: int, bits: int) -> Wire:
    return b.emit(Shift(b.net("word", word_range(bits), wire), wire, -place))


def take_apart(assembly: Assembly, ending: Interleave, first: int) -> None:
    """Give each lane a wire for each result of a stage that ends in `ending`, under its number from `first`."""
    b, count, (turns, assembly.turns) = assembly.b, ending.count, (assembly.turns, 1)
    if turns > 1:
        assembly.gather(count)
        assembly.lanes = [{first + index: lane[WORD] for index, lane in enumerate(assembly.lanes)}]
    else:
        fields = [(first + index, index * ending.bits) for index in range(count)]
        assembly.lanes = [
            {key: _field(b, x[WORD], place, ending.bits) for key, place in fields} for x in assembly.lanes
        ]


def add_bands(assembly: Assembly, bank: FilterBank) -> None:
    """Replace each lane, which has a wire for each branch under its number, by a lane for each band."""
    b = assembly.b
    sums = [
        [Operand(lane[key], sign=sign) for key, sign in enumerate(band) if sign]
        for lane in assembly.lanes
        for band in bank.bands
    ]
    assembly.lanes = [{WORD: saturated(b, summed(b, operands), bank.bits)} for operands in sums]
    assembly.channels *= len(bank.bands)


def is_differences(bank: FilterBank) -> bool:
    """Whether each band is one branch less the branch before it, as in a crossover."""
    count = range(len(bank.branches))
    return bank.bands == tuple(tuple((own == band) - (own == band - 1) for own in count) for band in count)


def add_differences(assembly: Assembly, bank: FilterBank) -> None:
    """`add_bands` for a bank that `is_differences`, with one subtractor, while its branches take turns on one lane."""
    b, count = assembly.b, len(bank.bands)
    word, is_last = b.together(b.registered(assembly.lanes[0][WORD]), b.end_of(count))
    kept = b.emit(Select(b.net("kept", word.range, word), is_last, None, word))
    before = b.store(b.net("before", word.range, word), kept, 1)
    assembly.lanes = [{WORD: saturated(b, summed(b, [Operand(word), Operand(before, sign=-1)]), bank.bits)}]
    assembly.channels, assembly.turns = assembly.channels * count, 1
