"""The model of an accumulator cascade: wrap-around accumulators in series."""

import numpy as np

from linphase.golden.blocks import limbs
from linphase.golden.blocks.history import History
from linphase.structure.blocks import IntegratorCascade
from linphase.support.types import Ints


class IntegratorCascadeModel:
    def __init__(self, block: IntegratorCascade) -> None:
        self._block = block
        self._states = [History(block.stride) for _ in block.levels]

    def __call__(self, inputs: list[Ints]) -> list[Ints]:
        block = self._block
        feeds, carried = iter(inputs), list[Ints]()
        for before, level, state in zip([block.levels[0], *block.levels], block.levels, self._states, strict=False):
            if level.drop:
                carried = [limbs.shift_right(carried[0], before.bits, level.drop, "floor")]
            entering = [*carried, next(feeds)] if level.fed else carried
            first, *others = (limbs.resize(x, limbs.limbs_for(level.bits)) for x in entering)
            line = state.extend(sum(others, first))
            for phase in range(block.stride):
                _accumulate(line[:, phase :: block.stride], block.pole)
            state.keep(limbs.wrap(line, level.bits))
            carried = [line[:, block.stride :]]
        return carried


def _accumulate(x: Ints, pole: int) -> None:
    """Accumulate in place, `x[n] += pole * x[n - 1]`. For a pole at -1, every other sign is changed twice."""
    if pole < 0:
        x[:, 1::2] *= -1
    np.cumsum(x, axis=1, out=x)
    if pole < 0:
        x[:, 1::2] *= -1
