"""The model of a ping-pong reset bank: two copies of a structure that are cleared in turn."""

from collections.abc import Callable

import numpy as np

from linphase.golden.blocks import limbs
from linphase.golden.blocks.history import Step
from linphase.golden.blocks.lifo import Sections
from linphase.structure.nodes import ResetBank
from linphase.support.types import Ints


class ResetBankModel:
    """The model of a `ResetBank`. Each life of a copy starts from rest, so all run at once, as channels."""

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
