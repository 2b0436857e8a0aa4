"""A finished design, and its form on disk: `design.json`."""

import json
import math
from collections.abc import Generator, Iterable
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import ConfigDict, Field, ModelWrapValidatorHandler, ValidationError, model_validator

from linphase.pipeline import Constraints, Estimate, Pipeline, Setting, cost, estimate, legacy, select
from linphase.pipeline.legacy import REVISION
from linphase.pipeline.target.devices import DEVICES
from linphase.record.controls.ratio import RatioPlan
from linphase.record.controls.reload import ReloadPlan
from linphase.record.layout import as_text
from linphase.record.schedule import DamagedScheduleError, digest, read, written
from linphase.record.sidebands import TlastPlan, outstanding_bits, with_sidebands
from linphase.spec import Spec
from linphase.spec.given import Bank
from linphase.spec.mask import LIMIT
from linphase.structure.analysis import Analysis, analyse
from linphase.structure.analysis.formulas import AtRatio, fault_at
from linphase.structure.analysis.noise import MOST_RMS, Noise, total_peak, total_rms
from linphase.structure.analysis.recovery import recovery_time
from linphase.structure.blocks import Requantise
from linphase.structure.nodes import Structure
from linphase.structure.stages.programmable import ProgrammableChain
from linphase.structure.stages.reloading import Reloading
from linphase.structure.two_band import low_on
from linphase.support import aliasing
from linphase.support.errors import InputError, UnmetSpecError
from linphase.support.types import Family, Floats, Frozen, Parameters

FORMAT = 5
"""The newest format. A new file has it if its pipeline `keeps_input_open`, which an older linphase would not know, and
otherwise has format 4. `docs/upgrading.md` lists what each format added."""
MOST_DELAY_WORDS = 1 << 21

_CURE = "Restore it, or build again from the spec."
_SLACK = 1 + 1e-4  # another machine rounds the same sums differently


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
    )


def _at_one_ratio(spec: Spec, chain: ProgrammableChain) -> dict[str, Any]:
    """The fields of a design that depend on which of its ratios the spec describes."""
    index = spec.rate.index
    noise = tuple(AtRatio(chain, index).noise())
    return {"spec": spec, "structure": chain.at(index), "delay": chain.delay(index), "noise": noise}


