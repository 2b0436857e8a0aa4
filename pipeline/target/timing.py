"""Static timing analysis: how long after the clock each wire settles, and so how fast a pipeline can run."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from linphase.pipeline.ir import ops
from linphase.pipeline.ir.ops import Op, Wire
from linphase.pipeline.ir.segments import CircularBuffer
from linphase.pipeline.target.devices import Device
from linphase.pipeline.target.resources import dsp_blocks, in_blocks, memory_cells, shares_a_lut

_FEW_BLOCKS = 8
_NEAR_WORDS = 256
"""The address of a deeper RAM in LUTs has so many loads that its wire is slower, as routes show."""


class Arrival(NamedTuple):
    """Nanoseconds until a wire's lowest bit has settled, and until all have. The next adder can start in between."""

    first: float
    last: float


class StaticTiming:
    """The arrival times of some operations' wires. A wire whose driver is not among them is taken for a register."""

    def __init__(self, device: Device, operations: Iterable[Op] = ()) -> None:
        self._device, self._delays = device, device.delays
        self._drivers = {op.out.name: op for op in operations}
        self._known: dict[str, Arrival] = {}

    def add(self, op: Op) -> None:
        self._drivers[op.out.name] = op

    def is_register(self, wire: Wire) -> bool:
        """Whether a wire comes straight from a register, so that another would gain nothing."""
        return self.arrival(wire).last <= self._delays.register

    def arrival(self, wire: Wire) -> Arrival:
        op, start = self._drivers.get(wire.name), self._delays.register
        if op is None:
            return Arrival(start, start)
        if wire.name not in self._known:
            if isinstance(op, ops.Rom | ops.ControlRom) and in_blocks(op, self._device):
                start += self._delays.block_ram
            self._known[wire.name] = self.through(op) if ops.is_net(op) else Arrival(start, start)
        return self._known[wire.name]

    def through(self, op: ops.Logic | ops.AndOrMux) -> Arrival:
        """When the result of some logic has settled."""
        d, inputs = self._delays, [self.arrival(wire) for wire in op.inputs] or [Arrival(0, 0)]
        first, last = max(one.first for one in inputs), max(one.last for one in inputs)
        if (group := self._device.carry_group) > 1 and isinstance(op, ops.Add | ops.Negate | ops.Offset):
            # A carry chain takes whole cells, and those of two chains in a row need not line up.
            spare = -(op.chain if isinstance(op, ops.Add) else op.out.bits) % group
            first += d.carry * (spare + 2 * group if first > d.register else spare)
            inputs = [x._replace(last=x.last + d.carry * 2 * group) if x.last > d.register else x for x in inputs]
        match op:
            case ops.Shift() | ops.Low() | ops.Join():
                dropped = max(-op.places, 0) if isinstance(op, ops.Shift) else 0
                return Arrival(min(first + d.carry * dropped, last), last)
            case ops.Add():
                # A carry that is still running up one operand is overtaken only by the bits above its top.
                tops = op.source.bits + op.shift, op.other.wire.bits + op.other.shift
                above = (min(max(op.out.bits - top, 0), op.chain) for top in tops)
                late = max(x.last + d.carry * bits for x, bits in zip(inputs, above, strict=True))
                return Arrival(first + d.adder, max(first + d.carry * op.chain, late) + d.adder)
            case ops.Negate() | ops.Offset():
                return Arrival(first + d.adder, max(first + d.carry * op.out.bits, last) + d.adder)
            case ops.Multiply():
                blocks = dsp_blocks(op, self._device)
                tiles = (math.ceil(math.log2(blocks)) * d.adder + d.carry * op.out.bits) if blocks > 1 else 0
                last += d.multiplier + tiles
            case ops.AndOrMux():
                gated = sum(due is not None for due, _ in op.options)
                last = max(last, d.register + d.broadcast) + self._gates(2 * gated) if gated else last
            case _:
                last = self._through_luts(op, inputs, last)
        return Arrival(last, last)

    def _through_luts(self, op: ops.Logic, inputs: list[Arrival], last: float) -> float:
        """When a row or a tree of LUTs has settled. It lies beside what it feeds, so its wires are short."""
        share = self._device.short_wires
        lut, broadcast = share * self._delays.lut, share * self._delays.broadcast
        match op:
            case ops.Select():
                return max(inputs[0].last + (broadcast if op.out.bits > 4 else 0), last) + lut
            case ops.Invert() if shares_a_lut(op, self._drivers):
                return max(inputs[1].last + broadcast + lut, last)
            case ops.Row() | ops.Invert():
                return max(inputs[1].last + broadcast, last) + lut
            case ops.Borrows():
                return last + lut
            case ops.Saturate():
                return last + (share * self._gates(op.source.bits - op.out.bits + 1) + lut + broadcast / 2)
            case ops.RoundsUp() if op.sees_ties:
                return last + share * self._gates(op.places + 1)
            case ops.Multiples() | ops.Table() | ops.Equals():
                return last + share * self._gates(op.source.bits - 1)
        return last

    def closes(self, op: Op) -> float:
        """The shortest period of the clock that the registers and memories of one operation allow."""
        d = self._delays
        if isinstance(op, ops.Logic):
            return self.through(op).last if op.registered else 0
        if isinstance(op, ops.AndOrMux):
            return 0
        last = max((self.arrival(wire).last for wire in op.inputs), default=d.register)
        if isinstance(op, ops.Accumulate):
            return max(last, d.register + d.broadcast + d.lut) + d.adder + d.carry * op.out.bits
        if isinstance(op, ops.VariableDelay):
            last = max(last, self.addressed(op))
        if not op.memory_words:
            return last
        if in_blocks(op, self._device):
            reading = d.register + d.block_ram + (d.lut if isinstance(op, ops.Reverse) and not op.deep else 0)
            if isinstance(op, ops.Ram):
                reading += self.between_blocks(op.memory_shape[0])
            if isinstance(op, ops.SinglePortRam):  # the two addresses meet at a multiplexer
                last += d.lut + (d.adder + d.carry * op.place.bits if op.turns > 1 else 0)
            absorbed = self._device.has_block_ram_register and reading == d.register + d.block_ram
            return max(last + d.broadcast, d.register if absorbed else reading)
        return max(last + d.lut, self.addressed(op) + self.reading(op.memory_words))

    def between_blocks(self, words: int) -> float:
        """The time to choose among the blocks of a RAM, which lie many deep unless `words` is a power of two."""
        if words.bit_count() == 1:
            return 0
        return self._delays.broadcast * math.log2(max(words / 8192, 1)) + self._gates(words // 1024)

    def spread(self, op: Op, blocks: int) -> float:
        """The share of the `crowding` delay that an operation meets, in a core whose DSP blocks number `blocks`.

        A few blocks with registers on both sides have those placed beside them.
        """
        return 0.5 if isinstance(op, ops.Multiply) and op.registered and blocks <= _FEW_BLOCKS else 1

    def addressed(self, op: Op) -> float:
        """When the read address of a memory in LUTs has settled."""
        if isinstance(op, ops.VariableDelay):
            return self.arrival(op.age).last + self._delays.adder + self._delays.carry * op.pointer.bits
        if isinstance(op, ops.Ram):
            fan_out = 0.75 * self._delays.broadcast * math.log2(max(op.memory_words / _NEAR_WORDS, 1))
            return self.arrival(op.place).last + fan_out
        return self.arrival(op.source).last if isinstance(op, ops.Rom) else self._delays.register

    def queue(self, depth: int, bits: int, in_luts: bool) -> float:
        """The shortest period that a FIFO allows. A block RAM's late output must still pass a LUT of its reader."""
        d, in_block = self._delays, "block_ram" in memory_cells(depth, bits, self._device, in_luts=in_luts)
        return d.register + (d.block_ram + d.lut if in_block else self.reading(depth))

    def sequencer(self, buffer: CircularBuffer) -> float:
        """The shortest period of a programmable-rate sequencer, which looks up its steps ahead of its adders."""
        d = self._delays
        return d.register + self._gates(4 * len(buffer.banks)) + d.lut + d.adder + d.carry * buffer.base.bits

    def reading(self, words: int) -> float:
        """The time from an address to its word, for a memory in LUTs."""
        page = self._device.lut_ram[0] if self._device.lut_ram else 2
        return self._delays.broadcast + self._delays.lut + self._gates(math.ceil(words / page))

    def _gates(self, inputs: int) -> float:
        """The delay through a tree of LUTs that reduces `inputs` bits to one."""
        each = self._device.lut_inputs
        if inputs > each:
            each = self._device.fast_lut_inputs or each
        return self._delays.lut * math.ceil(math.log(max(inputs, 1), each) - 1e-9)
