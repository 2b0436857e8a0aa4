"""CSV and plain text: a row for each sample and a column for each channel."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from linphase.files.numbers import number_rows
from linphase.files.samples.source import BLOCK_WORDS, Data, Source
from linphase.support.errors import InputError
from linphase.support.types import Progress, Words, silent


def read(path: Path, data: Data, warn: Progress = silent) -> Source:
    return Source(path, _blocks(path, data))


def _blocks(path: Path, data: Data) -> Iterator[Words]:
    rows = number_rows(path, whole=True)
    block = list(islice(rows, BLOCK_WORDS // data.channels))
    if not block:
        raise InputError(f"{path} holds no numbers. Give a row for each sample and a column for each channel.")
    if len(block) == 1 and data.channels == 1 and len(block[0]) > 2:  # one channel, written across
        block = [[value] for value in block[0]]
    while block:
        yield np.array(block)
        block = list(islice(rows, BLOCK_WORDS // data.channels))


def write(path: Path, samples: Source, data: Data, warn: Progress) -> int:
    count, separator = 0, "\t" if path.suffix == ".tsv" else ","
    with path.open("w", newline="") as file:
        for block in samples.blocks:
            file.writelines(separator.join(map(str, row)) + "\n" for row in block.tolist())
            count += len(block)
    return count
