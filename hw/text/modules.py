"""The units of a circuit as Verilog modules. Units that come out alike share one."""

import inspect
import re
import textwrap
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from amaranth import Const, Signal, Value

from linphase.hw.text import memories
from linphase.hw.text.circuit import Circuit, Memory, Net, Unit, branches, uncast
from linphase.hw.text.expressions import Printer
from linphase.hw.text.internals import SwitchValue
from linphase.spec.names import is_keyword

WIDTH = 120
_DIRECTIVE = re.compile(r"(?mi)^// +(?=verilator|synopsys|synthesis|pragma|cadence|altera|exemplar|translate_o)")
"""The start of a comment that some tool would take for an order."""
_SEAL = "`ifdef YOSYS\n(* keep_hierarchy *)\n`endif\n"
"""Yosys alone gets this attribute. It would keep Vivado from using the cascade between two DSP blocks."""
_ROM_IN_LOGIC = '`ifdef YOSYS\n(* rom_style = "logic" *)\n`endif\n'
"""Yosys reads the style of a ROM from its `case`, and has a word of its own for it."""
_STREAMS = {
    "i": "word_in",
    "o": "word_out",
    "i_payload": "word_in",
    "o_payload": "word_out",
    "i_valid": "valid_in",
    "o_valid": "valid_out",
    "i_ready": "ready_in",
    "o_ready": "ready_out",
}


@dataclass(frozen=True)
class Options:
    name: str
    ports: Mapping[str, str]
    """The top module's ports, in order, each with its attributes."""
    zeroed: bool = False
    """Whether memories start as zeros. A flipped address may read any word, but must not read a simulator's unknown."""
    lut_ram_by_shape: bool = False
    """Whether a RAM that has to be in LUTs is cut into pieces that synthesis puts there with no attribute."""
    clock: str = "clk"
    reset: str = "rst"
    """The top module's clock, and the expression of its ports that is high during a reset."""
    vectors: Collection[str] = ()
    """The ports of the top module that have a range even if they have one bit."""


class Source:
    def __init__(self, circuit: Circuit, options: Options) -> None:
        self.circuit, self.options = circuit, options
        self.driven, self._users = defaultdict[Unit | None, list[Net]](list), defaultdict[Net, set[Unit | None]](set)
        for net in circuit.live:
            self.driven[net.unit].append(net)
            for used in (net, *circuit.sources(net)):
                self._users[used].add(net.unit)
        for net in circuit.outputs:
            self._users[net].add(None)
        self.crossing = defaultdict[Unit, list[Net]](list)
        """The ports of each unit."""
        for net in circuit.live:
            around = {unit for user in self._users[net] for unit in _ancestry(user)}
            for unit in (unit for unit in around if not all(map(unit.holds, self._users[net]))):
                self.crossing[unit].append(net)
        self._names: dict[Net, dict[Unit | None, tuple[int, str, bool]]] = {}
        self._modules: dict[tuple[str, str, str], str] = {}

    def text(self) -> str:
        self.module(self.circuit.top)
        modules = [f"{comment}module {name} {body}" for (_, comment, body), name in self._modules.items()]
        return "\n".join([modules[-1], *modules[:-1]])

    def module(self, unit: Unit) -> tuple[str, "_Module"]:
        """Writes a unit's module, unless there is one like it, and returns its name."""
        module, origin = _Module(self, unit), unit.origin
        kind = getattr(origin, "kind", None) or re.sub(r"(?<=.)(?=[A-Z])", "_", type(origin).__name__).lower()
        lines = getattr(origin, "comment", None) or [" ".join((inspect.getdoc(origin) or "").split("\n\n")[0].split())]
        heading = "".join(map(comment, lines)) if unit.parent else ""
        key = kind, heading + _SEAL if unit.sealed else heading, module.body()
        if key not in self._modules:
            count = sum(known == kind for known, _, _ in self._modules)
            suffix = f"__{kind}_{count + 1}" if count else f"__{kind}"
            self._modules[key] = self.options.name + suffix if unit.parent else self.options.name
        return self._modules[key], module

    def label(self, unit: Unit, net: Net) -> str:
        """The best name for a net in a unit: its own there, or else that of the nearest unit that has one."""
        names = self._names_of(net)
        if own := [names[owner] for owner in (unit, None) if owner in names]:
            _, name, is_port = min(own)
            return _STREAMS.get(name, name) if is_port else name
        inside = names if net.unit is unit else [net.unit]
        if children := [one for owner in inside for one in _ancestry(owner) if one.parent is unit]:
            child = min(children, key=lambda one: one.place)
            is_port, name = child in names and names[child][2], self.label(child, net)
            return f"{child.instance}_{name}" if is_port else name
        return self.label(unit.parent, net) if unit.parent and not unit.holds(net.unit) else min(names.values())[1]

    def _names_of(self, net: Net) -> dict[Unit | None, tuple[int, str, bool]]:
        """The first name that a net has in each unit: its place among the aliases, its text, and if it is a port."""
        if net not in self._names:
            self._names[net] = names = dict[Unit | None, tuple[int, str, bool]]()
            for place, signal in enumerate((net.signal, *net.aliases)):
                owner, name, is_port = self.circuit.owners.get(id(signal), (None, signal.name, False))
                names.setdefault(owner, (place, name, is_port))
        return self._names[net]


