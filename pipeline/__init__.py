"""From blocks to clocks: which register, adder and multiplier does what, and when.

The hardware, the cycle-accurate model and the counts all read the one `Pipeline`.
"""

from collections.abc import Callable
from functools import partial

from linphase.pipeline.builder import Builder
from linphase.pipeline.cost import Cost, area, cost
from linphase.pipeline.folding import Folded
from linphase.pipeline.lower import Lowering
from linphase.pipeline.ops import Pipeline, Wire
from linphase.pipeline.products import Dedicated
from linphase.pipeline.scanning import FEWEST_STEPS, Scanning, extra_steps
from linphase.structure.blocks import Recursion
from linphase.structure.nodes import Structure
from linphase.support.types import Products
from linphase.support.words import word_range

__all__ = ["REVISION", "Cost", "Pipeline", "cost", "schedule"]

LONGEST_CARRY = 64
"""Wider adders and accumulators are split, unless a recursion or a shared multiplier sets the clock anyway."""

_SPARE_ONE_IN = 8
"""A folded core may have one more multiplier for every so many, if that makes it smaller."""

REVISION = 2
"""Of the rules below. A design keeps its own, so that its latency and its rate never change. 2 added scanning."""


def schedule(
    structure: Structure, *, channels: int = 1, products: Products = "auto", clocks: int = 1, revision: int = REVISION
) -> Pipeline:
    """The pipelined datapath of a structure. It spends up to `clocks` on a word if that saves multipliers."""
    count, recursive = structure.multipliers, any(isinstance(block, Recursion) for block in structure.blocks())
    fewest = -(-count // clocks)
    if fewest == count or products == "shift-add":
        builder = Builder(channels=channels, interval=1, carry=None if recursive else LONGEST_CARRY)
        return _lowered(structure, builder, Dedicated(builder, products))

    def folded(kind: Callable[[Builder, int], Folded], steps: int) -> Pipeline:
        units = -(-steps // clocks)
        # A few idle slots give each recursion room to find its turns close together.
        builder = Builder(channels=channels, interval=min(clocks, -(-steps // units) + 4 * recursive), carry=None)
        return _lowered(structure, builder, kind(builder, units))

    options = [folded(Folded, count)]
    if revision >= 2 and clocks >= FEWEST_STEPS:
        options.append(folded(partial(Scanning, every_term=False), count))
        if count < (steps := count + extra_steps(structure)) <= (fewest + fewest // _SPARE_ONE_IN) * clocks:
            options.append(folded(partial(Scanning, every_term=True), steps))
    return min(options, key=area)


def _lowered(structure: Structure, builder: Builder, maker: Dedicated) -> Pipeline:
    port = Wire("sample", *word_range(structure.input_bits), stage=0, until=0)
    builder.scope = "input"
    output = Lowering(builder, maker).structure(structure, [builder.at(port, 1)])
    if isinstance(maker, Folded):
        maker.finish()
    return Pipeline(port, output, tuple(builder.ops), builder.interval)
