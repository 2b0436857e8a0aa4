"""What whole numbers mean as words: their signs at a width, and whether they are the bits of floats."""

from collections.abc import Callable

import numpy as np

from linphase.files.taps.request import Fault, Request
from linphase.support.types import Floats

_WORD_LENGTHS = (12, 16, 18, 20, 24, 32)
_FLOATS = [("float32", 32, 8), ("float64", 64, 11), ("float16", 16, 5), ("bfloat16", 16, 8)]  # bits: all, exponent


def signed(words: Floats, bits: int) -> Floats:
    """Words in two's complement, of which some may lack their signs. Reals stay as they are."""
    if not np.all(words == np.round(words)):
        return words
    return np.where((words >= 2.0 ** (bits - 1)) & (words < 2.0**bits), words - 2.0**bits, words)


def at_agreed_width(
    read: Callable[[int | None], Floats | Fault],
    own: int | None,
    asked: int | None,
    source: str,
    *,
    roomy: bool = False,
) -> Floats | Fault:
    """An array read at the file's `own` width, or at the one `asked` for by the spec if that gives the same taps.

    `source` is what gives the file's width. A `roomy` width is that of a container, which may hold narrower words.
    """
    values = read(asked or own)
    if not own or not asked or own == asked:
        return values
    stated = read(own)
    if isinstance(stated, Fault):
        if isinstance(values, Fault):
            return stated
    elif not isinstance(values, Fault) and (
        np.array_equal(signed(stated, own), signed(values, asked), equal_nan=True)
        or (roomy and asked < own and _hide_signs(stated, asked))
    ):
        return values
    return Fault(
        f"Its words have {own} bits by {source}, and response.tap_bits = {asked} would give other taps. "
        f"Set response.tap_bits = {own}, or write the file again with words of {asked} bits."
    )


def signless(values: Floats | Fault, name: str, bits: int) -> Floats | Fault:
    """An array of an unsigned type, which is in doubt if it may hold negative taps."""
    if isinstance(values, Fault) or not np.any((values < 0) | (values >= 2.0 ** (bits - 1))):
        return values
    return Fault(
        f"{name} has no sign, and some taps have their top bit set. "
        f"Set response.tap_bits to {bits} if those are negative, or else to one more."
    )


def in_width(taps: Floats, request: Request) -> Floats:
    """Whole numbers as words of the width asked for, which a file may give without their signs."""
    if np.any(taps % 1):
        return taps
    refuse_floats(taps)
    top, unsigned = taps.max(), taps.min() >= 0
    if bits := request.bits:
        if top >= 2.0 ** (bits if unsigned else bits - 1) or taps.min() < -(2.0 ** (bits - 1)):
            raise Fault(
                f"The taps from {taps.min():.0f} to {top:.0f} do not fit in {bits} bits. "
                "Set response.tap_bits to their width."
            )
        if 8 <= (fewer := int(top).bit_length()) < bits - 1 and _hide_signs(taps, fewer):
            raise _negative(top, fewer)
        return signed(taps, bits)
    for bits in _WORD_LENGTHS if not request.radix else ():
        if _wraps(taps, bits):
            raise _negative(top, bits)
    return taps


def _negative(word: float, bits: int) -> Fault:
    return Fault(
        f"{word:.0f} looks like a negative tap in {bits} bits. If it is, set response.tap_bits = {bits}. "
        "If it is positive, set one bit more."
    )


def _wraps(words: Floats, bits: int) -> bool:
    """Whether words with no signs leap across nearly all their range, as taps do where they pass through zero."""
    leap = np.abs(np.diff(words)).max(initial=0)
    return bool(words.min(initial=0) >= 0 and 0.9 * 2**bits < words.max(initial=0) < 2**bits and leap > 0.85 * 2**bits)


def _hide_signs(words: Floats, bits: int) -> bool:
    """Whether words wrap, and the high ones lie among positive taps, so that they are no mere peak."""
    high = np.flatnonzero(words >= 2.0 ** (bits - 1))
    return _wraps(words, bits) and bool(np.count_nonzero(words[high[0] : high[-1] + 1]) > len(high))


def refuse_floats(words: Floats) -> None:
    """Refuse whole numbers that are the bit patterns of floating-point taps."""
    for name, bits, exponent_bits in _FLOATS:
        if (reals := _as_floats(words, bits, exponent_bits)) is not None and _are_taps(reals, words, bits):
            raise Fault(
                f"Its words look like the bits of {name} numbers, of which the largest is "
                f"{reals[np.abs(reals).argmax()]:.4g}, and not like fixed point. Write the taps as decimal reals."
            )


def _as_floats(words: Floats, bits: int, exponent_bits: int) -> Floats | None:
    """The floats with these bits, less the zeros. `None` if one does not fit, or is far too large for a tap."""
    sign, bias = 2.0 ** (bits - 1), (1 << exponent_bits - 1) - 1
    if np.any((words < -sign) | (words >= 2 * sign)):
        return None
    words = signed(words, bits)
    words = words[(words != 0) & (words != -sign)]
    exponents, fractions = np.divmod((words + sign * (words < 0)) / 2.0 ** (bits - 1 - exponent_bits), 1)
    if len(words) < 2 or exponents.max() > bias + min(bias, 32):
        return None
    sizes = np.ldexp(fractions + (exponents > 0), np.maximum(exponents, 1).astype(int) - bias)
    return np.asarray(np.sign(words) * sizes)


def _are_taps(reals: Floats, words: Floats, bits: int) -> bool:
    """Whether floats make a likely filter. Read as floats, fixed-point taps are scattered over many powers of ten."""
    top = np.abs(reals).max()
    if bits > 16:
        return bool(top > 2.0**-20 and np.mean(np.abs(reals) > top * 2.0**-24) > 0.5)
    # Short floats cannot scatter, so they must also have unit gain, at DC or at half the rate, where the words do not.
    gain = max(abs(reals.sum()), abs(reals[::2].sum() - reals[1::2].sum()))
    return bool(abs(gain - 1) < 0.01 and np.median(np.abs(reals)) > top / 4096 and abs(words.sum() / 2**15 - 1) > 0.01)
