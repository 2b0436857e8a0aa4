"""Reads the taps of an FIR filter from the files that design tools write."""

import math
import re
from itertools import islice
from pathlib import Path

import numpy as np

from linphase.files.numbers import number_rows, open_array
from linphase.support.errors import InputError
from linphase.support.text import read_text, show

_IIR = "It holds an IIR filter ({}). Give FIR taps, or put its sections in [hardware.time-reversed] as sos."
_C_COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.DOTALL)


class _Fault(InputError):  # noqa: N818
    """Something wrong with a file whose name is still to be put in front."""


def read_taps(path: Path, *, tap_bits: int | None = None, most: int) -> list[float]:
    """The numbers in a .coe, .fcf, C, CSV, text or .npy file, unscaled. Text is known by what it holds."""
    try:
        taps = _from_array(path, most) if path.suffix.lower() == ".npy" else _from_text(path, tap_bits, most)
        if not taps:
            raise _Fault("It holds no taps. Give one row or one column of numbers.")
        if len(taps) > most:
            raise _Fault(f"It holds over {most:,} taps, the limit. Check that it is the file you meant.")
        for index, tap in enumerate(taps):
            if not math.isfinite(tap):
                raise _Fault(f"Tap {index} is {'NaN' if math.isnan(tap) else 'infinite'}. Design the filter again.")
    except _Fault as fault:
        raise InputError(f"{path}: {fault}") from None
    return taps


def _from_array(path: Path, most: int) -> list[float]:
    array = open_array(path)
    if array.dtype.kind not in "iuf" or array.ndim == 0:
        raise _Fault(f"It holds {array.dtype} values shaped {array.shape}. Save one dimension of real numbers.")
    return _one_line(np.atleast_2d(array.squeeze()[: most + 1]).astype(np.float64).tolist()) if array.size else []


def _from_text(path: Path, tap_bits: int | None, most: int) -> list[float]:
    text = read_text(path, most=1 << 24).replace("\u2212", "-").replace("\x1a", "")
    if path.suffix.lower() == ".coe" or re.search(r"(?im)^\s*coefdata\s*=", text):
        return _from_coe(text, tap_bits)
    if re.search(r"(?im)^\s*(numerator|denominator|sos matrix)\s*:", text):
        return _from_fcf(text, tap_bits)
    if re.search(r"=\s*\{", text):
        return _from_c(text, tap_bits)
    return _one_line(list(islice(number_rows(path), most + 1)))


def _one_line(rows: list[list[float]]) -> list[float]:
    """The taps in one row, in one column, or in a column beside their index."""
    table = np.array(rows)
    if table.ndim <= 2 and (table.size == 0 or 1 in table.shape):
        return [float(tap) for tap in table.ravel()]
    if table.ndim == 2:
        if table.shape[1] == 2 and table[0, 0] in (0, 1) and np.all(np.diff(table[:, 0]) == 1):
            return [float(tap) for tap in table[:, 1]]
        if table.shape[1] == 6 and np.all(table[:, 3] == 1):
            raise _Fault(_IIR.format("second-order sections"))
        if (len(table) == 2 and table[1, 0] == 1) or (table.shape[1] == 2 and table[0, 1] == 1):
            raise _Fault(_IIR.format("a numerator and a denominator"))
    size = " by ".join(map(str, table.shape))
    raise _Fault(f"It is a table of {size} numbers. Keep one filter's taps, in one row or one column.")


def _from_coe(text: str, tap_bits: int | None) -> list[float]:
    # A semicolon ends a statement, and the rest of its line is a comment.
    statements = re.sub(r"(?m)^\s*(#|//|%).*", "", re.sub(r";[^\n]*", ";", text))
    keys = {
        key.lower(): value.strip() for key, value in re.findall(r"(\w+)\s*=([^;=]*)(?=;|\n\s*\w+\s*=|\Z)", statements)
    }
    if "coefdata" not in keys:
        raise _Fault("It has no coefdata = ...; statement. Export it as a FIR Compiler coefficient file.")
    radix, width = keys.get("radix", "10"), keys.get("coefficient_width", "")
    if radix not in ("2", "10", "16"):
        raise _Fault(f"radix = {show(radix)} is not known. Use 2, 10 or 16.")
    after = text[text.lower().rindex("coefdata") :].partition(";")[2]
    if re.search(r"(?m)^\s*[-+.\d]", after):
        raise _Fault("Numbers follow the semicolon that ends coefdata. Part the taps with commas.")
    return _numbers(keys["coefdata"], int(radix), tap_bits or (int(width) if width.isdecimal() else None))


