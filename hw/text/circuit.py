"""An elaborated component, as a tree of units and one expression for each signal."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from operator import and_, invert, or_, xor
from typing import Any

from amaranth import Cat, Const, Fragment, Mux, ResetSignal, Signal, Value
from amaranth.lib import wiring

from linphase.hw.text import internals
from linphase.hw.text.internals import Assign, Concat, MemoryInstance, Operator, Part, Slice, Switch, SwitchValue
from linphase.spec.names import is_keyword

_FOLDED: dict[str, Any] = {"&": and_, "|": or_, "^": xor, "~": invert, "s": int, "u": int, "b": bool, "r|": bool}
"""The operators that are worked out if all their operands are constant."""
_Assigned = dict[int, tuple[Signal, Value]]


@dataclass(eq=False)
class Unit:
    """A node of the component tree, which becomes one instance of a Verilog module."""

    instance: str
    origin: Any
    parent: "Unit | None"
    children: list["Unit"] = field(default_factory=list)
    place: int = 0
    """Its index among the children of its parent."""

    @property
    def sealed(self) -> bool:
        """Whether Yosys must map it by itself. Constants then stay outside the ports of a component, too."""
        return bool(getattr(self.origin, "sealed", False))

    def holds(self, other: "Unit | None") -> bool:
        """Whether `other` is this unit, or lies inside it."""
        return other is not None and (other is self or self.holds(other.parent))


@dataclass(eq=False)
class Memory:
    name: str
    unit: Unit
    bits: int
    words: Sequence[int]
    """Its contents at power-up, with an entry for every address."""
    attrs: Mapping[str, str]
    writes: list[tuple[Value, ...]] = field(default_factory=list)
    """The enable, the address and the word of each write port."""

    @property
    def initialised(self) -> bool:
        """Whether its words at power-up matter. Any other RAM must be written before it is read."""
        return any(self.words) or getattr(self.unit.origin, "initialised", False)

    @property
    def is_rom_in_luts(self) -> bool:
        """Whether it is a ROM that synthesis must be told to keep out of block RAM."""
        return self.attrs.get("rom_style") == "logic"


@dataclass(eq=False)
class Net:
    """A signal, with all that merely repeat it. An input has no `unit`."""

    signal: Signal
    unit: Unit | None = None
    value: Value | None = None
    """The expression that drives the net. For the read port of a memory, it is the address."""
    clocked: bool = False
    memory: Memory | None = None
    enable: Value | None = None
    aliases: list[Signal] = field(default_factory=list)


class Circuit:
    """The units and nets of an elaborated component.

    `reset` stands for the reset of the `sync` domain, which is the only one. Whatever cannot be put in this form
    raises `NotImplementedError`.
    """

    def __init__(self, component: wiring.Component) -> None:
        self.reset = Signal(name="rst")
        self.owners: dict[int, tuple[Unit, str, bool]] = {}
        """The unit of each signal, its name there, and whether it is a port, by the signal's `id`."""
        self._nets: dict[int, Net] = {id(self.reset): Net(self.reset)}
        self._known: dict[int, Value] = {}
        self.top = self._read(Fragment.get(component, None), "", None)
        ports = [(member.flow, Value.cast(value)) for _, member, value in component.signature.flatten(component)]
        self._nets |= {id(signal): Net(signal) for flow, signal in ports if flow == wiring.In}
        self.outputs = [self.net(signal) for flow, signal in ports if flow == wiring.Out]
        self._known |= {id(net.signal): net.signal for net in self.outputs}
        self.live = self._reached()

    def net(self, signal: Signal) -> Net:
        return self._nets[id(signal)]

    def _read(self, fragment: Fragment, instance: str, parent: Unit | None) -> Unit:
        if type(fragment) is not Fragment or fragment.domains:
            raise NotImplementedError(f"no Verilog for {instance}, which is a foreign cell or has a clock of its own")
        origin = internals.origin_of(fragment)
        unit = Unit(instance, origin, parent, place=len(parent.children) if parent else 0)
        for path, _, value in origin.signature.flatten(origin) if isinstance(origin, wiring.Component) else ():
            self.owners[id(Value.cast(value))] = unit, "_".join(map(str, path)), True
            if unit.sealed and origin.signature.members[path[0]].flow == wiring.In:
                self._known[id(value)] = value
        for child, name, _ in fragment.subfragments:
            if isinstance(child, MemoryInstance):
                self._memory(Memory(name, unit, *internals.contents_of(child)), *internals.ports_of(child))
            else:
                unit.children.append(self._read(child, f"{name}_block" if is_keyword(name) else name, unit))
        for domain, statements in fragment.statements.items():
            for signal, value in self._folded(statements, {}, clocked=_is_clocked(domain)).values():
                if id(signal) in self._nets:
                    raise NotImplementedError(f"no Verilog for {signal!r}, which has more than one driver")
                self._nets[id(signal)] = Net(signal, unit, value, _is_clocked(domain))
                self.owners.setdefault(id(signal), (unit, signal.name, False))
        return unit

    def _memory(self, memory: Memory, writes: list[internals.Port], reads: list[internals.Port]) -> None:
        for kind, ports in (("write", writes), ("read", reads)):
            for port in ports:
                if len(port.enable) > 1 or port.transparent:
                    raise NotImplementedError(f"no Verilog for {memory.name}, which has lanes or is transparent")
                for role, signal in (("enable", port.enable), ("address", port.address), ("data", port.data)):
                    self.owners[id(signal)] = memory.unit, f"{memory.name}_{kind}_{role}", False
        memory.writes = [(port.enable, port.address, port.data) for port in writes if _is_clocked(port.domain)]
        for domain, enable, address, data, _ in reads:
            self._nets[id(data)] = Net(data, memory.unit, address, _is_clocked(domain), memory, enable)

    def _folded(self, statements: Iterable[Any], before: _Assigned, *, clocked: bool) -> _Assigned:
        """Each signal that is assigned, with its value after the statements. Conditions become multiplexers."""
        values = dict(before)
        for statement in statements:
            if isinstance(statement, Assign):
                signal, start = _target(statement.lhs)
                _, old = values.get(id(signal), (signal, _unassigned(signal, clocked=clocked)))
                values[id(signal)] = signal, _spliced(signal, old, start, len(statement.lhs), statement.rhs)
                continue
            if not isinstance(statement, Switch):
                raise NotImplementedError(f"no Verilog for {statement!r}")
            earlier = dict(values)
            for patterns, body, _ in reversed(statement.cases):
                taken, condition = self._folded(body, earlier, clocked=clocked), _condition(statement.test, patterns)
                for key, (signal, _) in (taken | values).items():
                    rest = _unassigned(signal, clocked=clocked)
                    high, low = (branch.get(key, (signal, rest))[1] for branch in (taken, values))
                    values[key] = signal, high if condition is None or high is low else Mux(condition, high, low)
        return values

    def _reached(self) -> list[Net]:
        """The nets on which the outputs depend, simplified, in the order in which their signals were made."""
        found, waiting, written = set(self.outputs), list(self.outputs), set[Memory]()
        while waiting:
            net = waiting.pop()
            net.value, net.enable = (None if one is None else self._simple(one) for one in (net.value, net.enable))
            if net.memory and net.memory not in written:
                written.add(net.memory)
                net.memory.writes = [tuple(map(self._simple, write)) for write in net.memory.writes]
            # The order of this walk decides which of its names a net is known by, so it must not be that of a set.
            waiting += (new := [one for one in dict.fromkeys(self.sources(net)) if one not in found])
            found.update(new)
        return sorted(found, key=lambda net: net.signal.duid)

    def sources(self, net: Net) -> Iterator[Net]:
        values = [net.value, net.enable, *(one for write in (net.memory.writes if net.memory else ()) for one in write)]
        yield from (self.net(x) for value in values if value is not None for x in internals.signals_in(value))
        if net.clocked and not (net.memory or net.signal.reset_less):
            yield self.net(self.reset)

    def _resolved(self, signal: Signal) -> Value:
        """The constant or the other signal that `signal` only repeats, or else `signal` itself."""
        if id(signal) not in self._known:
            net, result = self._nets.get(id(signal)), signal
            if not net or not len(signal):
                result = Const(signal.init, signal.shape())
            elif net.value is not None and not (net.clocked or net.memory):
                net.value = self._simple(net.value)
                if isinstance(net.value, Const):
                    result = Const(net.value.value, signal.shape())
                elif isinstance(root := uncast(net.value), Signal) and len(root) == len(signal):
                    self.net(root).aliases.append(signal)
                    result = _shaped(root, signal)
            self._known[id(signal)] = result
        return self._known[id(signal)]

    def _simple(self, value: Value) -> Value:
        """`value` in terms of nets, with its constant parts worked out and its shape unchanged."""
        match value:
            case _ if not len(value):
                return Const(0, 0)
            case Const():
                return value
            case Signal():
                return self._resolved(value)
            case ResetSignal(domain="sync"):
                return self.reset
            case Slice():
                inner = self._simple(value.value)
                if isinstance(inner, Const):
                    return Const(inner.value >> value.start, value.shape())
                return inner[value.start : value.stop]
            case Concat():
                parts = [self._simple(part) for part in value.parts if len(part)]
                return Const.cast(Cat(parts)) if all(isinstance(part, Const) for part in parts) else Cat(parts)
            case Part():
                return Part(self._simple(value.value), self._simple(value.offset), value.width, value.stride)
            case SwitchValue():
                test, high, low = map(self._simple, branches(value))
                return _shaped(high if test.value else low, value) if isinstance(test, Const) else Mux(test, high, low)
            case Operator():
                return _operated(value, [self._simple(operand) for operand in value.operands])
        raise NotImplementedError(f"no Verilog for {value!r}")


