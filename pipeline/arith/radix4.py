"""A radix-4 multiplier in LUTs for coefficients from a ROM, which holds them as digits from -1 to 2."""

from collections.abc import Iterable
from itertools import count

from linphase.pipeline.arith.adders import halves, shift
from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.ir import ops
from linphase.pipeline.ir.ops import Operand, Wire


def digits_for(factors: Iterable[int]) -> int:
    """How many radix-4 digits these factors need."""
    factors = list(factors)
    return next(n for n in count(1) if all(0 <= coded(end, n) < 4**n for end in (min(factors), max(factors))))


def coded(factor: int, digits: int) -> int:
    """A factor as the ROM stores it: each of its radix-4 digits, from -1 to 2, plus one, in two bits."""
    return factor + ((1 << 2 * digits) - 1) // 3


def rows(b: Builder, x: Wire, code: Wire, digits: int) -> list[Operand]:
    """The partial products of a radix-4 multiplier, which add up to `x` times the factor that is `coded` as `code`."""
    x, code = b.together(b.registered(x), b.registered(code))
    borrows = ops.Borrows(b.register("borrows", (0, coded(0, digits)), code), code, digits)
    return [Operand(b.compute(borrows)), *uncorrected_rows(b, x, code, digits)]


def borrowed(factor: int, digits: int) -> int:
    """By how much the `uncorrected_rows` for a factor are too low, whatever their word is."""
    return sum(1 << place for place in range(0, 2 * digits, 2) if not coded(factor, digits) >> place & 3)


def uncorrected_rows(b: Builder, x: Wire, code: Wire, digits: int) -> list[Operand]:
    """`rows` without their correction, which several multipliers can then make in one adder."""
    (x, code), operands = b.together(b.registered(x), b.registered(code)), []
    for place in range(0, 2 * digits, 2):
        digit, code = halves(b, code, 2)
        operands.append(Operand(_row(b, x, digit), place))
    return operands


def truncated_rows(b: Builder, x: Wire, code: Wire, digits: int, dropped: int) -> list[Operand]:
    """The same for a truncated multiplier: the low bits of each row are `dropped`, which leaves it up to 1 too low."""
    (x, code), operands = b.together(b.registered(x), b.registered(code)), []
    for place in range(0, 2 * digits, 2):
        digit, code = halves(b, code, 2)
        operands.append(Operand(shift(b, _row(b, shift(b, x, place + 1 - dropped), digit), -1)))
    return operands


def _row(b: Builder, x: Wire, digit: Wire) -> Wire:
    limits = min(2 * x.low, ~x.high), max(2 * x.high, ~x.low)
    return b.compute(ops.Row(b.register("row", limits, x), x, digit))
