"""Reads the taps of an FIR filter from the files that tools and people write.

A file is first recognised as one format, and then all of it is read by that format's rules. Whatever is left over, or
could be read in two ways, is refused.
"""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from linphase.files.taps import binary, c, memory, scripts, tables, tools, vhdl, vivado
from linphase.files.taps.choice import chosen
from linphase.files.taps.literals import refuse_thousands
from linphase.files.taps.request import Arrays, Fault, Request
from linphase.support.errors import InputError
from linphase.support.text import read_text

__all__ = ["Reading", "read_tap_file"]

_BY_ENDING: dict[str, tuple[str, Callable[[Path, Request], Arrays]]] = {
    ".npy": ("a NumPy array", binary.from_npy),
    ".npz": ("a NumPy archive", binary.from_npz),
    ".mat": ("a MATLAB file", binary.from_mat),
    ".wav": ("an impulse response in WAV", binary.from_wav),
}

# The first that fits is taken: a format's name, its endings, a pattern that shows it anywhere, and its reader.
_TEXTS: list[tuple[str, str, str | None, Callable[[str, Request], Arrays]]] = [
    ("Octave text", "", r"^# name: \w+\n# type: ", tools.from_octave),
    ("Python", ".py", None, scripts.from_python),
    ("an AMD .xci file", ".xci", r'param_value\.coefficientvector"|"coefficientvector"\s*:[\s\[]*\{', vivado.from_xci),
    ("JSON", ".json", r'\A\s*\{\s*"', scripts.from_json),
    ("VHDL", ".vhd .vhdl", r"^[ \t]*constant \w+[ \t]*:", vhdl.from_vhdl),
    ("Verilog", ".v .sv .vh .svh", None, scripts.from_verilog),
    ("Tcl", ".tcl", r"coefficientvector[ \t]*\{|config\.coefficient(?:vector|source)\b", vivado.from_tcl),
    ("C", ".c .h .cc .cpp .hpp .ino", None, c.from_c),
    ("an AMD .coe file", ".coe", r"^[ \t]*coefdata[ \t]*=", memory.from_coe),
    ("a Quartus .mif file", "", r"^[ \t]*content[ \t\xa0]*(?:$|--|%)|\bcontent\s+begin\b", memory.from_quartus),
    ("Intel HEX", "", r"\A\s*:[0-9a-f]{10}", memory.from_intel_hex),
    ("a MATLAB .fcf file", "", r"^[ \t]*(numerator|denominator|sos matrix)[ \t]*:", tools.from_fcf),
    ("a GNU Radio design", "", r"^restype,", tools.from_gnu_radio),
    ("an AD9361 .ftr file", ".ftr", None, tools.from_ftr),
    ("C", "", r"^[^#%\n=]*=\s*\{", c.from_c),
    ("a list in brackets", ".m", r"^[ \t]*(?:\w+[ \t]*=[ \t]*)?\[\s*[-+.\d\[]", scripts.from_brackets),
    ("YAML", ".yaml .yml", r":[ \t]*\n[ \t]*- +[-+.\d]", scripts.from_yaml),
]


class Reading(NamedTuple):
    format: str
    taps: list[float]
    """As they stand in the file, unscaled."""


def read_tap_file(
    path: Path, *, tap_bits: int | None = None, radix: int | None = None, select: str | None = None, most: int
) -> Reading:
    """Read up to `most` taps. `select` names the array, the variable or the column, if there are several."""
    request, text = Request(tap_bits, radix, select, most), ""
    try:
        if path.suffix.lower() in _BY_ENDING and not binary.is_octave_text(path):
            name, reader = _BY_ENDING[path.suffix.lower()]
            arrays = reader(path, request)
        else:
            text = read_text(path, most=1 << 24).replace("\u2212", "-").replace("\x1a", "").replace("\ufeff", "")
            name, arrays = _from_text(path, text, request)
        return Reading(name, chosen(arrays, request, text))
    except Fault as fault:
        raise InputError(f"{path}: {fault}") from None


def _is_binary(text: str) -> bool:
    """Whether a file has control characters, or undecodable bytes and not one word that is a number."""
    if re.search(r"[\0-\x08\x0e-\x19]", text.rstrip("\0")):
        return True
    return not text.isascii() and not re.search(r"(?:^|[ -~\s])[0-9](?:$|[ -~\s])", text)


def _refuse_thousands_in_brackets(text: str) -> None:
    """Refuse source code in which a list was pasted with commas between thousands, which would parse as more taps."""
    for numbers in re.findall(r"[\[({]([-+\d.,\s]*)[\])}]", text):
        if numbers.count(",") > 2:
            refuse_thousands(numbers)


def _from_text(path: Path, text: str, request: Request) -> tuple[str, Arrays]:
    ending = path.suffix.lower()
    if _is_binary(text):
        raise Fault("It is binary, not text, and does not say what its bytes mean. Save the taps as text or as .npy.")
    for name, endings, pattern, reader in _TEXTS:
        if ending in endings.split() or (pattern and re.search(pattern, text, re.IGNORECASE | re.MULTILINE)):
            if name in ("Python", "JSON", "VHDL", "C"):
                _refuse_thousands_in_brackets(text)
            return name, reader(text, request)
    return memory.from_words(text, ending, request) or ("a table of numbers", tables.from_table(path, text))
