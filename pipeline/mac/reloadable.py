"""The products of a fully parallel FIR whose taps can be reloaded, with each coefficient in a register."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache

from linphase.pipeline.arith.cascade import Chain, Tile, by_rows, piece_of, sum_of
from linphase.pipeline.arith.products import Dedicated, Product
from linphase.pipeline.ir import ops
from linphase.pipeline.ir.ops import Operand, Wire
from linphase.pipeline.lower.assembly import Assembly
from linphase.pipeline.mac.coefficients import Ram
from linphase.pipeline.mac.systolic import SKEWED, paired
from linphase.support.types import Products
from linphase.support.words import word_range

_Link = tuple[list[Operand], int, Tile]
"""One multiplier: the words that it adds first, its coefficient's place in a packet, and its part of the product."""


class ReloadedProducts(Dedicated):
    """Dedicated multipliers whose coefficients are registers. A few at a time form a DSP cascade.

    A long cascade would hold products of several samples, and so mix old and new taps in one output.
    """

    def __init__(self, assembly: Assembly, style: Products, source: Ram) -> None:
        super().__init__(assembly.b, style)
        self._swap, self._tap_bits = source.swap(assembly.b, assembly.start, toggles=False), source.layout.tap_bits
        self._register = cache(self._new_register)

    def _new_register(self, place: int, stage: int) -> Wire:
        out = self._b.wire("tap", word_range(self._tap_bits), stage, stage)
        return self._b.emit(ops.TapRegister(out, self._b.at(self._swap, stage - 1), place))

    def build(self, products: Sequence[Product], bits: int, *, in_loop: bool = False) -> list[Operand]:
        b, operands, alike = self._b, list[Operand](), defaultdict[tuple[int, int, bool], list[_Link]](list)
        for product in products:
            assert product.place is not None
            first = product.addends[0].sign
            pair = paired(b, [x.times(first) for x in product.addends])
            for tile in self.tiles(sum_of(product.addends).bits, self._tap_bits):
                alike[first, tile.shift, tile.in_logic].append((pair, product.place, tile))
        for (sign, shift, in_logic), links in alike.items():
            length = SKEWED if b.device.has_dsp_cascade and not in_logic else 1
            for first in range(0, len(links), length):
                operands += [x.times(sign, shift) for x in self._chained(links[first : first + length], bits - shift)]
        return operands

    def _chained(self, links: list[_Link], bits: int) -> list[Operand]:
        b, chain = self._b, Chain(self._b, max(bits, 1))
        start = max(self._swap.stage, *(x.wire.stage for pair, _, _ in links for x in pair))
        done = list[Operand]()
        for stage, (pair, place, tile) in enumerate(links, start):
            addends = [Operand(piece_of(b, b.at(x.wire, stage), tile.word), sign=x.sign) for x in pair]
            factor = piece_of(b, self._register(place, stage + 1), tile.factor)
            if tile.in_logic:
                return by_rows(b, addends, factor)
            if not chain.has_room(addends, factor):
                done, chain = [*done, Operand(chain.result())], Chain(b, max(bits, 1))
            chain.link(addends, factor)
        return [*done, Operand(chain.result())]
