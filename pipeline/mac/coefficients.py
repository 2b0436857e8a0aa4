"""The sources from which a MAC reads its coefficients: a ROM, banks in a ROM, or a RAM that can be reloaded."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

from linphase.pipeline.arith.adders import settle
from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.arith.memories import rom
from linphase.pipeline.ir import ops
from linphase.pipeline.ir.ops import Operand, Wire
from linphase.pipeline.mac.parts import Step
from linphase.pipeline.mac.plans import MacPlan
from linphase.structure.blocks import Fir
from linphase.structure.stages.programmable import BankedFir
from linphase.structure.stages.reloading import Reloading
from linphase.support.words import word_range

Reader = Callable[[Sequence[Step], Wire, int], Wire]
"""Builds one multiplier's memory of coefficients, given its steps, the number of the step, and a stage.

It returns the coefficient of that step, a clock after the stage or later.
"""
_Plan = TypeVar("_Plan", bound=MacPlan)


class Source:
    """Where the multipliers of a stage get their coefficients. A strategy names the kinds that it can read."""

    def taps(self, fir: Fir) -> Mapping[int, int]:
        """The taps for which a MAC is planned, by their delays."""
        return fir.outputs[0].taps

    @property
    def other_taps(self) -> list[int]:
        """Any further values for which the multiplier must be wide enough."""
        return []

    def mirrors(self, taps: Mapping[int, int], delay: int, other: int, sign: int) -> bool:
        """Whether the tap at the `other` delay is always `sign` times that at `delay`, so that they share a product."""
        return taps.get(other) == sign * taps[delay]

    def bound(self, plan: _Plan) -> _Plan:
        """A plan for the `taps`, in which each step also has its coefficient's bank or address."""
        return plan

    def reader(self, b: Builder, start: int) -> Reader:
        """The builder of the memories for an FIR whose segment begins at the stage `start`."""

        def from_rom(steps: Sequence[Step], row: Wire, stage: int) -> Wire:
            table = [step.factor for step in steps]
            return rom(b, "factor", b.at(row, stage), table, (min(*table, -2), max(table)))

        return from_rom


@dataclass(frozen=True)
class Rom(Source):
    """Constant coefficients. Only these may be built into adders."""


@dataclass(frozen=True)
class Banks(Source):
    """A ROM with banks of one length and one change of rate, of which the ratio selects one."""

    fir: BankedFir

    def taps(self, fir: Fir) -> Mapping[int, int]:
        """The largest tap of any bank at each delay. Mirrored delays choose the same bank."""
        columns = zip(*(bank.taps for bank in self.fir.banks), strict=True)
        return {delay: tap for delay, own in enumerate(columns) if (tap := max(own, key=abs))}

    @property
    def other_taps(self) -> list[int]:
        return [tap for bank in self.fir.banks for tap in bank.taps]

    def bound(self, plan: _Plan) -> _Plan:
        """The plan's steps, once for each bank."""
        phases = (
            tuple(replace(step, factor=step.factor and bank.taps[step.age * bank.up + phase]) for step in steps)
            for bank in self.fir.banks
            for phase, steps in enumerate(plan.phases)
        )
        return replace(plan, phases=tuple(phases), chosen=self.fir.chosen)


@dataclass(frozen=True)
class Ram(Source):
    """Coefficients that are reloaded at run time. One half of each RAM is read while a packet fills the other."""

    layout: Reloading

    def mirrors(self, taps: Mapping[int, int], delay: int, other: int, sign: int) -> bool:
        place, own = self.layout.slot(delay)
        return self.layout.slot(other) == (place, sign * own)

    def bound(self, plan: _Plan) -> _Plan:
        def placed(step: Step, phase: int) -> Step:
            return (
                replace(step, place=self.layout.slot(step.age * len(plan.phases) + phase)[0]) if step.factor else step
            )

        phases = (tuple(placed(step, phase) for step in steps) for phase, steps in enumerate(plan.phases))
        return replace(plan, phases=tuple(phases))

    def swap(self, b: Builder, start: int, *, toggles: bool) -> Wire:
        """The signal that switches to newly loaded coefficients, in the segment that begins at the stage `start`."""
        return b.emit(ops.TapSwap(b.wire("swap", (-1, 0), start + 2, start + 2), b.channels, toggles))

    def reader(self, b: Builder, start: int) -> Reader:
        return partial(self._read, b, self.swap(b, start, toggles=True))

    def _read(self, b: Builder, half: Wire, steps: Sequence[Step], row: Wire, stage: int) -> Wire:
        """A coefficient RAM, addressed by a ROM of steps. A mirrored tap of an odd symmetry is negated after it."""
        places, bits = [step.place for step in steps if step.place is not None] or [0], self.layout.tap_bits
        words = 1 << max((max(places) - min(places)).bit_length(), 1)
        in_luts, negated = b.storage.in_luts(2 * words, bits), [-(step.factor < 0) for step in steps]
        row = b.at(row, stage + in_luts - (4 if any(negated) else 2))
        addresses = [-1 if step.place is None else step.place % words for step in steps]
        half, address = b.together(half, rom(b, "place", row, addresses, (-1, words - 1)))
        ready = address.stage + 2 - in_luts
        out = b.wire("factor", word_range(bits), ready, ready)
        factor = b.emit(ops.TapRam(out, half, address, min(places), max(places), in_luts))
        if not any(negated):
            return factor
        opposite = settle(b, Operand(factor, sign=-1), bits + 1)
        return b.registered(b.select("factor", rom(b, "negated", row, negated), opposite, factor))