def _ancestry(unit: Unit | None) -> Iterator[Unit]:
    while unit:
        yield unit
        unit = unit.parent


def comment(line: str) -> str:
    indent = "// " + " " * (len(line) - len(line.lstrip()))
    later = indent if indent == "// " else indent + "    "
    text = textwrap.fill(line.strip(), WIDTH, initial_indent=indent, subsequent_indent=later, break_on_hyphens=False)
    return _DIRECTIVE.sub(r"\g<0>... ", text) + "\n"


@dataclass
class _Module:
    source: Source
    unit: Unit
    names: dict[Net, str] = field(default_factory=dict)
    clocked: bool = False
    _taken: set[str] = field(default_factory=set)
    _wires: dict[tuple[int, str], str] = field(default_factory=dict)
    _declarations: list[str] = field(default_factory=list)
    _lines: list[str] = field(default_factory=list)

    def body(self) -> str:
        source, unit = self.source, self.unit
        own, ports = source.driven[unit], dict.fromkeys(source.crossing[unit])
        arrays = (part.name for net in own if net.memory for part in self._arrays(net.memory))
        self._taken = {"clk", *arrays, *(child.instance for child in unit.children)}
        self._taken |= {unit.instance, source.options.name} - {"rst"}
        between = [net for child in unit.children for net in source.crossing[child]]
        for net in dict.fromkeys([*ports, *own, *between]):
            self.names[net] = self._unique(source.label(unit, net), exact=not unit.parent and net in ports)
            if net not in ports:
                self._declarations.append(f"{self._attributes(net)}{self._declared(net)};")
        rams = dict.fromkeys(net.memory for net in own if net.memory and net.memory.writes)
        for memory in rams:
            self._ram(memory)
        for net in own:
            self._net(net)
        if starts := [f"{self.names[net]} = {_literal(net.signal)};" for net in own if net.clocked and not net.memory]:
            self._lines += ["", "initial begin  // the values at power-up", *_packed(starts), "end"]
        self.clocked = bool(rams) or any(net.clocked for net in own)
        for child in (child for child in unit.children if source.crossing[child]):
            self._instance(child)
        head = ",\n".join(f"    {port}" for port in self._head(ports))
        lines = [*self._declarations, "", *self._lines] if self._declarations else self._lines
        return f"(\n{head}\n);\n" + textwrap.indent("\n".join(lines), "  ") + "\nendmodule\n"

    @property
    def _clock(self) -> str:
        return "clk" if self.unit.parent else self.source.options.clock

    def _head(self, ports: Iterable[Net]) -> list[str]:
        head = {
            self.names[net]: f"{'output' if self.unit.holds(net.unit) else 'input '} {self._declared(net)}"
            for net in ports
        }
        if self.unit.parent:
            before = {self.names[net]: self._attributes(net) for net in ports}
            names = sorted(head, key=lambda name: (head[name][0], name != "rst", name))
            lines = [before[name] + head[name] for name in names]
            return ["input  wire clk", *lines] if self.clocked else lines
        wanted = self.source.options.ports
        if (reset := self.source.options.reset) != "rst":
            self._declarations.insert(0, f"wire rst = {reset};")
        for name in (name for name in wanted if name not in head):  # it is not used, or is not a signal of the circuit
            head[name] = f"input  wire {_range(len(getattr(self.unit.origin, name, Signal())))}{name}"
        for name in (name for name in self.source.options.vectors if "[" not in head[name]):
            head[name] = f"{head[name].removesuffix(name)}[0:0] {name}"
        return [f"{attributes}\n    {head[name]}" for name, attributes in wanted.items()]

    def _unique(self, stem: str, *, exact: bool = False) -> str:
        stem = re.sub(r"\W", "", stem)  # Amaranth calls a signal that has no name $signal
        name, count = f"{stem}_now" if is_keyword(stem) else stem, 1
        while name in self._taken and not exact:
            name = f"{stem}_{(count := count + 1)}"
        self._taken.add(name)
        return name

    def _declared(self, net: Net) -> str:
        signal, here = net.signal, net.unit is self.unit
        signed = "signed " if signal.shape().signed and len(signal) > 1 else ""
        return f"{'reg ' if here and net.clocked else 'wire'} {signed}{_range(len(signal))}{self.names[net]}"

    def _attributes(self, net: Net) -> str:
        """What stands before the declaration of a net. UG901 puts the style of a ROM on the register that it sets."""
        if net.unit is not self.unit:
            return ""
        if net.memory and net.memory.is_rom_in_luts:
            return '(* rom_style = "distributed" *) '
        return "(* keep = 1 *) " if net.signal.attrs.get("keep") else ""

    def _printer(self, target: str) -> Printer:
        def wire(stem: str, width: int, text: str) -> str:
            if (width, text) not in self._wires:
                self._wires[width, text] = name = self._unique(stem)
                self._lines.append(_wrapped(f"wire {_range(width)}{name} = {text};"))
            return self._wires[width, text]

        return Printer(lambda signal: self.names[self.source.circuit.net(signal)], wire, target)

    def _net(self, net: Net) -> None:
        name, signal, printer = self.names[net], net.signal, self._printer(self.names[net])
        if net.memory and not net.memory.writes:
            lines = self._rom(net, net.memory, printer)
        elif net.memory:
            word = memories.read_word(parts := self._arrays(net.memory), _address(printer, net.value, parts))
            lines = _guarded(printer, net.enable, f"{name} <= {word};") if net.clocked else [f"assign {name} = {word};"]
        elif net.clocked:
            lines = _next(printer, name, signal, net.value)
            if not signal.reset_less:
                lines = _branching("rst", [f"{name} <= {_literal(signal)};"], lines)
        else:
            lines = [f"assign {name} = {printer.expression(net.value, len(signal))};"]
        lines = _always(self._clock, lines) if net.clocked else lines
        if net.clocked and signal.attrs.get("keep"):  # Yosys keeps a register only if its process says so
            lines[0] = f"(* keep = 1 *) {lines[0]}"
        self._lines += (_wrapped(part.rstrip()) for line in lines for part in line.split("\n") if part.strip())

    def _arrays(self, memory: Memory) -> list[memories.Array]:
        return memories.arrays(memory, by_shape=self.source.options.lut_ram_by_shape)

    def _rom(self, net: Net, memory: Memory, printer: Printer) -> list[str]:
        assert net.clocked
        assert net.value is not None
        rows = memories.rom_rows(memory, self.names[net], max(len(net.value), 1))
        address = _address(printer, net.value, []) if len(net.value) else "1'b0"
        style = f"\n{_ROM_IN_LOGIC}" if memory.is_rom_in_luts else ""
        return [*_guarded(printer, net.enable, f"{style}case ({address})"), *rows, "endcase"]

    def _ram(self, memory: Memory) -> None:
        parts, printer, bits = self._arrays(memory), self._printer(memory.name), memory.bits
        # No core uses a word that it reads as it is written. Unless synthesis is told, it adds logic for that case.
        attributes = ["no_rw_check", 'ramstyle = "no_rw_check"']
        for key, value in memory.attrs.items():
            if value != "distributed" or not self.source.options.lut_ram_by_shape:
                attributes.append(f'{key} = "{value}"')
        for part in parts:
            array = f"reg {_range(part.bits)}{part.name} [0:{part.depth - 1}];"
            self._declarations.append(f"(* {', '.join(attributes)} *) {array}")
            if memory.initialised:
                self._lines += memories.first_words(memory, part)
            elif self.source.options.zeroed:
                self._declarations.append(f"integer {(index := self._unique(f'{part.name}_word'))};")
                self._lines += memories.zeroing(part, index)
        for enable, address, word in memory.writes:
            text = printer.expression(word, bits)
            text = printer.wire(f"{memory.name}_written", bits, text) if parts[1:] else text
            places = memories.places(parts, _address(printer, address, parts))
            for part, (half, entry) in zip(parts, places, strict=True):
                column = f"[{part.low + part.bits - 1}:{part.low}]" if part.bits < bits else ""
                store = f"{entry} <= {text}{column};"
                self._lines += _always(
                    self._clock, _guarded(printer, enable, f"if ({half}) {store}" if half else store)
                )

    def _instance(self, child: Unit) -> None:
        name, module = self.source.module(child)
        self.clocked |= module.clocked
        ports = [f".clk({self._clock}),"] if module.clocked else []
        ports += [f".{module.names[net]}({self.names[net]})," for net in self.source.crossing[child]]
        self._lines += ["", f"{name} {child.instance} (", *_packed([*ports[:-1], ports[-1][:-1]]), ");"]


