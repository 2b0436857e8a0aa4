"""A corner turn, which gives each lane a section of its own, so that a reset bank can take several samples a clock.

With N lanes, N sections of L samples arrive in L clocks. They are stored, and in the next L clocks each lane gets one
of them, a sample a clock. L and N have no common factor, so the samples that are wanted at once came on different
lanes, and lie in different memories. The results are turned back in the same way.
"""

from linphase.pipeline.arith.adders import summed
from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.ir import ops
from linphase.pipeline.ir.ops import Operand, Wire
from linphase.pipeline.lower.blocks import Lowering
from linphase.structure.nodes import ResetBank, Sectioned


def side_by_side(plain: Lowering, block: Sectioned, row: list[Wire]) -> list[Wire]:
    """A sectioned block as a reset bank on each lane, between two corner turns, with the least `wait` that allows."""
    b, count, length, scope = plain.b, len(row), block.length, plain.b.scope
    order = sorted(range(length), reverse=block.backwards)  # which sample of its section a lane has on each clock
    lane_of = [section * length % count for section in range(count)]
    stored = [
        [(lane_of.index((lane - sample) % count) * length + sample) // count for sample in order]
        for lane in range(count)
    ]
    words = _recalled(b, row, [[length + now - then for now, then in enumerate(clocks)] for clocks in stored])
    words = _rotated(b, words, [sample % count for sample in order])
    banks = []
    for section in range(count):
        b.scope = f"{scope}_lane{section}"
        banks.append(plain.block(ResetBank(body=block.body, length=length, overlap="add"), [words[lane_of[section]]]))
    b.scope, sums = scope, {}
    for section, (young, _) in enumerate(banks):
        # A section's tail falls into the one before it, or after it. For the lane at the end, that is a round apart.
        rounds, neighbour = divmod(section + (1 if block.backwards else -1), count)
        own = b.delay(young, 2 * length if block.backwards else length)
        tail = b.delay(banks[neighbour][1], length * (1 - rounds if block.backwards else -rounds))
        sums[lane_of[section]] = summed(b, [Operand(own), Operand(tail)], block.bits)
    words = _rotated(b, [sums[lane] for lane in range(count)], [-sample % count for sample in order])
    made = [[order[(now * count + lane) % length] for now in range(length)] for lane in range(count)]
    return _recalled(b, words, [[length + now - then for now, then in enumerate(clocks)] for clocks in made])


def _timed(b: Builder, role: str, values: list[int], stage: int) -> Wire:
    """A ROM that gives one of `values` on each clock of a round, at `stage`."""
    position = b.at(b.position(len(values)), max(stage - 1, b.origin))
    return b.registered(b.rom(ops.Rom(b.register(role, (0, max(values)), position), position, tuple(values))))


def _recalled(b: Builder, row: list[Wire], delays: list[list[int]]) -> list[Wire]:
    """A variable delay on each lane, of `delays[lane][clock]` transfers on each clock of the round."""
    row = b.together(*map(b.registered, row))
    ages = [_timed(b, "age", [delay - 1 for delay in own], row[0].stage - 1) for own in delays]
    wires, places = b.together(*row, *ages), max(map(max, delays)).bit_length()
    stage = wires[0].stage
    pointer = b.pointer(places, stage)
    return [
        b.variable_delay(b.wire("turned", x.range, stage + 2, stage + 2), x, pointer, age)
        for x, age in zip(wires[: len(row)], wires[len(row) :], strict=True)
    ]


def _rotated(b: Builder, row: list[Wire], places: list[int]) -> list[Wire]:
    """A barrel rotator: on each clock of the round, each lane takes the word `places[clock]` lanes further on."""
    amount = b.settled(_timed(b, "rotation", places, max(x.stage for x in row) - 1), b.device.delays.broadcast)
    for bit in range(max(places).bit_length()):
        flag = b.bit(amount, bit)
        row = [b.select("rotated", flag, row[(lane + (1 << bit)) % len(row)], x) for lane, x in enumerate(row)]
    return row
