"""Dedicated multipliers: each product has a DSP block of its own, shifts and adds, or some of both."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from linphase.pipeline.arith.adders import BLOCK_DEPTH, halves, total
from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.arith.cascade import Tile, bits_of, in_block, narrowed, product_range, tiles
from linphase.pipeline.arith.cse import share_pairs
from linphase.pipeline.ir.ops import Multiples, Multiply, Operand, Wire
from linphase.pipeline.target.devices import Device
from linphase.structure.blocks import Fir, Term
from linphase.support.types import Products
from linphase.support.words import bits_for, odd_part, signed_digits

_CHEAPER_THAN_A_BLOCK = 2
_WORTH_KEEPING_OUT = 4
_FASTER_THAN_A_BLOCK = 5
_LUT_INPUTS = 6


@dataclass(frozen=True)
class Product:
    """A product after a pre-adder: `factor * sum(addends)`."""

    addends: tuple[Operand, ...]
    factor: int | Wire
    place: int | None = None
    """If the factor is reloaded at run time, its place in the packet."""


@dataclass(frozen=True)
class Partial:
    """A partly built output of an FIR block: operands for the terms that are `done`, and the terms that are `left`."""

    done: list[Operand]
    left: list[Term]


class Dedicated:
    """A maker of products: it builds a multiplier for each. Its subclasses choose that hardware, or share it."""

    needed = 0
    """The latency in clocks that shared multipliers turned out to have, once they are finished."""

    builds_lines = False
    """Whether `from_ram` is worth asking for an FIR block that has several samples in a transfer."""

    def __init__(self, builder: Builder, style: Products) -> None:
        self._b, self._style = builder, style
        self._block_bits = min(builder.device.multiplier)
        self._word_bits = max(builder.device.multiplier) if builder.device.uses_wide_port else self._block_bits

    def loop_stages(self, count: int, earliest: int) -> tuple[int, int]:
        """The stages at which a recursion with `count` products first reads its state, and at which it writes it."""
        return earliest, earliest

    def from_ram(self, block: Fir, phases: Mapping[int, Wire], stride: int) -> list[Partial]:
        """Build those terms of an FIR block that read their taps from RAM. Here there are none.

        The tap at the delay `d` is the word that `phases[d % stride]` was `d // stride` samples ago.
        """
        return [Partial([], list(output.terms)) for output in block.outputs]

    def finish(self) -> None:
        """Build whatever had to wait until every product was known."""

    def build(self, products: Sequence[Product], bits: int, *, in_loop: bool = False) -> list[Operand]:
        """Operands that add up to the sum of `products`, modulo `2**bits`. In a loop there are no registers."""
        b, operands = self._b, []
        for product in products:
            x = total(b, product.addends, bits, role="pair", registered=not in_loop)
            if isinstance(product.factor, Wire):
                operands += [one.times(x.sign, x.shift) for one in self.by_wire(x.wire, product.factor, bits - x.shift)]
            else:
                by_constant = self.in_loop if in_loop else self._by_constant
                operands += by_constant(x.wire, x.sign * product.factor << x.shift, bits)
        return operands if in_loop else share_pairs(b, operands, bits)

    def tiles(self, word_bits: int, factor_bits: int) -> list[Tile]:
        """The tiles of a product in a chain. It is whole in "shift-add", and in "dsp" unless blocks cascade."""
        if self._style == "auto" or (self._style == "dsp" and self._b.device.has_dsp_cascade):
            return tiles(self._b.device, word_bits, factor_bits)
        return [Tile(in_logic=self._style == "shift-add")]

    def _style_of(self, x: Wire, factor: int | Wire) -> Products:
        """How one product is to be built."""
        return self._style

    def _multiply(self, x: Wire, factor: int | Wire, bits: int) -> Operand:
        return multiply(self._b, x, factor, bits)

    def in_loop(self, x: Wire, constant: int, bits: int) -> list[Operand]:
        """Operands for a product inside a feedback loop, where a few adders are quicker than a DSP block.

        If the word is a little too wide for one block, its low bits go through tables meanwhile.
        """
        b, digits = self._b, signed_digits(constant)
        few = _FASTER_THAN_A_BLOCK if self._style == "auto" else 1
        if self._style_of(x, constant) == "shift-add" or len(digits) <= few:
            return [Operand(x, shift, sign) for sign, shift in digits]
        (odd, shift), spare, operands = odd_part(constant), x.bits - self._block_bits, []
        if 0 < spare <= self._block_bits * 2 // 3 and bits_for(odd) <= self._block_bits:
            low, x = halves(b, x, spare)
            operands, shift = [one.times(1, shift) for one in self._tabled(low, odd)], shift + spare
        if b.loop_period and self._style == "auto":  # each block by itself, so that registers can follow it
            factors, digits = self._plan(x, odd)
            return [*operands, *(Operand(x, shift + places, sign) for sign, places in digits)] + [
                multiply(b, part.wire, factor, bits - place, registered=False).times(1, place)
                for factor, places in map(odd_part, factors)
                for part in self._slices(x, self._word_bits)
                if (place := shift + places + part.shift) < bits
            ]
        return [*operands, multiply(b, x, odd, bits - shift, registered=False).times(1, shift)]

    def _tabled(self, x: Wire, constant: int) -> list[Operand]:
        """A constant multiplier in LUTs for a short unsigned word, with a table for every six of its bits."""
        b = self._b
        if x.high >> _LUT_INPUTS:
            low, high = halves(b, x, _LUT_INPUTS)
            return [*self._tabled(low, constant), *(one.times(1, _LUT_INPUTS) for one in self._tabled(high, constant))]
        out = b.net("multiple", product_range(x, constant), x, depth=1)
        return [Operand(b.emit(Multiples(out, x, constant)))]

    def _by_constant(self, x: Wire, constant: int, bits: int) -> list[Operand]:
        factors, digits = self._plan(x, constant)
        slices = self._slices(x, self._word_bits) if self._style == "auto" and factors else [Operand(x)]
        return [Operand(x, shift, sign) for sign, shift in digits] + [
            self._multiply(part.wire, odd, bits - shift - part.shift).times(1, shift + part.shift)
            for odd, shift in map(odd_part, factors)
            for part in slices
        ]

    def _plan(self, x: Wire, constant: int) -> tuple[list[int], list[tuple[int, int]]]:
        """Split a constant into factors for `*`, and signed digits for shifts and adds.

        A constant that is too wide for a block would bring a second block, and an adder that no register
        follows. It is better to leave its last few digits to adders of our own.
        """
        digits = signed_digits(constant)
        if len(digits) <= {"dsp": 1, "auto": _CHEAPER_THAN_A_BLOCK, "shift-add": len(digits)}[self._style]:
            return [], digits
        if fills_one_block(self._b.device, x.bits, bits_for(odd_part(constant)[0])):
            return [constant], []
        fitting = [
            (len(digits) - (end - start), start, end)
            for start in range(len(digits))
            for end in range(start + 2, len(digits) + 1)
            if bits_for(odd_part(_value(digits[start:end]))[0]) <= self._block_bits
        ]
        left, start, end = min(fitting, default=(0, 0, len(digits)))
        if self._style == "dsp" and (left > _WORTH_KEEPING_OUT or x.bits > self._word_bits):
            return [constant], []
        if left <= _WORTH_KEEPING_OUT and (x.bits <= self._word_bits or left <= _CHEAPER_THAN_A_BLOCK):
            return [_value(digits[start:end])], digits[:start] + digits[end:]
        lowest = _value(digits[: max((end for _, start, end in fitting if start == 0), default=1)])
        plans = [self._plan(x, part) for part in (lowest, constant - lowest)]
        return plans[0][0] + plans[1][0], plans[0][1] + plans[1][1]

    def _slices(self, x: Wire, port: int) -> list[Operand]:
        """Parts of a word that each fit a DSP block's input, which is `port` bits wide."""
        if x.bits <= port:
            return [Operand(x)]
        low, high = halves(self._b, x, port - 1)
        return [Operand(low), *(part.times(1, port - 1) for part in self._slices(high, port))]

    def by_wire(self, x: Wire, factor: Wire, bits: int) -> list[Operand]:
        """Operands that add up to the product of two wires."""
        b = self._b
        if self._style_of(x, factor) == "shift-add":  # long multiplication, a row for each bit of the factor
            x, factor = b.registered(x), b.registered(factor)
            rows = [b.select("row", b.bit(factor, place), x, None) for place in range(factor.bits)]
            return [Operand(row, place, -1 if place == len(rows) - 1 else 1) for place, row in enumerate(rows)]
        whole = self._style != "auto" or fills_one_block(b.device, x.bits, factor.bits)
        ports = (x, self._word_bits), (factor, self._block_bits)
        lefts, rights = ([Operand(wire)] if whole else self._slices(wire, port) for wire, port in ports)
        return [
            self._multiply(left.wire, right.wire, bits - left.shift - right.shift).times(1, left.shift + right.shift)
            for left in lefts
            for right in rights
        ]


