"""Reads numbers from text and from .npy files, as editors, spreadsheets and scripts save them."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.lib import format as layout

from linphase.support.errors import InputError
from linphase.support.text import open_text, show, unreadable
from linphase.support.types import Words

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?|[-+]?(nan|inf|infinity)", re.IGNORECASE | re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '\u00a0\u202f\u2019]\d{3})+")
_TIDY = str.maketrans({"\u2212": "-", "\ufeff": None, "\x1a": None, "\u200b": None})
_LOOK_AHEAD = 200


def number_rows(path: Path, *, whole: bool = False) -> Iterator[list[float]]:
    """Each row of numbers in a file. They all have the same length.

    Comments, blank rows, empty columns, and titles above the first number are passed over. Anything
    else that is not a number is an error that names its line. With `whole`, the numbers are integers,
    so one such as 1.000, which is one or a thousand by the writer's locale, is refused.
    """
    with open_text(path) as file:
        lines = _content(file)
        head = list(islice(lines, _LOOK_AHEAD))
        separator = _separator([line for _, line in head], whole)
        columns: list[int] | None = None
        titles: list[list[str]] = []
        for number, line in chain(head, lines):
            try:
                cells = _cells(line, separator)
                filled = [index for index, cell in enumerate(cells) if cell]
                if not filled or (columns is None and re.fullmatch(r"[-=_*`\s]{3,}", line)):
                    continue
                if columns is None and _is_title([cells[index] for index in filled]):
                    titles.append([cells[index] for index in filled])
                    continue
                if columns is None and titles and _is_spoilt_data(titles, len(filled)):
                    raise InputError(
                        f"the row above it, {show(titles[-1])}, may be a title or damaged data. "
                        "Correct it, or put # before it."
                    )
                columns = columns or filled
                row = [_value(cells[index], whole) for index in filled]
                if filled != columns:
                    raise InputError(
                        f"its {len(filled)} value(s) do not line up with the {len(columns)} above. Fill every "
                        "column, and write numbers without decimal commas or thousands marks."
                    )
            except InputError as error:
                raise InputError(f"{path}, line {number}: {error}") from None
            yield row


def _content(file: Iterable[str]) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(file, 1):
        # A spreadsheet's own error marks, such as #N/A, are not comments.
        line = re.sub(r"#(?!N/A|[A-Z/0]+[!?]).*|^\s*(%|//).*", "", line.translate(_TIDY)).rstrip("\n")
        if line.strip():
            yield number, line


def _separator(lines: list[str], whole: bool) -> str | None:
    """What parts the numbers: a character, or `None` for white space."""
    numeric = [re.sub(r'"[^"]*"', "0", line) for line in lines if re.match(r'[\s",;|]*[-+.]*\d', line)]
    for mark in ";\t|":
        if any(mark in line.strip() for line in numeric):
            return mark
    pairs = [re.fullmatch(r"\s*([-+]?\d+)(,\d+([eE][-+]?\d+)?)?\s*", line) for line in numeric]
    if not whole and len(pairs) > 1 and all(pairs):
        firsts = [int(pair[1]) for pair in pairs if pair]
        if firsts != list(range(firsts[0], firsts[0] + len(firsts))):  # a column with decimal commas, not an index
            return None
    return "," if any("," in line for line in numeric) else None


def _cells(line: str, separator: str | None) -> list[str]:
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator or " ", skipinitialspace=True))]
    except csv.Error as error:
        raise InputError(f"{error}. Save the file again as plain CSV.") from None


def _is_title(cells: list[str]) -> bool:
    """A title has words. A mistyped first sample, such as 12x or (12), is not one."""
    return any(re.search(r"^[^\d]*[^\W\d]", cell) and not _NUMBER.fullmatch(cell) and cell[0] != "#" for cell in cells)


def _is_spoilt_data(titles: list[list[str]], columns: int) -> bool:
    """Whether the last title may really be the first row of numbers, with a word in it."""
    numbers = [cell for cell in titles[-1] if _NUMBER.fullmatch(cell)]
    if any(cell.lower() in ("n/a", "na", "null", "none") for cell in titles[-1]):
        return True
    return bool(numbers) and (len(titles[-1]) == columns or (len(titles) > 1 and not numbers[-1].isdecimal()))


def _value(cell: str, whole: bool) -> float:
    if whole and _GROUPED.fullmatch(cell):
        raise InputError(f"{show(cell)} may hold a thousands mark. Save whole numbers as digits alone.")
    if not _NUMBER.fullmatch(cell):
        raise InputError(f"{show(cell)} is not a number. Correct or remove it.")
    return float(cell.replace(",", "."))


def open_array(path: Path) -> Words:
    """The array in a file, mapped and not read. Nothing is ever unpickled."""
    try:
        return np.asarray(layout.open_memmap(path, mode="r"))
    except OSError as error:
        raise unreadable(path, error) from None
    except Exception as error:  # NumPy's header parser lets its tokenizer's own errors through
        raise InputError(f"{path} is not a whole .npy file of numbers ({error}). Write it with numpy.save.") from None
