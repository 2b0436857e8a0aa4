"""The model of a LIFO, and the cutting of a stream into sections that it shares with the reset bank."""

import numpy as np

from linphase.golden.blocks import limbs
from linphase.structure.blocks import Lifo
from linphase.support.types import Ints


class Sections:
    """Cuts a stream into whole sections, and keeps the last `earlier` of them from one call to the next."""

    def __init__(self, length: int, earlier: int = 1) -> None:
        self._length, self._past = length, earlier * length
        self._kept: Ints | None = None
        self._new = slice(0)

    def split(self, x: Ints) -> Ints:
        """The stream in sections, shaped (limbs, sections, length, channels). The last is padded with zeros."""
        length, (depth, count, channels) = self._length, x.shape
        kept = np.zeros((depth, self._past, channels), dtype=np.int64) if self._kept is None else self._kept
        end = kept.shape[1] + count
        line = np.concatenate([kept, x, np.zeros((depth, -end % length, channels), dtype=np.int64)], axis=1)
        self._kept = line[:, end - end % length - self._past : end].copy()
        self._new = slice(kept.shape[1] - self._past, end - self._past)
        return line.reshape(depth, -1, length, channels)

    def join(self, sections: Ints) -> Ints:
        """The new part of the output stream, given a result for every section of `split` but the earlier ones."""
        return sections.reshape(len(sections), -1, sections.shape[-1])[:, self._new]


class LifoModel:
    def __init__(self, block: Lifo) -> None:
        self._bits, self._sections = block.bits, Sections(block.length)

    def __call__(self, inputs: list[Ints]) -> list[Ints]:
        turned = self._sections.split(inputs[0])[:, :-1, ::-1, ::-1]
        return [limbs.wrap(self._sections.join(turned.copy()), self._bits)]
