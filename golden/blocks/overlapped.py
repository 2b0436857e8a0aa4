"""The model of overlapped sections: a recursion that runs backwards in short sections."""

import numpy as np

from linphase.golden.blocks import limbs
from linphase.golden.blocks.lifo import Sections
from linphase.golden.blocks.recursion import RecursionModel
from linphase.structure.overlapped import OverlappedSections
from linphase.support.types import Ints, Words


class OverlappedSectionsModel:
    """The model of an `OverlappedSections` block.

    Every section starts from rest, so they all run side by side, as channels of one fresh recursion.
    """

    def __init__(self, block: OverlappedSections, input_bits: int) -> None:
        self._block, self._feed_bits = block, block.feed_bits(input_bits)
        self._sections = Sections(block.length, block.sections + 3)
        self._type = np.int64 if max(block.widths(input_bits)) < 64 else object
        self._gathering = np.array(block.gathering, dtype=self._type)
        self._carrying = np.array(block.carrying, dtype=self._type).reshape(2, block.sections, 2)[:, ::-1]

    def __call__(self, inputs: list[Ints]) -> list[Ints]:
        block, x = self._block, self._sections.split(limbs.resize(inputs[0], 1))[0]
        count, channels = len(x) - block.sections - 3, x.shape[2]
        gathered = _rounded(self._gathering @ x.astype(self._type), block.table_bits - block.guard)
        later = (self._carrying[:, far] @ gathered[far + 1 : far + 1 + count] for far in range(block.sections))
        feed = x[:count, ::-1] << block.guard
        feed[:, :2] += _rounded(sum(later, 0 * gathered[:count]), block.table_bits).astype(np.int64)
        lives = feed.swapaxes(0, 1).reshape(1, block.length, -1)
        (y,) = RecursionModel(block.recursion, self._feed_bits)([lives])
        return [self._sections.join(y.reshape(1, block.length, count, channels).swapaxes(1, 2)[:, :, ::-1])]


def _rounded(x: Words, places: int) -> Words:
    return np.asarray(x + (1 << places - 1) >> places)
