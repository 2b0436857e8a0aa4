"""The decoder of the ratio and its serial divider, for every word."""

from fractions import Fraction

import pytest

from linphase.hw.controls.ratio_table import RatioDecoder
from linphase.record.controls.ratio_table import RatioTable
from linphase.structure.stages.divider import SerialDivider
from random_specs import simulate

DIVIDER = SerialDivider(times=3, bits=12, first=2048)


def test_the_divider_gives_the_reciprocal_of_the_power():
    for ratio in range(1, 3000):
        mantissa, exponent = DIVIDER.result(ratio)
        assert 2048 <= mantissa < 4096
        assert 1 - Fraction(3, 2048) < Fraction(mantissa * ratio**3, 2048 << exponent) <= 1
        assert exponent <= DIVIDER.most_exponent(ratio)


def test_the_decoder_works_every_column_out_with_no_table():
    ratios = tuple(range(1, 70))
    mantissas, exponents = zip(*map(DIVIDER.result, ratios), strict=True)
    gaps, banks = tuple(r - 2 for r in ratios), tuple((r >= 5) + 2 * (r >= 9) - (r >= 40) for r in ratios)
    columns = gaps, banks, tuple(x // 8 + 85 for x in mantissas), tuple(20 - x for x in exponents)
    table = RatioTable(ratios, columns, DIVIDER)
    decoder, seen = RatioDecoder(table, 8), []
    assert (list(table.thresholds), len(table.formulas)) == ([0, 5, 9, 40], 3)

    async def bench(context):
        await context.tick()
        for ratio in ratios:
            context.set(decoder.ratio, ratio)
            context.set(decoder.changing, 1)
            await context.tick().repeat(DIVIDER.clocks(max(ratios)) + 1)
            context.set(decoder.changing, 0)
            context.set(decoder.ratio, 0)
            await context.tick().repeat(2)
            seen.append(tuple(context.get(decoder.value(column)) for column in columns))

    simulate(decoder, bench)
    assert seen == list(zip(*columns, strict=True))


@pytest.mark.parametrize(
    "ratios", [range(5, 90), range(6, 400, 4), range(10, 500, 7), range(22, 500, 6), [*range(3, 200, 3), 77]], ids=str
)
def test_only_a_listed_word_is_a_ratio(ratios):
    table = RatioTable(tuple(ratios), ())
    decoder, listed = RatioDecoder(table, 16), []
    assert bool(table.listed) == isinstance(ratios, list)

    async def bench(context):
        for word in [*range(520), 1024 + ratios[1], 0xFFFF]:
            context.set(decoder.word, word)
            await context.tick().repeat(3)
            listed.extend([word] * context.get(decoder.listed))

    simulate(decoder, bench)
    assert listed == sorted(ratios)
