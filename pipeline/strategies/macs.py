"""The strategies that step through a stage's taps with a multiply-accumulate unit (MAC), one tap a clock."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Self

from linphase.pipeline.arith.adders import saturated
from linphase.pipeline.arith.products import Dedicated
from linphase.pipeline.lower.assembly import WORD, Assembly
from linphase.pipeline.lower.blocks import Lowering
from linphase.pipeline.mac.cascaded import CascadedFir
from linphase.pipeline.mac.chain import SystolicFir
from linphase.pipeline.mac.coefficients import Banks, Rom, Source
from linphase.pipeline.mac.fir import ADDRESS_CLOCKS, MacFir
from linphase.pipeline.mac.microcode import Program, programs
from linphase.pipeline.mac.microcoded import microcoded_mac
from linphase.pipeline.mac.plans import MacPlan, plans
from linphase.pipeline.mac.stretches import ChainPlan, chain_plans
from linphase.pipeline.mac.transposed import TransposedFir
from linphase.pipeline.mac.transposed_plan import TransposedPlan, transposed_plans
from linphase.pipeline.strategies.base import Strategy, Task
from linphase.pipeline.strategies.polyphase import Parallel, polyphase
from linphase.pipeline.target.storage import SinglePort, Storage
from linphase.structure.blocks import Fir, Requantise
from linphase.structure.flattened import can_be_a_program, ending_of
from linphase.support.errors import UnmetSpecError
from linphase.support.words import fewest_lanes

FEWEST_MICROCODE_CLOCKS = 24
_MOST_ON_ONE_ENABLE = 24
"""The most multipliers whose shift registers one clock enable drives, where no tool replicates it."""


def mac_lanes(task: Task) -> int:
    """The lanes of a MAC FIR, which takes at most a word a clock on each, and gives at most one."""
    return fewest_lanes(1 / min(task.pace, task.output_pace), task.setting.channels)


def to_mac_lanes(assembly: Assembly, task: Task) -> None:
    """Regroup an assembly's lanes to one for each MAC, unless they are so already."""
    if len(assembly.lanes) != mac_lanes(task):
        assembly.relane(mac_lanes(task))


def _lone_taps(task: Task) -> Mapping[int, int]:
    """The taps of a stage that is one FIR and its rounding, on lanes that a MAC can serve. Any other has none."""
    first, *others = (node.block for node in task.stage.body.nodes)
    alone = len(task.stage.parts) == 1 and all(isinstance(block, Requantise) for block in others)
    served = mac_lanes(task) <= task.setting.channels and not task.unrolled
    if not (alone and served and task.source and isinstance(first, Fir) and not first.outputs[1:]):
        return {}
    return task.source.taps(first)


def mac_plans(task: Task, *, anyhow: bool = False) -> Iterator[MacPlan]:
    """The plans for a stage that is one FIR and its rounding: those worth trying, or `anyhow` all that work."""
    if not (task.source and (taps := _lone_taps(task))):
        return
    clocks, up, others = math.floor(task.output_pace * mac_lanes(task)), task.stage.up, task.source.other_taps
    bits, block_bits = task.stage.body.input_bits, min(task.setting.device.multiplier)
    setting, refines = task.setting, task.setting.builder_class.refines
    is_inner = setting.structure.is_round_trip and refines
    slower = max(math.floor(task.output_pace * setting.lanes[0] / setting.clocks), 1) if is_inner else 1
    for in_logic in task.multipliers_in_logic:
        found = plans(
            taps,
            bits,
            clocks,
            block_bits,
            in_logic=in_logic,
            up=up,
            anyhow=anyhow,
            others=others,
            slower=slower,
            partly=refines,
        )
        yield from map(task.source.bound, found)


def _in_less_memory(task: Task, found: Iterable[MacPlan]) -> Iterator[MacPlan]:
    """The variants of some plans that may take fewer blocks: with a tight buffer, with a single port, or with both."""
    setting, stage, lanes = task.setting, task.stage, mac_lanes(task)
    storage, bits, channels = setting.storage, stage.body.input_bits, setting.channels // lanes
    clocks = math.floor(task.output_pace * lanes), math.floor(task.pace * lanes)
    for plan in (one for one in found if one.has_one_ram and not (setting.programmable or setting.reloading)):
        words = (max(step.age for steps in plan.phases for step in steps) + 1) * channels + ADDRESS_CLOCKS
        whole, may_be_tight = 1 << (words - 1).bit_length(), stage.up == stage.down == 1
        if may_be_tight and storage.block_ram and storage.depth_for(words, bits) < whole:
            yield replace(plan, tight=True)
        for port in storage.single_ports(words if may_be_tight else whole, bits, min(clocks)):
            if single := plan.on_one_port(port, *clocks):
                yield replace(single, tight=may_be_tight and storage.depth_for(words, bits, port) < whole)


