"""The interface that every format of sample file implements."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from linphase.support.errors import InputError
from linphase.support.types import Ints, Progress, Words
from linphase.support.words import check_samples

BLOCK_WORDS = 1 << 16


class Data(Protocol):
    """The words that a core takes and gives, as the `[data]` table of its spec has them."""

    @property
    def input_bits(self) -> int: ...

    @property
    def output_bits(self) -> int: ...

    @property
    def channels(self) -> int: ...


@dataclass(frozen=True)
class Source:
    """Blocks of samples, each shaped (samples, channels)."""

    path: Path
    blocks: Iterator[Words]
    rate: float | None = None
    """The sample rate in Hz, if the file gives one."""
    flat: bool = True
    """Whether a single channel has no axis of its own in an array."""

    def checked(self, data: Data) -> Iterator[Ints]:
        """The blocks, or an error at the first that the core could not take as it is."""
        first = 0
        for block in self.blocks:
            try:
                if block.shape[1] != data.channels:
                    raise InputError(
                        f"It has {block.shape[1]} channel(s) or column(s), and the core has {data.channels}. "
                        f"Give one column a channel, or set channels = {block.shape[1]} under [data] and build again."
                    )
                check_samples(block, data.input_bits, first=first)
            except InputError as error:
                raise InputError(f"{self.path}: {error}") from None
            first += len(block)
            yield block.astype(np.int64)


class Format(Protocol):
    def read(self, path: Path, data: Data) -> Source: ...

    def write(self, path: Path, samples: Source, data: Data, warn: Progress) -> int:
        """Write the samples, and return how many there are in each channel."""
