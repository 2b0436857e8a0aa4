"""The signs that the first bytes of a recording are not what its name or its metadata says."""

import re

import numpy as np

from linphase.files.samples.binary import Number, decoded
from linphase.files.samples.scale import MOST_OVERSHOOT

_CONTAINERS = [
    (rb"(RIFF|RF64|BW64)....WAVE", "a WAV file. Give it the ending .wav"),
    (rb"\x93NUMPY", "a NumPy array. Give it the ending .npy"),
    (rb".{257}ustar[\0 ]", "a tar archive. Unpack it, or give it the ending .sigmf if it holds SigMF"),
    (rb"\x1f\x8b\x08[\0\x08]|PK\x03\x04|\xfd7zXZ\0|\x28\xb5\x2f\xfd", "compressed. Unpack it first"),
    (rb'\s*\{\s*".*"core:datatype"', "SigMF metadata. Give it the ending .sigmf-meta"),
    (rb"(?=.*\n)(?=.*\d[\s,;]+-?\d)(\xef\xbb\xbf)?[ -~\t\r\n]{32,}\Z", "text. Give it the ending .csv"),
]
_ENOUGH = 64
"""Fewer numbers than this may look like anything."""


def container(head: bytes) -> str | None:
    """The kind of file that these bytes begin, with the cure, if they are not bare samples."""
    return next((kind for pattern, kind in _CONTAINERS if re.match(pattern, head[:4096], re.DOTALL)), None)


def likelier_type(head: bytes, number: Number) -> Number | None:
    """The type that some supposed integers plainly have instead, if there is one."""
    if number.kind == "f":
        return None
    if _are_floats(head):
        return np.dtype("<f4")
    if _wraps_around(head, number):
        return np.dtype(f"{number.byteorder}{'u' if number.kind == 'i' else 'i'}{number.itemsize}")
    return None


def _are_floats(head: bytes) -> bool:
    """Whether they read as a signal of both signs in 32-bit floats. Integers give wild exponents when read so."""
    values = decoded(head, np.dtype("<f4"))
    values = values[values != 0]
    sizes = np.abs(values)
    if len(np.unique(values)) < _ENOUGH or not (sizes <= MOST_OVERSHOOT).all():
        return False
    return bool(np.mean(sizes > 1e-9) > 0.9 and 0.2 < np.mean(values > 0) < 0.8)


def _wraps_around(head: bytes, number: Number) -> bool:
    """Whether the values crowd both ends of the range and shun its middle, as with the wrong sign bit.

    The last codes themselves do not count, since a clipped signal or a square wave crowds those too.
    """
    values = decoded(head, number)
    if len(values) < _ENOUGH or len(np.unique(values)) < 4 or min(values.max(), -values.min()) < 31 / 32:
        return False
    sizes, last_code = np.abs(values), 1 - 2.0 ** (1 - 8 * number.itemsize)
    return bool(np.sum((sizes > 7 / 8) & (sizes < last_code)) > 20 * (np.sum(sizes < 1 / 8) + 1))
