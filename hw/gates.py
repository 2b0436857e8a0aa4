"""Small pieces of combinational logic that are written to suit the mapping to LUTs."""

from collections.abc import Sequence

from amaranth import Cat, Const, Module, Mux, Value

from linphase.hw.component import Block
from linphase.support.words import word_range


def shallow_part(m: Module, name: str, shallow: bool) -> Module:
    """Where to put wide gates: in `m` or, if they must be `shallow`, in a submodule that Yosys maps by itself.

    Yosys makes gates as deep as the slowest carry chain beside them leaves time for.
    """
    if not shallow:
        return m
    m.submodules[name] = part = Block("gates", ["Gates that are to be mapped for the least depth."], sealed=True)
    return part.m


def truth_tables(values: list[int], index: Value, bits: int) -> Value:
    """`values[index]`, with a small truth table for each bit. The top bit of `index` is its sign, and is not used."""
    tables = (sum((one >> bit & 1) << row for row, one in enumerate(values)) for bit in range(bits))
    return Cat(Const(table, len(values)).bit_select(index[:-1], 1) for table in tables).as_signed()


def flag_at(flags: Sequence[bool], index: Value) -> Value:
    """`flags[index]`, as one truth table."""
    table = Const(sum(flag << place for place, flag in enumerate(flags)), len(flags))
    return Const(1) if all(flags) else table.bit_select(index, 1)


def in_gates(count: Value, step: int) -> Value:
    """`count + step`, cut to the width of `count`, with no carry chain. Each bit is one LUT of the bits below it."""
    bits, carry = [], Const(0)
    for place, bit in enumerate(count):
        adds = step >> place & 1
        bits.append((~bit if adds else bit) ^ carry)
        carry = carry | bit if adds else carry & bit
    return Cat(bits)


def fits(x: Value, bits: int) -> Value:
    """Whether a signed word holds a value that fits into so many `bits`."""
    return x[bits - 1 :].all() | ~x[bits - 1 :].any()


def saturate(x: Value, bits: int) -> Value:
    return Mux(fits(x, bits), x, Mux(x[-1], *word_range(bits)))


def within(enable: Value, address: Value, depth: int, *, guarded: bool) -> Value:
    """A read enable that, if `guarded` for upset recovery, is high only for an address below `depth`.

    Past the end, a device gives some word and a simulator an unknown value, which an accumulator would keep for ever.
    """
    return enable & (address < depth) if guarded and depth < 1 << len(address) else enable
