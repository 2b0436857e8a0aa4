"""The parts of a programmable rate that change with the ratio: a barrel shifter, and half-bands with a bypass."""

import math
from collections.abc import Sequence

from linphase.pipeline.arith.adders import shift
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
    x = shift(b, x, most) if least < 0 else x
    # The words stay narrowest if a shift up starts with its short steps, and a shift down with its long ones.
    for place in sorted(range(max(counts).bit_length()), reverse=least < 0):
        flag, far = b.bit(b.parameter("shift", counts, x.stage), place), step << place
        width = bits + far - step if least < 0 else bits - least
        x = b.select("shifted", flag, shift(b, x, -far if least < 0 else far, width), shift(b, x, 0, width))
    return shift(b, x, max(least, 0), bits)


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
