"""The interface that every format of sample file implements."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Protocol

import numpy as np

from linphase.support.errors import InputError
from linphase.support.types import Ints, Progress, Words, silent
from linphase.support.words import check_samples

BLOCK_WORDS = 1 << 16

Unit = Literal["word", "full scale"]
"""What 1 stands for in an array."""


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
    """Blocks of samples, each shaped (samples, channels). A complex signal is two channels, I and then Q."""

    path: Path
    blocks: Iterator[Words]
    rate: float | None = None
    """The sample rate in Hz, if the file gives one."""
    flat: bool = True
    """Whether a single channel has no axis of its own in an array."""
    is_complex: bool | None = None
    """Whether the channels are pairs of I and Q, if the file says."""
    length: int | None = None
    """The number of samples, if that is known before they are read."""
    complex_unit: Unit | None = None
    """The unit of an array of complex numbers, if the samples come from one."""
    centres: Mapping[int, float | None] = field(default_factory=dict)
    """The first sample of each stretch of a recording, and the frequency that 0 Hz stands for from there on."""
    companions: tuple[Path, ...] = ()
    """Any other files that the samples are read from."""

    def checked(self, data: Data) -> Iterator[Ints]:
        """The blocks, or an error at the first that the core could not take as it is."""
        first = 0
        for block in self.blocks:
            try:
                if block.shape[1] != data.channels and self.is_complex:
                    raise InputError(
                        f"It has {block.shape[1] // 2} complex signal(s), and the core takes {data.channels // 2}. "
                        f"Give that many side by side, or set channels = {block.shape[1]} under [data] and build again."
                    )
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
    def read(self, path: Path, data: Data, warn: Progress = silent) -> Source: ...

    def write(self, path: Path, samples: Source, data: Data, warn: Progress) -> int:
        """Write the samples, and return how many there are in each channel."""
