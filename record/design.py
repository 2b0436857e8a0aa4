"""A finished design: its filter, the pipeline that computes it, and its run-time controls."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

from pydantic import ModelWrapValidatorHandler, model_validator

from linphase.pipeline import Constraints, Cost, Estimate, Pipeline, Setting, cost, estimate, legacy, select
from linphase.pipeline.setting import Interface, Tuning
from linphase.pipeline.target.devices import DEVICES
from linphase.record.checks import broken_promise, true_noise
from linphase.record.codec import decoded, encoded, made_for
from linphase.record.controls import Control, Moment, controls_of
from linphase.record.controls.tune import TuneControl
from linphase.record.drop_in import AmdPorts, AmdSidebands
from linphase.record.filter import CURE, REVISION, Filter
from linphase.record.outstanding import Column, SharedCounters, row_ratios
from linphase.record.schedule import DamagedScheduleError, read
from linphase.record.sidebands import Sidebands, TlastPlan
from linphase.spec import Spec
from linphase.spec.drop_in import FIFO_WORDS
from linphase.structure.analysis import analyse
from linphase.structure.analysis.formulas import AtRatio
from linphase.structure.analysis.noise import Noise
from linphase.structure.nodes import Structure
from linphase.structure.stages.programmable import ProgrammableChain
from linphase.structure.stages.reloading import Reloading
from linphase.structure.tuner import MixerStage, tuner_of
from linphase.support.errors import InputError, UnmetSpecError
from linphase.support.types import Family, Parameters


def constraints_of(spec: Spec) -> Constraints:
    """What the `[hardware]` table asks of a pipeline."""
    hardware = spec.hardware
    return Constraints(
        device=DEVICES[hardware.target],
        mhz=hardware.mhz,
        by_area=hardware.minimize == "area",
        most_dsp=math.inf if hardware.max_dsp is None else hardware.max_dsp,
        most_block_ram=math.inf if hardware.max_block_ram is None else hardware.max_block_ram,
        recovers=hardware.recovery,
        must_fit=hardware.must_fit,
    )


def setting_of(spec: Spec, structure: Structure, mixer: MixerStage | None, baseband: Spec) -> Setting:
    """What the scheduler is given for a structure that meets the `baseband` spec, and for any mixer beside it."""
    inner = _interface_of(baseband)
    return Setting(
        structure,
        inner.channels[0],
        spec.hardware.products,
        baseband.hardware.clocks_per_sample,
        constraints_of(spec),
        lanes=inner.lanes,
        clocks_at=inner.clocks_at,
        packing=spec.output_lanes // spec.needed_output_lanes,
        is_free_running=not spec.ports.ready,
        holds_outputs=spec.ports.last and any(rows < 1 for rows in row_ratios(spec)),
        tuning=_tuning_of(spec, mixer) if mixer else None,
        input_room=FIFO_WORDS if spec.drop_in and spec.drop_in.fifo and max(inner.clocks_at) > 1 else 0,
        spaces_outputs=not spec.has_output_ready,
    )


def _tuning_of(spec: Spec, mixer: MixerStage) -> Tuning:
    tuner = tuner_of(spec)
    paces = (
        Fraction(x.hardware.clocks_per_sample) / (1 if tuner.is_down else x.rate.ratio) for x in spec.operating_points()
    )
    return Tuning(mixer, tuner, _interface_of(spec), min(paces) / spec.input_lanes)


def _interface_of(spec: Spec) -> Interface:
    clocks = tuple(point.hardware.clocks_per_sample for point in spec.operating_points())
    return Interface((spec.data.channels, spec.output_channels), (spec.input_lanes, spec.needed_output_lanes), clocks)


def _at_one_ratio(spec: Spec, chain: ProgrammableChain) -> dict[str, Any]:
    """The fields of a design that depend on which of its ratios the spec describes."""
    index = spec.rate.index
    noise = tuple(AtRatio(chain, index).noise())
    return {"spec": spec, "structure": chain.at(index), "delay": chain.delay(index), "noise": noise}


class Design(Filter):
    """A specification and a core that meets it: all that is needed to make every other output.

    A core is its stages and its `controls`. A control can change the stages in the ways that `Filter` records.
    """

    @staticmethod
    def of(
        spec: Spec,
        architecture: str,
        structure: Structure,
        *,
        delay: float,
        parameters: Parameters,
        recovers: bool = False,
        noise: Iterable[Noise] = (),
        reloading: Reloading | None = None,
        heals: bool = False,
    ) -> "Design":
        """A design with its widths and its noise derived from `structure`. `noise` is what that cannot show.

        `heals` is the earlier name of `recovers`.
        """
        recovers = recovers or heals
        length = round(2 * delay * spec.rate.interpolate) + 1
        analysis = analyse(structure, length, flips=recovers, phase=spec.rate.phase)
        design = Design(
            format=4,
            schedule=REVISION,
            spec=spec,
            architecture=architecture,
            parameters=parameters,
            delay=delay,
            noise=(*analysis.noise, *noise),
            recovers=recovers,
            structure=analysis.structure,
            reloading=reloading,
        )
        design.__dict__["analysis"] = analysis
        return design

    @staticmethod
    def of_chain(spec: Spec, chain: ProgrammableChain, parameters: Parameters, **fields: object) -> "Design":
        """The design of a core with a programmable rate."""
        fields |= {"architecture": "chain", "parameters": parameters, "recovers": False, "programmable": chain}
        return Design.model_validate({"format": 5, "schedule": REVISION} | fields | _at_one_ratio(spec, chain))

    def changed(self, **fields: object) -> "Design":
        """A copy with other fields. It keeps a stored pipeline, unless that was made for something else."""
        copy = Design.model_validate(dict(self) | fields)
        if self.is_as_stored and copy.is_stored and made_for(copy) == made_for(self):
            copy.__dict__.update(pipeline=self.pipeline, _stored_for=made_for(self))
        return copy

    def __eq__(self, other: object) -> bool:
        """Compare the fields, and not what has been cached beside them."""
        return isinstance(other, Design) and self.to_json() == other.to_json()

    def __hash__(self) -> int:
        return hash(self.structure)

    # Operating points.

    def at(self, ratio: int | None) -> "Design":
        """The same core at one ratio of its programmable rate, with the `taps`, `delay` and `error` of that."""
        if (spec := self.spec.at(ratio)) is self.spec or not self.programmable:
            return self
        copy = Design.model_construct(**dict(self) | _at_one_ratio(spec, self.programmable))
        copy.__dict__["_origin"] = self._original
        return copy

    @property
    def _original(self) -> "Design":
        """The design that `at` made this one from. They share a pipeline and controls."""
        original: Design = self.__dict__.get("_origin", self)
        return original

    def _at_index(self, index: int) -> "Design":
        return self if index == self.spec.rate.index else self.at(self.spec.rate.ratios[index])

    @property
    def first(self) -> "Design":
        """The core at the ratio that it has after a reset."""
        return self._at_index(0)

    @property
    def filtering(self) -> "Design":
        """The core at the first of its ratios at which samples pass its stages. Reports give its details there."""
        return self._at_index(self.programmable.filtering[0] if self.programmable else 0)

    @property
    def busiest(self) -> "Design":
        """The core at the ratio at which it makes the most products for each input."""
        points = [self._at_index(index) for index in self.spec.rate.ends]
        return max(points, key=lambda point: point.outline.products) if points[1:] else points[0]

    @property
    def outline(self) -> Structure:
        """The structure as the hardware has it, in which any tap that can be reloaded may come to need a product."""
        return self.reloading.outlined(self.structure) if self.reloading else self.structure

    @property
    def products(self) -> Fraction:
        """The mean number of products for one input word, in the filter and in any mixer."""
        return self.outline.products * self.baseband.spec.data.channels / self.spec.data.channels + self._mixer_products

    @property
    def _mixer_products(self) -> Fraction:
        if not self.mixer:
            return Fraction(0)
        samples = Fraction(1) if tuner_of(self.spec).is_down else self.spec.rate.ratio
        return self.mixer.products(self.spec) * samples / self.spec.data.channels

    @cached_property
    def multipliers(self) -> int:
        """The products for each input transfer at the `busiest` ratio, rounded up.

        The stages of a round trip cannot share all of theirs, so it counts those that it has at one clock a transfer.
        An interpolator that is built so may have fewer than its taps call for, if its mirrored phases share them.
        """
        if self.mixer:
            return self.baseband.multipliers + math.ceil(self.busiest._mixer_products * self.spec.input_lanes)
        hardware = self.spec.hardware
        is_as_counted = hardware.products == "dsp" and hardware.clocks_per_sample == 1
        if self.structure.is_round_trip:
            counted = (
                self.pipeline if is_as_counted else self._scheduled(replace(self.setting, products="dsp", clocks=1))
            )
            return cost(counted).multiplier_cells
        count = math.ceil((point := self.busiest).outline.products * point.spec.working_lanes)
        may_share = is_as_counted and self.spec.rate.interpolate > 1 and not self.programmable
        return min(count, cost(self.pipeline).multiplier_cells) if may_share else count

    # The pipeline.

    @property
    def setting(self) -> Setting:
        """What the scheduler is given for this design."""
        structure, chain = self.filtering.datapath
        setting = setting_of(self.spec, structure, self.mixer_datapath, self.baseband.spec)
        setting = replace(setting, programmable=chain, reloading=self.reloading)
        if self.is_stored:
            return setting
        return legacy.released(
            replace(setting, constraints=replace(setting.constraints, must_fit=False)), self.schedule
        )

    def _scheduled(self, setting: Setting) -> Pipeline:
        return (select.best if self.is_stored else legacy.best)(setting)

    @cached_property
    def pipeline(self) -> Pipeline:
        """The structure as clocked operations: as its file stores them, or else as the scheduler chooses."""
        return self._scheduled(self.setting) if self._original is self else self._original.pipeline

    def fits_within(self, area: float) -> bool:
        """Whether the core keeps to its clock and caps in so much area. It is quicker to ask than its `estimate`."""
        if "pipeline" not in self.__dict__ and self.is_stored and self._original is self:
            setting = replace(self.setting, area_to_beat=area)
            try:
                figures = setting.estimate(pipeline := select.best(setting))
            except UnmetSpecError:
                return False
            if figures.area > area or any(setting.constraints.misses(figures)):
                return False
            self.__dict__["pipeline"] = pipeline
        return self.estimate.area <= area and not any(constraints_of(self.spec).misses(self.estimate))

    @cached_property
    def pipelines(self) -> list[Pipeline]:
        """The pipeline as it works at each operating point."""
        points = range(len(self.spec.rate.ratios))
        return [*map(self.pipeline.at, points)] if self._original is self else self._original.pipelines

    @cached_property
    def timed(self) -> Pipeline:
        """The pipeline as it works at the design's own operating point."""
        return self.pipeline.at(self.spec.rate.index)

    @property
    def input_interval(self) -> int:
        """The fewest clocks between input transfers. With no handshake to slow the source, they are the spec's."""
        if not self.spec.ports.ready:
            return self.spec.hardware.clocks_per_sample
        return max(self.timed.interval, math.ceil(self.timed.spacing * self.timed.rate))

    def pipelined_for(self, mhz: float) -> "Design":
        """A copy that is scheduled anew as if for another clock, with the same clocks a sample. Its file keeps that."""
        copy = Design.model_validate(dict(self) | {"format": max(self.format, 4), "schedule": REVISION})
        constraints = replace(constraints_of(self.spec), mhz=mhz)
        copy.__dict__["pipeline"] = select.best(replace(copy.setting, constraints=constraints))
        return copy

    # The logic around the pipeline.

    @cached_property
    def controls(self) -> list[Control]:
        """Whatever can be changed while the core runs."""
        return [kind(self) for kind in controls_of(self.spec)] if self._original is self else self._original.controls

    @property
    def initial_levels(self) -> dict[str, int]:
        """The value of each level that leaves the core as its spec has it."""
        return {name: word for control in self.controls for name, word in control.initial_levels.items()}

    @cached_property
    def counters(self) -> SharedCounters:
        restarts = any(control.moment is Moment.AFTER_DRAIN for control in self.controls)
        at_input = [*(one for one in self.controls if not isinstance(one, TuneControl)), self.pipeline.held]
        watches = any(at_input) or bool(self.spec.tuner and self.spec.tuner.is_down)
        return SharedCounters(self.spec, self.pipelines, self.holds_back, restarts, watches)

    @cached_property
    def sidebands(self) -> Sidebands:
        return Sidebands(self.spec, self.pipelines)

    @cached_property
    def amd_sidebands(self) -> AmdSidebands | None:
        """The logic behind the ports of a drop-in."""
        return AmdSidebands(AmdPorts.of(self.spec), self.pipeline) if self.spec.drop_in else None

    @property
    def _around(self) -> list[SharedCounters | Sidebands | AmdSidebands | Control]:
        return [self.counters, self.sidebands, *filter(None, [self.amd_sidebands]), *self.controls]

    @property
    def columns(self) -> list[Column]:
        """Every value in the core that depends on the operating point, as a list with an entry for each."""
        return [*self.pipeline.parameters, *(column for part in self._around for column in part.columns)]

    @cached_property
    def holds_back(self) -> bool:
        """Whether a change of rate can make outputs early, so that each must wait for the input that calls for it."""
        return self.runs_ahead and not self.structure.is_round_trip

    @property
    def has_early_tlast(self) -> bool:
        """Whether it has the old rule for TLAST, which an old file keeps wherever the new would change a transfer."""
        spec = self.spec
        differs = spec.rate.ratio < 1 or (spec.rate.changes and spec.input_lanes != spec.output_lanes)
        return spec.ports.last and differs and not self.is_stored

    @property
    def holds_outputs(self) -> bool:
        """Whether an output waits until the inputs after it have shown whether it ends a packet."""
        return self.spec.ports.last and not self.has_early_tlast and TlastPlan.of(self.spec).holds

    @property
    def change_clocks(self) -> int:
        """The most clocks for which a change of ratio stalls a source that keeps to the rate, or lags its level."""
        return max((control.stall_clocks for control in self.controls), default=0)

    # Cost.

    @property
    def cost(self) -> Cost:
        """The cells of the whole core before synthesis."""
        return sum((part.cost for part in self._around), cost(self.pipeline))

    @cached_property
    def estimate(self) -> Estimate:
        """What the core is expected to take of its target, and how fast it should run there."""
        return self.estimate_on(self.spec.hardware.target) if self.is_stored else self.setting.estimate(self.pipeline)

    def estimate_on(self, family: Family) -> Estimate:
        """Today's estimate of the same core on any family."""
        figures = estimate(self.pipeline, device := DEVICES[family])
        used = Counter({key: getattr(figures, key) for key in device.weights})
        for part in self._around:
            used.update({key: round(amount) for key, amount in part.resources(device).items()})
        return replace(figures, **used, area=device.area(used))

    @property
    def stage_estimates(self) -> list[Estimate]:
        """What each stage of a chain would take as a core by itself."""
        return (select.stage_estimates if self.is_stored else legacy.stage_estimates)(self.setting)

    @property
    def shortcoming(self) -> str | None:
        """Which of `clock`, `max_dsp` and `max_block_ram` the core is expected to miss, if any."""
        hardware = self.spec.hardware
        for figure, blocks in (("dsp", "DSP blocks"), ("block_ram", "block RAMs")):
            if (most := getattr(hardware, f"max_{figure}")) is not None and getattr(self.estimate, figure) > most:
                return f"it takes {getattr(self.estimate, figure):,} {blocks}, and max_{figure} is {most:,}"
        device = DEVICES[hardware.target]
        if hardware.mhz and hardware.mhz > self.most_mhz:
            limit = "it reaches about" if device.clock_is_measured else "the data sheet allows"
            reached = f"{limit} {math.floor(self.most_mhz)} MHz on the {device.title}"
            return f"{reached}, and the clock is {hardware.mhz:.7g} MHz"
        return None

    @property
    def most_mhz(self) -> float:
        """The fastest `clock` that is not refused: the estimate if a router has checked such, or the family's limit."""
        device = DEVICES[self.spec.hardware.target]
        return self.estimate.fmax_mhz if device.clock_is_measured else device.most_mhz

    # The file.

    @cached_property
    def fault(self) -> str | None:
        """Which promise the design breaks, if any."""
        return broken_promise(self)

    def check(self) -> Self:
        """The design, if its structure meets its spec. Every design that is written or loaded passes here.

        If the design understates its noise, a copy that does not is returned.
        """
        if self.fault:
            reason = f"The {self.architecture} design misses its spec: {self.fault}."
            raise UnmetSpecError(f"{reason} Build it from the spec.")
        self.check_rounding()
        if (stored := self.__dict__.get("_stored_for")) and stored["structure"] != made_for(self)["structure"]:
            raise InputError(f"Its schedule was made for another structure. {CURE}")
        return self if (noise := true_noise(self)) == self.noise else self.model_copy(update={"noise": noise})

    @model_validator(mode="wrap")
    @classmethod
    def _with_its_stored_pipeline(cls, data: Any, validated: ModelWrapValidatorHandler[Self]) -> Self:
        """If the `[hardware]` of a file has been edited, its stored pipeline is dropped, to be scheduled anew."""
        if not (isinstance(data, dict) and "pipeline" in data):
            return validated(data)
        design = validated({key: value for key, value in data.items() if key != "pipeline"})
        try:
            pipeline, digests = read(data["pipeline"])
        except DamagedScheduleError as damage:
            raise InputError(f"Its schedule is damaged: {damage}. {CURE}") from None
        if not design.is_stored:
            raise InputError(f"It stores a pipeline, which schedule {design.schedule} cannot do. {CURE}")
        design.__dict__["_stored_for"] = digests
        design.__dict__.update({"pipeline": pipeline} if design.is_as_stored else {})
        return design

    @property
    def is_as_stored(self) -> bool:
        """Whether its pipeline was read from a file, and so owes nothing to today's selector or model of cost."""
        return self.is_stored and "_stored_for" in self.__dict__ and self.__dict__["_stored_for"] == made_for(self)

    def to_json(self) -> str:
        return encoded(self.first, self.pipeline if self.is_stored else None)

    @staticmethod
    def from_json(text: str) -> "Design":
        return decoded(text, Design.model_validate)
