"""The arithmetic of a core: a few Amaranth statements for each operation of its pipeline."""

from collections.abc import Mapping, Sequence

from amaranth import Cat, Const, Mux, Signal, Value, signed
from amaranth.lib import memory, wiring

from linphase.hw.component import Block
from linphase.hw.datapath.delay import MemoryDelay, Ring
from linphase.hw.datapath.dsp import Mac
from linphase.hw.datapath.history import History, Store
from linphase.hw.datapath.lifo import Lifo
from linphase.hw.datapath.logic import value_of
from linphase.hw.datapath.single_port import SinglePortStore
from linphase.hw.datapath.taps import TapBus, TapMemory
from linphase.hw.datapath.valid_bits import ValidBits
from linphase.hw.gates import shallow_part, within
from linphase.hw.text.memories import widest_in_luts
from linphase.pipeline import Pipeline
from linphase.pipeline.ir import ops
from linphase.pipeline.ir.chains import chain_ends, chain_starts

_SURELY_IN_LOGIC = 1024
"""Yosys leaves a ROM of up to so many bits in LUTs on every family."""


Comments = Mapping[str, list[str]]


def _is_wide(op: ops.Op) -> bool:
    """Whether an operation is gates with more inputs than a LUT or two have."""
    match op:
        case ops.Rom() | ops.ControlRom():
            return op.memory_words > 32
        case ops.RoundsUp():
            return op.sees_ties and op.places > 6
        case ops.Equals() | ops.Table() | ops.Multiples():
            return op.source.bits > 6
        case ops.Saturate():
            return op.source.bits > op.out.bits + 3
        case ops.AndOrMux():  # four options fit one LUT if a count of two bits chooses between them
            return len(op.options) > (3 if any(isinstance(due, int) for due, _ in op.options) else 4)
    return False


def ram_style(words: int, bits: int, in_luts: bool) -> str | None:
    """The `ram_style` that a memory needs, if any. Block RAM is too slow for one that was timed as LUTs."""
    return "distributed" if in_luts and bits > widest_in_luts(words) else None


def _style(op: ops.Ram | ops.VariableDelay | ops.Reverse | ops.TapRam) -> str | None:
    return ram_style(op.memory_words, op.out.bits, op.in_luts)


