"""What synthesis will find, known at once from the pipeline."""

import math

from linphase.pipeline import cost, ops
from linphase.record import Design
from linphase.synth.targets import TARGETS, Family, Target

_WIDEST_BLOCK_RAM = 36


def estimate(design: Design, family: Family) -> dict[str, int]:
    """`dsp` and `flip_flops`. Both follow Yosys for ECP5; other families also pack registers into their blocks."""
    pipeline = design.pipeline
    return {
        "dsp": sum(_blocks(op, TARGETS[family]) for op in pipeline.ops if isinstance(op, ops.Multiply)),
        "flip_flops": cost(pipeline).register_bits - sum(map(_absorbed, pipeline.ops)),
    }


def _blocks(op: ops.Multiply, target: Target) -> int:
    """Yosys cuts a wide product into tiles. A tile one bit wide, or wholly above the result, takes no block."""
    widths = sorted((op.source.bits, op.factor_bits), reverse=True)
    rows, columns = (_slices(bits, most, target.slice) for bits, most in zip(widths, target.multiplier, strict=True))
    return sum(
        1
        for place, bits in rows
        for other_place, other_bits in columns
        if min(bits, other_bits) > 1 and place + other_place < op.out.bits and bits + other_bits >= target.least_product
    )


def _slices(bits: int, most: int, step: int) -> list[tuple[int, int]]:
    """The place and the width of each slice of an operand."""
    whole = max(math.ceil((bits - most) / step), 0)
    return [(index * step, step) for index in range(whole)] + [(whole * step, bits - whole * step)]


def _absorbed(op: ops.Op) -> int:
    """A memory that is large enough for block RAM has its read register inside."""
    blocks = math.ceil(op.out.bits / _WIDEST_BLOCK_RAM) if isinstance(op, ops.Timed) else 1
    return op.out.bits * (op.memory_words * op.out.bits > blocks * (4096 if isinstance(op, ops.Lookup) else 2048))
