"""A complex signal, and what the small core of the tests of sample files makes of it."""

import numpy as np
from scipy.signal import lfilter

WORDS = np.random.default_rng(0).normal(0, 20, (400, 2)).round().astype(np.int64) * 256
"""I and Q in 16 bits, which 8 bits hold too."""


def filtered(words):
    return np.rint(lfilter([3, 10, 3], 16.0, words, axis=0))


def as_complex(words):
    return words[:, 0::2] + 1j * words[:, 1::2]


def stored(words, dtype):
    """Words of 16 bits as another type, with the same full scale."""
    dtype = np.dtype(dtype)
    if dtype.kind == "f":
        return (words / 32768).astype(dtype)
    return ((words + 32768 * (dtype.kind == "u")) * 256**dtype.itemsize // 65536).astype(dtype)