def _value(digits: list[tuple[int, int]]) -> int:
    return sum(sign << shift for sign, shift in digits)


def fills_one_block(device: Device, *widths: int) -> bool:
    """Whether a product fits one block that takes in its registers, and is wide enough to be put there."""
    fits = all(bits <= most for bits, most in zip(sorted(widths), sorted(device.multiplier), strict=True))
    return device.has_dsp_registers and fits and min(widths) > 1 and sum(widths) >= device.least_product


def multiply(b: Builder, x: Wire, factor: int | Wire, bits: int, *, registered: bool = True) -> Operand:
    """A multiplier, written as one `*`. If `registered`, it has registers on both sides, which a block may absorb."""
    if registered and fills_one_block(b.device, x.bits, bits_of(factor)):
        stage = 3 + max(one.stage for one in (x, factor) if isinstance(one, Wire))
        return Operand(narrowed(b, in_block(b, [Operand(x)], factor, None, stage), product_range(x, factor), bits))
    x = b.registered(x) if registered else x
    if isinstance(factor, Wire):
        x, factor = b.together(x, b.registered(factor))
    limits = product_range(x, factor)
    if registered:
        out = b.register("product", limits, x, bits)
    else:
        out = b.net("product", limits, x, bits=bits, depth=BLOCK_DEPTH)
    return Operand(b.emit(Multiply(out, x, factor)))
