"""Files of samples, read and written a block at a time so that any length fits in memory."""

from pathlib import Path

from linphase.files.samples import npy, raw, sigmf, text, wav
from linphase.files.samples.source import Data, Format, Source
from linphase.support.atomic import replacing
from linphase.support.errors import InputError
from linphase.support.types import Progress

__all__ = ["Source", "can_be_complex", "format_of", "is_always_complex", "write_samples"]

_FORMATS: dict[str, Format] = {".npy": npy, ".wav": wav, ".csv": text, ".tsv": text, ".txt": text}
_FORMATS |= dict.fromkeys([sigmf.META, sigmf.DATA, sigmf.ARCHIVE], sigmf)


def format_of(path: Path) -> Format:
    """The reader and writer that the ending of a file's name asks for."""
    if is_always_complex(path):
        return raw
    if path.suffix.lower() not in _FORMATS:
        raise InputError(
            f"{path}: samples go in a file that ends in {', '.join(_FORMATS)}, or for raw I and Q in the name of their "
            "type, such as .cu8, .cs8, .cs16 or .cf32. Rename, unpack or convert it."
        )
    return _FORMATS[path.suffix.lower()]


def is_always_complex(path: Path) -> bool:
    """Whether a file with this ending can only hold pairs of I and Q."""
    return path.suffix.lower() in raw.TYPES


def can_be_complex(path: Path, samples: Source) -> bool:
    """Whether a file with this ending would hold complex results of some samples as such, and not as plain columns."""
    writer = format_of(path)
    return writer in (raw, sigmf) or (writer is npy and samples.complex_unit is not None)


def write_samples(path: Path, samples: Source, data: Data, warn: Progress) -> int:
    """Write a whole file or none, and never over one that the samples come from. Returns their number a channel."""
    writer = format_of(path)
    for target in sigmf.pair(path) if writer is sigmf else [path]:
        if target.exists() and any(map(target.samefile, (samples.path, *samples.companions))):
            raise InputError(f"{target} is the input, which would be lost. Give the output another name.")
    if writer is sigmf:  # it has two files to replace, and sees to that itself
        return sigmf.write(path, samples, data, warn)
    with replacing(path) as scratch:
        return writer.write(scratch, samples, data, warn)
