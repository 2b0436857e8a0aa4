"""The upset recovery time of a structure: how long a flipped bit can disturb its output."""

from linphase.structure.nodes import Structure
from linphase.structure.stages.rates import flattened, strides


def recovery_time(structure: Structure) -> int:
    """A bound, in samples, on the time from a flip anywhere to the last wrong output.

    Wrong data pass through each block in that block's own span. A flip in a counter is worse: it may have to
    count up to twice its period before it wraps, so the block in which it happens takes longer.
    """
    if not (stages := structure.stages):
        return structure.times().upset
    steps = strides([(stage.up, stage.down) for stage in stages])
    total = sum(stride * (flattened(one).times().upset + one.down) for one, stride in zip(stages, steps, strict=True))
    return -(-total // structure.ratio[0])
