"""What to drive on each clock, and what to expect."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from linphase.support.types import Bools, Ints

ANY = -1
"""As an expected flag, it means that any value will do."""


class Tick(NamedTuple):
    """One clock. While `rst` is high only `s_ready` is expected, and `m_data` only while `m_valid` is."""

    rst: int
    s_valid: int
    s_data: int
    m_ready: int
    s_ready: int
    m_valid: int
    m_data: int
    sample: int
    """Which output `m_data` is, counted from the last reset."""


class Trace:
    """Rows with the columns of `Tick`. Each lasts a clock, or as many as its entry of `lengths`.

    Equal clocks are kept as one row, since a core that shares multipliers is silent on nearly all of them.
    """

    def __init__(self, rows: Ints, lengths: Ints | None = None) -> None:
        if lengths is None:
            starts, lengths = _runs(list(rows.T))
            rows = rows[starts]
        self._rows, self._lengths = rows, lengths

    @staticmethod
    def after_reset(clocks: int = 1, /, **columns: Ints | Bools) -> "Trace":
        """A reset of so many `clocks`, during which a word is offered in vain, and then the `columns`."""
        starts, lengths = _runs(list(columns.values()))
        rows = np.zeros((1 + len(starts), len(Tick._fields)), dtype=np.int64)
        rows[0] = Tick(rst=1, s_valid=1, s_data=1, m_ready=0, s_ready=0, m_valid=0, m_data=0, sample=0)
        for name, column in columns.items():
            rows[1:, Tick._fields.index(name)] = column[starts]
        return Trace(rows, np.r_[clocks, lengths])

    @staticmethod
    def join(*traces: "Trace") -> "Trace":
        return Trace(np.concatenate([one._rows for one in traces]), np.concatenate([one._lengths for one in traces]))

    @staticmethod
    def load(path: Path) -> "Trace":
        table = np.load(path, mmap_mode="r")
        return Trace(table[:, :-1], table[:, -1])

    def excusing_resets(self) -> "Trace":
        """The same trace, for a core that may be ready while it is reset."""
        rows = self._rows.copy()
        rows[Tick(*rows.T).rst == 1, Tick._fields.index("s_ready")] = ANY
        return Trace(rows, self._lengths)

    def save(self, path: Path) -> None:
        np.save(path, np.column_stack([self._rows, self._lengths]))

    def __len__(self) -> int:
        return int(self._lengths.sum())

    def __getitem__(self, clock: int) -> Tick:
        row = np.searchsorted(np.cumsum(self._lengths), range(len(self))[clock], side="right")
        return Tick(*self._rows[row].tolist())

    def runs(self) -> Iterator[tuple[Tick, int]]:
        """Each row, and the clocks that it lasts."""
        for row, length in zip(np.asarray(self._rows), self._lengths.tolist(), strict=True):
            yield Tick(*row.tolist()), length

    @property
    def rows(self) -> Ints:
        """A row for each clock."""
        return np.repeat(self._rows, self._lengths, axis=0)

    @property
    def outputs(self) -> int:
        """How many outputs are transferred."""
        columns = Tick(*self._rows.T)
        return int(np.sum((columns.m_valid & columns.m_ready) * self._lengths))


def _runs(columns: list[Ints | Bools]) -> tuple[Ints, Ints]:
    """Where each run of equal clocks starts, and how long it lasts."""
    changes = np.logical_or.reduce([column[1:] != column[:-1] for column in columns])
    starts = np.flatnonzero(np.r_[True, changes])
    return starts, np.diff(starts, append=len(columns[0]))
