"""Decimal numbers in a row, in columns, or wrapped over several lines."""

import re
from pathlib import Path

import numpy as np

from linphase.files.numbers import number_rows
from linphase.files.taps.choice import transfer_function
from linphase.files.taps.literals import DECIMAL, array, refuse_thousands, split
from linphase.files.taps.request import Arrays, Fault
from linphase.support.types import Floats

_INDEX_TITLES = (["index"], ["idx"], ["n"], ["i"], ["k"])


def from_table(path: Path, text: str) -> Arrays:
    if wrapped := _wrapped(text):
        return {"the list": array(wrapped)}
    titles: list[str] = []
    table = np.array(list(number_rows(path, titles=titles)), ndmin=2)
    if len(table) == 1:
        for row in re.findall(r"(?m)^[ \t]*[-+\d][-+\d., ]*(?=$|[#%/])", text):
            refuse_thousands(row if table.size > len(row.split()) else "")
    if [title.lower() for title in titles] in _INDEX_TITLES and _counts(table[:, 0]):
        raise Fault("Its only column of numbers counts the rows. Fill in the taps beside it.")
    if 1 in table.shape:
        return {titles[0] if len(titles) == 1 else "column 1": table.ravel()}
    is_titled = len(set(titles)) == len(titles) == table.shape[1]
    names = titles if is_titled else [f"column {n + 1}" for n in range(table.shape[1])]
    if _counts(table[:, 0]) and (len(table) > 2 or table.shape[1] == 2):
        table, names = table[:, 1:], names[1:]
    if (taps := transfer_function(table)) is not None:
        return {"the table": taps}
    if table.shape[1] > len(table) and not titles:
        return {f"row {index + 1}": row for index, row in enumerate(table)}
    return dict(zip(names, table.T, strict=True))


def _counts(column: Floats) -> bool:
    """Whether a column is an index, from 0 or from 1."""
    return bool(column[0] in (0, 1) and np.all(np.diff(column) == 1))


def _wrapped(text: str) -> list[str]:
    """The numbers, if their lines are not the rows of a table: all but the last end in a comma, or it is shorter."""
    lines = [line for line in (re.sub(r"(?:#|//|%).*", "", line).strip() for line in text.split("\n")) if line]
    rows = [line.replace(",", " ").split() for line in lines]
    if len(rows) < 2 or len(rows[0]) < 2 or not all(DECIMAL.fullmatch(word) for row in rows for word in row):
        return []
    lengths = {len(row) for row in rows[:-1]}
    ends_apart = not lines[-1].endswith(",") or {len(rows[-1])} != lengths
    continued = all(line.endswith(",") for line in lines[:-1]) and ends_apart
    shorter = len(rows) > 2 and len(lengths) == 1 and len(rows[-1]) < len(rows[0]) > 3
    return split(" ".join(lines)) if continued or shorter else []
