"""The builder that collects a pipeline's operations, names their wires, and adds registers to keep operands in step."""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Container, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from linphase.pipeline.ir import ops
from linphase.pipeline.ir.ops import Logic, Op, Wire
from linphase.pipeline.target.storage import Storage
from linphase.pipeline.target.timing import StaticTiming
from linphase.support.words import bits_for, word_range


def range_of(values: Iterable[Wire | int]) -> tuple[int, int]:
    """The least range that holds each of some wires and constants."""
    ends = [end for x in values for end in (x.range if isinstance(x, Wire) else (x,))]
    return min(ends), max(ends)


class Builder:
    """A list of operations under construction, for samples that are at least `interval` clocks apart."""

    refines = True
    """Whether to take the savings of area that the released schedules 1 to 4 do without."""

    def __init__(
        self, *, channels: int, interval: int, carry: int | None, storage: Storage, period: float | None = None
    ) -> None:
        self.ops: list[Op] = []
        self.device, self.timing, self.storage = storage.device, StaticTiming(storage.device), storage
        self.period = period
        """The nanoseconds that logic may take between registers. With `None`, every operation gets a register."""
        self.channels, self.interval = channels, interval
        self.carry = carry
        """The most bits that one adder may have."""
        self.loop_period: float | None = None
        """The nanoseconds for the adders between two registers of a recursion. If it is given, those are retimed."""
        self.scope = ""
        """The start of every new wire's name."""
        self.clear: Wire | None = None
        """Inside a reset bank: the flag of the sample after which all state is zero."""
        self.only: Wire | None = None
        """Inside a stage that works at a lower rate than its segment: the flag of the samples that are its own."""
        self.parameters: list[tuple[int, ...]] = []
        self.origin = 0
        """The stage at which the present samples can first be counted."""
        self._names: Counter[str] = Counter()
        self._waiting: dict[tuple[str, int], Wire] = {}
        self._delayed: dict[str, tuple[str, int]] = {}
        """For each waiting register: the wire that starts its chain, and its place in that chain."""
        self._sort_keys: dict[str, str] = {}
        self._lines: dict[tuple[str, int], list[Wire]] = {}
        """The chain of waiting registers after each wire, so that a late stage of a long cascade need not walk it."""
        self._positions: dict[tuple[int, int], Wire] = {}
        self._ends: dict[int, Wire] = {}

    @property
    def shallow(self) -> bool:
        """Whether the period leaves so few levels of logic that the handshake has no time for carry chains."""
        delays = self.device.delays
        return self.device.bounds_logic_depth and (self.period or math.inf) < delays.register + 5 * delays.lut

    def misses(self, nanoseconds: float) -> bool:
        """Whether logic that takes so long between two registers would miss the period."""
        return bool(self.period and self.device.delays.register + nanoseconds > self.period)

    def begin(self, origin: int) -> None:
        """Start new position counters at the stage `origin`, because samples have been dropped or added before it."""
        self.origin, self._positions, self._ends = origin, {}, {}

    def sweep(self, start: int, wanted: Iterable[Wire]) -> None:
        """Dead code elimination: drop each operation from index `start` on that no `wanted` wire depends on."""
        drivers, needed = {op.out.name: op for op in self.ops[start:]}, set[str]()
        waiting = [wire.name for wire in wanted]
        while waiting:
            if (name := waiting.pop()) not in needed and name in drivers:
                needed.add(name)
                waiting += [wire.name for wire in drivers[name].inputs]
        self.drop(start, needed)
        self.begin(self.origin)

    def enable_with_samples(self, start: int, stage: int) -> None:
        """Give the logic from index `start` on a clock enable: it all lies at `stage`, and moves only with a sample.

        What came out so many clocks later then comes so many samples later, however the samples are spaced.
        """
        logic = self.ops[start:]
        self.drop(start)

        def here(wire: Wire) -> Wire:
            return replace(wire, stage=stage, until=stage)

        for op in logic:
            assert isinstance(op, Logic)
            moved = replace(op.reading(here), out=here(op.out))
            if op.registered:
                following = self.emit(replace(moved, out=replace(moved.out, name=f"{op.out.name}_next")))
            self.emit(ops.Delay(moved.out, following, 1) if op.registered else moved)

    def drop(self, start: int, kept: Container[str] = ()) -> None:
        """Remove the operations from index `start` on, apart from those that drive the wires whose names are `kept`."""
        gone = {op.out.name for op in self.ops[start:] if op.out.name not in kept}
        self.ops[start:] = [op for op in self.ops[start:] if op.out.name in kept]
        self._waiting = {key: wire for key, wire in self._waiting.items() if wire.name not in gone}
        self._lines.clear()

    def number(self, stem: str) -> int:
        """0 the first time that `stem` is numbered, then 1, and so on."""
        self._names[stem] += 1
        return self._names[stem] - 1

    def wire(self, role: str, limits: tuple[int, int], stage: int, until: int, bits: int | None = None) -> Wire:
        """A new wire, not yet driven, which wraps around if its range does not fit in `bits`."""
        stem = f"{self.scope}_{role}"
        low, high = word_range(max(bits, 1)) if bits is not None and bits_for(*limits) > bits else limits
        return Wire(f"{stem}{self.number(stem) + 1}", min(low, 0), max(high, 0), stage, until)

    def register(self, role: str, limits: tuple[int, int], source: Wire, bits: int | None = None) -> Wire:
        """A new wire one stage after `source`. It keeps its value until the next sample may come."""
        return self.wire(role, limits, source.stage + 1, source.stage + self.interval, bits)

    def net(self, role: str, limits: tuple[int, int], *sources: Wire, bits: int | None = None, depth: int = 0) -> Wire:
        """A new wire at the stage of `sources`, which settles `depth` adders after them."""
        wire = self.wire(role, limits, sources[0].stage, min(source.until for source in sources), bits)
        return replace(wire, depth=depth + max(source.depth for source in sources))

    def emit(self, op: Op) -> Wire:
        self.ops.append(op)
        self.timing.add(op)
        return op.out

    def compute(self, op: Logic) -> Wire:
        """Emit logic whose output was made as a register. With a `period`, it is registered only if timing needs it."""
        if self.period is None:
            return self.emit(op)
        if self.timing.through(op).last > self.period and not all(map(self.timing.is_register, op.inputs)):
            op = op.reading(lambda wire: self.at(self.registered(wire), wire.stage + 1))
        until, depth = min(wire.until for wire in op.inputs), 1 + max(wire.depth for wire in op.inputs)
        return self.emit(replace(op, out=replace(op.out, stage=op.source.stage, until=until, depth=depth)))

    def registered(self, wire: Wire) -> Wire:
        """`wire` from a register, which is added if it has none. With no `period`, all logic has one already."""
        return wire if self.period is None or self.timing.is_register(wire) else self.later(wire)

    def settled(self, wire: Wire, spare: float) -> Wire:
        """`wire`, through a register if the `period` would not leave `spare` nanoseconds after it."""
        return self.registered(wire) if self.period and self.timing.arrival(wire).last + spare > self.period else wire

    def before_accumulator(self, wire: Wire, bits: int, spare: float) -> Wire:
        """`wire`, registered if an accumulator of `bits`, and `spare` nanoseconds more, would miss the period.

        The carry may follow one that is still running up `wire`, but it cannot start before the lowest bit has settled.
        """
        delays, arrival = self.device.delays, self.timing.arrival(wire)
        following = max(arrival.first + delays.carry * min(bits, self.carry or bits) - arrival.last, 0)
        return self.settled(wire, delays.adder + max(delays.carry * max(bits - wire.bits, 4), following) + spare)

    def later(self, wire: Wire) -> Wire:
        """`wire` through one register, which all who ask for it share.

        The registers after `x` are `x_d1`, `x_d2` and so on. Each is a clock later, or more if the one before holds its
        value. A second chain, which takes `x` at another stage, is `x_d1_2` and so on.
        """
        key = wire.name, wire.stage
        if key not in self._waiting:
            out = self.register("wait", wire.range, wire)
            first, count = self._delayed.get(wire.name, (wire.name, 0))
            name = f"{first}_d{count + 1}"
            if earlier := self.number(name):
                name += f"_{earlier + 1}"
            self._delayed[name], self._sort_keys[name] = (first, count + 1), out.name
            self._waiting[key] = self.emit(ops.Shift(replace(out, name=name), wire))
        return self._waiting[key]

    def waits_in(self, wire: Wire, register: Wire) -> None:
        """Note that a `register` which is there already holds `wire` a stage later, so that `later` need add none."""
        self._waiting.setdefault((wire.name, wire.stage), replace(register, stage=wire.stage + 1, until=wire.stage + 1))

    def sort_key(self, wire: Wire) -> str:
        """A wire's scope, role and number, by which searches break ties. The released schedules rest on this order."""
        return self._sort_keys.get(wire.name, wire.name)

    @contextmanager
    def every_clock(self) -> Iterator[None]:
        """A context for logic that serves another product on each clock, whose registers must not hold their values."""
        interval, self.interval = self.interval, 1
        yield
        self.interval = interval

    def at(self, wire: Wire, stage: int) -> Wire:
        """`wire` as seen at a later `stage`, through registers if it does not last that long."""
        if wire.until < stage:
            line = self._lines.setdefault((wire.name, wire.until), [wire])
            while line[-1].until < stage:
                line.append(self.later(replace(line[-1], stage=line[-1].until)))
            wire = line[bisect_left(line, stage, key=lambda one: one.until)]
        return replace(wire, stage=max(stage, wire.stage))

    def together(self, *wires: Wire) -> list[Wire]:
        stage = max(wire.stage for wire in wires)
        return [self.at(wire, stage) for wire in wires]

    def delay(self, wire: Wire, samples: int, alike: int = 1) -> Wire:
        """A delay line: `wire` as it was `samples` ago in its channel. `alike` is as for `Storage.line`."""
        if samples == 0:
            return wire
        out = self.net("delay", wire.range, wire)
        out = replace(out, depth=0) if self.period else out
        return self.store(out, self.at(wire, wire.until), samples * self.channels, alike=alike)

    def store(self, out: Wire, source: Wire, words: int, only: Wire | None = None, *, alike: int = 1) -> Wire:
        """Drive `out` from a delay line that takes `source` at its stage."""
        clear = self.clear and self.at(self.clear, source.stage)
        only = only or (self.only and self.at(self.only, source.stage))
        *pieces, last = self.storage.line(words, out.bits, alike)
        for piece in pieces:
            between = self.wire("line", out.range, source.stage, source.stage)
            source = self.emit(ops.Delay(between, source, piece.words, clear, piece.in_luts, only))
        return self.emit(ops.Delay(out, source, last.words, clear, last.in_luts, only))

    def parameter_number(self, values: Sequence[int]) -> int:
        """The index of the parameter that has these `values`, one for each ratio of a programmable rate."""
        if tuple(values) not in self.parameters:
            self.parameters.append(tuple(values))
        return self.parameters.index(tuple(values))

    def parameter(self, role: str, values: Sequence[int], stage: int) -> Wire:
        """A wire at `stage` that holds the one of `values` which belongs to the programmable rate's present ratio."""
        out = self.wire(role, (min(values), max(values)), stage, stage)
        return self.emit(ops.Parameter(out, self.parameter_number(values)))

    def table(self, role: str, index: Wire, values: Sequence[int]) -> Wire:
        """`values[index]`, for a short list."""
        return self.compute(ops.Table(self.register(role, (min(values), max(values)), index), index, tuple(values)))

    def counter(self, role: str, period: int, stage: int, only: Wire | None = None, first: int = 0) -> Wire:
        """A counter modulo `period` of the transfers at `stage`, or `only` of those with a flag, from `first`."""
        return self.emit(ops.Count(self.wire(role, (0, period - 1), stage, stage), stage, only, first))

    def pointer(self, places: int, stage: int, seen: int = 0) -> Wire:
        """The write pointer of a circular buffer with `places` address bits, which counts the transfers at `stage`."""
        return self.emit(ops.WritePointer(self.wire("pointer", word_range(places + 1), seen, seen), stage))

    def variable_delay(self, out: Wire, source: Wire, pointer: Wire, age: Wire) -> Wire:
        in_luts = self.storage.in_luts(1 << pointer.bits - 1, out.bits)
        return self.emit(ops.VariableDelay(out, source, pointer, age, in_luts))

    def rom(self, op: ops.Rom | ops.ControlRom) -> Wire:
        """Emit a ROM. One that is timed as LUTs is marked, so that it stays there."""
        small = not self.device.infers_block_ram(len(op.table), op.out.bits, rom=True)
        return self.emit(replace(op, in_luts=op.in_luts or small))

    def equals(self, role: str, wire: Wire, value: int) -> Wire:
        """A flag for `wire == value`, registered if timing needs it."""
        return self.compute(ops.Equals(self.register(role, (-1, 0), wire), wire, value))

    def decode(self, role: str, wire: Wire, value: int, *, registered: bool = False) -> Wire:
        """A flag for `wire == value` at a fixed stage: that of `wire` or, if `registered`, the next."""
        out = self.register(role, (-1, 0), wire) if registered else self.net(role, (-1, 0), wire)
        return self.emit(ops.Equals(out, wire, value))

    def keep(self, role: str, flag: Wire, stage: int) -> None:
        """Let only the samples with `flag` go on from `stage`."""
        flag = self.at(flag, stage)
        self.emit(ops.Keep(self.net(role, (-1, 0), flag), flag))

    def offset(self, role: str, wire: Wire, constant: int) -> Wire:
        """`wire + constant`."""
        limits = wire.low + constant, wire.high + constant
        return self.compute(ops.Offset(self.register(role, limits, wire), wire, constant)) if constant else wire

    def bit(self, wire: Wire, place: int) -> Wire:
        """One bit of a wire, as a flag."""
        return self.emit(ops.Shift(self.net("bit", (-1, 0), wire), wire, -place))

    def select(self, role: str, flag: Wire, high: Wire | None, low: Wire | None) -> Wire:
        options = [wire for wire in (high, low) if wire]
        stage = max(wire.stage for wire in (flag, *options))
        flag = self.at(flag, stage)
        out = self.register(role, range_of(options), flag)
        return self.compute(ops.Select(out, flag, high and self.at(high, stage), low and self.at(low, stage)))

    def position(self, period: int, every: int = 1) -> Wire:
        """A counter of transfers modulo `period`, which advances once in `every` transfers.

        All who count one period share one counter, so that an upset cannot put them out of step.
        """
        if (period, every) not in self._positions:
            only = self.end_of(every) if every > 1 else None
            self._positions[period, every] = self.counter("position", period, only.stage if only else self.origin, only)
        return self._positions[period, every]

    def end_of(self, period: int) -> Wire:
        """A flag for the last of every `period` transfers."""
        if period not in self._ends:
            self._ends[period] = self.decode("last", self.position(period), period - 1, registered=True)
        return self._ends[period]
