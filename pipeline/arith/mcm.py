"""Multiple constant multiplication (MCM): a sum of products by constants, in as few adders as a quick search finds.

If one constant is two others shifted and added, as 45 is 5 * 8 + 5, its word needs no product of its own: it joins
the words that wait to be multiplied by those two. So the constants with most digits are taken apart first, and
all that remains at the end is multiplied by 1. This is the transpose of Dempster and Macleod's multiplier blocks.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator

from linphase.pipeline.arith.adders import total
from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.ir.ops import Operand
from linphase.support.words import digit_count, odd_part, signed_digits

_TRIED = 32
"""How many of the smallest constants are tried as the first part of another."""


def by_constants(b: Builder, products: list[tuple[Operand, int]], bits: int) -> list[Operand]:
    """Operands that add up to the sum of `word * constant`, modulo `2**bits`."""
    waiting: dict[int, list[Operand]] = defaultdict(list, {1: []})

    def put(x: Operand, constant: int) -> None:
        odd, shift = odd_part(abs(constant))
        waiting[odd].append(x.times(1 if constant > 0 else -1, shift))

    for x, constant in products:
        put(x, constant)
    while (constant := max(waiting, key=lambda odd: (digit_count(odd), odd))) != 1:
        x = total(b, waiting.pop(constant), bits, role="alike")
        for part in _parts(constant, waiting.keys()):
            put(x, part)
    return waiting[1]


def _parts(constant: int, known: Collection[int]) -> list[int]:
    """Numbers of fewer digits that add up to an odd constant, chosen to need the fewest adders besides."""
    digits = digit_count(constant)
    plain = [sign << shift for sign, shift in signed_digits(constant)]
    if digits <= 2:
        return plain

    least, best = (digits - 2, 0, 0), plain
    for first, second in _pairs(constant, sorted(known)[:_TRIED]):
        if (more := digit_count(second)) < digits and (some := digit_count(first)) < digits:
            odds = {odd_part(abs(first))[0]: some, odd_part(abs(second))[0]: more}
            adders = sum(count - 1 for odd, count in odds.items() if odd not in known)
            if adders <= least[0] and (cost := (adders, some + more, max(abs(first), abs(second)))) < least:
                least, best = cost, [first, second]
    return best


def _pairs(constant: int, known: list[int]) -> Iterator[tuple[int, int]]:
    """Pairs that add up to `constant`: a `known` one and the remainder, or two shifts of one factor."""
    for odd in known:
        for shift in range(constant.bit_length() - odd.bit_length() + 2):
            yield from ((part, constant - part) for part in (odd << shift, -odd << shift) if part != constant)
    for shift in range(1, constant.bit_length()):
        for sign in (1, -1):
            factor, rest = divmod(constant, (1 << shift) + sign)
            if rest == 0 and factor != constant:
                yield factor << shift, sign * factor
