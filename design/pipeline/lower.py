"""Turns each kind of block into clocked operations."""

from itertools import pairwise
from typing import assert_never

from linphase.design.blocks import Cascade, Requantise, Sum, TapSum, TermSum
from linphase.design.pipeline.builder import Builder
from linphase.design.pipeline.ops import Operand, Pipeline, Wire
from linphase.design.structure import Node, Structure
from linphase.design.types import Products
from linphase.design.words import word_range


def schedule(structure: Structure, *, channels: int = 1, products: Products = "auto") -> Pipeline:
    """The pipelined datapath of a structure, taking one word a clock."""
    builder = Builder(channels=channels, products=products)
    port = Wire("sample", *word_range(structure.input_bits), stage=0)
    builder.scope = "input"
    registered = builder.at(port, 1)

    def lower(node: Node, inputs: list[Wire]) -> list[Wire]:
        builder.scope = node.name
        match block := node.block:
            case TapSum():
                return _tap_sum(builder, block, inputs[0])
            case Cascade():
                return [_cascade(builder, block, inputs)]
            case Sum():
                parts = zip(inputs, block.weights, strict=True)
                products = [one for x, weight in parts for one in builder.product(Operand(x), weight, block.bits)]
                return [builder.settle(builder.total(products, block.bits), block.bits)]
            case Requantise():
                return [builder.saturate(builder.round(inputs[0], block.shift, block.rounding), block.bits)]
            case _:
                assert_never(block)

    output = structure.flow(registered, lower)
    return Pipeline(port, output, tuple(builder.ops))


def _tap_sum(builder: Builder, block: TapSum, source: Wire) -> list[Wire]:
    line = {0: source}
    for near, far in pairwise([0, *block.delays]):
        line[far] = builder.delay(line[near], far - near)
    return [_term_sum(builder, output, line) for output in block.outputs]


def _term_sum(builder: Builder, output: TermSum, line: dict[int, Wire]) -> Wire:
    products = []
    for term in output.terms:
        taps = [Operand(line[delay], sign=sign) for delay, sign in term.taps]
        products += builder.product(builder.total(taps, output.bits, role="pair"), term.coefficient, output.bits)
    return builder.settle(builder.total(products, output.bits), output.bits)


def _cascade(builder: Builder, block: Cascade, inputs: list[Wire]) -> Wire:
    feeds, carried = iter(inputs), list[Operand]()
    for level in block.levels:
        entering = builder.total([*carried, Operand(next(feeds))] if level.fed else carried, level.bits)
        carried = [Operand(builder.accumulate(entering.wire, block.pole, block.stride, level.bits))]
    return carried[0].wire
