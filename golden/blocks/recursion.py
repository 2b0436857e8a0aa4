"""The model of a recursive section. Rounding inside a loop cannot be vectorised, so Numba compiles it."""

import numpy as np

from linphase.golden.blocks import limbs
from linphase.golden.blocks.history import History
from linphase.golden.blocks.limbs import LIMB
from linphase.golden.blocks.sums import FirModel
from linphase.structure.blocks import Recursion
from linphase.support.compiled import compiled
from linphase.support.types import Ints


class RecursionModel:
    def __init__(self, block: Recursion, input_bits: int) -> None:
        self._block, self._feedforward = block, FirModel(block.feedforward, input_bits)
        self._order, self._wide = len(block.feedback), block.bits + block.shift > 64
        count = max(map(int.bit_length, block.feedback)) // LIMB + 1 if self._wide else 1
        self._weights = np.array([limbs.digits(weight, count).ravel() for weight in block.feedback])
        self._history = History(self._order)

    def __call__(self, inputs: list[Ints]) -> list[Ints]:
        block, (total,) = self._block, self._feedforward(inputs)
        total += limbs.digits(1 << block.shift >> 1, len(total))
        depth = -(-block.bits // LIMB) if self._wide else 1
        y = self._history.extend(np.empty((depth, *total.shape[1:]), dtype=np.int64))
        if self._wide:
            _wide_loop(total, y, self._weights, block.shift, block.bits)
        else:
            _loop(total[0], y[0], self._weights[:, 0].copy(), block.shift, block.bits)
        self._history.keep(y)
        return [limbs.resize(y[:, self._order :], limbs.limbs_for(block.bits))]


@compiled
def _loop(total: Ints, y: Ints, weights: Ints, shift: int, bits: int) -> None:
    order, spare = len(weights), 64 - shift - bits
    for n in range(total.shape[0]):
        for channel in range(total.shape[1]):
            value = total[n, channel]
            for delay in range(order):
                value += weights[delay] * y[n + order - 1 - delay, channel]
            y[n + order, channel] = value << spare >> spare + shift


@compiled
def _wide_loop(total: Ints, y: Ints, weights: Ints, shift: int, bits: int) -> None:
    """Run the recursion as `_loop` does, on words of several limbs."""
    order, size, depth, mask = len(weights), len(total), len(y), (1 << LIMB) - 1
    skipped, odd_bits, spare = shift // LIMB, shift % LIMB, 64 - (bits - LIMB * (depth - 1))
    value = np.zeros(size + depth + weights.shape[1] + 1, dtype=np.int64)
    for n in range(total.shape[1]):
        for channel in range(total.shape[2]):
            for place in range(size):
                value[place] = total[place, n, channel]
            for delay in range(order):
                for place in range(depth):
                    limb = y[place, n + order - 1 - delay, channel]
                    for digit in range(weights.shape[1]):
                        value[place + digit] += limb * weights[delay, digit]
            for place in range(size - 1):
                value[place + 1] += value[place] >> LIMB
            for place in range(depth):
                low, high = value[skipped + place] & mask, value[skipped + place + 1]
                y[place, n + order, channel] = (low >> odd_bits | high << LIMB - odd_bits) & mask
            y[depth - 1, n + order, channel] = y[depth - 1, n + order, channel] << spare >> spare
