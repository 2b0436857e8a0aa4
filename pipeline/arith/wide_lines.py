"""Delay lines for several lanes, which share a wide memory wherever none of them is tapped for a long way."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from linphase.pipeline.arith.adders import joined
from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.ir.ops import MEMORY_FROM, Shift, Wire


def lines_of_lanes(
    b: Builder, words: Mapping[int, Wire], ages: Mapping[int, Sequence[int]]
) -> dict[int, dict[int, Wire]]:
    """A tapped delay line for each lane: its word as it was at each of its `ages`, which must rise."""
    lines = {lane: {0: word} for lane, word in words.items()}

    def extended(lane: int, end: int) -> Wire:
        line = lines[lane]
        for age in sorted({end, *(age for age in ages[lane] if age < end)} - set(line)):
            if age > (known := max(line)):
                line[age] = b.delay(line[known], age - known)
        return line[end]

    for near, far in pairwise(sorted({0, *(age for lane in words for age in ages[lane])})):
        lanes = [lane for lane in words if ages[lane][-1] >= far]
        bits = sum(words[lane].bits for lane in lanes)
        if lanes[1:] and far - near >= MEMORY_FROM and not b.storage.line_in_luts(far - near, bits):
            delayed = _delayed(b, [extended(lane, near) for lane in lanes], far - near)
            for lane, word in zip(lanes, delayed, strict=True):
                lines[lane][far] = word
    for lane in words:
        extended(lane, ages[lane][-1])
    return lines


def _delayed(b: Builder, words: list[Wire], samples: int) -> list[Wire]:
    """Each of `words` after a delay, for which they are packed side by side into one wide line."""
    wide, places = words[-1], [sum(word.bits for word in words[:index]) for index in range(len(words))]
    for word in reversed(words[:-1]):
        wide = joined(b, wide, word, word.bits)
    wide = b.delay(wide, samples)
    outs = (b.net("lane", word.range, wide) for word in words)
    return [b.emit(Shift(out, wide, -place)) for out, place in zip(outs, places, strict=True)]