@dataclass(frozen=True)
class Mac(Strategy):
    """The MAC FIR. With `slots`, it has so many clocks of each round on a DSP block that several stages share."""

    plan: MacPlan
    slots: int = 0
    has_buffer = True
    sources: ClassVar[tuple[type[Source], ...]] = (Rom, Banks)

    @classmethod
    def candidates(cls, task: Task) -> Iterator[Self]:
        """MAC FIR candidates. With recovery at one rate there are none, because a corrupted address stays wrong."""
        if task.setting.structure.stages or not task.setting.constraints.recovers:
            fraction = min(task.stage.up, task.stage.down) > 1  # no other strategy skips both zeros and outputs
            fraction |= bool(task.selected)
            found = list(mac_plans(task))
            others = (plan for plan in mac_plans(task, anyhow=True) if plan.in_logic not in {p.in_logic for p in found})
            yield from map(cls, [*found, *others] if fraction else found)
            yield from map(cls, _in_less_memory(task, found))

    def least(self, task: Task) -> tuple[int, float]:
        """Lower bounds: a DSP block for each multiplier of wide words, or an adder and gates for each radix-4 row."""
        bits, device = task.stage.body.input_bits, task.setting.device
        if self.plan.in_logic:
            row = device.cells["adder"] + (0 if device.bare_carries else device.cells["gate"])
            return 0, self.plan.rows * bits * row
        return min(self.plan.units, task.stage.multipliers) if bits >= device.least_product else 0, 0

    def build(self, assembly: Assembly, task: Task) -> Self:
        to_mac_lanes(assembly, task)
        mac = self._fir(assembly, task, task.name + task.stage.body.nodes[0].name)
        plain = Lowering(assembly.b, Dedicated(assembly.b, task.setting.products))
        for lane, word, prefix in zip(assembly.lanes, mac.words, assembly.scopes(task.name), strict=True):
            lane[WORD] = mac.output(word, assembly.arbiter if self.slots else plain.products, plain, prefix)
        if self.slots:
            assembly.arbiter.clocks.append(self.slots)
        assembly.b.begin(mac.sum_stage)
        return self

    def _fir(self, assembly: Assembly, task: Task, scope: str) -> MacFir:
        return MacFir(assembly, self.plan, task.stage, scope)


@dataclass(frozen=True)
class SemiParallelSystolic(Mac):
    """The MAC FIR as a cascade of multipliers, each with its own stretch of the delay line in RAM."""

    plan: ChainPlan
    relieves_congestion = True

    @classmethod
    def candidates(cls, task: Task) -> Iterator[Self]:
        """Cascades. If blocks have cascades of their own, one block is a chain, and LUTs are not tried."""
        setting, has_cascades = task.setting, task.setting.device.has_dsp_cascade
        for one in cls.plans(task) if setting.structure.stages or not setting.constraints.recovers else ():
            for in_logic in task.multipliers_in_logic:
                if (not in_logic) if has_cascades else (one.plan.units > 1 or one.plan.mirrored):
                    yield cls(replace(one.plan, in_logic=in_logic))

    @classmethod
    def plans(cls, task: Task) -> Iterator[Self]:
        """The cascades with the fewest multipliers that keep up with a task: a plain one, and any mirrored one."""
        if task.source and (taps := _lone_taps(task)):
            for plan in cls._plans(task, task.source, taps, math.floor(task.output_pace * mac_lanes(task))):
                if not plan.mirrored or (len(task.stage.body.nodes) == 2 and not task.selected):
                    yield cls(task.source.bound(plan))

    @staticmethod
    def _plans(task: Task, source: Source, taps: Mapping[int, int], clocks: int) -> Iterable[ChainPlan]:
        return chain_plans(source, taps, clocks, task.stage.up, task.stage.down)

    def least(self, task: Task) -> tuple[int, float]:
        """Lower bounds as for a MAC FIR, though a cascade leaves a multiplier with tiny coefficients to the logic."""
        blocks, area = super().least(task)
        return blocks // 2, area

    def build(self, assembly: Assembly, task: Task) -> Self:
        """Mirrored phases are rounded before their commutator, which narrows its queue, and saturated after it."""
        if not self.plan.mirrored:
            return super().build(assembly, task)
        b, (first, last) = assembly.b, task.stage.body.nodes
        ending = last.block
        assert isinstance(ending, Requantise)
        to_mac_lanes(assembly, task)
        mac, maker = self._fir(assembly, task, task.name + first.name), Dedicated(b, task.setting.products)
        for lane, word, prefix in zip(assembly.lanes, mac.words, assembly.scopes(task.name), strict=True):
            b.scope = prefix + first.name
            phases = mac.mirrored_phases(word, maker, first.block.output_bits[0], ending)
            lane.clear()
            lane.update(((WORD, phase), x) for phase, x in enumerate(phases))
        assembly.keep_only(mac.at_steps((self.plan.taps - 1,)))
        assembly.commutate([WORD], task.stage.up)
        for lane, prefix in zip(assembly.lanes, assembly.scopes(task.name), strict=True):
            b.scope = prefix + last.name
            lane[WORD] = saturated(b, lane[WORD], ending.bits)
        return self

    def _fir(self, assembly: Assembly, task: Task, scope: str) -> CascadedFir:
        assert task.source
        return SystolicFir(assembly, self.plan, task.stage, scope, task.source)


