"""The lowering of each kind of block to clocked operations, for one sample at a time."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import assert_never

from linphase.pipeline.arith import adders
from linphase.pipeline.arith.adders import Loop, plus_half, rounded, settle, shift, summed, total
from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.arith.products import Dedicated, Product
from linphase.pipeline.ir.ops import Operand, Rom, Wire
from linphase.pipeline.lower.accumulator_cascade import accumulator_cascade
from linphase.pipeline.lower.filter_bank import side_by_side
from linphase.pipeline.lower.lifo import lifo
from linphase.pipeline.lower.overlapped import overlapped
from linphase.pipeline.lower.reset_bank import reset_bank
from linphase.pipeline.lower.retiming import retimed
from linphase.structure.blocks import Fir, IntegratorCascade, Interleave, Lifo, Mixer, Recursion, Requantise, Sum, Term
from linphase.structure.graph import expand
from linphase.structure.nodes import Block, FilterBank, Heterodyne, Node, ResetBank, Sectioned, Stage, Structure
from linphase.structure.overlapped import OverlappedSections
from linphase.support.words import needs_multiplier


@dataclass(frozen=True)
class Lowering:
    """Lowers blocks into the builder `b`, and leaves their multiplications to `products`."""

    b: Builder
    products: Dedicated

    def structure(self, structure: Structure, inputs: list[Wire], prefix: str = "") -> Wire:
        def through(node: Node, wires: list[Wire]) -> list[Wire]:
            self.b.scope = prefix + node.name
            return self.block(node.block, wires)

        return structure.flow(inputs, through)

    def nodes(self, nodes: Iterable[Node], streams: dict[str, Wire], prefix: str) -> None:
        """Lower some nodes of a structure, and add their outputs to `streams`."""
        for node in nodes:
            self.b.scope = prefix + node.name
            outputs = self.block(node.block, [streams[name] for name in node.inputs])
            streams.update(zip(node.outputs, outputs, strict=True))

    def block(self, block: Block, inputs: list[Wire]) -> list[Wire]:
        b, x = self.b, inputs[0]
        match block:
            case Fir():
                return self._fir(block, x)
            case IntegratorCascade():
                return [accumulator_cascade(b, block, inputs)]
            case Sum():
                return [self.summed(self.weighted(block, inputs), block.bits)]
            case Requantise() if block.saturate:
                return [adders.saturated(b, rounded(b, x, block.shift, block.rounding), block.bits)]
            case Requantise():
                return [rounded(b, x, block.shift, block.rounding, block.bits)]
            case Recursion() if b.loop_period:
                return [self._retimed(block, x, b.loop_period)]
            case Recursion():
                return [self._recursion(block, x)]
            case Mixer():
                return [self.weighed(x, block.table, block.bits)]
            case OverlappedSections():
                return [overlapped(b, block, x, self.block, self.weighed)]
            case Lifo():
                return [lifo(b, block, x)]
            case ResetBank():
                return reset_bank(b, block, inputs, self.structure)
            case Sectioned() | Heterodyne():
                return [self.structure(expand(block, x.bits), inputs, f"{b.scope}_")]
            case Interleave():
                return [side_by_side(b, inputs, block.bits)]
            case Stage() | FilterBank():
                raise ValueError(f"a {block.kind} is lowered by a strategy, as it may take several segments")
            case _:
                assert_never(block)

    def line(self, source: Wire, delays: list[int]) -> dict[int, Wire]:
        """A delay line, as its word at each of `delays`, which rise."""
        line, lengths = {0: source}, Counter(far - near for near, far in pairwise([0, *delays]))
        for near, far in pairwise([0, *delays]):
            line[far] = self.b.delay(line[near], far - near, lengths[far - near])
        return line

    def _fir(self, block: Fir, x: Wire) -> list[Wire]:
        is_comb = self.b.refines and block.coefficients == [1] and block.delays == [0, 1]
        adding = self.b.device.delays.adder + self.b.device.delays.carry * 4  # its carry follows that of the one before
        x = self.b.settled(x, adding) if is_comb and not self.b.shallow else self.b.registered(x)
        sums = self.products.from_ram(block, {0: x}, 1)
        line = self.line(x, sorted({delay for one in sums for term in one.left for delay, _ in term.taps}))
        return [self.terms(one.left, line, bits, one.done) for one, bits in zip(sums, block.output_bits, strict=True)]

    def terms(self, terms: Iterable[Term], line: dict[int, Wire], bits: int, others: Iterable[Operand] = ()) -> Wire:
        """The sum of some terms, given the word at each of their delays."""
        return self.summed(_products(terms, line), bits, others)

    def weighted(self, block: Sum, inputs: Iterable[Wire | None]) -> list[Product]:
        """The products of a sum, for those of its inputs that are not always zero."""
        parts = zip(inputs, block.weights, block.each_drop, strict=True)
        return [Product((Operand(shift(self.b, x, -drop), drop),), weight) for x, weight, drop in parts if x]

    def summed(self, products: list[Product], bits: int, others: Iterable[Operand] = ()) -> Wire:
        return summed(self.b, [*self.products.build(products, bits), *others], bits)

    def _recursion(self, block: Recursion, x: Wire) -> Wire:
        """A recursive section. All that does not need earlier outputs is pipelined ahead of its loop."""
        b, bits = self.b, block.bits + block.shift
        line = self.line(b.registered(x), block.feedforward.delays)
        ahead = self._ahead(_products(block.forward, line), block)
        ahead = replace(ahead, wire=b.settled(ahead.wire, 4 * b.device.delays.adder))
        start, end = self.products.loop_stages(
            sum(needs_multiplier(t.coefficient) for t in block.loop), ahead.wire.stage
        )
        loop = Loop(b, "state", block.bits, end)
        past = {d: b.at(loop.past(d), start) for d in sorted({d for term in block.loop for d, _ in term.feedback})}
        products = [
            Product(
                tuple(Operand(b.at(line[d], start), sign=sign) for d, sign in term.taps)
                + tuple(Operand(past[d], sign=sign) for d, sign in term.feedback),
                term.coefficient,
            )
            for term in block.loop
        ]
        operands = [ahead, *self.products.build(products, bits, in_loop=True)]
        operands = [replace(one, wire=b.at(one.wire, end)) for one in operands]
        exact = total(b, adders.early_sum(b, operands, block.shift, bits), bits, registered=False)
        return loop.close(shift(b, settle(b, exact, bits, registered=False), -block.shift, block.bits))

    def _retimed(self, block: Recursion, x: Wire, period: float) -> Wire:
        """A retimed recursive section. If the input has delays to spare, its terms are summed ahead of the loop."""
        b, feed = self.b, block.feedforward
        early = min(feed.delays[0], len(block.feedback) - 1)
        line = self.line(b.registered(x), [delay - early for delay in feed.delays])
        products = _products(feed.outputs[0].terms, {delay: line[delay - early] for delay in feed.delays})
        return retimed(b, self.products, block, self._ahead(products, block), early, period)

    def _ahead(self, products: list[Product], block: Recursion) -> Operand:
        bits = block.bits + block.shift
        return plus_half(self.b, total(self.b, self.products.build(products, bits), bits), block.shift, bits)

    def weighed(self, x: Wire, table: list[int], bits: int) -> Wire:
        """A word times the entry of a table for its place in the period."""
        b = self.b
        if table in ([1], [-1]):
            return settle(b, Operand(x, sign=table[0]), bits)
        if table in ([1, -1], [-1, 1]):
            signed = (x, settle(b, Operand(x, sign=-1), bits))
            return b.select("signed", b.bit(b.position(2, b.channels), 0), *signed[:: table[1]])
        position = b.at(b.position(len(table), b.channels), x.stage - 1)
        carrier = b.rom(Rom(b.register("carrier", (min(table), max(table)), position), position, tuple(table)))
        return self.summed([Product((Operand(x),), carrier)], bits)


def _products(terms: Iterable[Term], line: dict[int, Wire]) -> list[Product]:
    return [Product(tuple(Operand(line[d], sign=sign) for d, sign in x.taps), x.coefficient, x.place) for x in terms]
