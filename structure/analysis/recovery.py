"""The upset recovery time of a structure: how long a flipped bit can disturb its output."""

from linphase.structure.blocks import Fir, Mixer
from linphase.structure.nodes import Heterodyne, Node, ResetBank, Sectioned, Structure
from linphase.structure.overlapped import OverlappedSections
from linphase.structure.stages.rates import flattened, strides


def recovery_time(structure: Structure) -> int:
    """A bound, in samples, on the time from a flip anywhere to the last wrong output.

    Wrong data pass through each block in that block's own span. A flip in a counter is worse: it may have to
    count up to twice its period before it wraps, so the block in which it happens takes longer.
    """
    if stages := structure.stages:
        steps = strides([(stage.up, stage.down) for stage in stages])
        total = sum(
            stride * (recovery_time(flattened(one)) + one.down) for one, stride in zip(stages, steps, strict=True)
        )
        return -(-total // structure.ratio[0])

    def through(node: Node, inputs: list[int]) -> list[int]:
        block, span, counter = node.block, 0, 0
        if isinstance(block, Fir):
            span = block.delays[-1]
            counter = 2 * span
        elif isinstance(block, ResetBank | Sectioned):
            span = block.length * (6 if isinstance(block, Sectioned) and block.backwards else 2)
            span += 2 * block.wait if isinstance(block, Sectioned) else 0
            counter = 3 * block.length
        elif isinstance(block, OverlappedSections):
            span, counter = block.delay + 2 * block.length, 3 * block.delay
        elif isinstance(block, Heterodyne):
            span, counter = recovery_time(block.body), 3 * block.period
        elif isinstance(block, Mixer):
            counter = 3 * block.period
        return [max(*inputs, counter) + span] * len(block.output_bits)

    return structure.flow([0] * len(structure.inputs), through) + 1
