"""The MAC FIR: a circular buffer, a ROM of coefficients, a multiplier and an accumulator, at one tap a clock.

Each step reads one word of the buffer, or two that share a coefficient. A product that is too wide for the multiplier
is made in several turns through the taps, highest part first, with the accumulator shifted up in between. So with
clocks to spare one DSP block will do, or a few rows of adders.
"""

import math
from functools import cached_property
from itertools import pairwise

from linphase.pipeline.arith.adders import add, halves, rounded_from_half, saturated, shift, summed, total
from linphase.pipeline.arith.memories import ReadPort, mirrored, modulo, rom, without_bit
from linphase.pipeline.arith.products import Dedicated
from linphase.pipeline.arith.radix4 import coded, rows
from linphase.pipeline.ir.ops import Operand, Wire
from linphase.pipeline.ir.segments import CircularBuffer
from linphase.pipeline.lower.assembly import Assembly
from linphase.pipeline.lower.blocks import Lowering
from linphase.pipeline.mac.parts import Preset, Step, accumulate_and_dump
from linphase.pipeline.mac.plans import MacPlan
from linphase.structure.blocks import Requantise
from linphase.structure.nodes import Stage
from linphase.support.errors import UnmetSpecError
from linphase.support.words import bits_for, signed_digits

ADDRESS_CLOCKS = 8
"""The longest latency, in clocks, from a step to its read of the RAM."""
_DEEPEST = 1 << 23
"""The most words of a buffer, which is enough for the longest delay line. A large decimation would pass it."""
_MIRRORING = 35
"""About the area of the logic that folds the address of a symmetric ROM."""


