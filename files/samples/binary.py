"""Samples as bare bytes, one number after another, as raw recordings and SigMF both hold them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from linphase.files.samples.scale import as_words, limited
from linphase.files.samples.source import BLOCK_WORDS
from linphase.support.errors import InputError
from linphase.support.text import unreadable
from linphase.support.types import Floats, Ints, Progress
from linphase.support.words import word_range

Number = np.dtype[Any]
"""The type of one word in a file. An integer's whole range is full scale, and a float's is -1 to 1."""


def described(number: Number) -> str:
    kind = {"i": "signed integers", "u": "unsigned integers", "f": "floats"}[number.kind]
    return f"{8 * number.itemsize}-bit {kind}"


def decoded(content: bytes, number: Number) -> Floats:
    """The fractions of full scale that some bytes stand for."""
    with np.errstate(invalid="ignore"):  # a signalling NaN is reported later, like any other
        values = np.frombuffer(content, number, len(content) // number.itemsize).astype(np.float64)
    if number.kind == "f":
        return values
    return values * 2.0 ** (1 - 8 * number.itemsize) - (number.kind == "u")


def encoded(words: Ints, bits: int, number: Number) -> bytes:
    """The bytes for words of so many bits. A narrower type gets the nearest value that it has."""
    if number.kind == "f":
        return (words * 2.0 ** (1 - bits)).astype(number).tobytes()
    low, high = word_range(own_bits := 8 * number.itemsize)
    codes: Floats = np.minimum(np.rint(words * 2.0 ** (own_bits - bits)), high)
    return (codes - low * (number.kind == "u")).astype(number).tobytes()


def exact_bits(number: Number) -> int:
    """The widest words that a type holds without rounding."""
    return int(np.finfo(number).nmant) + 2 if number.kind == "f" else 8 * number.itemsize


def size_of(path: Path) -> int:
    """The bytes in a file. Raises `InputError` if it is missing, or is a folder or a pipe."""
    try:
        size = path.stat().st_size
    except OSError as error:
        raise unreadable(path, error) from None
    if not path.is_file():
        raise InputError(f"{path} is a folder or a pipe. Give a file that holds the recording.")
    return size


@contextmanager
def reading(path: Path) -> Iterator[BinaryIO]:
    try:
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise unreadable(path, error) from None


def chunks(path: Path, span: range, size: int) -> Iterator[bytes]:
    """The bytes at a span of places in a file, so many at a time."""
    with reading(path) as file:
        file.seek(span.start)
        for start in span[::size]:
            if len(chunk := file.read(wanted := min(size, span.stop - start))) < wanted:
                raise InputError(f"{path} became shorter while it was being read. Run again once it is complete.")
            yield chunk


@dataclass(frozen=True)
class Recording:
    """The samples in a file: each is so many `words` of one type, and they fill some `spans` of its bytes."""

    path: Path
    number: Number
    words: int
    spans: Sequence[range]

    @property
    def sample_bytes(self) -> int:
        return self.words * self.number.itemsize

    @property
    def length(self) -> int:
        return sum(map(len, self.spans)) // self.sample_bytes

    def head(self) -> bytes:
        """The first bytes of the samples, which are enough to judge their type by."""
        return next((chunk for span in self.spans for chunk in chunks(self.path, span, BLOCK_WORDS)), b"")

    def check_size(self, cure: str) -> None:
        """Refuse a file with no samples, or with a part of one. The `cure` is for a type that was wrongly given."""
        if not (size := sum(map(len, self.spans))):
            raise InputError(f"{self.path} holds no samples. Record or copy it again.")
        if spare := size % self.sample_bytes:
            raise InputError(
                f"{self.path} has {size:,} bytes of samples, which is no whole number of them: each takes "
                f"{self.sample_bytes}, as {self.words} word(s) in {described(self.number)}. If it was cut short, copy "
                f"it again or drop its last {spare} byte(s). If it holds something else, {cure}."
            )

    def blocks(self, bits: int, cure: str, warn: Progress) -> Iterator[Floats]:
        """The samples as words of so many bits."""
        size = max(BLOCK_WORDS // self.words, 1) * self.sample_bytes
        contents = (chunk for span in self.spans for chunk in chunks(self.path, span, size))
        blocks: Iterator[Floats] = (decoded(chunk, self.number).reshape(-1, self.words) for chunk in contents)
        if self.number.kind == "f":
            advice = f"If it does hold {described(self.number)}, make them finite and scale them down. If not, {cure}."
            blocks = limited(self.path, blocks, advice, warn)
        return (as_words(block, bits) for block in blocks)
