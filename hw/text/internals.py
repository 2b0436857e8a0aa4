"""The adapter to Amaranth's private names. No other module uses any, so a new Amaranth can break only this one."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from amaranth import Fragment, Shape, Signal, Value
from amaranth.hdl._ast import Assign, Concat, Operator, Part, Slice, Switch, SwitchValue
from amaranth.hdl._mem import MemoryInstance
from amaranth.hdl._xfrm import TransformedElaboratable

__all__ = ["Assign", "Concat", "MemoryInstance", "Operator", "Part", "Slice", "Switch", "SwitchValue"]


class Port(NamedTuple):
    """A read port or a write port of a memory."""

    domain: str
    enable: Value
    address: Value
    data: Value
    transparent: bool


def ports_of(memory: MemoryInstance) -> tuple[list[Port], list[Port]]:
    """The write ports and the read ports of a memory."""
    writes = [Port(x._domain, x._en, x._addr, x._data, False) for x in memory._write_ports]
    return writes, [Port(x._domain, x._en, x._addr, x._data, bool(x._transparent_for)) for x in memory._read_ports]


def contents_of(memory: MemoryInstance) -> tuple[int, Sequence[int], Mapping[str, str]]:
    """The width of a memory, all its words at power-up, and its attributes."""
    return Shape.cast(memory._data.shape).width, memory._data.init, memory._attrs


def signals_in(value: Value) -> Iterable[Signal]:
    """The signals that an expression reads."""
    return list(value._rhs_signals())


def origin_of(fragment: Fragment) -> Any:
    """The elaboratable that a fragment came from, inside any wrappers such as `ResetInserter`."""
    return next(x for x in fragment.origins if not isinstance(x, TransformedElaboratable))
