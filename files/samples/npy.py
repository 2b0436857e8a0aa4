"""NumPy's `.npy`: integers shaped (n,) or (n, channels)."""

from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.lib import format as layout

from linphase.files.numbers import open_array
from linphase.files.samples.source import BLOCK_WORDS, Data, Source
from linphase.support.errors import InputError
from linphase.support.types import Progress, Words


def read(path: Path, data: Data) -> Source:
    shape = open_array(path).shape
    if len(shape) not in (1, 2) or 0 in shape[1:]:
        raise InputError(f"{path} is shaped {shape}. Save the samples shaped (n,) or (n, channels).")
    columns = shape[1] if len(shape) == 2 else 1

    def blocks() -> Iterator[Words]:
        step = max(BLOCK_WORDS // columns, 1)
        for start in range(0, shape[0], step):  # a fresh mapping each time lets go of the pages read so far
            yield np.array(open_array(path)[start : start + step]).reshape(-1, columns)

    return Source(path, blocks(), flat=len(shape) == 1)


def write(path: Path, samples: Source, data: Data, warn: Progress) -> int:
    def header(file: BinaryIO, count: int) -> None:
        """Write the header, which NumPy pads so that the first axis can grow in place."""
        shape = (count,) if samples.flat and data.channels == 1 else (count, data.channels)
        file.seek(0)
        layout.write_array_header_1_0(file, {"descr": "<i8", "fortran_order": False, "shape": shape})

    count = 0
    with path.open("wb") as file:
        header(file, count)
        for block in samples.blocks:
            file.write(block.astype("<i8").tobytes())
            count += len(block)
        header(file, count)
    return count
