"""The models of the blocks that work a section at a time: the LIFO and the reset bank."""

from collections.abc import Callable

import numpy as np

from linphase.golden.blocks import limbs
from linphase.golden.blocks.history import Step
from linphase.structure.blocks import Lifo
from linphase.structure.nodes import ResetBank
from linphase.support.types import Ints


class Sections:
    """Cuts a stream into whole sections, starting so many `earlier` than the present."""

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


class ResetBankModel:
    """The model of a `ResetBank`.

    Every life of a copy starts from rest, so they all run side by side, as channels of one fresh body.
    """

    def __init__(self, block: ResetBank, fresh_body: Callable[[], Step]) -> None:
        self._block, self._fresh_body = block, fresh_body
        self._sections = [Sections(block.length) for _ in range(block.inputs)]

    def __call__(self, inputs: list[Ints]) -> list[Ints]:
        block, count = self._block, len(self._block.body.inputs)
        split = [
            sections.split(limbs.wrap(x.copy(), block.body.inputs[index % count]))
            for index, (sections, x) in enumerate(zip(self._sections, inputs, strict=True))
        ]
        _, lives, length, channels = split[0].shape
        feeds = []
        for index, young in enumerate(split[:count]):
            life = np.zeros((len(young), 2, length, lives, channels), dtype=np.int64)
            life[:, 0] = young.swapaxes(1, 2)
            if block.overlap == "save":
                life[:, 1, :, :-1] = split[count + index][:, 1:].swapaxes(1, 2)
            feeds.append(life.reshape(len(young), 2 * length, -1))
        (y,) = self._fresh_body()(feeds)
        ages = y.reshape(len(y), 2, length, lives, channels).swapaxes(2, 3)
        outputs = [ages[:, 0, 1:], ages[:, 1, :-1]] if block.overlap == "add" else [ages[:, 1, :-1]]
        return [self._sections[0].join(output) for output in outputs]
