"""Products that each have hardware of their own: a multiplier, or shifts and adds."""

from collections.abc import Sequence
from dataclasses import dataclass

from linphase.design.pipeline.arithmetic import total
from linphase.design.pipeline.builder import Builder
from linphase.design.pipeline.ops import Multiply, Operand, Wire
from linphase.design.types import Products
from linphase.design.words import odd_part, signed_digits


@dataclass(frozen=True)
class Product:
    """`factor * sum(addends)`."""

    addends: tuple[Operand, ...]
    factor: int | Wire


class Dedicated:
    """Builds every product apart, for a datapath that takes a sample on each clock."""

    def __init__(self, builder: Builder, style: Products) -> None:
        self._b, self._style = builder, style

    def loop_stages(self, count: int, earliest: int) -> tuple[int, int]:
        """When a recursion with `count` products can start to read its state, and when it must write it."""
        return earliest, earliest

    def build(self, products: Sequence[Product], bits: int, *, in_loop: bool = False) -> list[Operand]:
        """Operands that add up to the sum of `products`, modulo `2**bits`. In a loop there are no registers."""
        operands = []
        for product in products:
            x = total(self._b, product.addends, bits, role="pair", registered=not in_loop)
            operands += self._multiply(x, product.factor, bits, registered=not in_loop)
        return operands

    def _multiply(self, x: Operand, factor: int | Wire, bits: int, *, registered: bool) -> list[Operand]:
        if isinstance(factor, Wire):
            return [multiply(self._b, x.wire, factor, bits - x.shift, registered=registered).times(x.sign, x.shift)]
        digits = signed_digits(factor)
        if len(digits) <= {"dsp": 1, "auto": 2, "shift-add": len(digits)}[self._style]:
            return [x.times(sign, shift) for sign, shift in digits]
        odd, shift = odd_part(x.sign * factor << x.shift)
        return [multiply(self._b, x.wire, odd, bits - shift, registered=registered).times(1, shift)]


def multiply(b: Builder, x: Wire, factor: int | Wire, bits: int, *, registered: bool = True) -> Operand:
    """One `*`."""
    sources = [x]
    if isinstance(factor, Wire):
        x, factor = sources = b.together(x, factor)
    ends = (factor.low, factor.high) if isinstance(factor, Wire) else (factor,)
    corners = [end * other for end in (x.low, x.high) for other in ends]
    limits = min(corners), max(corners)
    out = b.register("product", limits, x, bits) if registered else b.net("product", limits, *sources, bits=bits)
    return Operand(b.emit(Multiply(out, x, factor)))
