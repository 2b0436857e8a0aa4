"""Minimum-area retiming, which moves a finished pipeline's registers to where they hold the fewest bits.

This is the linear program of Leiserson and Saxe. Each operation gets a *lag*, the stages by which it moves later. A
connection then has its old registers, plus the lag of its reader, less that of its driver. No connection may have fewer
than none, and a path that is too slow for the clock must keep one. Every constraint bounds the difference of two
unknowns, so the optimum is whole. Memories, multipliers and the inner buffers stay put.
"""

import heapq
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeGuard

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array

from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.ir import ops
from linphase.pipeline.ir.ops import Op, Wire
from linphase.pipeline.ir.segments import Pipeline, Segment
from linphase.pipeline.target.devices import Device
from linphase.pipeline.target.storage import Storage
from linphase.pipeline.target.timing import Arrival, StaticTiming

_FIXED = None
"""The unknown of everything that stays put, whose lag is zero."""
_OUTPUT = "the output"
"""The unknown of the last segment's end, if its results may reach their queue sooner."""
_WIRING = ops.Shift, ops.Low, ops.Join


class _Connection(NamedTuple):
    """A wire as its driver gives it, the pipeline registers after it, and the operation that reads the last."""

    origin: Wire
    registers: int
    reader: Op | Segment


class _Program:
    """A linear program whose constraints are all of the form `later - earlier >= least`."""

    def __init__(self) -> None:
        self._least: dict[tuple[Hashable, Hashable], int] = {}
        self._costs = defaultdict[Hashable, int](int)

    def require(self, later: Hashable, earlier: Hashable, least: int) -> None:
        if later != earlier:
            self._least[later, earlier] = max(least, self._least.get((later, earlier), least))

    def charge(self, later: Hashable, earlier: Hashable, cost: int) -> None:
        """Add `cost * (later - earlier)` to what is minimised."""
        self._costs[later] += cost
        self._costs[earlier] -= cost

    def solution(self) -> dict[Hashable, int]:
        """The value of each unknown, or of none if the solver fails."""
        unknowns = list(dict.fromkeys([_FIXED, *(one for pair in self._least for one in pair)]))
        column, count = {one: index for index, one in enumerate(unknowns)}, len(self._least)
        places = np.repeat(np.arange(count), 2), np.array([column[one] for pair in self._least for one in pair], int)
        result = linprog(
            [self._costs[one] for one in unknowns],
            A_ub=coo_array((np.tile([-1, 1], count), places), shape=(count, len(unknowns))),
            b_ub=[-least for least in self._least.values()],
            bounds=[(0, 0)] + [(None, None)] * (len(unknowns) - 1),
            method="highs-ds",
        )
        return dict(zip(unknowns, map(round, result.x), strict=True)) if result.success else {}


class _Netlist:
    """A pipeline as the operations that do something, and the connections between them."""

    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline, read_at = pipeline, defaultdict[str, set[int]](set)
        ends: list[tuple[Op | Segment, Wire]] = [(segment, x) for segment in pipeline.segments for x in segment.outputs]
        for wire in (*(x for _, x in ends), *(x for op in pipeline.ops for x in op.inputs)):
            read_at[wire.name].add(wire.stage)
        self._registers = {
            op.out.name: op
            for op in pipeline.ops
            if isinstance(op, ops.Shift) and _is_plain_register(op) and read_at[op.out.name] == {op.out.stage}
        }
        self.ops = {op.out.name: op for op in pipeline.ops if op.out.name not in self._registers}
        self.unknowns = {name: _unknown_of(op) for name, op in self.ops.items()}
        self.readers = defaultdict[str, list[_Connection]](list)
        reads: list[tuple[Op | Segment, Wire]] = [(op, x) for op in self.ops.values() for x in op.inputs]
        for reader, wire in reads + ends:
            origin, registers = self.origin(wire)
            self.readers[origin.name].append(_Connection(origin, registers, reader))

    def origin(self, wire: Wire) -> tuple[Wire, int]:
        """What a wire was before any pipeline registers, and how many those are."""
        registers = 0
        while register := self._registers.get(wire.name):
            wire, registers = register.source, registers + 1
        return wire, registers

    def unknown(self, part: Op | Segment | None) -> Hashable:
        if isinstance(part, Op):
            return self.unknowns[part.out.name]
        pipeline = self.pipeline
        may_move = part and part.start == pipeline.segments[-1].start and part.period == 1
        return _OUTPUT if may_move and not (pipeline.is_free_running or pipeline.direct) else _FIXED