def _is_clocked(domain: str) -> bool:
    if domain not in ("comb", "sync"):
        raise NotImplementedError(f"no Verilog for the clock domain {domain}")
    return domain == "sync"


def _unassigned(signal: Signal, *, clocked: bool) -> Value:
    """The value of a signal where no statement assigns it."""
    return signal if clocked else Const(signal.init, signal.shape())


def _condition(test: Value, patterns: tuple[str, ...] | None) -> Value | None:
    """The condition of one branch of an `If`, or `None` for its `Else`. Amaranth makes each a bit of `test`."""
    if patterns is None:
        return None
    if len(test) == 1 and patterns == ("1",):  # a further reset
        return test.parts[0] if isinstance(test, Concat) else test
    is_bits = isinstance(test, Concat) and all(len(part) == 1 for part in test.parts)
    if not is_bits or [pattern.replace("-", "") for pattern in patterns] != ["1"]:
        raise NotImplementedError(f"no Verilog for a switch on {test!r}")
    return test.parts[patterns[0][::-1].index("1")]


def _target(target: Value) -> tuple[Signal, int]:
    """The signal that an assignment drives, and the lowest bit of it that is assigned."""
    match target := uncast(target):
        case Signal():
            return target, 0
        case Slice():
            signal, start = _target(target.value)
            return signal, start + target.start
    raise NotImplementedError(f"no Verilog for an assignment to {target!r}")


