"""The strategies for stages in which the ratio selects a factor, a bypass or a gain at run time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Self

from linphase.pipeline.arith.adders import summed
from linphase.pipeline.arith.products import Dedicated
from linphase.pipeline.arith.radix4 import coded, digits_for, rows
from linphase.pipeline.lower.assembly import WORD, Assembly, Variation
from linphase.pipeline.lower.blocks import Lowering
from linphase.pipeline.lower.fractional_cic import fractional_cic, unrolled_halfway
from linphase.pipeline.lower.half_band_cascade import SharedHalfBands, Turns
from linphase.pipeline.lower.polyphase import Polyphase
from linphase.pipeline.lower.programmable import barrel_shifted, bypassable, own_samples
from linphase.pipeline.mac.variable_fir import VariableFir, VariablePlan
from linphase.pipeline.strategies.base import Strategy, Task, has_bypass
from linphase.pipeline.strategies.macs import mac_lanes
from linphase.pipeline.strategies.polyphase import Parallel
from linphase.structure.stages.programmable import (
    BankedFir,
    HalfBandCascade,
    ProgrammableStage,
    VariableCic,
    VariableGain,
)
from linphase.support.words import fewest_lanes


class _Programmable(Strategy):
    """A strategy for one `kind` of programmable stage."""

    kind: ClassVar[type[ProgrammableStage]]

    @classmethod
    def serves(cls, task: Task) -> bool:
        return bool(task.selected) and isinstance(task.selected[0], cls.kind)


@dataclass(frozen=True)
class Cic(_Programmable):
    """The variable CIC, with a barrel shifter on its fast side. With several samples in a transfer it is unrolled."""

    kind = VariableCic

    def build(self, assembly: Assembly, task: Task) -> Self:
        (cic,), b, setting = task.selected, assembly.b, task.setting
        assert isinstance(cic, VariableCic)
        samples = max(max(setting.lanes) // setting.channels, 1)
        pace = task.output_pace * (samples if cic.interpolates else 1)
        is_halfway = any(factor % samples for factor in cic.by)
        variation = Variation(tuple((factor << is_halfway) // samples for factor in cic.by), pace)
        if is_halfway:
            variation = replace(variation, halfway="early")
        elif cic.is_fractional:
            variation = replace(variation, halfway="late" if cic.interpolates else "early")
        lowering = Polyphase(assembly, setting, task.name, partial(Parallel().multipliers, assembly, task), variation)
        stage, bits = (
            cic.stage(0, shifted=False, factor=samples // 2 if is_halfway else 2 * samples),
            cic.aligning(0).bits,
        )
        if not cic.interpolates:
            assembly.relane(len(assembly.lanes) if task.unrolled else fewest_lanes(1 / task.pace, setting.channels))
            b.scope = f"{task.name}aligned"
            assembly.lanes = [{WORD: barrel_shifted(b, lane[WORD], cic.shifts, bits)} for lane in assembly.lanes]
        if cic.is_fractional:
            fractional_cic(lowering, stage, variation, interpolates=cic.interpolates)
        elif is_halfway:
            unrolled_halfway(lowering, stage, variation)
        elif not task.unrolled:
            lowering.stage(stage)
        elif stage.before:  # the zeros that the ratio selects come first, and those within a transfer after them
            lowering.part(stage.before, "before_")
            assembly.relane(setting.channels)
            assembly.replay([assembly.lanes], zeros=1, variation=variation)
            lowering.unrolled(stage.model_copy(update={"before": None, "up": samples}))
        else:
            lowering.unrolled(stage)
        if cic.interpolates:
            b.scope, plain = f"{task.name}output", Lowering(b, Dedicated(b, "shift-add"))
            words = [barrel_shifted(b, lane[WORD], [-places for places in cic.shifts], bits) for lane in assembly.lanes]
            assembly.lanes = [{WORD: plain.block(cic.output, [word])[0]} for word in words]
        return self


@dataclass(frozen=True)
class HalfBands(_Programmable):
    """Fully parallel half-band filters in series, each with a bypass. All work at the rate of the fastest."""

    @classmethod
    def serves(cls, task: Task) -> bool:
        return bool(task.selected) and has_bypass(task.selected[0])

    def build(self, assembly: Assembly, task: Task) -> Self:
        b, stages = assembly.b, [one for one in task.selected if isinstance(one, BankedFir)]
        rising, first = any(bank.up > 1 for bank in stages[0].banks), int(task.name[len("stage") : -1])
        factors = (math.prod(max(one.factors(index)) for one in stages) for index in range(len(task.output_paces)))
        variation = Variation(tuple(factors), task.output_pace)
        lowering = Lowering(b, Parallel().multipliers(assembly, task, [], mac_lanes(task)))
        if rising:
            assembly.replay([assembly.lanes], zeros=1, variation=variation)
        else:
            assembly.prepare(dropping=True)
        b.scope = f"{task.name}phases"
        flags = own_samples(b, stages[::-1])[::-1] if rising else own_samples(b, stages)
        for index, stage in enumerate(stages):
            fast, slow = (flags[index + 1], flags[index]) if rising else flags[index : index + 2]
            assert slow
            for lane, prefix in zip(assembly.lanes, assembly.scopes(f"stage{first + index}_"), strict=True):
                lane[WORD] = bypassable(lowering, stage, lane[WORD], fast, slow, prefix)
        if not rising:
            assembly.keep(2 * assembly.interleaved, 0, assembly.interleaved, variation=variation)
        return self


@dataclass(frozen=True)
class Cascade(_Programmable):
    """Half-band filters in series that take turns on one fully parallel datapath, with their delay lines in LUT RAM."""

    kind = HalfBandCascade

    def build(self, assembly: Assembly, task: Task) -> Self:
        (cascade,), b = task.selected, assembly.b
        assert isinstance(cascade, HalfBandCascade)
        variation = Variation(tuple(1 << count for count in cascade.counts), task.output_pace)
        plain = Lowering(b, Dedicated(b, "shift-add"))
        assembly.relane(mac_lanes(task))
        if cascade.interpolates:
            assembly.replay([assembly.lanes], zeros=1, variation=variation)
        else:
            assembly.prepare(dropping=True)
        b.scope = f"{task.name}turns"
        words = [b.registered(plain.block(cascade.entry, [lane[WORD]])[0]) for lane in assembly.lanes]
        turns = Turns(b, cascade, max(word.stage for word in words))
        for lane, word, scope in zip(assembly.lanes, words, assembly.scopes(task.name), strict=True):
            datapath = SharedHalfBands(b, cascade, turns, task.setting.products, scope)
            word = datapath.interpolated(word) if cascade.interpolates else datapath.decimated(word)
            b.scope = f"{scope}output"
            (lane[WORD],) = plain.block(cascade.output, [b.registered(word)])
        if not cascade.interpolates:
            assembly.keep(assembly.interleaved, 0, assembly.interleaved, variation=variation)
        return self


@dataclass(frozen=True)
class Gain(_Programmable):
    """The multiplier for a gain that the ratio selects: in DSP blocks, or `in_logic` as radix-4 rows."""

    in_logic: bool = False
    kind = VariableGain

    @classmethod
    def candidates(cls, task: Task) -> Iterator[Self]:
        yield from map(cls, task.multipliers_in_logic)

    def build(self, assembly: Assembly, task: Task) -> Self:
        (gain,), b = task.selected, assembly.b
        assert isinstance(gain, VariableGain)
        assembly.relane(mac_lanes(task))
        maker, digits = Dedicated(b, task.setting.products), digits_for(gain.weights)
        values = [coded(weight, digits) for weight in gain.weights] if self.in_logic else gain.weights
        for lane, prefix in zip(assembly.lanes, assembly.scopes(task.name), strict=True):
            b.scope, x = f"{prefix}gain", b.registered(lane[WORD])
            factor = b.parameter("gain", values, x.stage)
            operands = rows(b, x, factor, digits) if self.in_logic else maker.by_wire(x, factor, gain.bits)
            (lane[WORD],) = Lowering(b, maker).block(gain.output, [summed(b, operands, gain.bits)])
        return self


@dataclass(frozen=True)
class VariableMac(_Programmable):
    """The MAC FIR whose length and change of rate the ratio selects, with DSP blocks or multipliers `in_logic`."""

    in_logic: bool = False
    kind = BankedFir

    @classmethod
    def candidates(cls, task: Task) -> Iterator[Self]:
        if not (task.source or has_bypass(task.selected[0])):
            yield from map(cls, task.multipliers_in_logic)

    def build(self, assembly: Assembly, task: Task) -> Self:
        (fir,), b, lanes = task.selected, assembly.b, mac_lanes(task)
        assert isinstance(fir, BankedFir)
        paces = [math.inf] * len(fir.banks)
        for bank, pace in zip(fir.chosen, task.output_paces, strict=True):
            paces[bank] = min(paces[bank], float(pace * lanes))
        assembly.relane(lanes)
        plan = VariablePlan.of(fir.banks, [math.floor(pace) for pace in paces], in_logic=self.in_logic)
        mac, maker = VariableFir(assembly, plan, fir, f"{task.name}taps"), Dedicated(b, task.setting.products)
        for lane, word, prefix in zip(assembly.lanes, mac.words, assembly.scopes(task.name), strict=True):
            b.scope = f"{prefix}taps"
            result, b.scope = mac.result(word, maker), f"{prefix}output"
            (lane[WORD],) = Lowering(b, maker).block(fir.output, [result])
        b.begin(result.stage)
        return self
