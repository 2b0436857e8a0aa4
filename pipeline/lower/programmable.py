"""The parts of a programmable rate that change with the ratio: a barrel shifter, and half-bands with a bypass."""

import math
from collections.abc import Sequence

from linphase.pipeline.arith.adders import halves, joined, shift
from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.ir.ops import Wire
from linphase.pipeline.lower.blocks import Lowering
from linphase.structure.graph import terms_of
from linphase.structure.stages.programmable import BankedFir


def barrel_shifted(b: Builder, x: Wire, shifts: Sequence[int], bits: int) -> Wire:
    """A barrel shifter: `x` shifted up by the present ratio's entry of `shifts`, floored, and cut to `bits`."""
    least, most = min(shifts), max(shifts)
    step = math.gcd(*(places - least for places in shifts)) or 1
    counts = [(most - places if least < 0 else places - least) // step for places in shifts]
    if least >= 0 and step == 1 and max(counts) >= 2 * (size := 1 << (x.bits - 1).bit_length()):
        return shift(b, _shifted_far(b, x, counts, size, bits - least), least, bits)
    x = shift(b, x, most) if least < 0 else x
    # The words stay narrowest if a shift up starts with its short steps, and a shift down with its long ones.
    for place in sorted(range(max(counts).bit_length()), reverse=least < 0):
        flag, far = b.bit(b.parameter("shift", counts, x.stage), place), step << place
        width = bits + far - step if least < 0 else bits - least
        x = b.select("shifted", flag, shift(b, x, -far if least < 0 else far, width), shift(b, x, 0, width))
    return shift(b, x, max(least, 0), bits)


def _shifted_far(b: Builder, x: Wire, counts: Sequence[int], size: int, bits: int) -> Wire:
    """A barrel shifter whose steps are far longer than `x`, which fits a field of `size` bits.

    After the short steps the word lies in two such fields. They trade places if the first is to be an odd field of the
    result. Each field of that is then one of them, the sign or zero, which takes one LUT a bit for all the long steps.
    """
    fine, count = size.bit_length() - 1, b.parameter("shift", counts, x.stage)
    sign, first = b.bit(x, x.bits - 1), halves(b, shift(b, count, -fine), (max(counts) // size).bit_length())[0]
    for place in range(fine):
        x = b.select("shifted", b.bit(count, place), shift(b, x, 1 << place), x)
    low, high = (shift(b, x, places, size) for places in (0, -size))
    pair = [b.select("traded", b.bit(first, 0), *words) for words in ((high, low), (low, high))]

    def field(index: int) -> Wire:
        starts = range(max(counts) // size + 1)
        is_word = b.table("holds", first, [-(start <= index <= start + 1) for start in starts])
        is_sign = b.table("above", first, [-(index > start + 1) for start in starts])
        word = shift(b, pair[index % 2], 0, min(size, bits - index * size))
        return b.select("field", is_word, word, b.select("sign", is_sign, sign, None) if index > 1 else None)

    *lower, result = map(field, range(-(-bits // size)))
    for word in reversed(lower):
        result = joined(b, result, halves(b, word, size)[0], size)
    return result


def own_samples(b: Builder, stages: Sequence[BankedFir]) -> list[Wire | None]:
    """The clock enables of a chain of half-bands: for the faster rate of each, fastest first, then for the slowest.

    All the stages see every sample of the fastest, for which the flag is `None`.
    """
    flags, ends = list[Wire | None]([None]), b.end_of(b.channels) if b.channels > 1 else None

    def both(x: Wire | None, y: Wire | None) -> Wire | None:
        return b.registered(b.select("own", x, y, None)) if x and y else x or y

    for stage in stages:
        moves = both(flags[-1], ends)
        at = moves.stage if moves else b.origin
        odd = b.bit(b.counter("phase", 2, at, moves), 0)
        works = b.parameter("works", [-(not stage.banks[bank].bypasses) for bank in stage.chosen], at)
        drops = b.select("drops", works, odd, None)
        flags.append(both(flags[-1], b.equals("own", drops, 0)))
    return flags


def bypassable(lowering: Lowering, stage: BankedFir, x: Wire, fast: Wire | None, slow: Wire, prefix: str) -> Wire:
    """A polyphase half-band filter, or its input if the ratio bypasses it.

    The flags mark its own samples at its `fast` and its `slow` rate.
    """
    b, (bank, bypass) = lowering.b, sorted(stage.banks, key=lambda one: one.bypasses)
    taps, places = dict(enumerate(bank.taps)), bypass.taps[0].bit_length() - 1
    x, b.scope = b.at(b.registered(x), slow.stage), f"{prefix}taps"

    def late(word: Wire) -> Wire:
        b.only = fast
        return b.delay(word, 1)

    def phase(word: Wire, first: int) -> dict[int, Wire]:
        b.only, ages = slow, [age for age, tap in enumerate(bank.taps[first::2]) if tap]
        return {2 * age + first: one for age, one in lowering.line(word, ages).items()}

    def works(at: int) -> Wire:
        return b.parameter("works", [-(stage.banks[one] != bypass) for one in stage.chosen], at)

    if bank.up > 1:  # every other output is the word at the centre tap, which takes the way of the bypass
        centre, b.only = len(taps) // 2, slow
        line = lowering.line(x, sorted({delay // 2 for delay, tap in taps.items() if tap}))
        y = lowering.terms(terms_of(dict(enumerate(bank.taps[::2]))), line, stage.bits)
        x, filters = b.select("centre", works(x.stage), late(line[centre // 2]), x), b.at(slow, y.stage)
    else:
        y, filters = lowering.terms(terms_of(taps), phase(x, 0) | phase(late(x), 1), stage.bits), None
    b.only, b.scope = None, f"{prefix}output"
    is_exact = places >= stage.output.shift and not stage.output.saturate  # the multiplexer is narrower after rounding
    y, places = (lowering.block(stage.output, [y])[0], places - stage.output.shift) if is_exact else (y, places)
    chosen = b.select("filters", works(y.stage), filters, None) if filters else works(y.stage)
    y = b.select("chosen", chosen, y, shift(b, b.at(x, y.stage), places))
    return y if is_exact else lowering.block(stage.output, [y])[0]
