"""The bypass of a multirate core, which takes a stream past some stages through one RAM, as delay line and FIFO."""

import math
from dataclasses import dataclass
from fractions import Fraction

from linphase.pipeline.arith.adders import add, halves, settle
from linphase.pipeline.arith.memories import ReadPort
from linphase.pipeline.ir.ops import Operand, Wire
from linphase.pipeline.lower.assembly import WORD, Assembly
from linphase.structure.nodes import Complement


@dataclass(frozen=True)
class Bypass:
    """The start of a bypass path: the words of the stream where it forks, and the assembly's `slack` there."""

    words: tuple[Wire, ...]
    slack: Fraction

    @staticmethod
    def leave(assembly: Assembly, lanes: int) -> "Bypass":
        assembly.relane(lanes)
        words = assembly.b.together(*(assembly.b.registered(lane[WORD]) for lane in assembly.lanes))
        assembly.lanes = [{WORD: word} for word in words]
        return Bypass(tuple(words), assembly.slack)

    def join(self, assembly: Assembly, complement: Complement, bits: int) -> None:
        """End the bypass: subtract the assembly's stream from the delayed words, which gives its complement."""
        scope = assembly.b.scope
        assembly.relane(len(self.words))
        b, delay = assembly.b, complement.delay * assembly.interleaved
        b.scope, stage = scope, assembly.lanes[0][WORD].stage
        under_way = math.ceil((assembly.slack - self.slack) / assembly.pace) + stage - assembly.start + 4
        places = (delay + under_way).bit_length()
        written, read = (b.pointer(places, at, at) for at in (self.words[0].stage, stage))
        place = b.registered(b.offset("place", halves(b, read, places + 1)[0], -delay))
        for lane, x in zip(assembly.lanes, self.words, strict=True):
            late = ReadPort(b, x.range, 1 << places, place).written(x, written)
            lane[WORD] = settle(b, add(b, Operand(late, complement.shift), Operand(lane[WORD], sign=-1), bits), bits)
