"""From blocks to clocks: which register, adder and multiplier does what, and when.

The hardware, the cycle-accurate model and the counts all read the one `Pipeline`.
"""

from linphase.design.blocks import Recursion
from linphase.design.pipeline.builder import Builder
from linphase.design.pipeline.cost import Cost, cost
from linphase.design.pipeline.folding import Folded
from linphase.design.pipeline.lower import Lowering
from linphase.design.pipeline.ops import Pipeline, Wire
from linphase.design.pipeline.products import Dedicated
from linphase.design.structure import Structure
from linphase.design.types import Products
from linphase.design.words import word_range

__all__ = ["Cost", "Pipeline", "cost", "schedule"]

LONGEST_CARRY = 64
"""Wider adders and accumulators are split, unless a recursion or a shared multiplier sets the clock anyway."""


def schedule(structure: Structure, *, channels: int = 1, products: Products = "auto", clocks: int = 1) -> Pipeline:
    """The pipelined datapath of a structure. It spends up to `clocks` on a word if that saves multipliers."""
    count, recursive = structure.multipliers, any(isinstance(block, Recursion) for block in structure.blocks())
    units = -(-count // clocks)
    folds = units < count and products != "shift-add"
    # A few idle slots give each recursion room to find its turns close together.
    interval = min(clocks, -(-count // units) + 4 * recursive) if folds else 1
    builder = Builder(channels=channels, interval=interval, carry=None if folds or recursive else LONGEST_CARRY)
    maker = Folded(builder, units) if folds else Dedicated(builder, products)
    port = Wire("sample", *word_range(structure.input_bits), stage=0, until=0)
    builder.scope = "input"
    output = Lowering(builder, maker).structure(structure, [builder.at(port, 1)])
    if isinstance(maker, Folded):
        maker.finish()
    return Pipeline(port, output, tuple(builder.ops), interval)
