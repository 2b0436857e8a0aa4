"""Reads numbers from text and from .npy files, as editors, spreadsheets and scripts save them."""

import csv
import re
import warnings
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.lib import format as layout

from linphase.support.errors import InputError
from linphase.support.text import open_text, show, unreadable
from linphase.support.types import Words

_NUMBER = re.compile(r"[-+]?(\d+(?:[.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?|[-+]?(nan|inf|infinity)", re.IGNORECASE | re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '\u00a0\u202f\u2019]\d{3})+")
_TIDY = str.maketrans({"\u2212": "-", "\ufeff": None, "\x1a": None, "\u200b": None})
# A spreadsheet's own error marks, such as #N/A, are not comments, and nor is the end of 1.#INF.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]{1,8}[!?]|IN[FD]|[QS]NAN).*|^[ \t]*%.*|(?<!\S)//.*")
_LOOK_AHEAD = 200
_MISSING = ("n/a", "na", "null", "none")
_WORD_IN_HEX = re.compile(r"F[0-9A-F]{2,}|ff[0-9a-f]+")
_LABEL = re.compile(
    r"\b(?:ch|chan|channel|col|column|filter|bank|sensor|lead|input|signal|track|series)[ _]\d+\b|[:=][ \t]*[-+.\d]+",
    re.IGNORECASE,
)


def number_rows(path: Path, *, whole: bool = False, titles: list[str] | None = None) -> Iterator[list[float]]:
    """Each row of numbers in a file. They all have the same length.

    Comments, blank rows, empty columns, columns of remarks, and titles above the first number are passed over.
    Anything else that is not a number is an error that names its line. With `whole`, the numbers are integers, so one
    such as 1.000, which is one or a thousand by the writer's locale, is refused. Without it, such a number is refused
    after the last row, unless the others have settled it. The titles of the columns are added to `titles`.
    """
    with open_text(path) as file:
        lines = _content(file)
        head = list(islice(lines, _LOOK_AHEAD))
        separator = _separator([line for _, line in head], whole)
        remarks = _remarks([line for _, line in head], separator)
        columns: list[int] | None = None
        marks = _Marks()
        above, hole = list[tuple[int, str, list[str]]](), 0
        for number, line in chain(head, lines):
            try:
                cells = _cells(line, separator)
                if any(map(_NUMBER.fullmatch, cells[:remarks])):
                    cells[remarks:] = [cell if _NUMBER.fullmatch(cell) else "" for cell in cells[remarks:]]
                filled = [index for index, cell in enumerate(cells) if cell]
                if not hole and columns is not None and line.strip() == '""':
                    hole = number
                if not filled or (columns is None and re.fullmatch(r"[-=_*`\s]{3,}", line)):
                    continue
                if columns is None and (
                    _is_title([cells[index] for index in filled]) or (titles is not None and line.strip() == ",0")
                ):
                    above.append((number, line, cells))
                    continue
                if hole:
                    number = hole
                    raise InputError("its value is missing. Fill it in, or remove the row.")
                if columns is None and above:
                    if doubted := _doubted(above, len(filled)):
                        number = doubted
                        raise InputError(
                            f"{show(above[-1][1])} may be a title or damaged data. Correct it, or put # before it."
                        )
                    if titles is not None and len(above[-1][2]) > filled[-1]:
                        titles += [above[-1][2][index] for index in filled]
                columns = columns or filled
                row = [_value(cells[index], whole) for index in filled]
                if filled != columns:
                    raise InputError(
                        f"its {len(filled)} value(s) do not line up with the {len(columns)} above. Fill every "
                        "column, and write numbers without decimal commas or thousands marks."
                    )
            except InputError as error:
                raise InputError(f"{path}, line {number}: {error}") from None
            if not whole:
                marks.note([cells[index] for index in filled], number)
            yield row
        if doubt := marks.doubt():
            raise InputError(
                f"{path}, line {doubt[0]}: {show(doubt[1])} may hold a thousands mark or a decimal one. Save whole "
                "numbers as digits alone, and reals with more than three decimals."
            )


class _Marks:
    """The evidence on whether a file's commas and points, as in 1,250 and 1.250, mark decimals or thousands."""

    def __init__(self) -> None:
        self._first: dict[str, tuple[int, str]] = {}  # by mark, the first line and number that could be either
        self._decimal: set[str] = set()
        self._largest_bare = 0.0
        self._padded = False

    def note(self, cells: list[str], line: int) -> None:
        for index, cell in enumerate(cells):
            mark = "," if "," in cell else "." if "." in cell else ""
            if mark and _GROUPED.fullmatch(cell):
                self._first.setdefault(mark, (line, cell))
                self._padded |= cell.endswith("0")
            elif mark:
                self._decimal.add(mark)
            elif index or len(cells) == 1:  # the first of several columns may be an index
                self._largest_bare = max(self._largest_bare, abs(float(cell)))

    def doubt(self) -> tuple[int, str] | None:
        """The first number in doubt, with its line. A point is doubted only among whole numbers that do not suit it."""
        odd = self._largest_bare >= (1 if self._padded else 100)
        doubted = {",", "."} if odd else {","}
        return min((self._first[mark] for mark in doubted - self._decimal if mark in self._first), default=None)


def _content(file: Iterable[str]) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(file, 1):
        line = _COMMENT.sub("", line.translate(_TIDY)).rstrip("\n")
        if line.strip():
            yield number, line


def _separator(lines: list[str], whole: bool) -> str | None:
    """The delimiter between the numbers: a character, or `None` for white space."""
    # A quoted cell stands as "0.", which cannot be half of a number with a decimal comma.
    numeric = [re.sub(r'"[^"]*"', "0.", line) for line in lines if re.match(r'[\s",;|]*[-+.]*\d', line)]
    for mark in ";\t|":
        if any(re.search(rf"(?:^|[\d.]) *[{mark}]", line.strip()) for line in numeric):
            return mark
    pairs = [re.fullmatch(r"([-+]?\d{1,18})(?:,(\d+(?:[eE][-+]?\d+)?))?", line.strip()) for line in numeric]
    title = lines[lines.index(numeric[0]) - 1] if numeric and numeric[0] in lines[1:] and numeric[0] != lines[0] else ""
    could_be_reals = not whole and len(pairs) > 1 and all(pairs)
    if could_be_reals and _has_decimal_commas([pair.groups("") for pair in pairs if pair], title):
        return None
    return "," if any("," in line for line in numeric) else None


def _has_decimal_commas(pairs: list[tuple[str, ...]], title: str) -> bool:
    """Whether rows such as 0,25 are one number each. Titles, or numbers that no tool would write as two, tell."""
    firsts, fractions = [int(first) for first, _ in pairs], [fraction for _, fraction in pairs]
    if any(first == "-0" or re.match(r"0\d|\d*[eE]|$", fraction) for first, fraction in pairs):
        return True
    if "," in title or firsts == list(range(firsts[0], firsts[0] + len(firsts))):
        return False
    are_fractions = max(map(abs, firsts)) < 10 and min(map(len, fractions)) > 2
    return bool(title) or not any(firsts) or set(fractions) == {"0"} or are_fractions


def _remarks(lines: list[str], separator: str | None) -> int:
    """The first column of remarks: from there on, no row of numbers has a number, and each remark starts as a word."""
    table = ([cell.strip() for cell in line.replace('"', "").split(separator)] for line in lines)
    rows = [cells for cells in table if cells and _NUMBER.fullmatch(cells[0])]
    start = max((index + 1 for cells in rows for index, cell in enumerate(cells) if _NUMBER.fullmatch(cell)), default=0)
    words = [cells[start] for cells in rows if cells[start:] and cells[start]]
    worded = words and all(
        not re.match(r"[-+.,#(\d]", word) and word.lower() not in _MISSING and not _WORD_IN_HEX.fullmatch(word)
        for word in words
    )
    return start if worded and len(rows) > 1 else 1 << 30


def _cells(line: str, separator: str | None) -> list[str]:
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator or " ", skipinitialspace=True))]
    except csv.Error as error:
        raise InputError(f"{error}. Save the file again as plain CSV.") from None


