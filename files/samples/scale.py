"""Fractions of full scale, as most files hold them, turned into the words that a core takes."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from linphase.support.errors import InputError
from linphase.support.types import Floats, Progress
from linphase.support.words import word_range

MOST_OVERSHOOT = 1.5
"""Floats from a radio's own filters pass full scale a little. Beyond this, they are in some other unit."""

_FULL_SCALE = 0.99
"""Above this, a sample of a one-bit stream is +1 or -1. The highest code of an 8-bit file is 0.992."""


def as_words(fractions: Floats, bits: int) -> Floats:
    """The nearest words of so many bits to numbers from -1 to 1."""
    if bits == 1:
        return np.where(np.abs(fractions) > _FULL_SCALE, np.sign(fractions), fractions)
    low, high = word_range(bits)
    words: Floats = np.minimum(np.rint(fractions * -low), high)  # +1.0 itself has no code
    return words


def limited(path: Path, blocks: Iterable[Floats], cure: str, warn: Progress) -> Iterator[Floats]:
    """Blocks of floats, with any slight overshoot clipped to full scale. Raises `InputError` for anything wilder."""
    first = clipped = 0
    for block in blocks:
        sizes = np.abs(block)
        if (wild := ~(sizes <= MOST_OVERSHOOT)).any():
            index = np.argwhere(wild)[0]
            value = block[tuple(index)]
            fault = "NaN, which is no number" if np.isnan(value) else f"{value:g}, far beyond full scale (-1 to 1)"
            raise InputError(f"{path}: Sample {first + index[0]} is {fault}. {cure}")
        first, clipped = first + len(block), clipped + int(np.count_nonzero(sizes > 1))
        yield block.clip(-1, 1)
    if clipped:
        warn(f"{path} has {clipped:,} value(s) a little beyond full scale, which were clipped. Lower its level.")
