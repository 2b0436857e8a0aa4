"""The bypass of a multirate core, which takes a stream past some stages through one RAM, as delay line and FIFO."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from fractions import Fraction

from linphase.pipeline.arith.adders import add, halves, settle
from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.arith.memories import ReadPort, once_set
from linphase.pipeline.ir.ops import Operand, Wire
from linphase.pipeline.lower.assembly import WORD, Assembly, Bundle
from linphase.pipeline.target.storage import SinglePort
from linphase.structure.nodes import Complement

_NEAR = 4
"""A word that has no delay passes up to so many stages in registers. A RAM could not read it as it is written."""


@dataclass(frozen=True)
class Bypass:
    """The start of a bypass path: the lanes of the stream where it forks, and the assembly's `slack` there.

    `writer` is the number of the segment that it leaves. The RAM of the stream's own word may have a single `port`.
    """

    lanes: tuple[Bundle, ...]
    slack: Fraction
    port: SinglePort | None = None
    writer: int = 0
    lead: float = math.inf

    @staticmethod
    def leave(assembly: Assembly, lanes: int, delay: int = 0, lead: float = math.inf) -> "Bypass":
        """Fork the stream, of which only the word itself goes on. `delay` is how long the bypass will delay that.

        If the stream has the input's rate, `lead` is the most samples by which it can be ahead of the input.
        """
        b, port = assembly.b, _single_port(assembly, lanes, delay)
        assembly.relane(lanes, 2 * port.turns if port else 1)
        wires = iter(b.together(*map(b.registered, assembly.wires)))
        forked = tuple({key: next(wires) for key in lane} for lane in assembly.lanes)
        assembly.lanes = [{WORD: lane[WORD]} for lane in forked]
        return Bypass(forked, assembly.slack, port, len(assembly.segments), lead)

    def arrive(self, assembly: Assembly, delays: Mapping[Hashable, int]) -> list[Bundle]:
        """End the bypass: for each of the assembly's lanes, the wires that forked, each after its delay in samples."""
        b, scope, late = assembly.b, assembly.b.scope, [Bundle() for _ in self.lanes]
        assembly.relane(len(self.lanes), 2 * self.port.turns if self.port else 1)
        b.scope, stage, start = scope, max(x.stage for x in assembly.wires), self.lanes[0][WORD].stage
        under_way = math.ceil((assembly.slack - self.slack) / assembly.pace) + stage - assembly.start + 4
        limit = ((assembly.most_ahead or math.inf) + self.lead * assembly.channels) / len(self.lanes) + 2
        under_way = math.ceil(min(under_way, limit))
        for key, samples in delays.items():
            delay, port = samples * assembly.interleaved, self.port if key == WORD else None
            if not delay and len(assembly.segments) == self.writer and stage - start <= _NEAR:
                late = [lane | {key: forked[key]} for lane, forked in zip(late, self.lanes, strict=True)]
                continue
            depth = _depth(b, delay + under_way + 1, self.lanes[0][key].bits, port)
            written, place, blank = _addresses(b, depth, delay, start, stage)
            if port:
                assembly.between_writes(assembly.segments[self.writer], start, place.stage, port.turns)
            for lane, x in zip(late, (forked[key] for forked in self.lanes), strict=True):
                lane[key] = ReadPort(b, x.range, depth, place, blank, single=port).written(x, written)
        return late

    def join(self, assembly: Assembly, complement: Complement, bits: int) -> None:
        """End the bypass, and subtract the assembly's stream from the delayed words, which gives its complement."""
        b, delayed = assembly.b, self.arrive(assembly, {WORD: complement.delay})
        for lane, late in zip(assembly.lanes, delayed, strict=True):
            difference = add(b, Operand(late[WORD], complement.shift), Operand(lane[WORD], sign=-1), bits)
            lane[WORD] = settle(b, difference, bits)


def _single_port(assembly: Assembly, lanes: int, delay: int) -> SinglePort | None:
    """The smallest single-port form of a bypass's RAM that there are clocks for, if the assembly is to try one."""
    storage, bits = assembly.b.storage, assembly.lanes[0][WORD].bits
    words, clocks = delay * max(assembly.channels // lanes, 1), assembly.pace * lanes / len(assembly.lanes)
    if not (assembly.has_single_ports and words):
        return None
    return next(reversed(storage.single_ports(words + assembly.most_ahead + 2, bits, math.floor(clocks / 4))), None)


def _depth(b: Builder, words: int, bits: int, port: SinglePort | None) -> int:
    """The depth of a bypass's RAM. It is a power of two unless fewer words save a block, and still reach the clock."""
    is_slow = b.misses(b.device.delays.block_ram + b.timing.between_blocks(words))
    if is_slow or not b.refines or (not port and b.storage.in_luts(words, bits)):
        return 1 << (words - 1).bit_length()
    return b.storage.depth_for(words, bits, port)


def _addresses(b: Builder, depth: int, delay: int, writes: int, reads: int) -> tuple[Wire, Wire, Wire | None]:
    """The write and read addresses of a circular buffer at two stages, and any flag for a word from before a reset."""
    if depth.bit_count() == 1:  # the pointer's top bit makes such a word's place negative
        places = depth.bit_length() - 1
        written, read = (b.pointer(places, at, at) for at in (writes, reads))
        return written, b.registered(b.offset("place", halves(b, read, places + 1)[0], -delay)), None
    written, read = b.counter("pointer", depth, writes), b.counter("pointer", depth, reads, first=-delay % depth)
    if not delay:
        return written, read, None
    return written, read, b.decode("early", once_set(b, b.decode("ending", read, depth - 1)), 0)
