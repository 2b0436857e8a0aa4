"""A gearbox, which regroups a decimator's input into rows that make whole outputs, if its transfers do not."""

import math

from linphase.pipeline.ir.ops import Wire
from linphase.pipeline.lower.assembly import WORD, Assembly


def regroup(assembly: Assembly, width: int, lead: int) -> None:
    """Add a gearbox to `width` samples of each channel a transfer, after `lead` zeros. Some clocks then have none."""
    assembly.prepare(dropping=True)
    b, channels = assembly.b, assembly.channels
    b.scope, count = "gearbox", len(assembly.lanes) // channels
    step = math.gcd(count, width)
    # After each transfer of a round, the samples that no row has taken yet. If they are few, it has just ended one.
    spare = [((index + 1) * count + lead) % width for index in range(width // step)]
    ending = [index for index, samples in enumerate(spare) if samples < count]
    slides = [samples // step if samples < count else 0 for samples in spare]
    slide = b.registered(b.table("slide", b.position(len(spare)), slides))

    def row_of(words: list[Wire]) -> list[Wire]:
        """The row of one channel, cut from a line in which the newest sample comes first."""
        line, least = words[::-1], lead % step
        while len(line) < least + max(slides) * step + width:
            line.append(b.delay(line[-count], 1))
        line = line[least:]
        for place in reversed(range(max(slides).bit_length())):
            flag, far = b.bit(slide, place), step << place
            wanted = line[: width + min(far - step, max(slides) * step)]
            line = [
                b.select("slid", flag, line[i + far], x) if i + far < len(line) else x for i, x in enumerate(wanted)
            ]
        return line[width - 1 :: -1]

    rows = [row_of([lane[WORD] for lane in assembly.lanes[first::channels]]) for first in range(channels)]
    assembly.lanes = [{WORD: word} for words in zip(*rows, strict=True) for word in words]
    assembly.keep(len(spare), ending[0], len(ending), frozenset(ending))
