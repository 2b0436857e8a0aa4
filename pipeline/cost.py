"""The multipliers, adders and storage of a pipeline before synthesis. Tests hold these counts to Yosys's."""

import math
from dataclasses import dataclass
from operator import add
from typing import Self

from linphase.pipeline.ir import ops
from linphase.pipeline.ir.ops import Op
from linphase.pipeline.ir.segments import Pipeline, Segment, watched_by, width
from linphase.support.words import bits_for


@dataclass(frozen=True)
class Cost:
    """The cells of a core before any synthesis: datapath, handshake and address counters together."""

    multiplier_cells: int = 0
    """Verilog `*` operators."""
    adders: int = 0
    """Verilog `+` and `-` operators, counters included."""
    register_bits: int = 0
    memory_bits: int = 0

    def __add__(self, other: Self) -> "Cost":
        return Cost(*map(add, vars(self).values(), vars(other).values()))


def cost(pipeline: Pipeline) -> Cost:
    delays = [op for op in pipeline.ops if isinstance(op, ops.Delay)]
    rings = {op.ring: op.memory_words for op in delays if op.in_memory}.values()
    filling = {op.pace: op.words - 1 for op in sorted(delays, key=lambda op: op.words) if op.shifts}.values()
    valid_bits = sum(min(end - start, 2) for start, end in pipeline.valid_steps)
    parts = [
        *map(of_op, pipeline.ops),
        *map(control, pipeline.segments),
        _without_credits(pipeline) if pipeline.is_free_running else Cost(),
        Cost(adders=1, register_bits=bits_for(pipeline.spacing - 2)) if pipeline.spacing else Cost(),
        *(_of_queue(depth, bits) + word_count(depth, pipeline.shallow) for depth, bits, _ in pipeline.queues),
        *(Cost(adders=1, register_bits=2 * (depth - 1).bit_length() + 1) for depth in rings),  # two addresses, a flag
        *(Cost(adders=1, register_bits=(period - 1).bit_length()) for period in pipeline.periods),
        Cost(memory_bits=sum(math.prod(op.memory_shape) for op in pipeline.ops)),
        Cost(register_bits=valid_bits + sum(filling)),
        Cost(register_bits=1 + width(pipeline.segments[0].words) if pipeline.holds else 0),
    ]
    for pattern in (one for segment in pipeline.segments for one in segment.patterns):
        if pattern.gap is not None:
            bits = bits_for(-2 if pattern.halfway else -1, *pipeline.parameters[pattern.gap])
            parts.append(Cost(adders=1, register_bits=bits - 1))
    if pipeline.most_outstanding:
        adders = 0 if pipeline.shallow else 2 + (pipeline.rate != 1)
        parts.append(Cost(adders=adders, register_bits=pipeline.most_outstanding.bit_length() + 1))
    if pipeline.shallow:  # a MAC FIR's three counters are gates, unless it has banks
        parts += [Cost(adders=-3) for one in pipeline.segments if one.circular and not one.circular.banks]
    if oscillator := pipeline.oscillator:  # nothing reads its valid bits after the last of its state
        watched = max((stage for op in oscillator.ops for stage in watched_by(op)), default=0)
        parts.append(Cost(register_bits=watched - oscillator.stages))
    return sum([*parts, *map(cost, pipeline.side_paths)], Cost())


def of_op(op: Op) -> Cost:
    bits = op.out.bits
    match op:
        case ops.Logic():
            adds = isinstance(op, ops.Add | ops.Negate | ops.Offset)
            return Cost(int(isinstance(op, ops.Multiply)), int(adds), bits if op.registered else 0)
        case ops.MultiplyAdd():
            word, factor = op.widths
            registers = word * (op.waits(op.source) + bool(op.other)) + factor * op.waits(op.factor) + word + factor
            return Cost(1, bool(op.other) + bool(op.addend), registers + bits)
        case ops.Accumulate() | ops.WritePointer():
            return Cost(adders=1, register_bits=bits)
        case ops.Delay() if op.in_memory:
            return Cost(register_bits=(1 if op.in_luts else 2) * bits)
        case ops.Delay():
            return Cost(register_bits=bits * op.words)
        case ops.Count():
            return Cost(adders=int(bits > 2), register_bits=bits - 1)
        case ops.Reverse() if op.words == 1:  # the newest word, the one before, and the output
            return Cost(register_bits=3 * bits)
        case ops.Reverse():  # also the memory's register, two addresses and flags
            deeper = 2 * bits + 1 if op.deep else 0
            return Cost(adders=1, register_bits=4 * bits + 2 * (op.words - 1).bit_length() + 5 + deeper)
        case ops.VariableDelay():
            return Cost(adders=1, register_bits=2 * bits + 1)
        case ops.SinglePortRam() if op.turns > 1:  # the word going in, coming out and out, the address, and flags
            words, slice_bits = op.memory_shape
            registers = 2 * bits + op.turns * slice_bits + (words - 1).bit_length() + 2 * op.turns + 1
            return Cost(adders=op.turns.bit_count(), register_bits=registers)
        case ops.Ram() | ops.TapRam():
            return Cost(register_bits=bits if op.in_luts else 2 * bits + 1)
        case ops.Rom() | ops.ControlRom() | ops.TapRegister():
            return Cost(register_bits=bits)
    return Cost()


def _of_queue(depth: int, bits: int) -> Cost:
    """A FIFO has two pointers and a flag, the count of credits, the output register and its valid bit."""
    return Cost(adders=4, register_bits=3 * depth.bit_length() + bits, memory_bits=bits * depth)


def _without_credits(pipeline: Pipeline) -> Cost:
    """What a free-running pipeline saves in counts of credits."""
    parts = [Cost(adders=-2, register_bits=-depth.bit_length()) for depth, _, _ in pipeline.queues]
    for buffer in (one.circular for one in pipeline.segments if one.circular):
        parts.append(Cost(adders=0 if pipeline.shallow and not buffer.banks else -1, register_bits=-buffer.count_bits))
    return sum(parts, Cost())


def word_count(depth: int, shallow: bool) -> Cost:
    """The occupancy counter that a `shallow` FIFO has in place of its flag."""
    return Cost(adders=2, register_bits=depth.bit_length() - 1) if shallow else Cost()


def control(segment: Segment) -> Cost:
    """The counters at the start of a segment, and the sequencer of its circular buffer if it has one."""
    total = Cost(register_bits=len(segment.patterns))
    if buffer := segment.circular:
        # The counts of credits and of waiting words, the base, the phase, and a flag for a job begun.
        phased = any(one.up > 1 for one in buffer.each_bank)
        registers = 2 * buffer.count_bits + buffer.address_bits + 1 + (buffer.phase.bits if phased else 0) + 1
        total += Cost(adders=3 + phased, register_bits=registers + bool(buffer.banks))
    return sum((Cost(adders=1, register_bits=(length - 1).bit_length() + 1) for length in segment.counters), total)
