"""The table that turns the ratio in force into the values that it selects."""

from itertools import compress

from amaranth import Cat, Const, Module, Signal, Value, signed
from amaranth.lib import memory
from amaranth.lib.wiring import In, Out

from linphase.hw.component import Component
from linphase.hw.gates import truth_tables
from linphase.record.controls.ratio_table import FEW, RatioTable
from linphase.record.outstanding import Column
from linphase.support.words import bits_for


class RatioDecoder(Component):
    """The decoder of a programmable rate. It gives the values that `ratio` selects, and says if `word` is `listed`.

    Each takes up to two clocks. After a reset the values are at once those of the first ratio. They follow `ratio`
    while `changing` is high.
    """

    def __init__(self, table: RatioTable, word_bits: int) -> None:
        self._table, self._stored = table, Signal(len(table.stored), name="ratio_settings", init=table.entry(0))
        self._wired = {
            column: Signal(signed(bits_for(*column)), name=f"ratio_scaled{index}", init=column[0])
            for index, column in enumerate(table.columns)
            if table.formula(column)
        }
        ratio = In(max(table.ratios).bit_length())
        super().__init__({"ratio": ratio, "changing": In(1), "word": In(word_bits), "listed": Out(1)})

    def value(self, column: Column) -> Value:
        """The entry of a column for the ratio in force."""
        if len(set(column)) == 1:
            return Const(column[0], signed(bits_for(column[0])))
        if column in self._wired:
            return self._wired[column]
        stored = self._table.stored
        bits = (self._stored[stored.index(x)] if x in stored else Const(x[0], 1) for x in self._table.planes(column))
        return Cat(bits).as_signed()

    def elaborate(self, platform: object) -> Module:
        m, table = Module(), self._table
        updates = [self._stored.eq(self._entry(m))] if table.stored else []
        for column, signal in self._wired.items():
            sign, shift, offset = table.formula(column) or (0, 0, 0)
            updates.append(signal.eq(self.ratio[shift:] + offset if sign > 0 else offset - self.ratio[shift:]))
        with m.If(self.changing):
            m.d.sync += updates
        found = Signal(name="word_is_listed", reset_less=True)
        m.d.comb += self.listed.eq(found)
        if len(table.ratios) <= FEW:
            m.d.sync += found.eq(Cat(self.word == ratio for ratio in table.ratios).any())
            return m
        spare, least = table.spare_bits, min(table.ratios)
        inside = (self.word >= least) & (self.word <= max(table.ratios)) & (self.word[:spare] == least % (1 << spare))
        m.d.sync += found.eq(inside & (_read(m, "ratios", table.listed, 1, self.word[spare:]) if table.listed else 1))
        return m

    def _entry(self, m: Module) -> Value:
        """The table's word for the ratio: from comparators, from LUTs, or for a long list from a ROM."""
        table, address = self._table, Cat(self.ratio[place] for place in self._table.address)
        if table.is_compared:
            matches = [self._match(m, ratio) for ratio in table.ratios]
            return Cat(Cat(compress(matches, plane)).any() for plane in table.stored)
        if len(table.ratios) <= FEW:
            return truth_tables(table.words, Cat(address, 0), len(table.stored))
        return _read(m, "values", table.words, len(table.stored), address)

    def _match(self, m: Module, ratio: int) -> Signal:
        """A flag that is high while one of the ratios is in force."""
        flag, bits = Signal(name=f"is_{ratio}"), self.ratio
        m.d.comb += flag.eq(Cat(bits[n] if ratio >> n & 1 else ~bits[n] for n in self._table.telling(ratio)).all())
        return flag


def _read(m: Module, name: str, words: list[int], bits: int, address: Value) -> Value:
    m.submodules[name] = rom = memory.Memory(shape=bits, depth=len(words), init=words)
    port = rom.read_port()
    m.d.comb += port.addr.eq(address)
    return port.data
