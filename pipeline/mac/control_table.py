"""The control ROM of a semi-parallel FIR: its coefficients, addresses and flags, with a row for each clock."""

from collections.abc import Mapping

from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.arith.memories import packed
from linphase.pipeline.ir.ops import ControlRom, Shift, Wire
from linphase.support.words import word_range

_FITS_IN_LOGIC = 32
"""The most rows of a ROM that stays in LUTs. A longer one may be a block RAM, whose slow output needs a register."""

_WIDEST = 288
"""Bits in a row of one memory: whole block RAMs, and few enough to simulate quickly."""


class ControlTable:
    """A control ROM under construction, with a row for each clock of the initiation interval and a column a control."""

    def __init__(self, builder: Builder) -> None:
        self._b, self._rows = builder, builder.interval
        self._columns: dict[tuple[int, ...], Wire] = {}

    def column(self, role: str, values: Mapping[int, int]) -> Wire:
        """A column of the ROM: `values[stage]` whenever a sample could be at that stage, and otherwise zero."""
        rows = [0] * self._rows
        for stage, value in values.items():
            rows[stage % len(rows)] = value
        if tuple(rows) not in self._columns:
            self._columns[tuple(rows)] = self._b.wire(role, (min(rows), max(rows)), 0, 0)
        return self._columns[tuple(rows)]

    def flag(self, role: str, stages: list[int]) -> Wire:
        return self.column(role, dict.fromkeys(stages, -1))

    def finish(self) -> None:
        """Build the memories, now that every column is known."""
        self._b.scope = "control"
        page: dict[Wire, tuple[int, ...]] = {}
        for values, wire in self._columns.items():
            if page and sum(one.bits for one in (*page, wire)) > _WIDEST:
                self._store(page)
                page = {}
            page[wire] = values
        if page:
            self._store(page)

    def _store(self, columns: dict[Wire, tuple[int, ...]]) -> None:
        b, (rows, places, width) = self._b, packed(list(columns.values()))
        ahead = 2 if b.interval > _FITS_IN_LOGIC else 1
        row = b.rom(ControlRom(b.wire("row", word_range(width), 1 - ahead, 1 - ahead), (*rows[ahead:], *rows[:ahead])))
        if ahead > 1:
            row = b.emit(Shift(b.wire("held", word_range(width), 0, 0), row))
        for wire, place in zip(columns, places, strict=True):
            b.emit(Shift(wire, row, -place))
