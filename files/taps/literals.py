"""Single numbers: decimals, and words in two's complement."""

import re
from collections.abc import Callable, Iterable

import numpy as np

from linphase.files.taps.choice import Fault
from linphase.support.text import show
from linphase.support.types import Floats

DECIMAL = re.compile(r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?|nan|inf)", re.IGNORECASE | re.ASCII)
_DIGITS = {2: "[01]", 8: "[0-7]", 10: "[0-9]", 16: "[0-9a-fA-F]"}


def decimal(word: str) -> float:
    if not DECIMAL.fullmatch(word):
        raise Fault(f"{show(word)} is not a number. Correct or remove it.")
    return float(word)


def unsigned(word: str, radix: int) -> int:
    digits = word.replace("_", "")
    if not re.fullmatch(f"{_DIGITS[radix]}{{1,128}}", digits):
        raise Fault(f"{show(word)} is not a number in radix {radix}. Correct or remove it.")
    return int(digits, radix)


def in_radix(word: str, radix: int, bits: int | None) -> float:
    """Above its `bits`, a word may have zeros or copies of its sign. One with a minus sign is that much below zero."""
    if radix == 10:
        return decimal(word)
    value = unsigned(re.sub(r"^[-+]?(0[xX])?" if radix == 16 else "^[-+]", "", word), radix)
    if word.startswith("-"):
        return -float(value)
    if bits is None:
        raise Fault(f"Its taps are in radix {radix}, which needs a width to tell the sign. Set response.tap_bits.")
    high = value >> bits
    if high and not (high & high + 1 == 0 and value >> bits - 1 & 1):
        raise Fault(f"{show(word)} does not fit in {bits} bits. Set response.tap_bits to the taps' width.")
    return float((value + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1))


def split(text: str) -> list[str]:
    """Words that are parted by commas or white space."""
    if re.search(r"(?<![\d.])-0,\d|\d,0\d+(?![\w])", text) and re.fullmatch(
        r"(?:\s*-?\d+,\d+(?:,(?=\s))?(?=\s|\Z))*\s*", text
    ):
        raise Fault("Its numbers seem to have decimal commas. Write them with decimal points.")
    if re.search(r",\s*,", text):
        raise Fault("Two commas have no number between them. Put in the missing tap.")
    return text.replace(",", " ").split()


def array(words: Iterable[str], read: Callable[[str], float] = decimal) -> Floats | Fault:
    try:
        return np.array([read(word) for word in words], dtype=np.float64)
    except Fault as fault:
        return fault


def stacked(rows: list[Floats | Fault]) -> Floats | Fault:
    """Rows as one table."""
    good = [row for row in rows if not isinstance(row, Fault)]
    if len(good) < len(rows):
        return next(row for row in rows if isinstance(row, Fault))
    return (
        np.array(good)
        if len({row.shape for row in good}) == 1
        else Fault("Its rows differ in length. Keep one filter's taps.")
    )