class MacFir:
    """Ends the open segment of an assembly in a circular buffer, and builds the MACs of a `plan` that read it.

    Only the outputs that the `stage` keeps are made. `words` are the lanes that the buffer stores, and `output` builds
    the MAC for one.
    """

    _half: int | None = None
    """The bit that is set when each sum starts, if it does not start from zero."""
    _splits = True
    """Whether the even and the odd samples of a decimator may each have a memory, and not two copies of all."""

    def __init__(self, assembly: Assembly, plan: MacPlan, stage: Stage, scope: str) -> None:
        if plan.port:
            assembly.prepare(plan.period)
        b, (before, start) = assembly.b, assembly.close(assembly.wires, 1)
        self._assembly, self._body, down = assembly, stage.body, stage.down
        may_split = b.refines and self._splits and down % 2 == 0 and assembly.interleaved.bit_count() == 1
        split = plan.by_parity() if may_split else None
        self._b, self._plan, self.words, self._is_split = b, split or plan, before.outputs, bool(split)
        b.scope, b.interval, b.channels = scope, 1, assembly.interleaved
        # The words that can be on their way to the buffer. After a queue or a decimation, all channels come at once.
        bursts = before.source or before.kept
        arriving = before.in_flight + b.channels - 1 if bursts else math.ceil((before.end + 1) / assembly.pace)
        up, page = len(plan.phases) // plan.banks, plan.taps * plan.factor_parts
        together = b.channels if up * down > 1 else 1
        history = max(max(step.age, step.mirror or 0) for steps in plan.phases for step in steps) * b.channels
        advance = -(-down // up) * together
        late = math.ceil(ADDRESS_CLOCKS / (plan.steps * together)) * advance  # their last read may be yet to come
        needed = max(advance + together * (1 + (up > 1)) + arriving - 1, assembly.room)
        depth = 1 << (history + late + needed - 1).bit_length()
        if plan.tight:
            depth = history + late + max(needed, b.channels + 1)
        if depth > _DEEPEST and b.refines:
            raise UnmetSpecError(f"A MAC FIR would need a buffer of {depth:,} words. Use fewer channels.")
        base, tap, turn = (
            b.wire(role, (0, top - 1), start, start)
            for role, top in (("base", 2 << (depth - 1).bit_length()), ("tap", plan.taps), ("turn", len(plan.turns)))
        )
        phase = b.wire("phase", ((down % up - up) * page, down % up * page) if up > 1 else (0, 0), start, start)
        slack = min(depth - history - late, max(needed, b.channels + 1))
        self._ahead = max(slack + late, 2)
        """The words that each copy of the RAM needs besides the history that it gives."""
        self._buffer = CircularBuffer(
            depth, slack, plan.taps, len(plan.turns), base, tap, turn, phase, up, down, together, page, lag=stage.phase
        )
        self.sum_stage = start
        """The first stage that only the last step of each job reaches, once a MAC has been built."""
        self._pointer = assembly.read_from(self._buffer)

    def _place_of_a_half(self) -> int | None:
        """The bit at which each sum can start from half an output LSB, if that saves the adder of its rounding."""
        (first, *others), b, plan, delays = self._body.nodes, self._b, self._plan, self._b.device.delays
        (bits,), ending = first.block.output_bits, others[0].block if len(others) == 1 else None
        if not (b.refines and isinstance(ending, Requantise) and ending.rounding in ("half-even", "half-up")):
            return None
        loop = delays.lut * (1 + bool(plan.turns[1:])) + delays.broadcast + delays.adder + delays.carry * (bits + 1)
        place = ending.shift - 1 - plan.scale - plan.part_bits * sum(plan.turns[0])
        saves = plan.steps > 1 and not (b.device.bare_carries or b.misses(loop))
        return place if saves and place >= 0 and ending.shift < bits else None

    def output(self, x: Wire, multiplier: Dedicated, lowering: Lowering, prefix: str) -> Wire:
        """Build the MAC for the lane `x`, and the roundings after it. `prefix` starts the names of their wires."""
        b, (first, *others), last = self._b, self._body.nodes, self._body.nodes[-1]
        b.scope, self._half = prefix + first.name, self._place_of_a_half()
        y = self.result(x, multiplier, first.block.output_bits[0] + (self._half is not None))
        self.sum_stage = y.stage
        if self._half is None or not isinstance(ending := last.block, Requantise):
            lowering.nodes(others, streams := {first.name: y}, prefix)
            return streams[last.name]
        b.scope = prefix + last.name
        y = rounded_from_half(b, y, ending.shift, to_even=ending.rounding == "half-even")
        return saturated(b, y, ending.bits) if ending.saturate else shift(b, y, 0, ending.bits)

    def result(self, x: Wire, multiplier: Dedicated, bits: int) -> Wire:
        """Build the MAC for the lane `x`. Its sum of `bits` is at a stage that only each job's last step reaches."""
        b, plan = self._b, self._plan
        operands, bits = list[Operand](), bits - plan.scale
        for start in range(0, max(map(len, plan.phases)), plan.taps):
            phases = [steps[start : start + plan.taps] for steps in plan.phases]
            factors = [[step.factor >> plan.scale for step in own] + [0] * (plan.taps - len(own)) for own in phases]
            word = self._part_of(self._word(x, phases))
            if plan.in_logic:
                operands += rows(b, word, self._code(factors), plan.part_bits // 2)
            else:
                operands += multiplier.by_wire(word, self._factor(factors), bits)
        return shift(b, self._accumulated(operands, bits), plan.scale)

    @property
    def _is_partly_paired(self) -> bool:
        """Whether only the first steps read two words."""
        steps = self._plan.phases[0]
        return self._buffer.up == 1 and steps[0].mirror is not None and all(x.mirror is None for x in steps[-2:])

    def _word(self, x: Wire, phases: list[tuple[Step, ...]]) -> Wire:
        b, word = self._b, self._fetch(x, [[step.age for step in steps] for steps in phases], None)
        if all(step.mirror is None for steps in phases for step in steps):
            return word
        mirrors = [[step.age if step.mirror is None else step.mirror for step in steps] for steps in phases]
        alone = [[-(step.mirror is None) for step in steps] for steps in phases]
        centre, tap, depth = None, self._buffer.tap, None
        if self._is_partly_paired:  # the second RAM can then be short
            pairs = [step.mirror for step in phases[0] if step.mirror is not None]
            is_early = self._plan.taps - len(pairs) >= ADDRESS_CLOCKS  # it is read before the job's credits return
            depth = self._depth(max(pairs) * b.channels - (self._ahead - self._buffer.slack if is_early else 0))
            ends = sum(phases[0][0].delays)
            mirrors, centre = [[ends - step.age for step in phases[0]]], self._column("alone", alone[:1])
        elif any(map(any, alone)):
            centre = self._column("alone", alone) if self._buffer.up > 1 else b.equals("flag", tap, len(phases[0]) - 1)
        other = Operand(self._fetch(x, mirrors, centre, depth), sign=self._plan.sign)
        return add(b, Operand(word), other, role="pair").wire

    def _place(self, ages: list[list[int]]) -> Wire:
        """The read address of each step, given its age. It is negative for a word from before the reset."""
        b, buffer = self._b, self._buffer
        base = halves(b, buffer.base, buffer.address_bits)[0] if self._plan.tight else buffer.base
        ages = [[age * b.channels for age in own] for own in ages]
        first, *others = max(ages, key=len)
        stride = others[0] - first if others else 0
        steady = all(own == [first + stride * index for index in range(len(own))] for own in ages)
        if steady and first + stride * (buffer.taps - 1) >= min(first, 0):
            parts = [Operand(buffer.tap, places, -sign) for sign, places in signed_digits(stride)]
            parts.append(Operand(b.offset("place", base, -first)))
        else:
            if self._is_split:  # a spare step stays in its own memory, or it could read a word that was never written
                ages = [own + [first % (2 * b.channels)] * (buffer.taps - len(own)) for own in ages]
            parts = [Operand(base), Operand(self._column("age", ages), sign=-1)]
        return summed(b, parts, role="place")

    def _depth(self, oldest: int) -> int:
        """The depth of a copy of the RAM whose oldest read is `oldest` words back."""
        return min(1 << (oldest + self._ahead - 1).bit_length(), self._buffer.depth)

    def _fetch(self, x: Wire, ages: list[list[int]], blank: Wire | None, depth: int | None = None) -> Wire:
        """A RAM that reads each step's age. Steps beyond the last age multiply by zero, and may read any word.

        With a `depth` that is too little for some ages, their steps must be `blank`.
        """
        b, place = self._b, self._place(ages)
        depth = depth or self._depth(max(max(own, default=0) for own in ages) * b.channels)
        pointer, only = self._pointer, None
        if self._plan.tight:  # a negative place wraps, once the buffer has been filled
            is_full = b.bit(self._buffer.base, self._buffer.address_bits)
            blank = b.select("early", is_full, None, b.bit(place, place.bits - 1))
            place, depth = modulo(b, place, self._buffer.depth), self._buffer.depth
        if self._is_split:
            channel_bits, depth = b.channels.bit_length() - 1, max(depth // 2, 2)
            is_odd = b.bit(pointer, channel_bits)
            only = is_odd if (self._buffer.lag - ages[0][0]) % 2 else b.decode("even", is_odd, 0)
            place, pointer = (without_bit(b, address, channel_bits) for address in (place, pointer))
        in_luts = not self._plan.port and b.storage.in_luts(depth, x.bits)
        place = b.settled(place, b.timing.reading(depth) if in_luts else b.device.delays.broadcast)
        if blank:
            place, blank = b.together(place, b.settled(blank, b.device.delays.broadcast + b.device.delays.lut))
        if self._plan.port:
            self._assembly.between_writes(self._assembly.segments[-1], x.stage, place.stage, self._plan.port.turns)
        return ReadPort(b, x.range, depth, place, blank, single=self._plan.port).written(x, pointer, only)

    def _by_turn(self, role: str, values: list[int]) -> Wire:
        return self._b.table(role, self._buffer.turn, values)

    def _column(self, role: str, values: list[list[int]]) -> Wire:
        """A ROM with a value for each phase and each tap. Missing ones are zero."""
        full = [own + [0] * (self._plan.taps - len(own)) for own in values]
        if self._buffer.up == 1:
            return rom(self._b, role, self._buffer.tap, full[0])
        return rom(self._b, role, self._row, [value for own in full for value in own * self._plan.factor_parts])

    @cached_property
    def _row(self) -> Wire:
        """The address in a ROM that has each phase in turn, and within that each part of the coefficients."""
        b, plan, buffer = self._b, self._plan, self._buffer
        parts = [Operand(buffer.tap)]
        if plan.factor_parts > 1:
            parts.append(Operand(self._by_turn("first_row", [part * plan.taps for _, part in plan.turns])))
        if buffer.up > 1:
            parts.append(Operand(b.offset("place", buffer.phase, -buffer.phase.low)))
        if plan.chosen:
            bank, rows = b.parameter("bank", plan.chosen, buffer.tap.stage), buffer.up * buffer.rows
            parts.append(Operand(b.registered(b.table("first_row", bank, range(0, plan.banks * rows, rows)))))
        return total(b, parts, role="row").wire

    def _part_of(self, word: Wire) -> Wire:
        """A multiplexer for the slice of a wide word that each turn multiplies."""
        b, plan, lows = self._b, self._plan, []
        for _ in range(plan.word_parts - 1):
            low, word = halves(b, word, plan.part_bits)
            lows.append(low)
        for index, low in enumerate(lows):
            chosen = self._by_turn("low_part", [-(part == index) for part, _ in plan.turns])
            word = b.select("part", chosen, low, word)
        return word

    def _factor(self, phases: list[list[int]]) -> Wire:
        """The coefficient of each step, from a ROM that has for each phase the lowest part of all, then the next."""
        plan, table = self._plan, list[int]()
        half = 1 << plan.part_bits - 1
        for factors in phases:
            for _ in range(plan.factor_parts - 1):
                lows = [(factor + half) % (2 * half) - half for factor in factors]
                table += lows
                factors = [factor - low >> plan.part_bits for factor, low in zip(factors, lows, strict=True)]
            table += factors
        return self._from_table("factor", table)

    def _code(self, phases: list[list[int]]) -> Wire:
        """The coefficient of each step as radix-4 digits, from a ROM in the same order."""
        parts, bits = self._plan.factor_parts, self._plan.part_bits
        table = [
            coded(factor, parts * bits // 2) >> part * bits & (1 << bits) - 1
            for factors in phases
            for part in range(parts)
            for factor in factors
        ]
        return self._from_table("digits", table)

    def _from_table(self, role: str, table: list[int]) -> Wire:
        """A coefficient ROM. If its pages are symmetric and long, only half of each is stored."""
        b, plan, bits = self._b, self._plan, bits_for(*table)
        length = len(table) // plan.factor_parts
        pages = [table[start : start + length] for start in range(0, len(table), length)]
        if self._is_partly_paired:  # the pairs' other steps would have ended each page
            pages = [page + page[sum(step.mirror is not None for step in plan.phases[0]) - 1 :: -1] for page in pages]
            length = len(pages[0])
        halved = [entry for page in pages for entry in page[length // 2 :]]
        saving = b.storage.rom_area(len(table), bits) - b.storage.rom_area(len(halved), bits)
        is_plain = not plan.chosen and (self._buffer.up == 1 or plan.factor_parts == 1)
        if not (b.refines and is_plain and saving > _MIRRORING and all(page == page[::-1] for page in pages)):
            # Straight from the counter, synthesis would mix the row's carry chain into the table.
            return rom(b, role, b.at(self._row, self._buffer.tap.stage + b.shallow), table)
        parts = [Operand(mirrored(b, self._buffer.tap if pages[1:] else self._row, length))]
        if pages[1:]:
            parts.append(Operand(self._by_turn("first_row", [part * -(-length // 2) for _, part in plan.turns])))
        return rom(b, role, total(b, parts, role="row").wire, halved)

    def _accumulated(self, products: list[Operand], bits: int) -> Wire:
        b, buffer, weights = self._b, self._buffer, list(map(sum, self._plan.turns))
        flags = [b.equals("flag", buffer.tap, buffer.taps - 1)]
        if weights[1:]:
            flags[0] = b.select("last", b.equals("flag", buffer.turn, buffer.turns - 1), flags[0], None)
        delays = b.device.delays
        if weights[1:] and b.misses(delays.broadcast + delays.lut + delays.adder + delays.carry * bits):
            products = [Operand(self._in_place(summed(b, products, bits), weights, bits))]
        elif weights[1:]:
            rising = self._by_turn("rising", [-(now < before) for before, now in pairwise([0, *weights])])
            flags.append(b.select("rise", b.equals("flag", buffer.tap, 0), rising, None))
        preset = None
        if self._half is not None:
            first = b.equals("flag", buffer.tap, 0)
            first = b.select("first", b.equals("flag", buffer.turn, 0), first, None) if weights[1:] else first
            preset = Preset(b.registered(first), self._half)
        result = accumulate_and_dump(b, products, bits, flags, self._plan.part_bits, preset)
        b.keep("ends", b.registered(flags[0]), result.stage - 1)
        return result

    def _in_place(self, x: Wire, weights: list[int], bits: int) -> Wire:
        """A barrel shifter that gives a product its turn's weight, for an accumulator that has no time to shift."""
        b = self._b
        for place in range(max(weights).bit_length()):
            is_set = self._by_turn("shifts", [-(weight >> place & 1) for weight in weights])
            x = b.select("shifted", is_set, shift(b, x, self._plan.part_bits << place, bits), x)
        return x