@dataclass(frozen=True)
class SemiParallelTransposed(SemiParallelSystolic):
    """The MAC FIR as a cascade of multipliers whose words pass along shift registers, and need no addresses."""

    plan: TransposedPlan
    sources = (Rom,)

    @staticmethod
    def _plans(task: Task, source: Source, taps: Mapping[int, int], clocks: int) -> Iterable[ChainPlan]:
        """No plans for what is a fully parallel FIR, nor for more multipliers than one clock enable can drive."""
        most = math.inf if task.setting.device.has_dsp_cascade else _MOST_ON_ONE_ENABLE
        found = transposed_plans(taps, clocks, task.stage.up, task.stage.down) if clocks * task.stage.up > 1 else ()
        return (plan for plan in found if 1 < plan.units <= most)

    def _fir(self, assembly: Assembly, task: Task, scope: str) -> CascadedFir:
        return TransposedFir(assembly, self.plan, task.stage, scope)


@dataclass(frozen=True)
class Microcoded(Strategy):
    """Microcoded MACs in series, as many as the clocks call for. Each can read a sum `latency` steps after its last.

    With a single `port` for its RAM, `latency` is the steps until a sum can be stored.
    """

    in_logic: bool
    latency: int = 6
    port: SinglePort | None = None
    relieves_congestion = True

    @classmethod
    def candidates(cls, task: Task) -> Iterator[Self]:
        """Microcoded MAC candidates. With recovery there are none, because a corrupted address stays wrong."""
        suits = task.pace / task.stage.up >= FEWEST_MICROCODE_CLOCKS and can_be_a_program(task.stage.body)
        setting, clocks = task.setting, math.floor(task.pace / task.stage.up)
        if suits and not (task.unrolled or setting.constraints.recovers):
            yield from map(cls, task.multipliers_in_logic)
            for first in programs(task.stage.body, setting.channels, clocks, cls.latency)[:1]:
                ports = setting.storage.single_ports(first.words, first.word_bits, clocks // len(first.steps))
                yield from (cls(in_logic, 1, port) for port in ports for in_logic in task.multipliers_in_logic)

    def build(self, assembly: Assembly, task: Task) -> Self:
        setting, body, latencies = task.setting, task.stage.body, [self.latency]
        steps = math.floor(task.pace / task.stage.up) // (self.port.turns if self.port else 1)
        if not (series := programs(body, setting.channels, steps, self.latency, stores=bool(self.port))):
            raise UnmetSpecError("An FIR has more taps than a sample has clocks. Use a faster clock.")
        maker = None if self.in_logic else Dedicated(assembly.b, setting.products)

        def macs() -> None:
            assembly.relane(1)
            for one in series:
                port = self.port and self._port_for(one, setting.storage)
                latencies.append(microcoded_mac(assembly, one, maker, task.name, ending_of(body), port))

        polyphase(assembly, task, Parallel()).stage(task.stage, macs)
        return replace(self, latency=max(latencies))

    def _port_for(self, program: Program, storage: Storage) -> SinglePort:
        """The form of one MAC's RAM. Only one that is large enough to be worth an SPRAM takes one."""
        assert self.port
        is_large = any(port.in_spram for port in storage.single_ports(program.words, program.word_bits, 1))
        return self.port._replace(in_spram=self.port.in_spram and is_large)
