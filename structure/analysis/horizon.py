"""How many samples of a structure's responses the analysis has to follow."""

import math

import numpy as np

from linphase.structure.blocks import IntegratorCascade, Recursion
from linphase.structure.nodes import Block, Heterodyne, Structure

_UNSTABLE = 1 - 1e-9
_FADED = 30
"""The time constants of the slowest pole that are followed. They leave 1e-13, which float sums cannot show."""


def horizon(structure: Structure) -> int:
    """The number of samples after which every response has ended or faded, unless it never will.

    First an impulse has to pass through every delay. Then the poles that no reset bank clears have to fade: the
    slowest, and a little longer for each of the others, since a pole that repeats rings for longer.
    """
    radii = [pole_radius(block) for block in _uncleared(structure) if isinstance(block, Recursion)]
    times = [-1 / math.log(max(radius, 0.1)) for radius in radii if radius < _UNSTABLE]
    return structure.times().span + 2 * memory(structure) + math.ceil(_FADED * max(times, default=0) + 2 * sum(times))


def memory(structure: Structure) -> int:
    """The number of zeros in a row after which a response that has passed every delay stays zero."""
    blocks = _uncleared(structure)
    cascades = sum(len(block.levels) * block.stride for block in blocks if isinstance(block, IntegratorCascade))
    return 1 + cascades + sum(len(block.feedback) for block in blocks if isinstance(block, Recursion))


def pole_radius(block: Recursion) -> float:
    return float(np.abs(np.roots([2.0**block.shift, *(-float(weight) for weight in block.feedback)])).max(initial=0))


def never_fades(block: Block) -> bool:
    """Whether a block has a pole on or outside the unit circle."""
    return isinstance(block, IntegratorCascade) or (isinstance(block, Recursion) and pole_radius(block) >= _UNSTABLE)


def _uncleared(structure: Structure) -> list[Block]:
    blocks = [node.block for node in structure.nodes]
    return blocks + [inner for block in blocks if isinstance(block, Heterodyne) for inner in _uncleared(block.body)]
