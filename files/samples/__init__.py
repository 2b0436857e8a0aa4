"""Files of samples, read and written a block at a time so that any length fits in memory."""

from pathlib import Path

from linphase.files.samples import npy, text, wav
from linphase.files.samples.source import Format, Source
from linphase.support.errors import InputError

__all__ = ["Source", "format_of"]

_FORMATS: dict[str, Format] = {".npy": npy, ".wav": wav, ".csv": text, ".tsv": text, ".txt": text}


def format_of(path: Path) -> Format:
    """The reader and writer that the ending of a file's name asks for."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: samples go in a file that ends in {', '.join(_FORMATS)}. Rename or convert it.")
    return _FORMATS[path.suffix.lower()]
