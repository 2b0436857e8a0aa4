"""Schedules 1 and 2, which knew no clock and gave every operation a register. Schedule 2 added semi-parallel FIRs."""

import math
from dataclasses import replace

from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.arith.products import Dedicated
from linphase.pipeline.cost import cost
from linphase.pipeline.ir import ops
from linphase.pipeline.ir.segments import Pipeline
from linphase.pipeline.legacy.model import DEVICES, ReleasedSetting, ReleasedStorage
from linphase.pipeline.legacy.single_rate import foldings, lowered
from linphase.pipeline.mac.folding import folded_interval
from linphase.pipeline.setting import LONGEST_CARRY
from linphase.structure.nodes import Structure
from linphase.support.types import Products

_BITS_IN_A_LUT = 10
_BLOCK_RAM_BITS = 18 * 1024
_BLOCK_RAM_LUTS = 250
_MULTIPLIER_LUTS = 1000


class _Storage(ReleasedStorage):
    def in_luts(self, words: int, bits: int) -> bool:
        return False


def best(setting: ReleasedSetting) -> Pipeline:
    given = setting.structure
    pipeline = schedule(
        given, channels=setting.channels, products=setting.products, clocks=setting.clocks, revision=setting.revision
    )
    return replace(pipeline, recovers=setting.constraints.recovers)


def schedule(structure: Structure, *, channels: int, products: Products, clocks: int, revision: int) -> Pipeline:
    count, recursive, storage = structure.multipliers, structure.is_recursive, _Storage(DEVICES["ecp5"])
    if -(-count // clocks) == count or products == "shift-add":
        builder = Builder(channels=channels, interval=1, carry=None if recursive else LONGEST_CARRY, storage=storage)
        return lowered(structure, builder, Dedicated(builder, products))
    options = []
    ways = foldings(structure, clocks)
    for kind, steps in ways[:1] if revision < 2 else ways:
        units, interval = folded_interval(steps, clocks, recursive=recursive)
        builder = Builder(channels=channels, interval=interval, carry=None, storage=storage)
        options.append(lowered(structure, builder, kind(builder, units)))
    return min(options, key=area)


def area(pipeline: Pipeline) -> float:
    """The rough area by which schedule 2 chose between foldings."""
    cells, sizes = cost(pipeline), (op.memory_words * op.out.bits for op in pipeline.ops)
    memories = sum(min(size / _BITS_IN_A_LUT, math.ceil(size / _BLOCK_RAM_BITS) * _BLOCK_RAM_LUTS) for size in sizes)
    rings = {op.ring: op.memory_words for op in pipeline.ops if isinstance(op, ops.Delay) and op.in_memory}.values()
    counters = sum((depth - 1).bit_length() for depth in rings) + 3 * pipeline.queue_depth.bit_length()
    logic = counters + sum(map(_full_adders, pipeline.ops))
    return logic + cells.register_bits / 2 + memories + cells.multiplier_cells * _MULTIPLIER_LUTS


def _full_adders(op: ops.Op) -> int:
    """The one-bit full adders of an operation, if its multiplier too were made of them."""
    match op:
        case (
            ops.Add()
            | ops.Negate()
            | ops.Offset()
            | ops.Multiples()
            | ops.Accumulate()
            | ops.Count()
            | ops.WritePointer()
        ):
            return op.out.bits
        case ops.Multiply():
            return op.source.bits * op.factor_bits // 2
        case ops.AndOrMux():
            return sum(x.bits if isinstance(x, ops.Wire) else 2 for due, x in op.options if due is not None) // 2
        case ops.Select():
            return op.out.bits // 2
        case ops.Reverse() if op.words > 1:
            return op.out.bits + (op.words - 1).bit_length()
        case ops.VariableDelay():
            return op.pointer.bits
    return 0