def _literal(signal: Signal) -> str:
    """The first value of a register. A number with no width has only 32 bits."""
    return f"{signal.init}" if abs(signal.init) < 1 << 31 else f"{len(signal)}'d{signal.init % (1 << len(signal))}"


def _range(bits: int) -> str:
    return f"[{bits - 1}:0] " if bits > 1 else ""


def _address(printer: Printer, value: Value, parts: list[memories.Array]) -> str:
    """The text of an address. For a memory in two halves it is a name, so that its bits can be selected."""
    text = printer.word(value)
    if parts and parts[-1].first:
        return printer.wire(f"{printer.target}_address", len(value), text)
    return f"$unsigned({text})" if isinstance(root := uncast(value), Signal) and root.shape().signed else text


def _guarded(printer: Printer, enable: Value, statement: str) -> list[str]:
    is_always = isinstance(enable, Const) and enable.value
    return [statement] if is_always else _branching(printer.condition(enable), [statement], [])


def _next(printer: Printer, name: str, signal: Signal, value: Value) -> list[str]:
    """The statement that gives a register its next value. Where that is its present one, it has an enable."""
    if value is signal:
        return []
    if not _may_hold(signal, value):
        return [f"{name} <= {printer.expression(value, len(signal))};"]
    test, *options = branches(value)
    high, low = (_next(printer, name, signal, option) for option in options)
    if not high:
        test, high, low = ~test.bool(), low, []
    return _branching(printer.condition(test), high, low)


