"""The model of a filter bank."""

from collections.abc import Callable

import numpy as np

from linphase.golden.blocks.history import Step
from linphase.structure.nodes import FilterBank, Structure
from linphase.support.types import Ints
from linphase.support.words import word_range


class _Fifo:
    """A queue of samples that starts with so many `zeros`. It gives as many as it is asked for, and keeps the rest."""

    def __init__(self, zeros: int) -> None:
        self._zeros, self._waiting = zeros, list[Ints]()

    def __call__(self, x: Ints, count: int) -> Ints:
        waiting = self._waiting or [np.zeros((1, self._zeros, x.shape[2]), dtype=np.int64)]
        due, *self._waiting = np.split(np.concatenate([*waiting, x], axis=1), [count], axis=1)
        return np.asarray(due)


class FilterBankModel:
    """The model of a `FilterBank`. Its output has a column for each band of each channel."""

    def __init__(self, bank: FilterBank, model_of: Callable[[Structure], Step]) -> None:
        self._branches = [(_Fifo(one.delay), model_of(one.body), _Fifo(one.wait)) for one in bank.branches]
        self._weights, self._limits = np.array(bank.bands, dtype=np.int64).T, word_range(bank.bits)

    def __call__(self, inputs: list[Ints]) -> list[Ints]:
        x, count = inputs[0], inputs[0].shape[1]
        outputs = [after(body([before(x, count)])[0], count) for before, body, after in self._branches]
        return [np.clip(np.stack(outputs, axis=-1) @ self._weights, *self._limits).reshape(1, count, -1)]
