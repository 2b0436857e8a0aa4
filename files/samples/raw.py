"""Raw recordings such as `.cu8` and `.cf32`: I and then Q with no header, in the type that the ending names."""

from pathlib import Path

import numpy as np

from linphase.files.samples.binary import Number, Recording, described, encoded, exact_bits, size_of
from linphase.files.samples.mislabelled import container, likelier_type
from linphase.files.samples.source import Data, Source
from linphase.support.errors import InputError
from linphase.support.types import Progress, silent

_SPELLINGS = {
    "u1": ".cu8 .complex16u",
    "i1": ".cs8 .sc8 .ci8 .c8 .complex16s",
    "<u2": ".cu16",
    "<i2": ".cs16 .sc16 .ci16 .c16",
    "<u4": ".cu32",
    "<i4": ".cs32 .sc32 .ci32",
    "<f4": ".cf32 .fc32 .cfile .complex",
    "<f8": ".cf64 .fc64",
}
TYPES: dict[str, Number] = {one: np.dtype(code) for code, endings in _SPELLINGS.items() for one in endings.split()}
_CURE = "give it the right ending, such as .cu8, .cs8, .cs16 or .cf32"


def read(path: Path, data: Data, warn: Progress = silent) -> Source:
    """A raw file does not say how many signals it has, so it is taken to have as many as the core."""
    number, words = TYPES[path.suffix.lower()], 2 if data.channels % 2 else data.channels
    recording = Recording(path, number, words, [range(size_of(path))])
    if kind := container(head := recording.head()):
        raise InputError(f"{path} is not raw I and Q: it is {kind}.")
    if (other := likelier_type(head, number)) is not None:
        ending = next(ending for ending, own in TYPES.items() if own == other)
        raise InputError(
            f"{path} is named for {described(number)}, and its values are plainly {described(other)}. Give it the "
            f"ending {ending}. If the name is right after all, describe the file in SigMF metadata."
        )
    recording.check_size(_CURE)
    return Source(path, recording.blocks(data.input_bits, _CURE, warn), is_complex=True, length=recording.length)


def write(path: Path, samples: Source, data: Data, warn: Progress) -> int:
    count, number = 0, TYPES[path.suffix.lower()]
    with path.open("wb") as file:
        for block in samples.blocks:
            file.write(encoded(block, data.output_bits, number))
            count += len(block)
    if data.output_bits > exact_bits(number):
        warn(f"The core's {data.output_bits} output bits were rounded to {described(number)}. SigMF keeps them all.")
    return count
