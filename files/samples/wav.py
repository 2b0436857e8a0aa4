"""WAV files. Full scale in the file is full scale in the core, whatever the two word lengths."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import soundfile

from linphase.files.samples.scale import as_words
from linphase.files.samples.source import BLOCK_WORDS, Data, Source
from linphase.support.errors import InputError
from linphase.support.text import unreadable
from linphase.support.types import Progress, Words, silent

_DEFAULT_RATE = 48000
_MOST_BYTES = (1 << 32) - 4097
"""The samples that a plain WAV file has room for. RF64 takes more."""
_STREAMED = 0x7FFF0000
"""A program that writes to a pipe cannot know the size, and gives one above this."""


def read(path: Path, data: Data, warn: Progress = silent) -> Source:
    check_whole(path)
    try:
        with path.open("rb") as file:
            info = soundfile.info(file)
    except OSError as error:
        raise unreadable(path, error) from None
    except soundfile.LibsndfileError as error:
        raise InputError(f"{path} is not a WAV file: {error.error_string} Export it as PCM or float WAV.") from None
    return Source(path, _blocks(path, data), info.samplerate, length=info.frames)


def check_whole(path: Path) -> None:
    """Refuse a file that has fewer samples than it says, or says that it has none. libsndfile reads those quietly."""
    with suppress(OSError), path.open("rb") as file:
        head, size = file.read(12), path.stat().st_size
        long_size = None  # RF64 has the size of the samples in a chunk of its own
        while head[:4] in (b"RIFF", b"RF64") and len(chunk := file.read(8)) == 8:
            stated, start = int.from_bytes(chunk[4:], "little"), file.tell()
            if chunk[:4] == b"ds64":
                long_size = int.from_bytes(file.read(16)[8:], "little")
            if chunk[:4] != b"data":
                file.seek(start + stated + stated % 2)
                continue
            stated, there = stated if long_size is None else long_size, size - start
            if (there < stated and (long_size or stated < _STREAMED)) or (not stated and there):
                raise InputError(
                    f"{path} says that it has {stated:,} bytes of samples, and has {there:,}. It was cut short or "
                    "never closed. Copy or record it again, or save it anew in an audio editor."
                )
            return


def _blocks(path: Path, data: Data) -> Iterator[Words]:
    with path.open("rb") as file, soundfile.SoundFile(file) as sound:
        first = 0
        while len(block := sound.read(BLOCK_WORDS // sound.channels, always_2d=True)):  # some codecs cannot seek
            if (beyond := ~(np.abs(block) <= 1)).any():
                index = np.argwhere(beyond)[0]
                raise InputError(
                    f"{path}: Sample {first + index[0]} is {block[tuple(index)]:g}, outside full scale (-1 to 1). "
                    "Lower the level of the file."
                )
            first += len(block)
            yield as_words(block, data.input_bits)


def write(path: Path, samples: Source, data: Data, warn: Progress) -> int:
    bits = data.output_bits
    subtype = "PCM_16" if bits <= 16 else "PCM_24" if bits <= 24 else "PCM_32" if bits <= 32 else "DOUBLE"
    if samples.rate is None:
        warn(f"Neither the input nor the spec gives a sample rate, so the WAV file says {_DEFAULT_RATE} Hz.")
    rate = round(samples.rate or _DEFAULT_RATE)
    if samples.rate and rate and abs(rate / samples.rate - 1) > 1e-9:
        warn(f"A WAV file holds a whole sample rate, so it says {rate} Hz for {samples.rate:.10g} Hz.")
    if not 1 <= rate < 1 << 31:
        raise InputError(f"A WAV file cannot hold a sample rate of {samples.rate:g} Hz. Write .npy or .csv.")
    count, most = 0, _MOST_BYTES // (data.channels * (8 if bits > 32 else max(2, -(-bits // 8))))
    form = "RF64" if (samples.length or 0) > most else "WAV"
    with path.open("wb") as file, soundfile.SoundFile(file, "w", rate, data.channels, subtype, format=form) as sound:
        for block in samples.blocks:
            count += len(block)
            if count > most and form == "WAV":
                raise InputError("The output would pass the 4 GiB that a WAV file can hold. Write .npy.")
            sound.write((block << 32 - bits).astype(np.int32) if bits <= 32 else np.ldexp(block, 1 - bits))
    return count