def _may_hold(signal: Signal, value: Value) -> bool:
    options = branches(value)[1:] if isinstance(value, SwitchValue) else ()
    return value is signal or any(_may_hold(signal, one) for one in options)


def _branching(condition: str, high: list[str], low: list[str]) -> list[str]:
    if high[0].startswith("if "):
        lines = [f"if ({condition}) begin", *(f"  {line}" for line in high), "end"]
    else:
        lines = [f"if ({condition}) {high[0]}"]
    return [*lines, f"else {low[0]}", *low[1:]] if low else lines


def _always(clock: str, lines: list[str]) -> list[str]:
    if len(lines) == 1 and not lines[0].startswith("if "):
        return [f"always @(posedge {clock}) {lines[0]}"]
    return [f"always @(posedge {clock})", *(f"  {line}" for line in lines)] if lines else []


def _packed(items: list[str]) -> list[str]:
    """Indented lines that hold as many of `items` each as fit."""
    lines = [""]
    for item in items:
        lines += [f" {item}"] if lines[-1] and len(lines[-1]) + len(item) > WIDTH - 6 else [f"{lines.pop()} {item}"]
    return [f" {line}" for line in lines]


def _wrapped(line: str) -> str:
    if len(line) <= WIDTH - 2:  # as is each row of a long table
        return line
    return textwrap.fill(line, WIDTH - 2, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False)
