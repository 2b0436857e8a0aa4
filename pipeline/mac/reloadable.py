"""The two systolic FIRs with taps that can be reloaded. A coefficient `k` names the word `abs(k) - 1` of a packet."""

from collections import defaultdict
from collections.abc import Sequence

from linphase.pipeline.arith.adders import settle, total
from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.arith.cascade import Chain, Tile, by_rows, piece_of, sum_of, tiles
from linphase.pipeline.arith.memories import rom
from linphase.pipeline.arith.products import Dedicated, Product
from linphase.pipeline.ir import ops
from linphase.pipeline.ir.ops import Operand, Wire
from linphase.pipeline.lower.assembly import Assembly
from linphase.pipeline.mac.chain import SystolicFir
from linphase.pipeline.mac.stretches import ChainPlan
from linphase.pipeline.mac.systolic import SKEWED, paired
from linphase.support.types import Products
from linphase.support.words import word_range

_Link = tuple[list[Operand], int, Tile]
"""One multiplier: the words that it adds first, the name of its coefficient, and its part of the product."""


def _swap(b: Builder, start: int, *, toggles: bool) -> Wire:
    return b.emit(ops.TapSwap(b.wire("swap", (-1, 0), start + 2, start + 2), b.channels, toggles))


class ReloadedProducts(Dedicated):
    """A maker of dedicated products whose coefficients are registers. A few at a time share a chain.

    A long chain would hold products of several samples, and so mix old and new taps in one output.
    """

    def __init__(self, assembly: Assembly, style: Products, tap_bits: int) -> None:
        super().__init__(assembly.b, style)
        self._swap, self._tap_bits = _swap(assembly.b, assembly.start, toggles=False), tap_bits
        self._registers: dict[tuple[int, int], Wire] = {}

    def _register(self, coefficient: int, stage: int) -> Wire:
        b, key = self._b, (abs(coefficient) - 1, stage)
        if key not in self._registers:
            out = b.wire("tap", word_range(self._tap_bits), stage, stage)
            self._registers[key] = b.emit(ops.TapRegister(out, b.at(self._swap, stage - 1), key[0]))
        return self._registers[key]

    def build(self, products: Sequence[Product], bits: int, *, in_loop: bool = False) -> list[Operand]:
        b, operands, alike = self._b, list[Operand](), defaultdict[tuple[int, int, bool], list[_Link]](list)
        for product in products:
            assert isinstance(product.factor, int)
            first = product.addends[0].sign
            pair = paired(b, [x.times(first) for x in product.addends])
            for tile in self._tiles(sum_of(product.addends).bits):
                sign = first if product.factor > 0 else -first
                alike[sign, tile.shift, tile.in_logic].append((pair, product.factor, tile))
        for (sign, shift, in_logic), links in alike.items():
            length = SKEWED if b.device.has_dsp_cascade and not in_logic else 1
            for first in range(0, len(links), length):
                operands += [x.times(sign, shift) for x in self._chained(links[first : first + length], bits - shift)]
        return operands

    def _tiles(self, word_bits: int) -> Sequence[Tile]:
        if self._style == "auto" or (self._style == "dsp" and self._b.device.has_dsp_cascade):
            return tiles(self._b.device, word_bits, self._tap_bits)
        return [Tile(in_logic=self._style == "shift-add")]

    def _chained(self, links: list[_Link], bits: int) -> list[Operand]:
        b, chain = self._b, Chain(self._b, max(bits, 1))
        start = max(self._swap.stage, *(x.wire.stage for pair, _, _ in links for x in pair))
        done = list[Operand]()
        for stage, (pair, coefficient, tile) in enumerate(links, start):
            addends = [Operand(piece_of(b, b.at(x.wire, stage), tile.word), sign=x.sign) for x in pair]
            factor = piece_of(b, self._register(coefficient, stage + 1), tile.factor)
            if tile.in_logic:
                return by_rows(b, total(b, addends, 1024, role="pair").wire, factor)
            if not chain.has_room(addends, factor):
                done, chain = [*done, Operand(chain.result())], Chain(b, max(bits, 1))
            chain.link(addends, factor)
        return [*done, Operand(chain.result())]


class ReloadedFir(SystolicFir):
    """A semi-parallel systolic FIR in which each multiplier has its coefficients in the two halves of a RAM."""

    def __init__(
        self, assembly: Assembly, plan: ChainPlan, down: int, scope: str, tile: Tile | None, tap_bits: int
    ) -> None:
        super().__init__(assembly, plan, down, scope, tile)
        self._bank, self._tap_bits = _swap(self._b, self._buffer.base.stage, toggles=True), tap_bits

    @property
    def _scale(self) -> int:
        return 0

    def _coefficients(self, table: list[int], stage: int) -> Wire:
        b, places = self._b, [abs(name) - 1 for name in table if name] or [0]
        words = 1 << max((max(places) - min(places)).bit_length(), 1)
        in_luts, negated = b.storage.in_luts(2 * words, self._tap_bits), [-(name < 0) for name in table]
        row = b.at(b.registered(self._table_row()), stage - 2 + in_luts - 2 * any(negated))
        address = rom(b, "place", row, [(abs(name) - 1) % words if name else -1 for name in table], (-1, words - 1))
        bank, address = b.together(self._bank, address)
        ready = address.stage + 2 - in_luts
        out = b.wire("factor", word_range(self._tap_bits), ready, ready)
        factor = b.emit(ops.TapRam(out, bank, address, min(places), max(places), in_luts))
        if not any(negated):
            return factor
        opposite = settle(b, Operand(factor, sign=-1), self._tap_bits + 1)
        return b.registered(b.select("factor", rom(b, "negated", row, negated), opposite, factor))
