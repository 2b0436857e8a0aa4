"""The text that filter designers write: MATLAB's, Octave's, GNU Radio's and the AD9361's."""

import re

import numpy as np

from linphase.files.taps.choice import iir
from linphase.files.taps.literals import array, in_radix, in_words, split, stacked
from linphase.files.taps.request import Arrays, Fault, Request
from linphase.support.types import Floats


def from_fcf(text: str, request: Request) -> Arrays:
    header = "\n".join(re.findall(r"%.*", text))
    _, *parts = re.split(r"(?m)^[ \t]*([A-Za-z][A-Za-z #\d]*):", re.sub(r"%.*", "", text))
    titled = [(title.strip().lower(), body) for title, body in zip(parts[::2], parts[1::2], strict=True)]
    sections = dict(titled)
    if "sos matrix" in sections:
        raise iir("an SOS Matrix")
    style = re.search(r"(?i)coefficient format[ \t]*:[ \t]*(hex|bin)", header)
    radix = {"hex": 16, "bin": 2}[style[1].lower()] if style else request.radix or 10
    denominator = [in_radix(word, radix, request.bits) for word in split(sections.get("denominator", ""), radix)]
    denominator = denominator if "denominator" in sections else [1.0]
    if any(denominator[1:]) or not any(denominator):
        raise iir("it has a Denominator")
    if [title for title, _ in titled].count("numerator") != 1:
        raise Fault("It does not have exactly one Numerator. Export a single FIR filter.")
    if radix == 16 and re.search(r"\b[0-9a-fA-F]{16}\b", sections["numerator"]):
        raise Fault("Its taps are doubles written in hexadecimal. Export them as Decimal.")
    width = re.search(r"(?i)numerator[ \t]*:[ \t]*s([1-9][0-9]?),", header) if radix != 10 else None
    numerator = in_words(split(sections["numerator"], radix), radix, request.bits, int(width[1]) if width else None)
    return {"numerator": numerator, "denominator": np.array(denominator)}


def from_octave(text: str, request: Request) -> Arrays:
    _, *parts = re.split(r"(?m)^# name: (.*)\n", text)
    arrays: Arrays = {}
    for name, body in zip(parts[::2], parts[1::2], strict=True):
        keys = dict(re.findall(r"(?m)^# (\w+): (.*)", body))
        rows = [line for line in body.split("\n") if line.strip() and not line.startswith("#")]
        kind = keys.get("type", "")
        if kind.endswith(("scalar", "matrix")) and "struct" not in kind:
            stated = [keys.get("rows", "1"), keys.get("columns", "1")]
            shape = rows.pop(0).split() if "ndims" in keys and rows else stated
            arrays[name] = _shaped(array(" ".join(rows).split()), shape, by_columns="ndims" in keys)
    return arrays


def _shaped(values: Floats | Fault, shape: list[str], *, by_columns: bool) -> Floats | Fault:
    if isinstance(values, Fault):
        return values
    sizes = [int(size) for size in shape if re.fullmatch(r"[0-9]{1,9}", size.strip())]
    if len(sizes) != 2 or sizes[0] * sizes[1] != values.size:
        return Fault("A variable does not have the size that it states, so the file may be cut short. Save it again.")
    return values.reshape(sizes, order="F" if by_columns else "C")


def from_gnu_radio(text: str, request: Request) -> Arrays:
    rows = {key.strip(): rest for key, _, rest in (line.partition(",") for line in text.split("\n"))}
    if "iir" in rows.get("restype", "").lower():
        raise iir("restype is iir")
    return {"taps": array(split(rows["taps"]))} if "taps" in rows else {}


def from_ftr(text: str, request: Request) -> Arrays:
    """The taps in an AD9361 .ftr file. After its settings, a row has a tap for TX and one for RX, or one for both."""
    lines = (line.partition("#")[0].strip() for line in text.split("\n"))
    rows = [array(split(line)) for line in lines if line and not re.match(r"(?:R|BW)?[TR]X\b", line)]
    if isinstance(table := stacked(rows or [array([])]), Fault) or table.shape[1] > 2:
        return {"taps": table if isinstance(table, Fault) else Fault("It has more than two columns. Keep tx and rx.")}
    return dict(zip(("tx", "rx"), table.T, strict=False))