class Design(Frozen):
    """A specification and a structure that meets it: all that is needed to make every other output."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    format: Literal[1, 2, 3, 4, 5] = 1
    schedule: int = Field(1, ge=1, le=REVISION)
    """From 1 to 4, the released rules by which its pipeline is worked out. With 5, its file stores the pipeline."""
    spec: Spec
    architecture: Annotated[str, Field(pattern=r"^[a-z-]{1,32}$")]
    parameters: Parameters
    """What the architecture chose, for people to read. Nothing is regenerated from it."""
    delay: float = Field(ge=0, le=1 << 22)
    """Input samples from an input to the centre of its response."""
    noise: tuple[Noise, ...]
    """All that the output holds besides the input filtered by `taps`, in output LSB."""
    recovers: bool = Field(alias="heals")
    """Whether it recovers by itself from an upset, which is a flipped bit of state."""
    structure: Structure
    programmable: ProgrammableChain | None = Field(None, alias="chain")
    """If the ratio is chosen at run time, the stages that serve all. The other fields then describe one ratio, which is
    the first except in a copy from `at`."""
    reloading: Reloading | None = None
    """If its taps can be replaced, their layout. The other fields describe the taps at power-up."""

    @staticmethod
    def of_chain(spec: Spec, chain: ProgrammableChain, parameters: Parameters) -> "Design":
        """The design of a core with several ratios."""
        fields = {"architecture": "chain", "parameters": parameters, "recovers": False, "programmable": chain}
        return Design.model_validate({"format": 5, "schedule": REVISION} | fields | _at_one_ratio(spec, chain))

    def at(self, ratio: int | None) -> "Design":
        """The same core as it stands at one of its several ratios, with the `taps`, `delay` and `error` of that."""
        if (spec := self.spec.at(ratio)) is self.spec or not self.programmable:
            return self
        copy = Design.model_construct(**dict(self) | _at_one_ratio(spec, self.programmable))
        copy.__dict__.update(pipeline=self.pipeline, ratio_plan=self.ratio_plan)
        return copy

    @property
    def first(self) -> "Design":
        """The core at the ratio that it has after a reset."""
        programmable = self.spec.rate.programmable
        return self.at(programmable.ratios[0]) if programmable and self.spec.rate.index else self

    @property
    def filtering(self) -> "Design":
        """The core at the first of its ratios at which samples pass its stages. Reports give its details there."""
        programmable = self.spec.rate.programmable
        return (
            self.at(programmable.ratios[self.programmable.filtering[0]]) if programmable and self.programmable else self
        )

    @property
    def busiest(self) -> "Design":
        """The core at the ratio at which it makes the most products for each input."""
        programmable, chain = self.spec.rate.programmable, self.programmable
        if not (programmable and chain):
            return self
        return self.at(programmable.ratios[max(self.spec.rate.ends, key=lambda index: chain.at(index).products)])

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
        heals: bool = False,
    ) -> "Design":
        """A design with its widths and its noise derived from `structure`. `noise` is what that cannot show.

        `heals` is the earlier name of `recovers`.
        """
        recovers = recovers or heals
        analysis = analyse(structure, round(2 * delay * spec.rate.interpolate) + 1, flips=recovers)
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
        )
        design.__dict__["_analysis"] = analysis
        return design

    @model_validator(mode="wrap")
    @classmethod
    def _with_its_stored_pipeline(cls, data: Any, validated: ModelWrapValidatorHandler[Self]) -> Self:
        """If the `[hardware]` of a file has been edited, its stored pipeline is dropped, to be scheduled anew."""
        if not (isinstance(data, dict) and "pipeline" in data):
            return validated(data)
        design = validated({key: value for key, value in data.items() if key != "pipeline"})
        try:
            pipeline, made_for = read(data["pipeline"])
        except DamagedScheduleError as damage:
            raise InputError(f"Its schedule is damaged: {damage}. {_CURE}") from None
        if not design._is_stored:
            raise InputError(f"It stores a pipeline, which schedule {design.schedule} cannot do. {_CURE}")
        design.__dict__["_stored_for"] = made_for
        design.__dict__.update({"pipeline": pipeline} if design.is_as_stored else {})
        return design

    @model_validator(mode="after")
    def _has_the_ports_of_its_spec(self) -> Self:
        data, structure = self.spec.data, self.structure
        if (*structure.inputs, structure.output_bits) != (data.word_bits, data.output_bits):
            raise ValueError("the structure's widths are not those of the spec")
        if structure.ratio != self.spec.rate.ratio.as_integer_ratio():
            raise ValueError("the structure does not change the rate as the spec does")
        programmable = self.spec.rate.programmable
        if (len(programmable.ratios) if programmable else None) != (
            self.programmable.size if self.programmable else None
        ):
            raise ValueError("the chain does not have the ratios of the spec")
        if self.programmable and self.programmable.at(self.spec.rate.index) != structure:
            raise ValueError("the structure is not that of the chain")
        if self.spec.reload and self.reloading:  # the next check would refuse another rounding too, but not by name
            self._check_rounding()
        if bool(self.spec.reload) != bool(reloading := self.reloading) or (
            reloading and not self._reloads_as_asked(reloading)
        ):
            raise ValueError("the taps that can be reloaded are not those of the spec, or of the structure")
        if abs(2 * self.delay * self.spec.rate.interpolate - (self.length - 1)) > 1e-6:
            raise ValueError("the delay is not that of the middle of some taps")
        return self

    def _reloads_as_asked(self, reloading: Reloading) -> bool:
        asked = self.spec.reload.model_dump(exclude_none=True) if self.spec.reload else {}
        agrees = all(getattr(reloading, key) == value for key, value in asked.items()) and reloading.fits(
            reloading.packet
        )
        return agrees and reloading.structure(self.spec, reloading.packet) == self.structure

    def __eq__(self, other: object) -> bool:
        """Compare the fields, and not what has been cached beside them."""
        return isinstance(other, Design) and self.to_json() == other.to_json()

    def __iter__(self) -> Generator[tuple[str, Any], None, None]:
        """Likewise, `dict(design)` holds the fields alone."""
        yield from ((key, getattr(self, key)) for key in Design.model_fields)

    def __hash__(self) -> int:
        return hash(self.structure)

    @property
    def chain(self) -> ProgrammableChain | None:
        """The earlier name of `programmable`."""
        return self.programmable

    @property
    def heals(self) -> bool:
        """The earlier name of `recovers`."""
        return self.recovers

    @property
    def name(self) -> str:
        return self.spec.name

    @property
    def length(self) -> int:
        """The number of taps in the response."""
        return round(2 * self.delay * self.spec.rate.interpolate) + 1

    @cached_property
    def _analysis(self) -> Analysis:
        return analyse(self.structure, self.length, flips=self.recovers)

    @property
    def taps(self) -> Floats:
        """The equivalent taps of the quantised hardware. Their middle is at `delay`.

        With a change of rate by P / Q, the output is `scipy.signal.upfirdn(taps, x, P, Q)`, so their gain is P.
        For a two-band bank they are those of the lowpass.
        """
        return np.ldexp(self._bands[0], self.spec.data.input_bits - self.spec.data.word_bits)

    @property
    def _bands(self) -> tuple[Floats, Floats]:
        """The taps of the lowpass and of the highpass. Unless it is a bank, they are the same."""
        analysis, response = self._analysis, self.spec.response
        if analysis.odd_taps is None:
            return analysis.taps, analysis.taps
        odd_is_low = isinstance(response, Bank) and low_on(joins=response.joins, delay=self.length // 2)
        return (analysis.odd_taps, analysis.taps) if odd_is_low else (analysis.taps, analysis.odd_taps)

    @property
    def unit_taps(self) -> Floats:
        """`taps` over P, which is what the spec's mask judges."""
        return self.taps / self.spec.rate.interpolate

    @property
    def span(self) -> int:
        """The input samples that the taps cover."""
        return -(-self.length // self.spec.rate.interpolate)

    @cached_property
    def multipliers(self) -> int:
        """The products for each input transfer, rounded up. Of several ratios, they are those of the `busiest`.

        The stages of a round trip cannot share all of theirs, so it counts those that it has at one clock a transfer.
        """
        if self.reloading:  # any tap may come to need one
            whole = self.reloading.structure(self.spec, range(3 << 14, (3 << 14) + self.reloading.words))
            return math.ceil(whole.products * self.spec.working_lanes)
        if self.programmable:
            return math.ceil(self.busiest.structure.products * self.spec.input_lanes)
        if not self.structure.is_round_trip:
            return math.ceil(self.structure.products * self.spec.working_lanes)
        setting = replace(self.setting, products="dsp", clocks=1)
        return cost(self.pipeline if setting == self.setting else self._scheduled(setting)).multiplier_cells

    @cached_property
    def error(self) -> float:
        """The worst departure from the ideal response; 1 is exactly the tolerance."""
        mask = self.spec.response.mask()
        return (
            AtRatio(self.programmable, self.spec.rate.index).error(mask)
            if self.programmable
            else mask.error(self.unit_taps)
        )

    @cached_property
    def total_alias_db(self) -> float | None:
        """The power of all that a change of rate adds at one frequency of a passband, at worst, beside unit gain.

        That is the images of a tone, or the aliases of white noise, whichever add up to more.
        """
        if not (factors := {self.spec.rate.interpolate, self.spec.rate.decimate} - {1}):
            return None
        top = math.pi * (self.spec.zone + 1) / max(factors)
        lower = [(low, min(high, top)) for low, high in self.spec.passbands if low < top]
        return 20 * math.log10(
            max(1e-20, *(aliasing.worst(self.unit_taps, n, lower, aliasing.in_all) for n in factors))
        )

    @property
    def alias_excess_db(self) -> float:
        """By how much `total_alias_db` is over the spec's bound, or 0."""
        most = self.spec.rate.max_total_alias_db
        return max((self.total_alias_db or 0) - most, 0) if most else 0

    @property
    def noise_rms(self) -> float:
        """Rounding and time variation together, in output LSB."""
        return total_rms(self.noise)

    @property
    def noise_peak(self) -> float:
        """The most by which an unsaturated output can differ from the input filtered by `taps`, in LSB."""
        return total_peak(self.noise) + self.overrun

    @property
    def overrun(self) -> float:
        """What the response beyond `taps` can add, in output LSB."""
        return self._analysis.overrun * 2.0 ** (self.spec.data.output_bits - 1)

    @property
    def recovery_samples(self) -> int | None:
        """Samples from a flipped bit to a right output, or `None` if it may take a reset."""
        return recovery_time(self.structure) if self.recovers else None

    @property
    def _is_stored(self) -> bool:
        """Whether its file stores its pipeline. An older one leaves that to the scheduler of its time."""
        return self.schedule == REVISION

    @property
    def setting(self) -> Setting:
        """What the scheduler is given for this design."""
        spec, hardware = self.spec, self.spec.hardware
        lanes = spec.input_lanes, spec.output_lanes
        setting = Setting(
            self.structure,
            spec.data.channels,
            hardware.products,
            hardware.clocks_per_sample,
            constraints_of(spec),
            lanes=lanes,
        )
        if self.reloading:
            return replace(setting, structure=self.reloading.outline(spec), tap_bits=self.reloading.tap_bits)
        if chain := self.programmable:
            clocks = tuple(one.hardware.clocks_per_sample for one in spec.each_ratio())
            return replace(setting, structure=chain.at(chain.filtering[0]), programmable=chain, clocks_at=clocks)
        return setting if self._is_stored else legacy.released(setting, self.schedule)

    def _scheduled(self, setting: Setting) -> Pipeline:
        return (select.best if self._is_stored else legacy.best)(setting)

    @property
    def _made_for(self) -> dict[str, str]:
        """Digests of all that a pipeline is scheduled from. Stored files hold them, so their recipe must not change."""
        spec, hardware = self.spec, self.spec.hardware
        stream = [spec.data.channels, spec.input_lanes, spec.output_lanes, hardware.clocks_per_sample]
        stream += (
            (spec.at(programmable.ratios[-1]).hardware.clocks_per_sample,)
            if (programmable := spec.rate.programmable)
            else ()
        )
        wishes = hardware.products, hardware.minimize == "area", hardware.recovery, hardware.target, hardware.mhz
        return {
            "structure": digest(
                (self.programmable or self.reloading or self.structure).model_dump(mode="json", exclude_defaults=True)
            ),
            "hardware": digest([*stream, *wishes, hardware.max_dsp, hardware.max_block_ram]),
        }

    @property
    def is_as_stored(self) -> bool:
        """Whether its pipeline was read from a file, and so owes nothing to today's selector or model of cost."""
        return self._is_stored and "_stored_for" in self.__dict__ and self.__dict__["_stored_for"] == self._made_for

    @cached_property
    def pipeline(self) -> Pipeline:
        """The structure as clocked operations: as its file stores them, or else as the scheduler chooses."""
        return self._scheduled(self.setting)

    @cached_property
    def timed(self) -> Pipeline:
        """The pipeline as it works at the design's ratio. That is all of it, unless there are several."""
        return self.pipeline.at(self.spec.rate.index) if self.programmable else self.pipeline

    @cached_property
    def ratio_plan(self) -> RatioPlan | None:
        """The logic that changes the ratio, if there are several."""
        return RatioPlan(self.spec, self.pipeline) if self.programmable else None

    @property
    def change_clocks(self) -> int:
        """The most clocks for which a change of ratio stalls a source that keeps to the rate, or 0 with one ratio."""
        return self.ratio_plan.change_clocks if self.ratio_plan else 0

    @cached_property
    def reload_plan(self) -> ReloadPlan | None:
        """The logic that takes new taps, if they can be replaced."""
        return ReloadPlan(self.spec, self.pipeline, self.reloading) if self.reloading else None

    @cached_property
    def estimate(self) -> Estimate:
        """What the core is expected to take of its target, and how fast it should run there."""
        return self.estimate_on(self.spec.hardware.target) if self._is_stored else self.setting.estimate(self.pipeline)

    def estimate_on(self, family: Family) -> Estimate:
        """Today's estimate of the same core on any family."""
        figures, device = estimate(self.pipeline, DEVICES[family]), DEVICES[family]
        figures = self.ratio_plan.added_to(figures, device) if self.ratio_plan else figures
        figures = self.reload_plan.added_to(figures, device) if self.reload_plan else figures
        return with_sidebands(figures, self.spec, self.pipeline, device, self.hold_back_bits)

    @cached_property
    def hold_back_bits(self) -> int:
        """The width of the count that holds a change of rate's early outputs back, or 0 if it has none."""
        if self.ratio_plan and self.programmable:
            return self.ratio_plan.outstanding_bits * self.programmable.runs_ahead
        is_early = self.structure.runs_ahead and not self.structure.is_round_trip
        return outstanding_bits(TlastPlan.of(self.spec), self.pipeline) if is_early else 0

    @property
    def has_early_tlast(self) -> bool:
        """Whether it has the old rule for TLAST, which an old file keeps wherever the new would change a transfer."""
        spec = self.spec
        differs = spec.rate.ratio < 1 or (spec.rate.changes and spec.input_lanes != spec.output_lanes)
        return spec.ports.last and differs and not self._is_stored

    @property
    def holds_outputs(self) -> bool:
        """Whether an output waits until the inputs after it have shown whether it ends a packet."""
        return self.spec.ports.last and not self.has_early_tlast and TlastPlan.of(self.spec).holds

    @property
    def stage_estimates(self) -> list[Estimate]:
        """What each stage of a chain would take as a core by itself."""
        return (select.stage_estimates if self._is_stored else legacy.stage_estimates)(self.setting)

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

    @cached_property
    def fault(self) -> str | None:
        """Which promise the design breaks, if any."""
        if self.programmable and self.spec.hardware.recovery:
            return "it does not recover from a flipped bit, as recovery = true asks"
        if self.programmable:
            return next(filter(None, (fault_at(self.programmable, one) for one in self.spec.each_ratio())), None)
        most = self.spec.hardware.max_delay
        if not self.structure.stages and self.delay * self.spec.data.channels > MOST_DELAY_WORDS:
            return f"its delay times its channels is over the limit of {MOST_DELAY_WORDS:,} words"
        if self._analysis.overflow:
            return f"it can overflow: {self._analysis.overflow}"
        if not (rms := total_rms(self._derived_noise)) <= MOST_RMS:
            return f"its noise and distortion are {rms:.3g} LSB rms"
        if not self.error <= LIMIT:
            return f"its error is {self.error:.3g} times the tolerance"
        if self.alias_excess_db:
            return f"its aliases and images add up to {self.total_alias_db:.1f} dB, which is over max_total_alias_db"
        low, high = self._bands
        signs = (-1.0) ** ((np.arange(self.length) - self.length // 2) * isinstance(self.spec.response, Bank))
        if not np.abs(high - signs * low).max() <= 1e-12 * np.abs(low).max():
            return "its odd outputs do not come from the filter that they should"
        if not self.overrun <= max(0.25, 2.0 ** (self.spec.data.output_bits - 31)):  # floats see no further
            return "its impulse response does not end"
        if (self.spec.hardware.recovery or self.recovers) and not (self.recovers and self._analysis.recovers):
            return "it does not recover from a flipped bit"
        if most is not None and self.delay > most:
            return f"its delay of {self.delay:g} samples is over max_delay = {most:g}"
        return None

    def check(self) -> Self:
        """The design, if its structure meets its spec. Every design that is written or loaded passes here.

        None of its figures is taken on trust. If the design understates its noise, a copy that does not is
        returned.
        """
        if self.fault:
            raise UnmetSpecError(
                f"The {self.architecture} design misses its spec: {self.fault}. Build it from the spec."
            )
        self._check_rounding()
        if (stored := self.__dict__.get("_stored_for")) and stored["structure"] != self._made_for["structure"]:
            raise InputError(f"Its schedule was made for another structure. {_CURE}")
        return self if self._derived_noise == self.noise else self.model_copy(update={"noise": self._derived_noise})

    def _check_rounding(self) -> None:
        """Refuse a spec whose rounding is not that of the output, unless the output loses no bits."""
        chain, asked = self.programmable, self.spec.data.rounding
        for structure in map(chain.at, self.spec.rate.ends) if chain else [self.structure]:
            *_, last = structure.blocks()
            if isinstance(last, Requantise) and last.shift > 0 and last.rounding != asked:
                raise InputError(f'Its data.rounding is "{asked}", and it was built with "{last.rounding}". {_CURE}')

    @property
    def _derived_noise(self) -> tuple[Noise, ...]:
        """The stated budget, with each source that the analysis finds missing or understated put right."""
        if self.programmable:
            return tuple(AtRatio(self.programmable, self.spec.rate.index).noise())
        stated, missed = list(self.noise), []
        for found in self._analysis.noise:
            same = next((one for one in stated if (one.source, one.varying) == (found.source, found.varying)), None)
            if same is None:
                missed.append(found)
            elif found.rms > same.rms * _SLACK + 1e-9 or found.peak > same.peak * _SLACK + 1e-9:
                stated[stated.index(same)] = found
        return (*stated, *missed)

    def changed(self, **fields: object) -> "Design":
        """A copy with other fields. It keeps a stored pipeline, unless that was made for something else."""
        copy = Design.model_validate(dict(self) | fields)
        if self.is_as_stored and copy._is_stored and copy._made_for == self._made_for:
            copy.__dict__.update(pipeline=self.pipeline, _stored_for=self._made_for)
        return copy

    def pipelined_for(self, mhz: float) -> "Design":
        """A copy that is scheduled anew as if for another clock, with the same clocks a sample. Its file keeps that."""
        copy = Design.model_validate(dict(self) | {"format": max(self.format, 4), "schedule": REVISION})
        copy.__dict__["pipeline"] = select.best(
            replace(copy.setting, constraints=replace(copy.setting.constraints, mhz=mhz))
        )
        return copy

    def to_json(self) -> str:
        if self.programmable and self.spec.rate.index:
            return self.first.to_json()
        document = self.model_dump(mode="json", exclude_none=True)
        if self._is_stored:
            version = 5 if self.pipeline.keeps_input_open else 4
            document |= {"format": version, "pipeline": written(self.pipeline, self._made_for)}
        return as_text(document)

    @staticmethod
    def from_json(text: str) -> "Design":
        try:
            document = json.loads(text)
            version = document.get("format") if isinstance(document, dict) else None
            if type(version) is not int or version < 1:
                raise InputError('It has no "format" number, so it is not a design.json of linphase.')
            for key, known in (("format", FORMAT), ("schedule", REVISION)):
                if type(found := document.get(key)) is int and found > known:
                    raise InputError(f"It has {key} {found}, and this linphase reads {known}. Upgrade linphase.")
            design = Design.model_validate(document)
            if design._is_stored and "pipeline" not in document:
                raise InputError(f'Its schedule is missing: it has no "pipeline". {_CURE}')
            return design
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"])) or "the top level"
            raise InputError(f"It is damaged at {place}: {first['msg']}. {_CURE}") from None
        except (ValueError, RecursionError) as error:
            raise InputError(f"It is not valid JSON: {error}. {_CURE}") from None
