"""The model of a CIC filter's pruned integrators. They run at the full rate, so Numba compiles them."""

import numpy as np

from linphase.golden.blocks import limbs
from linphase.structure.blocks import IntegratorCascade
from linphase.support.compiled import compiled
from linphase.support.types import Ints


class PrunedModel:
    """The model of a pruned integrator cascade, which keeps each accumulator in 128 bits.

    What lies above an accumulator's own width is wrong, and never reaches the output.
    """

    def __init__(self, block: IntegratorCascade) -> None:
        self._drops, self._bits = np.array([level.drop for level in block.levels]), block.levels[-1].bits
        self._state: Ints | None = None

    def __call__(self, inputs: list[Ints]) -> list[Ints]:
        x = np.ascontiguousarray(inputs[0][0])
        if self._state is None:
            self._state = np.zeros((x.shape[1], len(self._drops), 2), dtype=np.int64)
        y = np.empty_like(x)
        _sums(x, y, self._state, self._drops)
        return [limbs.wrap(y[None], self._bits)]


@compiled
def _sums(x: Ints, y: Ints, state: Ints, drops: Ints) -> None:
    for n in range(x.shape[0]):
        for channel in range(x.shape[1]):
            low, high = x[n, channel], x[n, channel] >> 63
            for level in range(len(drops)):
                drop = drops[level]
                if drop > 0:
                    low, high = low >> drop & (1 << 64 - drop) - 1 | high << 64 - drop, high >> drop
                before = state[channel, level, 0]
                low += before
                high += state[channel, level, 1] + (np.uint64(low) < np.uint64(before))
                state[channel, level, 0], state[channel, level, 1] = low, high
            y[n, channel] = low
