"""The lowering of a LIFO: one `Reverse` operation, whose circuit is `hw.Lifo`."""

from linphase.pipeline.arith.adders import shift
from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.ir.ops import Reverse, Wire
from linphase.structure.blocks import Lifo


def lifo(b: Builder, block: Lifo, x: Wire) -> Wire:
    words, delays = block.length * b.channels, b.device.delays
    x, last = b.together(b.registered(shift(b, x, 0, block.bits)), b.end_of(words))
    in_luts = b.storage.line_in_luts(words, x.bits)
    deep = not in_luts and b.device.infers_block_ram(words, x.bits) and b.misses(delays.block_ram + delays.lut)
    stage = x.stage + (3 if deep else 2)
    return b.emit(Reverse(b.wire("reversed", x.range, stage, stage), x, last, words, in_luts, deep))
