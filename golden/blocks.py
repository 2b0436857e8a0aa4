"""The bit-exact model of each kind of block. Each keeps its state from one call to the next."""

from collections.abc import Callable
from typing import assert_never

import numpy as np

from linphase.design.blocks import Block, Cascade, Requantise, Sum, TapSum, TermSum
from linphase.design.structure import Node, Structure
from linphase.design.types import Ints
from linphase.golden import limbs

Step = Callable[[list[Ints]], list[Ints]]
"""Takes the next stretch of each input of a block, as `limbs` arrays, and returns that of each output."""


class StructureModel:
    """All the blocks of a structure, wired together."""

    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self._steps: dict[str, Step] = {}

        def prepare(node: Node, bits: list[int]) -> tuple[int, ...]:
            self._steps[node.name] = model_of(node.block, bits)
            return node.block.output_bits

        structure.flow(structure.input_bits, prepare)

    def __call__(self, x: Ints) -> Ints:
        return self._structure.flow(x, lambda node, inputs: self._steps[node.name](inputs))


def model_of(block: Block, input_bits: list[int]) -> Step:
    """A model of `block` at rest."""
    match block:
        case TapSum():
            return _TapSum(block, input_bits[0])
        case Cascade():
            return _Cascade(block)
        case Sum():
            return lambda inputs: [_sum(block, inputs, input_bits)]
        case Requantise():
            return lambda inputs: [
                limbs.saturate(limbs.shift_right(inputs[0], input_bits[0], block.shift, block.rounding), block.bits)
            ]
        case _:
            assert_never(block)


class History:
    """The last few words of a stream, zero at first."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._words: Ints | None = None

    def extend(self, x: Ints) -> Ints:
        """`x` with the words before it in front."""
        if self._words is None:
            self._words = np.zeros((len(x), self._length, x.shape[2]), dtype=np.int64)
        line = np.concatenate([self._words, x], axis=1)
        self.keep(line)
        return line

    def keep(self, line: Ints) -> None:
        self._words = line[:, line.shape[1] - self._length :].copy()


class _TapSum:
    def __init__(self, block: TapSum, input_bits: int) -> None:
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


class _Cascade:
    def __init__(self, block: Cascade) -> None:
        self._block = block
        self._states = [History(block.stride) for _ in block.levels]

    def __call__(self, inputs: list[Ints]) -> list[Ints]:
        block = self._block
        feeds, carried = iter(inputs), list[Ints]()
        for level, state in zip(block.levels, self._states, strict=True):
            entering = [*carried, next(feeds)] if level.fed else carried
            first, *others = (limbs.resize(x, limbs.limbs_for(level.bits)) for x in entering)
            line = state.extend(sum(others, first))
            for phase in range(block.stride):
                _accumulate(line[:, phase :: block.stride], block.pole)
            state.keep(limbs.wrap(line, level.bits))
            carried = [line[:, block.stride :]]
        return carried


def _accumulate(x: Ints, pole: int) -> None:
    """`x[n] += pole * x[n - 1]` in turn. A pole at -1 is a pole at 1 between two changes of every other sign."""
    if pole < 0:
        x[:, 1::2] *= -1
    np.cumsum(x, axis=1, out=x)
    if pole < 0:
        x[:, 1::2] *= -1


def _sum(block: Sum, inputs: list[Ints], input_bits: list[int]) -> Ints:
    total = limbs.zeros(block.bits, inputs[0])
    for x, bits, weight in zip(inputs, input_bits, block.weights, strict=True):
        limbs.add_product(total, limbs.as_factor(x, bits, block.bits), weight)
    return limbs.wrap(total, block.bits)
