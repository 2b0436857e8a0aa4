"""The integer polynomials of one block, for Saramäki and Mitra's structures A and B.

Accumulators make binomials of an impulse. The polynomial of each degree is symmetric or antisymmetric about
the middle of the block, which leaves `degree // 2` of its binomials free to be left out. The tables of Lehto
and Saramäki list the results as formulas; here they are solved for any block length.
"""

from fractions import Fraction
from itertools import combinations
from math import comb, gcd, lcm
from typing import Literal

from linphase.support.words import needs_multiplier

Case = Literal["A", "B"]


def binomial(case: Case, k: int, n: int) -> int:
    """The response after `k + 1` accumulators: with a delay between each two in A, and none in B."""
    return comb(n, k) if case == "A" else comb(n + k, k)


def polynomial(case: Case, degree: int, length: int, absent: tuple[int, ...]) -> list[int] | None:
    """The least integers `a[k]`, zero where `absent`, that make `sum(a[k] * binomial(k, n))` (anti)symmetric."""
    unknown = [k for k in range(degree) if k not in absent]

    def asymmetry(k: int, n: int) -> Fraction:
        return Fraction(binomial(case, k, n) - (-1) ** degree * binomial(case, k, length - 1 - n))

    rows = [[asymmetry(k, n) for k in (*unknown, degree)] for n in range(len(unknown))]
    for column in range(len(rows)):  # Gauss-Jordan, exactly
        pivot = next((row for row in range(column, len(rows)) if rows[row][column]), None)
        if pivot is None:
            return None
        lead = [value / rows[pivot][column] for value in rows[pivot]]
        rows[pivot] = rows[column]
        rows = [[x - row[column] * y for x, y in zip(row, lead, strict=True)] for row in rows]
        rows[column] = lead
    solution = {k: -row[-1] for k, row in zip(unknown, rows, strict=True)} | {degree: Fraction(1)}
    scale = lcm(*(value.denominator for value in solution.values()))
    integers = [int(solution.get(k, 0) * scale) for k in range(degree + 1)]
    return [value // gcd(*integers) for value in integers]


def cheapest(case: Case, degree: int, length: int) -> list[int]:
    """The polynomial of one degree that has the fewest multipliers, and then the smallest numbers."""
    options = (polynomial(case, degree, length, absent) for absent in combinations(range(degree), degree // 2))
    return min((a for a in options if a), key=lambda a: (sum(map(needs_multiplier, a)), max(map(abs, a))))


def leaving(case: Case, k: int, length: int) -> int:
    """The weight with which accumulator `k` is subtracted a block later, to end the response."""
    return binomial(case, k, length if case == "A" else length - 1)
