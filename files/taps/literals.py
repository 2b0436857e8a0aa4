"""Single numbers: decimals, and words in two's complement."""

import re
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from linphase.files.taps.request import Fault
from linphase.files.taps.widths import at_agreed_width
from linphase.support.text import show
from linphase.support.types import Floats

DECIMAL = re.compile(r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?|nan|inf)", re.IGNORECASE | re.ASCII)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?")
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
    """The value of a two's complement word of `bits`, zero- or sign-extended, or of a magnitude with a minus sign."""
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


def in_words(
    words: list[str], radix: int, bits: int | None, stated: int | None = None, source: str = "the width that it states"
) -> Floats | Fault:
    """Words of one radix as an array. `bits` must agree with the width that is `stated`, or that their digits show."""

    def read(width: int | None) -> Floats | Fault:
        return array(words, partial(in_radix, radix=radix, bits=width))

    if stated or radix == 10 or not bits:
        return at_agreed_width(read, stated, bits, source)
    lengths = {len(re.sub(r"^0[xX]|_", "", word)) for word in words if not word.startswith("-")}
    per_digit = radix.bit_length() - 1
    if len(words) < 2 or len(lengths) != 1 or lengths == {-(-bits // per_digit)} or max(lengths) > 128:
        return read(bits)
    return at_agreed_width(read, lengths.pop() * per_digit, bits, "the count of their digits", roomy=True)


def refuse_thousands(text: str) -> None:
    """Refuse a list of decimals such as `-1,250, 625`, in which some commas seem to stand inside the numbers."""
    pieces = [piece.strip(",") for piece in re.split(r"[\s;]+", text) if piece.strip(",")]
    tight = [piece for piece in pieces if "," in piece]
    if len(pieces) > 1 and tight and all(map(_THOUSANDS.fullmatch, tight)):
        doubted = tight[0]
    elif padded := re.search(r"(?<![\w.])[1-9]\d{0,2},0\d\d(?![\w.])", text):
        doubted = padded[0]
    else:
        return
    raise Fault(
        f"{show(doubted)} may have a comma between thousands. "
        "Write the numbers without such commas, and put a space after each comma that parts two."
    )


def split(text: str, radix: int = 10) -> list[str]:
    """Words that are parted by commas or white space."""
    are_pairs = r"(?:\s*-?\d+,\d+(?:,(?=\s))?(?=\s|\Z))*\s*"
    if re.search(r"(?<![\d.])-0,\d|\d,0\d+(?![\w])", text) and re.fullmatch(are_pairs, text):
        raise Fault("Its numbers seem to have decimal commas. Write them with decimal points.")
    if radix == 10:
        refuse_thousands(text)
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
    if len({row.shape for row in good}) != 1:
        return Fault("Its rows differ in length. Keep one filter's taps.")
    return np.array(good)
