"""DSP binding: the choice, for each dedicated product, between a DSP block and adders."""

import math
from collections.abc import Sequence
from dataclasses import replace

from linphase.pipeline.arith.adders import total
from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.arith.cascade import sum_of
from linphase.pipeline.arith.cse import share_pairs
from linphase.pipeline.arith.mcm import by_constants
from linphase.pipeline.arith.products import Dedicated, Product, fills_one_block, multiply
from linphase.pipeline.ir.ops import Multiply, MultiplyAdd, Operand, Wire
from linphase.pipeline.target.devices import Device
from linphase.pipeline.target.resources import dsp_blocks
from linphase.support.types import Products
from linphase.support.words import bits_for, digit_count, odd_part

_ADDERS_A_BIT = 1.7
"""Long multiplication takes an adder for each bit of the factor, and a row of AND gates of about 0.7 of its area."""
_EXTRA_BITS = 3
"""The bits by which an adder of a product is wider than the word, roughly, for its shift, its carry and its ends."""


def adders_are_smaller(device: Device, adders: float, word_bits: int, blocks: int = 1) -> bool:
    """Whether a product takes less area as `adders` in LUTs than as `blocks` of DSP, if it shares nothing."""
    return adders * (word_bits + _EXTRA_BITS) * device.adder_area < blocks * device.weights["dsp"]


class DspBinding(Dedicated):
    """Dedicated multipliers, each bound to a DSP block or to shifts and adds, if the style is "auto".

    It keeps to `most_dsp` blocks, and if `by_area` to those that are smaller than adders. Blocks that are `far` apart
    get a second register on each side, which can be placed beside the block while the first stays with its adder.
    """

    def __init__(
        self, builder: Builder, style: Products, *, by_area: bool = False, most_dsp: float = math.inf, far: bool = False
    ) -> None:
        super().__init__(builder, style)
        self._by_area, self._spare_dsp, self._far, self._counted = by_area, most_dsp, far, 0
        self._pre_adders: dict[tuple[tuple[Operand, ...], int], Operand] = {}

    def build(self, products: Sequence[Product], bits: int, *, in_loop: bool = False) -> list[Operand]:
        if in_loop:
            return super().build(products, bits, in_loop=True)
        b, operands, constants = self._b, list[Operand](), list[tuple[Operand, int]]()
        for product in products:
            x = self._pre_added(product.addends, bits)
            if isinstance(product.factor, int) and self._style_of(x.wire, product.factor) == "shift-add":
                constants.append((x, product.factor))
            else:
                operands += super().build([Product((x,), product.factor)], bits)
        return operands + share_pairs(b, by_constants(b, constants, bits), bits)

    def _pre_added(self, addends: tuple[Operand, ...], bits: int) -> Operand:
        """The sum of some words, from a pre-adder that the several outputs of an FIR block share."""
        key = addends, min(bits, sum_of(addends).bits)
        if key not in self._pre_adders or not self._b.refines:
            self._pre_adders[key] = total(self._b, addends, bits, role="pair")
        return self._pre_adders[key]

    def by_wire(self, x: Wire, factor: Wire, bits: int) -> list[Operand]:
        """The product of two wires. A factor from block RAM gets a register, as its read takes most of a clock."""
        return super().by_wire(x, factor if self._b.timing.is_register(factor) else self._b.later(factor), bits)

    def _style_of(self, x: Wire, factor: int | Wire) -> Products:
        if self._style != "auto":
            return self._style
        b, width = self._b, factor.bits if isinstance(factor, Wire) else bits_for(odd_part(factor)[0])
        self._spare_dsp -= sum(dsp_blocks(op, b.device) for op in b.ops[self._counted :] if isinstance(op, Multiply))
        self._spare_dsp -= sum(isinstance(op, MultiplyAdd) for op in b.ops[self._counted :])
        self._counted = len(b.ops)
        blocks = math.prod(math.ceil((bits - 1) / (self._block_bits - 1)) for bits in (x.bits, width))
        blocks = 1 if fills_one_block(b.device, x.bits, width) else blocks
        adders = _ADDERS_A_BIT * width if isinstance(factor, Wire) else digit_count(factor) - 1
        smaller = adders_are_smaller(b.device, adders, x.bits, blocks)
        return "shift-add" if blocks > self._spare_dsp or (self._by_area and smaller) else "auto"

    def _multiply(self, x: Wire, factor: int | Wire, bits: int) -> Operand:
        b = self._b
        if not self._far or b.device.has_dsp_registers:
            return multiply(b, x, factor, bits)
        product = multiply(b, b.later(b.registered(x)), factor, bits)
        return replace(product, wire=b.later(product.wire))
