"""NumPy's `.npy`: integers shaped (n,) or (n, channels), or complex numbers shaped (n,) or (n, signals)."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.lib import format as layout

from linphase.files.numbers import open_array
from linphase.files.samples.scale import as_words, limited
from linphase.files.samples.source import BLOCK_WORDS, Data, Source, Unit
from linphase.support.errors import InputError
from linphase.support.types import Floats, Progress, Words, silent


def read(path: Path, data: Data, warn: Progress = silent) -> Source:
    shape, is_complex = (array := open_array(path)).shape, array.dtype.kind == "c"
    if len(shape) not in (1, 2) or 0 in shape[1:]:
        raise InputError(f"{path} is shaped {shape}. Save the samples shaped (n,) or (n, channels).")
    columns, flat = shape[1] if len(shape) == 2 else 1, len(shape) == 1

    def blocks() -> Iterator[Words]:
        step = max(BLOCK_WORDS // columns, 1)
        for start in range(0, shape[0], step):  # a fresh mapping each time lets go of the pages read so far
            block = np.array(open_array(path)[start : start + step]).reshape(-1, columns)
            yield _side_by_side(block) if is_complex else block

    if not is_complex:
        return Source(path, blocks(), flat=flat, length=shape[0])
    words, unit = blocks(), _unit_of(blocks())
    if unit == "full scale":
        cure = "Save finite fractions of full scale, or round every value to a whole word of the core."
        words = (as_words(block, data.input_bits) for block in limited(path, words, cure, warn))
    return Source(path, words, flat=flat, is_complex=True, length=shape[0], complex_unit=unit)


def _side_by_side(block: Words) -> Floats:
    """The real and the imaginary part of each column, as two columns."""
    with np.errstate(invalid="ignore", over="ignore"):  # what is not finite is reported later
        return np.ascontiguousarray(block, np.complex128).view(np.float64)


def _unit_of(blocks: Iterable[Floats]) -> Unit:
    """The unit of a complex array, from the first block that has any number but -1, 0 and 1."""
    for block in blocks:
        if (block != np.rint(block)).any():
            break
        if (np.abs(block) > 1).any():
            return "word"
    return "full scale"


def write(path: Path, samples: Source, data: Data, warn: Progress) -> int:
    unit = samples.complex_unit if samples.is_complex else None
    columns, scale = data.channels // (2 if unit else 1), 2.0 ** (1 - data.output_bits) if unit == "full scale" else 1

    def header(file: BinaryIO, count: int) -> None:
        """Write the header, which NumPy pads so that the first axis can grow in place."""
        shape = (count,) if samples.flat and columns == 1 else (count, columns)
        file.seek(0)
        layout.write_array_header_1_0(
            file, {"descr": "<c16" if unit else "<i8", "fortran_order": False, "shape": shape}
        )

    count = 0
    with path.open("wb") as file:
        header(file, count)
        for block in samples.blocks:
            file.write((block * scale).astype("<f8" if unit else "<i8").tobytes())
            count += len(block)
        header(file, count)
    return count