def _is_title(cells: list[str]) -> bool:
    """Whether a row is a title, which has words. A mistyped first sample, such as 12x, (12) or -nan(ind), is not."""
    if _NUMBER.fullmatch(cells[0]) and len(cells) < 4:
        return False
    if re.match(r"[-+]?nan\b", cells[0], re.IGNORECASE) or _WORD_IN_HEX.fullmatch(cells[0]):
        return False
    return any(re.match(r"[\W_]*[^\W\d_]", cell) and not _NUMBER.fullmatch(cell) and cell[0] != "#" for cell in cells)


def _doubted(titles: list[tuple[int, str, list[str]]], columns: int) -> int | None:
    """The line of the last title, if it may really be the first row of numbers, with a word in it.

    A number in a title is harmless if it labels a column, is a setting after a colon, or stands in a sentence.
    """
    number, line, cells = titles[-1]
    cells = [cell for cell in cells if cell]
    plain = _LABEL.sub(" ", line)
    words = [word for word in re.split(r'[\s,;|"]+', plain) if word]
    numbers = [word for word in words if _NUMBER.fullmatch(word)]
    is_mostly_numbers = len(cells) == columns > 1 or len(words) <= 2 * len(numbers)
    spoilt = numbers and line.strip() != ",0" and (words[0] in numbers or is_mostly_numbers)
    return number if spoilt or any(cell.lower() in _MISSING for cell in cells) else None


def _value(cell: str, whole: bool) -> float:
    if _GROUPED.fullmatch(cell) and (whole or not _NUMBER.fullmatch(cell)):
        raise InputError(f"{show(cell)} may hold a thousands mark. Save whole numbers as digits alone.")
    if not _NUMBER.fullmatch(cell):
        raise InputError(f"{show(cell)} is not a number. Correct or remove it.")
    return float(cell.replace(",", "."))


def open_array(path: Path) -> Words:
    """The array in a file, mapped and not read. Nothing is ever unpickled."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about headers from Python 2, which it reads all the same
            return np.asarray(layout.open_memmap(path, mode="r"))
    except OSError as error:
        raise unreadable(path, error) from None
    except Exception as error:  # NumPy's header parser lets its tokenizer's own errors through
        raise InputError(f"{path} is not a whole .npy file of numbers ({error}). Write it with numpy.save.") from None
