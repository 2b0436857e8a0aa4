"""The lowering of an accumulator cascade: wrap-around accumulators in series, each with one adder in its loop."""

from linphase.pipeline.arith.adders import accumulate, shift, total
from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.ir.ops import Operand, Wire
from linphase.structure.blocks import IntegratorCascade


def accumulator_cascade(b: Builder, block: IntegratorCascade, inputs: list[Wire]) -> Wire:
    feeds, carried = iter(inputs), list[Operand]()
    for level in block.levels:
        carried = [Operand(shift(b, one.wire, -level.drop)) for one in carried]
        entering = total(b, [*carried, Operand(next(feeds))] if level.fed else carried, level.bits)
        carried = [Operand(accumulate(b, entering.wire, block.pole, block.stride, level.bits))]
    return carried[0].wire
