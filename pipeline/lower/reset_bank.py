"""The lowering of a ping-pong reset bank: two copies of a body, with multiplexers that swap them at each section."""

from collections.abc import Callable
from itertools import zip_longest

from linphase.pipeline.arith.adders import shift
from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.ir.ops import Wire
from linphase.structure.nodes import ResetBank, Structure

Lower = Callable[[Structure, list[Wire], str], Wire]
"""Lowers one copy of the body, given its inputs and the prefix of its names."""


def reset_bank(b: Builder, block: ResetBank, inputs: list[Wire], lower: Lower) -> list[Wire]:
    scope, widths = b.scope, block.body.inputs
    wires = [shift(b, x, 0, widths[index % len(widths)]) for index, x in enumerate(inputs)]
    last, *wires = b.together(b.end_of(block.length * b.channels), *wires)
    young, old = wires[: len(widths)], wires[len(widths) :]
    sections = b.counter("section", 2, last.stage, last)
    swapped = b.registered(b.decode("swapped", sections, 1))
    outputs = []
    for copy, turn in (("a", 1), ("b", -1)):  # what the first copy is given while swapped, the second is otherwise
        b.scope = f"{scope}_{copy}"
        feeds = [b.select("in", swapped, *pair[::turn]) for pair in zip_longest(old, young)]
        b.clear = b.registered(b.select("clear", swapped, *(last, None)[::turn]))
        outputs.append(lower(block.body, [b.at(feed, b.clear.stage) for feed in feeds], f"{b.scope}_"))
    b.scope, b.clear = scope, None
    if block.overlap == "save":
        return [b.select("old", swapped, *outputs)]
    return [b.select("young", swapped, *outputs[::-1]), b.select("old", swapped, *outputs)]