def _from_fcf(text: str, tap_bits: int | None) -> list[float]:
    header = "\n".join(re.findall(r"%.*", text))
    _, *parts = re.split(r"(?m)^\s*([A-Za-z][A-Za-z #\d]*):", re.sub(r"%.*", "", text))
    titled = [(title.strip().lower(), body) for title, body in zip(parts[::2], parts[1::2], strict=True)]
    sections = dict(titled)
    if "sos matrix" in sections:
        raise _Fault(_IIR.format("an SOS Matrix"))
    style = re.search(r"(?i)coefficient format\s*:\s*(hex|bin)", header)
    radix = {"hex": 16, "bin": 2}[style[1].lower()] if style else 10
    denominator = _numbers(sections["denominator"], radix, tap_bits) if "denominator" in sections else [1.0]
    if any(denominator[1:]) or not any(denominator):
        raise _Fault(_IIR.format("it has a Denominator"))
    if [title for title, _ in titled].count("numerator") != 1:
        raise _Fault("It does not have exactly one Numerator. Export a single FIR filter.")
    if radix == 16 and re.search(r"\b[0-9a-fA-F]{16}\b", sections["numerator"]):
        raise _Fault("Its taps are doubles written in hexadecimal. Export them as Decimal.")
    return [tap / denominator[0] for tap in _numbers(sections["numerator"], radix, tap_bits)]


def _from_c(text: str, tap_bits: int | None) -> list[float]:
    code = re.sub(r"(?m)^\s*#.*", "", _C_COMMENT.sub(" ", text))
    arrays = dict(re.findall(r"(\w+)\s*(?:\[[^\]]*\]\s*)+=\s*\{([^;]*)\}", code))
    if poles := [name for name in arrays if re.fullmatch(r"(?i)a|(\w*_)?(den|denominator|sos)(_\w*)?", name)]:
        raise _Fault(_IIR.format(f"the array {poles[0]}"))
    # Length constants and zeroed buffers have one entry.
    filled = [name for name, body in arrays.items() if "," in body.strip().rstrip(",")] or list(arrays)
    if len(filled) != 1:
        raise _Fault(f"It has {len(filled)} arrays of numbers, {show(filled)}. Keep the one that holds the taps.")
    body = re.sub(r"[{}]", " ", arrays[filled[0]])
    if re.search(r"0[xX]", body):
        return _numbers(re.sub(r"[uUlL]", "", body), 16, tap_bits)
    return _numbers(re.sub(r"(?<=[\d.])[fFuUlL]+\b", "", body), 10, None)


def _numbers(text: str, radix: int, bits: int | None) -> list[float]:
    """Numbers parted by commas or white space. In radix 2 and 16 they are two's complement."""
    if radix != 10 and bits is None:
        raise _Fault(f"Its taps are in radix {radix}, which needs a width to tell the sign. Set response.tap_bits.")
    if radix == 10 and re.search(r"(?<![\d.])-0,\d|\d,0\d", text) and "." not in text:
        raise _Fault("Its numbers seem to have decimal commas. Write them with decimal points.")
    numbers = []
    for word in re.findall(r"[^\s,]+", text):
        try:
            numbers.append(float(word) if bits is None or radix == 10 else _signed(int(word, radix), word, bits))
        except ValueError:
            raise _Fault(f"{show(word)} is not a number in radix {radix}. Correct or remove it.") from None
    return numbers


def _signed(value: int, word: str, bits: int) -> float:
    """Above its `bits`, a word may have zeros or copies of its sign."""
    high = value >> bits
    if value >= 0 and high and not (high & high + 1 == 0 and value >> bits - 1 & 1):
        raise _Fault(f"{show(word)} does not fit in {bits} bits. Set response.tap_bits to the taps' width.")
    return float((value + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1))
