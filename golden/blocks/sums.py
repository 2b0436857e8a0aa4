"""The models of the blocks that add and multiply: FIR blocks, sums, mixers and rounding."""

import numpy as np

from linphase.golden.blocks import limbs
from linphase.golden.blocks.history import History
from linphase.structure.blocks import Fir, Mixer, Requantise, Sum, TermSum
from linphase.support.types import Ints


class FirModel:
    def __init__(self, block: Fir, input_bits: int) -> None:
        self._block, self._input_bits = block, input_bits
        self._longest = block.delays[-1]
        self._history = History(self._longest)

    def __call__(self, inputs: list[Ints]) -> list[Ints]:
        line = self._history.extend(inputs[0])
        return [self._output(output, line) for output in self._block.outputs]

    def _tap(self, line: Ints, delay: int) -> Ints:
        return line[:, self._longest - delay : line.shape[1] - delay]

    def _output(self, output: TermSum, line: Ints) -> Ints:
        line = limbs.as_factor(line, self._input_bits, output.bits)
        total = limbs.zeros(output.bits, self._tap(line, 0))
        for count, term in enumerate(output.terms, 1):
            (delay, lead), *others = term.taps
            added = self._tap(line, delay)
            for delay, sign in others:
                added = added + self._tap(line, delay) if sign == lead else added - self._tap(line, delay)
            limbs.add_product(total, added, lead * term.coefficient)
            if count % limbs.MOST_PRODUCTS == 0:
                limbs.wrap(total, output.bits)
        return limbs.wrap(total, output.bits)


def weighted_sum(block: Sum, inputs: list[Ints], input_bits: list[int]) -> Ints:
    total = limbs.zeros(block.bits, inputs[0])
    for x, bits, weight in zip(inputs, input_bits, block.weights, strict=True):
        limbs.add_product(total, limbs.as_factor(x, bits, block.bits), weight)
    return limbs.wrap(total, block.bits)


def requantise(block: Requantise, x: Ints, bits: int) -> Ints:
    rounded = limbs.shift_right(x, bits, block.shift, block.rounding)
    return limbs.saturate(rounded, block.bits) if block.saturate else limbs.wrap(rounded, block.bits)


class MixerModel:
    def __init__(self, block: Mixer, input_bits: int) -> None:
        self._block, self._input_bits, self._place = block, input_bits, 0
        table = np.array(block.table, dtype=np.int64).reshape(1, -1, 1)
        self._table = limbs.as_factor(table, block.fraction_bits + 1, block.bits)

    def __call__(self, inputs: list[Ints]) -> list[Ints]:
        block, count = self._block, inputs[0].shape[1]
        x, total = limbs.as_factor(inputs[0], self._input_bits, block.bits), limbs.zeros(block.bits, inputs[0])
        for place, digit in enumerate(self._table[:, (self._place + np.arange(count)) % block.period]):
            total[place : place + len(x)] += x[: len(total) - place] * digit
        self._place = (self._place + count) % block.period
        return [limbs.wrap(total, block.bits)]
