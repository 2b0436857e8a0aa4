"""The MAC FIR whose length and change of rate are selected at run time, with a bank of coefficients for each.

Neighbouring taps go to different multipliers, so a longer bank only takes more steps. Each multiplier has its own copy
of the circular buffer for each input of its pre-adder.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

from linphase.pipeline.arith.adders import add, summed, total
from linphase.pipeline.arith.memories import ReadPort, rom
from linphase.pipeline.arith.products import Dedicated
from linphase.pipeline.arith.radix4 import coded, digits_for, rows
from linphase.pipeline.ir.ops import Operand, Wire
from linphase.pipeline.ir.segments import CircularBuffer
from linphase.pipeline.lower.assembly import Assembly
from linphase.pipeline.mac.fir import ADDRESS_CLOCKS
from linphase.pipeline.mac.parts import accumulate_and_dump
from linphase.structure.stages.programmable import Bank, BankedFir
from linphase.support.words import signed_digits


@dataclass(frozen=True)
class VariablePlan:
    """The plan of a variable MAC FIR: its multipliers, and the sign of their pre-adders, or 0 if there are none."""

    units: int
    sign: int
    in_logic: bool

    @staticmethod
    def of(banks: Sequence[Bank], clocks: Sequence[int], *, in_logic: bool) -> "VariablePlan":
        """The fewest multipliers that make an output of each bank in its `clocks`."""
        even = all(bank.up == 1 and len(bank.taps) % 2 == 0 for bank in banks)
        mirrored = (s for s in (1, -1) if all(one.taps == tuple(s * tap for tap in one.taps[::-1]) for one in banks))
        for sign in (next(mirrored, 0) if even else 0, 0):
            plan = VariablePlan(1, sign, in_logic)
            units = max(-(-plan.steps(bank) // most) for bank, most in zip(banks, clocks, strict=True))
            if not sign or all(2 * units <= len(bank.taps) for bank in banks):  # or a mirror would lie in the future
                break
        return VariablePlan(units, sign, in_logic)

    def steps(self, bank: Bank) -> int:
        return math.ceil(len(bank.taps) / bank.up / (2 if self.sign else 1) / self.units)

    def factors(self, bank: Bank, unit: int) -> list[int]:
        """One multiplier's coefficient for each step of each phase."""
        taps = bank.taps[: len(bank.taps) // 2] if self.sign else bank.taps
        delays = ((step * self.units + unit) * bank.up + p for p in range(bank.up) for step in range(self.steps(bank)))
        return [taps[delay] if delay < len(taps) else 0 for delay in delays]


class VariableFir:
    """Ends the open segment of an assembly in a circular buffer. `result` builds the MACs for one of its `words`."""

    def __init__(self, assembly: Assembly, plan: VariablePlan, fir: BankedFir, scope: str) -> None:
        b, (before, start) = assembly.b, assembly.close(assembly.wires, 1)
        self._b, self._plan, self._fir, self.words = b, plan, fir, before.outputs
        b.scope, b.interval, b.channels = scope, 1, assembly.interleaved
        rates = tuple((plan.steps(bank), bank.up, bank.down) for bank in fir.banks)
        advances = [(-(-down // up) * b.channels, steps) for steps, up, down in rates]
        late = max(math.ceil(ADDRESS_CLOCKS / (steps * b.channels)) * words for words, steps in advances)
        slack = max(max(advances)[0] + 3 * b.channels + before.in_flight, assembly.room)
        ages = max(len(bank.taps) if plan.sign else plan.steps(bank) * plan.units for bank in fir.banks)
        depth = 1 << (ages * b.channels + late + slack).bit_length()
        phased = any(bank.up > 1 for bank in fir.banks)
        phases = [row * steps for steps, up, down in rates for row in (down % up - up, down % up)] if phased else [0]
        limits = (0, 2 * depth - 1), (0, max(rates)[0] - 1), (0, 0), (min(phases), max(phases))
        base, tap, turn, phase = (
            b.wire(x, y, start, start) for x, y in zip(("base", "tap", "turn", "phase"), limits, strict=True)
        )
        buffer = CircularBuffer(depth, slack, min(rates)[0], 1, base, tap, turn, phase, channels=b.channels)
        self._buffer = replace(buffer, banks=rates, bank=b.parameter_number(fir.chosen))
        self._pointer = assembly.read_from(self._buffer)
        sizes = [steps * up for steps, up, _ in rates]
        firsts = list(accumulate(sizes[:-1], initial=0))
        if phased:  # the phase counts up from below zero
            firsts = [row + (up - down % up) * steps for row, (steps, up, down) in zip(firsts, rates, strict=True)]
        parts = [tap, self._by_bank("first_row", firsts), *([phase] if phased else [])]
        self._row = total(b, map(Operand, parts), role="row").wire

    def _by_bank(self, role: str, values: list[int]) -> Wire:
        b = self._b
        return b.registered(b.table(role, b.parameter("bank", self._fir.chosen, self._buffer.base.stage), values))

    def _places(self, side: int) -> list[Wire]:
        """The address for each multiplier: of the younger word for the side 1, and of its mirror for the side -1."""
        b, buffer, units = self._b, self._buffer, self._plan.units
        parts = [Operand(buffer.tap, places, -side * sign) for sign, places in signed_digits(units * b.channels)]
        if side < 0:
            parts.append(Operand(self._by_bank("oldest", [(1 - len(x.taps)) * b.channels for x in self._fir.banks])))
        first = b.registered(summed(b, [Operand(buffer.base), *parts], role="place"))
        return [b.registered(b.offset("place", first, -side * unit * b.channels)) for unit in range(units)]

    def result(self, x: Wire, multiplier: Dedicated) -> Wire:
        """Build the MACs for the lane `x`. Their sum is at a stage that only the last step of each job reaches."""
        b, plan, banks, bits, operands = self._b, self._plan, self._fir.banks, self._fir.bits, list[Operand]()
        for unit, places in enumerate(zip(*map(self._places, (1, -1) if plan.sign else (1,)), strict=True)):
            words = [ReadPort(b, x.range, self._buffer.depth, one).written(x, self._pointer) for one in places]
            word = add(b, Operand(words[0]), Operand(words[1], sign=plan.sign)).wire if plan.sign else words[0]
            table, row = [k for bank in banks for k in plan.factors(bank, unit)], b.at(self._row, word.stage - 2)
            if plan.in_logic:
                digits = digits_for(table)
                operands += rows(b, word, rom(b, "digits", row, [coded(k, digits) for k in table]), digits)
            else:
                operands += multiplier.by_wire(word, b.registered(rom(b, "factor", row, table)), bits)
        tops = Operand(self._by_bank("last_tap", [plan.steps(bank) - 1 for bank in banks]), sign=-1)
        last = b.registered(b.equals("flag", add(b, Operand(self._buffer.tap), tops, role="left").wire, 0))
        result = accumulate_and_dump(b, operands, bits, [last])
        b.keep("ends", last, result.stage - 1)
        return result