def _spliced(signal: Signal, old: Value, start: int, width: int, new: Value) -> Value:
    """The value of a signal that was `old`, once `new` is assigned to `width` of its bits from `start` up."""
    if width == len(signal):
        return new
    whole = old if len(old) == len(signal) else _resized(old, len(signal))
    return Cat(*_pieces(whole, 0, start), _resized(new, width), *_pieces(whole, start + width, len(signal)))


def _resized(value: Value, width: int) -> Value:
    sign = value[-1] if value.shape().signed else Const(0, 1)
    return Cat(value[:width], sign.replicate(max(width - len(value), 0)))


def _pieces(value: Value, start: int, stop: int) -> Iterator[Value]:
    """The bits of a value from `start` up to `stop`, in the parts that it was joined from."""
    for part in value.parts if isinstance(value, Concat) else [value]:
        low, high = max(start, 0), min(stop, len(part))
        if low < high:
            yield part if high - low == len(part) else part[low:high]
        start, stop = start - len(part), stop - len(part)


def _operated(value: Value, operands: list[Value]) -> Value:
    if value.operator == "r&" and not len(operands[0]):
        return Const(1)
    constants = [one.value for one in operands if isinstance(one, Const)]
    if len(constants) == len(operands) and value.operator in _FOLDED:
        return Const(_FOLDED[value.operator](*constants), value.shape())
    if constants and len(value) == 1 and value.operator in ("&", "|"):
        (other,) = (one for one in operands if not isinstance(one, Const))
        return _shaped(other if bool(constants[0]) == (value.operator == "&") else Const(constants[0]), value)
    return Operator(value.operator, operands)


def _shaped(value: Value, like: Value) -> Value:
    """`value` with the shape of `like`, which must hold it."""
    if isinstance(value, Const):
        return Const(value.value, like.shape())
    if len(value) < len(like):
        return value | Const(0, like.shape())
    return value if value.shape() == like.shape() else value.as_signed() if like.shape().signed else value.as_unsigned()


def uncast(value: Value) -> Value:
    """`value` without the casts that leave its bits unchanged."""
    if isinstance(value, Operator) and value.operator in ("s", "u"):
        return uncast(value.operands[0])
    if isinstance(value, Concat) and len(value.parts) == 1:
        return uncast(value.parts[0])
    return uncast(value.value) if isinstance(value, Slice) and len(value) == len(value.value) else value


def branches(mux: Value) -> tuple[Value, Value, Value]:
    """The condition of a multiplexer, its value if that holds, and its value otherwise."""
    if [patterns for patterns, _ in mux.cases] != [("0" * len(mux.test),), None]:
        raise NotImplementedError(f"no Verilog for {mux!r}")
    (_, low), (_, high) = mux.cases
    return mux.test, high, low
