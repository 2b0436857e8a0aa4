"""Opens text files in whatever encoding an editor or a spreadsheet gave them."""

import codecs
import json
from pathlib import Path
from typing import TextIO

from linphase.support.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_FREQUENCIES = (1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")
_TIMES = (1, "s"), (1e-3, "ms"), (1e-6, "us")


def open_text(path: Path) -> TextIO:
    """Open `path` for reading, with any byte-order mark dropped and any line ending read as one.

    Everything that carries meaning in our formats is ASCII, so a legacy code page needs no guess:
    its other characters become U+FFFD, which is harmless in a comment and an error in a number.
    """
    try:
        with path.open("rb") as file:
            head = file.read(4096)
        return path.open(encoding=_encoding(head), errors="replace")
    except OSError as error:
        raise unreadable(path, error) from None


def read_text(path: Path, *, most: int) -> str:
    """The whole of a text file of at most `most` characters."""
    with open_text(path) as file:
        text = file.read(most + 1)
    if len(text) > most:
        raise InputError(f"{path} is longer than {most:,} characters. Check that it is the file you meant.")
    return text


def unreadable(path: Path, error: OSError) -> InputError:
    """The error to raise when the system refuses to open a file."""
    return InputError(f"Cannot read {path}: {error.strerror or error}. Check the path.")


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.count(0) > len(head) // 4:  # UTF-16 without a mark: every other byte of ASCII is zero
        return "utf-16-le" if head[1::2].count(0) > head[0::2].count(0) else "utf-16-be"
    return "utf-8-sig"


def show(value: object) -> str:
    """A value much as TOML writes it, on one short line."""
    text = json.dumps(value, default=str, ensure_ascii=False)
    return text if len(text) <= 80 else f"{text[:77]}..."


def hertz(frequency: float) -> str:
    """A frequency in the unit that suits it."""
    scale, unit = next(((scale, unit) for scale, unit in _FREQUENCIES if abs(frequency) >= scale), (1, "Hz"))
    return f"{frequency / scale:.7g} {unit}"


def seconds(time: float) -> str:
    """A time in the unit that suits it."""
    scale, unit = next(((scale, unit) for scale, unit in _TIMES if time >= scale), (1e-9, "ns"))
    return f"{time / scale:.4g} {unit}"


def figure(value: float) -> str:
    """A count or a delay for people: with commas between thousands, and at most two decimals."""
    return f"{value:,.2f}".rstrip("0").rstrip(".")
