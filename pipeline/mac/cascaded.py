"""What the MAC FIRs with a cascade of multipliers share: flags for their steps, and an interpolator's mirrored phases.

With mirrored phases one job makes every phase of an input, from each of the symmetric filters in turn. One butterfly
serves all the pairs, and each phase waits in a register until the last step.
"""

from abc import ABC, abstractmethod
from functools import cache

from linphase.pipeline.arith.adders import negated_if, rounded, shift, summed
from linphase.pipeline.arith.memories import rom
from linphase.pipeline.arith.products import Dedicated
from linphase.pipeline.arith.radix4 import borrowed, digits_for
from linphase.pipeline.ir.ops import Operand, Wire
from linphase.pipeline.lower.assembly import Assembly
from linphase.pipeline.lower.mirrored_phases import butterfly
from linphase.pipeline.mac.fir import MacFir
from linphase.pipeline.mac.parts import accumulate_and_dump
from linphase.pipeline.mac.stretches import ChainPlan
from linphase.structure.blocks import Requantise
from linphase.structure.nodes import Stage


class CascadedFir(MacFir, ABC):
    """A MAC FIR with several multipliers in a cascade, and one accumulator after them."""

    _plan: ChainPlan
    _splits = False

    def __init__(self, assembly: Assembly, plan: ChainPlan, stage: Stage, scope: str) -> None:
        super().__init__(assembly, plan, stage, scope)
        self._step = self._buffer.tap
        """The number of the present step, in a round after which the coefficients repeat."""
        self.at_steps = cache(self._new_flag)

    @abstractmethod
    def _products(self, x: Wire, multiplier: Dedicated, bits: int) -> list[Operand]:
        """Operands that add up to the products of the present step, without the plan's `scale`."""

    def result(self, x: Wire, multiplier: Dedicated, bits: int) -> Wire:
        b, bits = self._b, bits - self._plan.scale
        products = self._products(x, multiplier, bits)
        y = self._accumulated(products, bits) if self._plan.taps > 1 else summed(b, products, bits)
        return shift(b, y, self._plan.scale)

    def mirrored_phases(self, x: Wire, multiplier: Dedicated, bits: int, ending: Requantise) -> list[Wire]:
        """Every phase of the lane `x` at the last step of a job. They are rounded as by `ending`, but not saturated."""
        b, plan, form = self._b, self._plan, self._plan.mirrored
        assert form

        def narrowed(word: Wire) -> Wire:
            return rounded(b, word, ending.shift, ending.rounding, None if ending.saturate else ending.bits)

        wide, ends = bits + 1 - plan.scale, tuple(range(plan.each - 1, plan.taps, plan.each))
        products = self._products(x, multiplier, wide)
        if plan.each > 1:
            products = [Operand(accumulate_and_dump(b, products, wide, [self.at_steps(ends)]))]
        y = shift(b, b.registered(summed(b, products, wide)), plan.scale)
        both = [*map(narrowed, butterfly(b, self._held(y, ends), y, bits))]
        lone = narrowed(shift(b, y, 0, bits)) if form.lone else y
        due = {phase: (lone, end) for phase, end in zip(form.lone, ends, strict=False)}
        for pair, end in zip(form.pairs, ends[len(form.lone) + 1 :: 2], strict=True):
            due |= {phase: (word, end) for phase, word in zip(pair, both, strict=True)}
        return [word if end == ends[-1] else self._held(word, (end,)) for _, (word, end) in sorted(due.items())]

    def _correction(self, row: Wire, tables: list[list[int]], products: list[Operand]) -> list[Operand]:
        """One ROM that corrects the radix-4 rows of all the multipliers, given the factors of each at every `row`."""
        each = ([borrowed(factor, digits_for(table)) for factor in table] for table in tables)
        sums, stage = [*map(sum, zip(*each, strict=True))], min(one.wire.stage for one in products)
        return [Operand(rom(self._b, "borrows", self._b.at(row, stage - 1), sums))] if any(sums) else []

    def _held(self, word: Wire, steps: tuple[int, ...]) -> Wire:
        """A register with what `word` was at the latest of some steps before the present one."""
        b, flag = self._b, None
        if len(steps) < self._plan.taps:
            word, flag = b.together(word, self.at_steps(steps))
        return b.store(b.wire("held", word.range, word.stage, word.stage), word, 1, flag)

    def _signed(self, word: Wire) -> Wire:
        """A mirror word. With mirrored phases it is negated at the steps of the antisymmetric filters."""
        b, steps = self._b, self._plan.phases[0][: self._plan.taps]
        if not self._plan.mirrored:
            return word
        word, flag = b.together(word, self.at_steps(tuple(index for index, step in enumerate(steps) if step.sign < 0)))
        return b.registered(negated_if(b, word, flag))

    def _new_flag(self, steps: tuple[int, ...]) -> Wire:
        """A flag for some steps of the round."""
        if len(steps) == 1:
            return self._b.registered(self._b.equals("flag", self._step, steps[0]))
        return rom(self._b, "flag", self._step, [-(step in steps) for step in range(self._step.high + 1)])