class Datapath(Block):
    """The arithmetic, which never stalls. BLOCK_validN is high while a sample is N clocks in, inside that block.

    Pipeline registers have no reset, and no enable unless they must hold their value, which suits DSP blocks
    and shift registers. State that lasts between samples has both: it moves on the valid bit of its stage.

    The caller drives the `signal` of each segment's input wires, and its bit in `steps`. The operations of each of the
    `blocks`, whose names start their wires' names, go into a submodule.
    """

    def __init__(
        self,
        pipeline: Pipeline,
        steps: Mapping[int, Signal],
        blocks: Comments | None = None,
        parameters: Sequence[Value] = (),
        taps: TapBus | None = None,
        phases: Sequence[Value] = (),
        *,
        name: str = "datapath",
    ) -> None:
        super().__init__(name, [])
        self._phases = phases
        self.parameters, self.shallow, self._taps, self._guarded = parameters, pipeline.shallow, taps, pipeline.recovers
        self._rings: dict[object, Ring] = {}
        self._filled: dict[object, list[Signal]] = {}
        self._signals = {x.name: Signal(signed(x.bits), name=x.name) for one in pipeline.segments for x in one.inputs}
        # A shift register in LUTs is slow to give its word, so the last register of a chain stays a flip-flop.
        kept = chain_ends(pipeline.ops) | chain_starts(pipeline.ops) if pipeline.shallow else set()
        for op in pipeline.ops:
            wire, lasting = op.out.name, isinstance(op, ops.Delay | ops.WritePointer)
            attrs = {"keep": 1} if (isinstance(op, ops.Add) and op.apart) or wire in kept else {}
            self._signals[wire] = Signal(signed(op.out.bits), name=wire, reset_less=not lasting, attrs=attrs)
        self.stages = ValidBits(self.m, pipeline, steps, self.signal)
        self.valid = self.stages.valid
        self._add_all(pipeline, blocks or {})

    def signal(self, wire: ops.Wire) -> Signal:
        return self._signals[wire.name]

    def _add_all(self, pipeline: Pipeline, blocks: Comments) -> None:
        """Add each operation to the submodule of its block, which stands in as `m` meanwhile."""
        top, parts, names = self.m, dict[str, Block](), sorted(blocks, key=len, reverse=True)
        for op in pipeline.ops:
            name = next((name for name in names if op.out.name.startswith(f"{name}_")), None)
            if name and name not in parts:
                top.submodules[name] = parts[name] = Block(name, blocks[name])
            self.m = shallow_part(parts[name].m if name else top, f"{op.out.name}_gates", self.shallow and _is_wide(op))
            self._add(op)
        self.m = top

    def _add(self, op: ops.Op) -> None:
        m, out = self.m, self.signal(op.out)
        match op:
            case ops.Logic() if not op.registered:
                m.d.comb += out.eq(value_of(op, self.signal))
            case ops.Logic():
                value, holds = value_of(op, self.signal), op.out.until > op.out.stage
                m.d.sync += out.eq(Mux(self.valid[op.source.stage], value, out) if holds else value)
            case ops.MultiplyAdd():
                self._block(op, out)
            case ops.Delay():
                self._delay(op, out)
            case ops.Count():
                self._count(op, out)
            case ops.Reverse():
                lifo = Lifo(bits=op.out.bits, words=op.words, guarded=self._guarded, style=_style(op), deep=op.deep)
                m.submodules[f"{op.out.name}_lifo"] = lifo
                m.d.comb += [
                    lifo.step.eq(self.valid[op.source.stage]),
                    lifo.last.eq(self.signal(op.last)),
                    lifo.i.eq(self.signal(op.source)),
                    out.eq(lifo.o),
                ]
            case ops.Rom():
                self._table(op, self.signal(op.source), self.valid[op.source.stage])
            case ops.ControlRom():
                self._table(op, self.stages.phases[len(op.table)], Const(1))
            case ops.WritePointer():
                following = Signal(len(out), name=f"{op.out.name}_next")
                m.d.comb += following.eq(out[:-1] + 1)
                m.d.sync += out.eq(Mux(self.valid[op.stage], Cat(following[:-1], following[-1] | out[-1]), out))
            case ops.VariableDelay():
                history = History(bits=op.out.bits, address_bits=op.pointer.bits - 1, style=_style(op))
                m.submodules[f"{op.out.name}_history"] = history
                m.d.comb += [
                    history.step.eq(self.valid[op.source.stage]),
                    history.pointer.eq(self.signal(op.pointer)),
                    history.age.eq(self.signal(op.age)),
                    history.i.eq(self.signal(op.source)),
                    out.eq(history.o),
                ]
            case ops.Ram():
                self._fetch(op, out)
            case ops.Parameter():
                m.d.comb += out.eq(self.parameters[op.number])
            case ops.Phase():
                m.d.comb += out.eq(self._phases[op.number])
            case ops.Keep():
                m.d.comb += out.eq(self.signal(op.source))
            case ops.AndOrMux():
                self._choose(op, out)
            case ops.Accumulate():
                busy = self.signal(op.busy) if op.busy else Cat(self.valid[stage] for stage in op.stages).any()
                total = Mux(self.valid[op.stages[0]], 0, out) + self.signal(op.source)
                m.d.sync += out.eq(Mux(busy, total, out))
            case ops.TapSwap() if self._taps:
                m.d.comb += out.eq(self._taps.bank if op.toggles else self._taps.swap)
            case ops.TapRegister() if self._taps:
                held = Signal.like(out, name=f"{op.out.name}_held", init=self._taps.packet[op.place])
                m.d.sync += held.eq(Mux(self.signal(op.swap), self._taps.shadow[op.place], held))
                m.d.comb += out.eq(held)
            case ops.TapRam() if self._taps:
                m.submodules[f"{op.out.name}_ram"] = ram = TapMemory(op, self._taps, _style(op))
                m.d.comb += [ram.bank.eq(self.signal(op.bank)), ram.address.eq(self.signal(op.address)), out.eq(ram.o)]
            case _:
                raise TypeError(f"no circuit for {op}")

    def _block(self, op: ops.MultiplyAdd, out: Signal) -> None:
        self.m.submodules[f"{op.out.name}_mac"] = mac = Mac(op)
        wires = {"word": op.source, "mirror": op.other and op.other.wire, "coefficient": op.factor, "sum_in": op.addend}
        for port, x in ((getattr(mac, name), x) for name, x in wires.items() if x is not None):
            self.m.d.comb += port.eq(self.signal(x) if isinstance(x, ops.Wire) else x)
        self.m.d.comb += [out.eq(mac.sum_out), mac.step.eq(self.valid[op.out.stage - 1] if op.lasting else 1)]

    def _fetch(self, op: ops.Ram, out: Signal) -> None:
        place, address_bits = self.signal(op.place), (op.depth - 1).bit_length()
        store: Store | SinglePortStore
        if isinstance(op, ops.SinglePortRam):
            store = SinglePortStore(
                bits=len(out), depth=op.depth, turns=op.turns, style="huge" if op.in_spram else None
            )
            self.m.d.comb += store.fetch.eq(self.valid[op.place.stage])
        else:
            store = Store(
                bits=len(out), address_bits=address_bits, in_luts=op.in_luts, style=_style(op), depth=op.depth
            )
        self.m.submodules[f"{op.out.name}_store"] = store
        self.m.d.comb += [
            store.step.eq(self.valid[op.source.stage] & (self.signal(op.only)[0] if op.only else 1)),
            store.next.eq(self.signal(op.pointer)),
            store.i.eq(self.signal(op.source)),
            store.place.eq(place),
            store.wanted.eq(~place[-1] & (~self.signal(op.blank)[0] if op.blank else 1)),
            out.eq(store.o),
        ]

    def _table(self, op: ops.Rom | ops.ControlRom, address: Value, enable: Value) -> None:
        out = self.signal(op.out)
        # Synthesis takes a `case` to have a row for every address, and may then find it large enough for block RAM.
        is_large = len(out) << (len(op.table) - 1).bit_length() > _SURELY_IN_LOGIC
        attrs = {"rom_style": "logic"} if op.in_luts and is_large else {}
        table = memory.Memory(shape=out.shape(), depth=len(op.table), init=op.table, attrs=attrs)
        self.m.submodules[f"{op.out.name}_table"] = table
        read = table.read_port()
        enable = within(enable, address.as_unsigned(), len(op.table), guarded=self._guarded)
        self.m.d.comb += [read.addr.eq(address), read.en.eq(enable), out.eq(read.data)]

    def _delay(self, op: ops.Delay, out: Signal) -> None:
        m, source, step = self.m, self.signal(op.source), self.valid[op.source.stage]
        clear = self.signal(op.clear) if op.clear else None
        step = step & self.signal(op.only)[0] if op.only else step
        if op.in_memory:
            if op.ring not in self._rings:
                ring = Ring(words=op.words, in_luts=op.in_luts)
                m.submodules[f"{op.out.name}_ring"] = self._rings[op.ring] = ring
                m.d.comb += [ring.step.eq(step), ring.clear.eq(0 if clear is None else clear)]
            line = MemoryDelay(bits=op.out.bits, words=op.words, guarded=self._guarded, in_luts=op.in_luts)
            m.submodules[f"{op.out.name}_line"] = line
            wiring.connect(m, self._rings[op.ring].ring, line.ring)
            m.d.comb += [line.i.eq(source), out.eq(line.o)]
            return
        if op.shifts:
            self._shift_register(op, out, step)
            return
        inner = [Signal.like(out, name=f"{op.out.name}_word{word}") for word in range(1, op.words)]
        emptying = None if clear is None else step & clear
        for earlier, register in zip([source, *inner], [*inner, out], strict=True):
            moved = Mux(step, earlier, register)
            m.d.sync += register.eq(moved if emptying is None else Mux(emptying, 0, moved))

    def _shift_register(self, op: ops.Delay, out: Signal, step: Value) -> None:
        """Add a shift register. Only its last word has a reset, and stays zero until the others have filled."""
        m, filled = self.m, self._filled.setdefault(op.pace, [])
        while len(filled) < op.words - 1:
            filled.append(flag := Signal(name=f"{op.out.name}_filled{len(filled) + 1}"))
            m.d.sync += flag.eq(Mux(step, filled[-2] if filled[1:] else 1, flag))
        word = self.signal(op.source)
        for index in range(1, op.words):
            earlier, word = word, Signal(out.shape(), name=f"{op.out.name}_word{index}", reset_less=True)
            m.d.sync += word.eq(Mux(step, earlier, word))
        m.d.sync += out.eq(Mux(filled[op.words - 2], Mux(step, word, out), 0))

    def _count(self, op: ops.Count, out: Signal) -> None:
        if op.out.high:
            count = Signal(range(op.out.high + 1), name=f"{op.out.name}_count", init=op.first)
            step = self.valid[op.stage] & (self.signal(op.only)[0] if op.only else 1)
            following = ~count if op.out.high == 1 else Mux(count == op.out.high, 0, count + 1)
            self.m.d.sync += count.eq(Mux(step, following, count))
        self.m.d.comb += out.eq(count if op.out.high else 0)

    def _choose(self, op: ops.AndOrMux, out: Signal) -> None:
        """Add an AND-OR multiplexer. Its ORs form a balanced tree, because Amaranth recurses on a long chain."""
        values: list[Value] = []
        for due, option in op.options:
            value = Const(option, out.shape()) if isinstance(option, int) else self.signal(option)
            if due is not None:
                value = Mux(self.valid[due] if isinstance(due, int) else self.signal(due), value, 0)
            values.append(value)
        while len(values) > 1:
            values = [*(x | y for x, y in zip(values[::2], values[1::2], strict=False)), *values[len(values) & ~1 :]]
        self.m.d.comb += out.eq(values[0])
