"""Facts about two's complement words and constants."""

import math
from collections.abc import Iterable
from fractions import Fraction
from itertools import count
from typing import TypeVar

import numpy as np

from linphase.support.errors import InputError
from linphase.support.types import Ints, Words

_Word = TypeVar("_Word", int, Words)


def word_range(bits: int) -> tuple[int, int]:
    """The least and the greatest value of a signed word."""
    return -(1 << bits - 1), (1 << bits - 1) - 1


def sample_range(bits: int) -> tuple[int, int]:
    """The least and the greatest value of an input sample, where one bit stands for -1 or +1."""
    return word_range(bits) if bits > 1 else (-1, 1)


def random_samples(random: np.random.Generator, bits: int, shape: int | tuple[int, ...]) -> Ints:
    """White noise at full scale."""
    words = random.integers(*word_range(bits), shape, endpoint=True)
    return words if bits > 1 else words | 1


def bus_words(samples: Ints, bits: int) -> Ints:
    """The bits that carry input samples, as numbers without a sign."""
    return samples % (1 << bits) if bits > 1 else (samples + 1) >> 1


def bits_for(*values: int) -> int:
    """The width of the shortest signed word that holds every one of `values`."""
    return 1 + max((~value if value < 0 else value).bit_length() for value in values)


def bus_bits(bits: int) -> int:
    """The width of the whole bytes that carry a word."""
    return -(-bits // 8) * 8


def filtered_bits(taps: Iterable[int], input_bits: int) -> int:
    """The width that holds the output of a filter with these taps for every possible input."""
    taps = list(taps)
    positive, negative = sum(tap for tap in taps if tap > 0), sum(tap for tap in taps if tap < 0)
    low, high = word_range(input_bits)
    return bits_for(positive * low + negative * high, positive * high + negative * low)


def odd_part(value: int) -> tuple[int, int]:
    """Split a value that is not zero as `odd << shift`; returns `(odd, shift)`."""
    shift = (value & -value).bit_length() - 1
    return value >> shift, shift


def needs_multiplier(constant: int) -> bool:
    """Whether a product by `constant` is more than wiring: not 0 or ± a power of two."""
    return abs(constant).bit_count() > 1


def signed_digits(value: int) -> list[tuple[int, int]]:
    """The fewest `(sign, shift)` pairs whose `sign << shift` add up to `value`."""
    digits = []
    while value:
        odd, shift = odd_part(value)
        sign = 2 - odd % 4
        digits.append((sign, shift))
        value -= sign << shift
    return digits


def digit_count(value: int) -> int:
    """How many signed digits a constant has. They lie where it differs from three times itself."""
    return (value ^ 3 * value).bit_count()


def check_samples(x: np.ndarray, bits: int, *, first: int = 0) -> None:
    """Refuse anything but whole numbers that fit in `bits`. `first` is the index of `x[0]`, for the message."""
    low, high = word_range(bits)
    if bits == 1 and x.dtype.kind in "iuf":
        if (odd := np.abs(x.astype(np.float64)) != 1).any():
            index = np.argwhere(odd)[0]
            raise InputError(
                f"Sample {first + index[0]} is {x[tuple(index)]:g}, and input_bits = 1 takes only +1 and -1. "
                "If the samples are 0 and 1, write each 0 as -1."
            )
        return
    if x.dtype.kind not in "iuf":
        raise InputError(f"The samples are of type {x.dtype}. Give integers from {low} to {high}.")
    if x.dtype.kind == "f" and (odd := ~np.isfinite(x) | (x != np.rint(x))).any():
        index = np.argwhere(odd)[0]
        raise InputError(
            f"Sample {first + index[0]} is {x[tuple(index)]}, not a whole number. "
            f"Multiply fractions of full scale by {high} and round them."
        )
    if x.size and (int(x.min()) < low or int(x.max()) > high):
        index = np.argwhere((x.astype(np.float64) < low) | (x.astype(np.float64) > high))[0]
        raise InputError(
            f"Sample {first + index[0]} is {int(x[tuple(index)])}, outside the {low} to {high} of "
            f"input_bits = {bits}. Scale the samples down, or build a core with more input bits."
        )


def fewest_lanes(words_a_clock: Fraction | float, channels: int) -> int:
    """The fewest lanes that carry so many words. They divide the channels, or are a multiple of them."""
    least = max(math.ceil(words_a_clock), 1)
    if least >= channels:
        return -(-least // channels) * channels
    return next(lanes for lanes in range(least, channels + 1) if channels % lanes == 0)


def band_lanes(bands: int, lanes: int, channels: int, clocks: int) -> int:
    """The fewest output lanes that keep up if each word of an input transfer gives one for each of some `bands`.

    A transfer holds some bands of one word, or all the bands of some words, and never parts of two input transfers.
    """
    words = [count for count in range(1, lanes + 1) if lanes % count == 0 and fewest_lanes(count, channels) == count]
    options = [*(count for count in range(1, bands) if bands % count == 0), *(bands * count for count in words)]
    return next(count for count in options if count * clocks >= bands * lanes)


def row_width(samples: int, ratio: Fraction) -> int:
    """The fewest samples, from so many up, that a decimator turns into a whole number of outputs or one over that."""
    down = ratio.denominator if ratio.numerator == 1 else 1
    return next(width for width in count(samples) if width % down == 0 or down % width == 0)


def packed(fields: Iterable[tuple[int, int]]) -> int:
    """Some values side by side, the first lowest, given each with its width."""
    word = 0
    for value, bits in reversed(list(fields)):
        word = word << bits | value % (1 << bits)
    return word


def fields_of(word: _Word, widths: Iterable[int]) -> list[_Word]:
    """The values that lie side by side in a word, the lowest first, as numbers without a sign."""
    fields = []
    for bits in widths:
        fields.append(word & (1 << bits) - 1)
        word = word >> bits
    return fields