def _is_plain_register(op: ops.Shift) -> bool:
    return op.registered and not op.places and op.out.until == op.out.stage and op.out.range == op.source.range


def _unknown_of(op: Op) -> Hashable:
    """What stands for an operation's lag. Delay lines that share counters share that too."""
    if any(wire.until > wire.stage for wire in (op.out, *op.inputs)):
        return _FIXED
    if isinstance(op, ops.Delay):
        return op.pace if op.in_memory or op.shifts else op.out.name
    return op.out.name if ops.is_net(op) and not isinstance(op, ops.Multiply | ops.AndOrMux) else _FIXED


def with_fewest_register_bits(pipeline: Pipeline, device: Device, period: float) -> Pipeline:
    """The pipeline with the fewest bits in registers whose logic fits a `period`, in nanoseconds, as it does now."""
    netlist, program = _Netlist(pipeline), _Program()
    if len(netlist.ops) == len(pipeline.ops):
        return pipeline
    for name, connections in netlist.readers.items():
        _add_wire(program, netlist, netlist.ops.get(name), connections, device)
    gates = [op.source.stage for op in pipeline.ops if isinstance(op, ops.Keep)]
    for op in netlist.ops.values():
        if isinstance(op, ops.Delay):
            earliest, latest = _stages_like(op.source.stage, pipeline.segment_at(op.source.stage), gates)
            program.require(netlist.unknown(op), _FIXED, earliest - op.source.stage)
            program.require(_FIXED, netlist.unknown(op), op.source.stage - latest)
    for start, end, registers in _slow_paths(netlist, device, period):
        program.require(netlist.unknown(end), netlist.unknown(start), min(1 - registers, 0))
    last = pipeline.segments[-1]
    program.require(_FIXED, _OUTPUT, 0)
    program.require(_OUTPUT, _FIXED, min(_stages_like(last.end, last, gates)[0] - last.end, 0))
    return _rebuilt(netlist, defaultdict(int, program.solution()), device)


def _add_wire(program: _Program, netlist: _Netlist, driver: Op | None, own: list[_Connection], device: Device) -> None:
    """Add the constraints and the cost of one wire, whose readers share a chain of registers."""
    source, chains = netlist.unknown(driver), defaultdict[int, list[_Connection]](list)
    for one in own:
        program.require(netlist.unknown(one.reader), source, _needed(netlist, driver, one) - one.registers)
        chains[one.origin.stage].append(one)
    # Where a flip-flop takes a logic cell, the first after a LUT shares the cell of that LUT.
    is_paired = device.flip_flops_take_cells and isinstance(driver, ops.Logic) and not isinstance(driver, _WIRING)
    for stage, chain in chains.items():
        end, has_spare = (chain[0].origin.name, "end", stage), any(_holds_its_source(one.reader) for one in chain)
        program.charge(end, source, max(one.origin.bits for one in chain))
        program.require(end, source, 0)
        for one in chain:
            free = is_paired or (has_spare and not _holds_its_source(one.reader))
            program.require(end, netlist.unknown(one.reader), one.registers - free)


def _holds_its_source(op: Op | Segment) -> TypeGuard[ops.Delay]:
    """Whether an operation is one word of a delay line. A stage later it holds its source, as a register would."""
    return isinstance(op, ops.Delay) and op.words == 1 and not (op.clear or op.only) and op.out.bits >= op.source.bits


def _needed(netlist: _Netlist, driver: Op | None, connection: _Connection) -> int:
    """The registers that a connection keeps for what static timing does not see: ports, DSP blocks and memories."""
    reader = connection.reader
    if isinstance(reader, ops.Multiply):
        return min(connection.registers, 2)
    is_after = not driver or isinstance(driver, ops.Multiply | ops.MultiplyAdd | ops.Rom | ops.AndOrMux | ops.Phase)
    is_before = not isinstance(reader, ops.Logic | ops.Delay) and netlist.unknown(reader) != _OUTPUT
    return min(connection.registers, 1) if is_after or is_before else 0


