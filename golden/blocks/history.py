"""The interface of a block's golden model, and the delay line that the models share."""

from collections.abc import Callable

import numpy as np

from linphase.support.types import Ints

Step = Callable[[list[Ints]], list[Ints]]
"""A model as a function from the next stretch of a block's inputs, as `limbs` arrays, to that of its outputs."""


class History:
    """The last few words of a stream, zero at first."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._words: Ints | None = None

    def extend(self, x: Ints) -> Ints:
        """`x` with the words before it in front."""
        if self._words is None:
            self._words = np.zeros((len(x), self._length, x.shape[2]), dtype=np.int64)
        line = np.concatenate([self._words, x], axis=1) if self._length else x
        self.keep(line)
        return line

    def keep(self, line: Ints) -> None:
        self._words = line[:, line.shape[1] - self._length :].copy()
