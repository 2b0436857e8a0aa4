"""The table that turns the ratio in force into the values that it selects."""

from itertools import compress

from amaranth import Cat, Const, Module, Signal, Value, signed
from amaranth.lib import memory
from amaranth.lib.wiring import In, Out

from linphase.hw.component import Component
from linphase.hw.controls.divider import Divider
from linphase.hw.gates import truth_tables
from linphase.record.controls.ratio_table import FEW, RatioTable
from linphase.record.outstanding import Column
from linphase.support.words import bits_for


class RatioDecoder(Component):
    """The decoder of a programmable rate. It gives the values that `ratio` selects, and says if `word` is `listed`.

    The values follow `ratio` while `changing` is high, within two clocks and those of any divider. After a reset they
    are at once those of the first ratio. `listed` takes up to three clocks.
    """

    def __init__(self, table: RatioTable, word_bits: int, *, shallow: bool = False) -> None:
        self._shallow = shallow
        self._table, self._stored = table, Signal(len(table.stored), name="ratio_settings", init=table.entry(0))
        self._wired = {
            column: Signal(signed(bits_for(*column)), name=f"ratio_scaled{index}", init=column[0])
            for index, column in enumerate(table.formulas)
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
        m, table, sources = Module(), self._table, {"ratio": self.ratio}
        if table.divider:
            m.submodules.divider = divider = Divider(table.divider, max(table.ratios), shallow=self._shallow)
            m.d.comb += [divider.ratio.eq(self.ratio), divider.runs.eq(self.changing)]
            sources |= {"mantissa": divider.mantissa, "exponent": divider.exponent}
        updates = [self._stored.eq(self._entry(m))] if table.stored else []
        for column, (sign, shift, offset, source) in table.formulas.items():
            value = sources[source][shift:]
            updates.append(self._wired[column].eq(value + offset if sign > 0 else offset - value))
        with m.If(self.changing):
            m.d.sync += updates
        found = Signal(name="word_is_listed", reset_less=True)
        m.d.comb += self.listed.eq(found)
        m.d.sync += found.eq(self._is_listed(m))
        return m

    def _is_listed(self, m: Module) -> Value:
        """Whether the word is a ratio, up to two clocks late."""
        table, word = self._table, self.word
        if len(table.ratios) <= FEW:
            return Cat(word == ratio for ratio in table.ratios).any()
        spare, least = table.spare_bits, min(table.ratios)
        inside = (word >= least) & (word <= max(table.ratios)) & (word[:spare] == least % (1 << spare))
        if table.listed:
            return inside & _read(m, "ratios", table.listed, 1, word[spare:])
        if not table.residues:
            return inside
        residues = [
            Signal(range(max(own) + 1), name=f"residue{n}", reset_less=True) for n, own in enumerate(table.residues)
        ]
        total = Signal(range(table.residue_sums.stop), name="residue_sum", reset_less=True)
        for place, (residue, values) in enumerate(zip(residues, table.residues, strict=True)):
            m.d.sync += residue.eq(truth_tables(values, Cat(word.word_select(place, 4), 0), len(residue)))
        m.d.sync += total.eq(sum(residues[1:], residues[0]))
        return inside & Cat(total == one for one in table.residue_sums).any()

    def _entry(self, m: Module) -> Value:
        """The table's word for the ratio: from comparators, from LUTs, or as a last resort from a ROM."""
        table, address = self._table, Cat(self.ratio[place] for place in self._table.address)
        if table.is_compared:
            matches = [self._match(m, ratio) for ratio in table.ratios]
            return Cat(Cat(compress(matches, plane)).any() for plane in table.stored)
        if table.thresholds:
            return self._stepped(m, table.thresholds)
        if len(table.ratios) <= FEW:
            return truth_tables(table.words, Cat(address, 0), len(table.stored))
        return _read(m, "values", table.words, len(table.stored), address)

    def _stepped(self, m: Module, thresholds: dict[int, int]) -> Value:
        """The word of the highest threshold that the ratio has reached. Each flips the bits in which it differs."""
        bits = [Const(thresholds[0] >> place & 1, 1) for place in range(len(self._stored))]
        for before, (ratio, word) in zip(thresholds.values(), [*thresholds.items()][1:], strict=False):
            reached = Signal(name=f"from_{ratio}", reset_less=True)
            m.d.sync += reached.eq(self.ratio >= ratio)
            bits = [bit ^ reached if (word ^ before) >> place & 1 else bit for place, bit in enumerate(bits)]
        return Cat(bits)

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
