"""What to drive on each clock, and what to expect."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Tick(NamedTuple):
    """One clock. While `rst` is high nothing is expected, and `m_data` only while `m_valid` is."""

    rst: int
    s_valid: int
    s_data: int
    m_ready: int
    s_ready: int
    m_valid: int
    m_data: int
    sample: int
    """Which output `m_data` is, counted from the last reset."""


@dataclass(frozen=True)
class Trace:
    """A row for each clock, with the columns of `Tick`."""

    rows: NDArray[np.int64]

    @staticmethod
    def after_reset(**columns: NDArray[np.int64] | NDArray[np.bool_]) -> "Trace":
        rows = np.zeros((1 + len(columns["s_valid"]), len(Tick._fields)), dtype=np.int64)
        rows[0, 0] = 1
        for name, column in columns.items():
            rows[1:, Tick._fields.index(name)] = column
        return Trace(rows)

    @staticmethod
    def join(*traces: "Trace") -> "Trace":
        return Trace(np.concatenate([trace.rows for trace in traces]))

    @staticmethod
    def load(path: Path) -> "Trace":
        return Trace(np.load(path, mmap_mode="r"))

    def save(self, path: Path) -> None:
        np.save(path, self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, clock: int) -> Tick:
        return Tick(*self.rows[clock].tolist())

    @property
    def outputs(self) -> int:
        """How many outputs are transferred."""
        columns = Tick(*self.rows.T)
        return int(np.sum(columns.m_valid & columns.m_ready))
