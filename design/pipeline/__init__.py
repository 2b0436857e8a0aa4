"""From blocks to clocks: which register, adder and multiplier does what, and when.

The hardware, the cycle-accurate model and the counts all read the one `Pipeline`.
"""

from linphase.design.pipeline.builder import Builder
from linphase.design.pipeline.cost import Cost, cost
from linphase.design.pipeline.lower import Lowering
from linphase.design.pipeline.ops import Pipeline, Wire
from linphase.design.pipeline.products import Dedicated
from linphase.design.structure import Structure
from linphase.design.types import Products
from linphase.design.words import word_range

__all__ = ["Cost", "Pipeline", "cost", "schedule"]


def schedule(structure: Structure, *, channels: int = 1, products: Products = "auto") -> Pipeline:
    """The pipelined datapath of a structure, taking one word a clock."""
    builder = Builder(channels=channels, interval=1)
    port = Wire("sample", *word_range(structure.input_bits), stage=0, until=0)
    builder.scope = "input"
    output = Lowering(builder, Dedicated(builder, products)).structure(structure, [builder.at(port, 1)])
    return Pipeline(port, output, tuple(builder.ops))
