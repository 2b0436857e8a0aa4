"""The words of a reload packet, in the forms that firmware and testbenches load."""

import io
import re
import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from linphase.support.errors import InputError
from linphase.support.words import bus_bits

_ENDINGS = ".h", ".bin", ".hex", ".mem", ".csv", ".npy"


def check_ending(path: Path) -> None:
    if path.suffix.lower() not in _ENDINGS:
        raise InputError(f"{path}: a packet goes in a file that ends in {', '.join(_ENDINGS)}. Rename it.")


def packet_file(path: Path, words: Sequence[int], tap_bits: int, core: str) -> bytes:
    """The contents of a file of words for the `core` of that name, in the form that its ending asks for."""
    check_ending(path)
    bits = bus_bits(tap_bits)
    match path.suffix.lower():
        case ".h":
            return _c_array("_".join([core, *re.findall("[A-Za-z0-9]+", path.stem), "packet"]), words, bits).encode()
        case ".bin":
            return b"".join(word.to_bytes(bits // 8, "little", signed=True) for word in words)
        case ".hex" | ".mem":
            return "".join(f"{word % (1 << bits):0{bits // 4}x}\n" for word in words).encode()
        case ".csv":
            return "".join(f"{word}\n" for word in words).encode()
    np.save(file := io.BytesIO(), np.array(words, dtype=np.int64))
    return file.getvalue()


def _c_array(name: str, words: Sequence[int], bits: int) -> str:
    rows = textwrap.fill(", ".join(map(str, words)), 100, initial_indent="    ", subsequent_indent="    ")
    return f"""\
/* A packet for s_axis_reload, written by linphase. Send the words in order, with TLAST on the last. */
#ifndef {name.upper()}_H
#define {name.upper()}_H

#include <stdint.h>

static const int{1 << (bits - 1).bit_length()}_t {name}[{len(words)}] = {{
{rows}
}};

#endif
"""