def _stages_like(stage: int, segment: Segment, gates: list[int]) -> tuple[int, int]:
    """The first and the last stage that see the same samples as `stage`, if some are dropped after each of `gates`."""
    first = max([segment.start + 1, *(gate + 1 for gate in gates if gate < stage)])
    return min(first, stage), max(min([segment.end, *(gate for gate in gates if gate >= stage)]), stage)


class _FromOneStart(StaticTiming):
    """Static timing as if no register lay after some wires, whose arrivals are `given`, and one after all others."""

    def __init__(self, netlist: _Netlist, device: Device) -> None:
        super().__init__(device)
        self.given: dict[str, Arrival] = {}
        self._netlist, self._registered = netlist, Arrival(device.delays.register, device.delays.register)

    def arrival(self, wire: Wire) -> Arrival:
        return self.given.get(self._netlist.origin(wire)[0].name, self._registered)


def _slow_paths(netlist: _Netlist, device: Device, period: float) -> Iterator[tuple[Op, Op | Segment, int]]:
    """The start and the end of each shortest path that is too slow without a register, and the registers that it has.

    Logic comes after all that it reads, so a path is followed in the order of the operations.
    """
    timing, order = _FromOneStart(netlist, device), {name: index for index, name in enumerate(netlist.ops)}
    alone = StaticTiming(device, (op for op in netlist.ops.values() if not ops.is_net(op)))
    for name, start in netlist.ops.items():
        timing.given = {}
        arrival = timing.through(start) if ops.is_net(start) else alone.arrival(start.out)
        if arrival.last <= device.delays.register:
            continue
        timing.given, registers, waiting = {name: arrival}, {name: 0}, [(-1, name)]
        while waiting:
            op = netlist.ops[heapq.heappop(waiting)[1]]
            if op is not start and ops.is_net(op):
                if (arrival := timing.through(op)).last > period:
                    yield start, op, registers[op.out.name]
                    continue
                timing.given[op.out.name] = arrival
            for _, more, reader in netlist.readers[op.out.name]:
                count = registers[op.out.name] + more
                if isinstance(reader, Op) and ops.is_net(reader):
                    if reader.out.name not in registers:
                        heapq.heappush(waiting, (order[reader.out.name], reader.out.name))
                    registers[reader.out.name] = min(count, registers.get(reader.out.name, count))
                elif (timing.closes(reader) if isinstance(reader, Op) else arrival.last + device.delays.lut) > period:
                    yield start, reader, count


def _rebuilt(netlist: _Netlist, lags: Mapping[Hashable, int], device: Device) -> Pipeline:
    """The pipeline with each operation moved by its lag, and the registers that this calls for."""
    b = Builder(channels=1, interval=1, carry=None, storage=Storage(device))
    for name in netlist.ops:
        b.number(name)  # so that no new register takes the name of one that has stayed

    def moved(wire: Wire, lag: int) -> Wire:
        return replace(wire, stage=wire.stage + lag, until=wire.until + lag) if lag else wire

    def read(lag: int, wire: Wire) -> Wire:
        origin = netlist.origin(wire)[0]
        there = b.at(moved(origin, lags[netlist.unknowns.get(origin.name, _FIXED)]), wire.stage + lag)
        return there if there.range == wire.range else replace(there, low=wire.low, high=wire.high)

    for old in netlist.ops.values():
        lag = lags[netlist.unknown(old)]
        b.emit(op := replace(old.reading(partial(read, lag)), out=moved(old.out, lag)))
        if _holds_its_source(op):
            b.waits_in(op.source, op.out)
    pipeline = netlist.pipeline
    ends = (tuple(read(lags[netlist.unknown(one)], x) for x in one.outputs) for one in pipeline.segments)
    parts = tuple(replace(one, outputs=outputs) for one, outputs in zip(pipeline.segments, ends, strict=True))
    return replace(pipeline, ops=tuple(b.ops), parts=parts, output=parts[-1].outputs[0])
