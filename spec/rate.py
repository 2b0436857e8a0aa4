"""The `[rate]` table: by how much a core changes the sample rate, and which stages do it."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Field, ModelWrapValidatorHandler, model_validator

from linphase.spec.overrides import architectures
from linphase.spec.programmable import MOST_RATIO as MOST_RATIO
from linphase.spec.programmable import Key, ProgrammableRate
from linphase.spec.table import Frequency, Real, Table, Whole, as_table, pick, whole
from linphase.support.errors import InputError
from linphase.support.legacy.renamed import RateNames
from linphase.support.text import hertz
from linphase.support.types import Count

MOST_CIC_ORDER = 16

CIC = "sums"
"""The kind of a CIC stage in `design.json` and `report.json`. A spec may also call it "cic"."""
STAGE_KINDS = (CIC, "half-band", "fir")
_FACTOR = f"a whole number from 1 to {MOST_RATIO}, or several to choose from at run time, such as [2, 4, 8]"
_KEYS: tuple[Key, Key] = "interpolate", "decimate"
_TITLES = {CIC: "CIC", "fir": "FIR", "ifir": "IFIR", "truncated-iir": "truncated IIR", "reloadable": "reloadable FIR"}


def stage_kinds() -> list[str]:
    """Every `kind` that a spec may give a stage."""
    return ["cic", *STAGE_KINDS[::-1], *architectures()]


def _stage_kind(given: object) -> str:
    kind = pick("rate.stages.kind", given, stage_kinds())
    return CIC if kind == "cic" else kind


StageKind = Annotated[str, BeforeValidator(_stage_kind)]


def stage_title(kind: str, up: int = 1, down: int = 1) -> str:
    """A stage in words for people, such as "CIC ÷625" or "FIR ×3 ÷2"."""
    factors = (f"{sign}{factor}" for sign, factor in (("×", up), ("÷", down)) if factor > 1)
    return " ".join([_TITLES.get(kind, kind), *factors])


class StageOverrides(Table):
    """One of the `stages`."""

    title: ClassVar[str] = "rate.stages"

    kind: StageKind = Field(description="one of cic, half-band, fir, or the name of an architecture")
    interpolate: Whole = whole(1, MOST_RATIO, 1)
    decimate: Whole = whole(1, MOST_RATIO, 1)
    order: Whole | None = whole(1, 1 << 14)


class Rate(Table, RateNames):
    """The `[rate]` table. Once it is part of a spec, `interpolate` and `decimate` are P and Q in their lowest terms.

    If one of them is a list or a range, `programmable` holds that, and they are those of the ratio that is chosen.
    """

    title: ClassVar[str] = "rate"
    unsaid: ClassVar[tuple[str, ...]] = ("phase",)

    interpolate: Whole = Field(1, ge=1, description=_FACTOR)
    """The factor by which the rate rises."""
    decimate: Whole = Field(1, ge=1, description=_FACTOR)
    """The factor by which the rate falls."""
    phase: Whole = whole(0, MOST_RATIO - 1, 0)
    """The sample of the filter's output that a decimator keeps first."""
    output_rate: Frequency | None = Field(None, gt=0, description='a frequency above zero, such as "48 kHz"')
    """The output's sample rate, in place of the two factors."""
    max_total_alias_db: Real | None = Field(None, ge=-180, lt=0, description="a gain in dB below zero, such as -70")
    """A limit on the power of all the aliases that land on one frequency."""
    stages: tuple[StageOverrides, ...] | None = Field(
        None, min_length=1, max_length=12, description='1 to 12 tables, such as { kind = "cic", decimate = 16 }'
    )
    """The chain of stages, in place of a search for one."""
    programmable: ProgrammableRate | None = Field(
        None, exclude=True, repr=False, description="nothing; list the ratios instead"
    )

    @model_validator(mode="wrap")
    @classmethod
    def _with_a_list(cls, given: object, validate: ModelWrapValidatorHandler[Self]) -> Self:
        table = as_table("rate", given) if isinstance(given, Mapping) else {}
        if not (keys := [key for key in _KEYS if isinstance(table.get(key), list | tuple | Mapping)]):
            return validate(given)
        if keys[1:]:
            raise InputError("rate.interpolate and rate.decimate are both lists. Give one number for one of them.")
        plain = validate({key: value for key, value in table.items() if key not in (keys[0], "output_rate")})
        for key in (key for key in ("stages", "max_total_alias_db", "phase") if getattr(plain, key)):
            raise InputError(f"rate.{key} is for a core with one ratio. Remove it, or give one ratio.")
        choices = ProgrammableRate.of(keys[0], table[keys[0]], plain.interpolate * plain.decimate)
        output_rate = validate({"output_rate": table.get("output_rate")}).output_rate
        return plain.model_copy(update={"output_rate": output_rate, "programmable": choices}).at(choices.chosen)

    def at(self, ratio: int) -> Self:
        """A copy that describes another ratio of a programmable rate."""
        assert self.programmable
        up, down = self.programmable.fraction(ratio).as_integer_ratio()
        choices = self.programmable.model_copy(update={"chosen": ratio})
        return self.model_copy(update={"interpolate": up, "decimate": down, "programmable": choices})

    def _as_given(self, table: dict[str, Any]) -> dict[str, Any]:
        if not (choices := self.programmable):
            return table
        return table | dict.fromkeys(_KEYS, choices.other) | {choices.key: choices.as_given}

    @model_validator(mode="after")
    def _says_it_once(self) -> Self:
        if self.output_rate and not self.programmable and {"interpolate", "decimate"} & self.model_fields_set:
            raise InputError(f"{self.quote('output_rate')} takes the place of interpolate and decimate. Remove one.")
        return self

    @property
    def ratio(self) -> Fraction:
        return Fraction(self.interpolate, self.decimate)

    def outputs_for(self, samples: Count) -> Count:
        """The output samples that so many input samples call for. Output m is sample `m * Q + phase` of the filter."""
        return -((self.phase - samples * self.interpolate) // self.decimate)

    @property
    def ratios(self) -> tuple[int | None, ...]:
        """The ratio of each operating point, as `Spec.at` takes it. A fixed rate has one point, which is `None`."""
        return self.programmable.ratios if self.programmable else (None,)

    @property
    def index(self) -> int:
        """The place in `ratios` of the operating point that it describes."""
        return self.programmable.places[self.programmable.chosen] if self.programmable else 0

    @property
    def ends(self) -> list[int]:
        """The places in `ratios` of the few smallest, which differ most from each other, and of the largest."""
        rising = [index for _, index in sorted((ratio, index) for index, ratio in enumerate(self.ratios))]
        return list(dict.fromkeys([*rising[:5], rising[-1]]))

    @property
    def changes(self) -> bool:
        return self.ratio != 1 or self.programmable is not None

    @property
    def rises(self) -> bool:
        """Whether the core is an interpolator, so that its input has the lower rate."""
        return self.programmable.key == "interpolate" if self.programmable else self.ratio > 1

    def reduced(self, sample_rate: float) -> "Rate":
        """This change of rate in lowest terms."""
        if self.programmable:
            return self
        ratio = self.ratio
        if self.output_rate:
            exact = self.output_rate / sample_rate
            ratio = Fraction(min(exact, 2.0 * MOST_RATIO)).limit_denominator(MOST_RATIO)
            if not math.isclose(ratio, exact, rel_tol=1e-13) or ratio.numerator > MOST_RATIO:
                raise InputError(
                    f"rate.output_rate = {hertz(self.output_rate)} over {hertz(sample_rate)} is no fraction of numbers "
                    f"up to {MOST_RATIO:,}, the limit. Give interpolate and decimate for a ratio that is near enough."
                )
        if max(ratio.as_integer_ratio()) > MOST_RATIO:
            raise InputError(
                f"The ratio {ratio.numerator:,}/{ratio.denominator:,} in [rate] is past the limit of {MOST_RATIO:,} "
                "either way. Change the rate in two cores, one after the other."
            )
        if self.stages:
            _check_stages(self.stages, ratio)
        if self.max_total_alias_db and ratio == 1:
            raise InputError(f"{self.quote('max_total_alias_db')} needs a change of rate. Give one, or remove it.")
        if self.phase >= ratio.denominator:
            cure = f"Give one from 0 to {ratio.denominator - 1}" if ratio.denominator > 1 else "Remove it"
            raise InputError(
                f"{self.quote('phase')} picks one sample in each round of a decimation, and the ratio "
                f"{ratio.numerator}/{ratio.denominator} has rounds of {ratio.denominator}. {cure}."
            )
        kept = {"phase": self.phase, "stages": self.stages, "max_total_alias_db": self.max_total_alias_db}
        return Rate.model_validate({"interpolate": ratio.numerator, "decimate": ratio.denominator} | kept)


def _check_stages(stages: tuple[StageOverrides, ...], ratio: Fraction) -> None:
    up, down = math.prod(one.interpolate for one in stages), math.prod(one.decimate for one in stages)
    if ratio == 1 or (up, down) != ratio.as_integer_ratio():
        raise InputError(
            f"rate.stages interpolate by {up} and decimate by {down} in all, and the ratio is "
            f"{ratio.numerator}/{ratio.denominator}. Make them agree, for a ratio other than 1."
        )
    inward = any(one.interpolate > 1 for one in stages[1:]) and any(one.decimate > 1 for one in stages[:-1])
    if inward and sum((one.interpolate if ratio < 1 else one.decimate) > 1 for one in stages) > 1:
        key = "interpolation" if ratio < 1 else "decimation"
        raise InputError(f"rate.stages must do all their {key} in one stage. Move those factors there.")
    for one in stages:
        if one.kind == "half-band" and one.interpolate * one.decimate != 2:
            raise InputError("A half-band stage changes the rate by 2. Give it decimate = 2 or interpolate = 2.")
        if one.kind == CIC and (min(one.interpolate, one.decimate) > 1 or one.interpolate == one.decimate):
            raise InputError("A CIC stage either interpolates or decimates. Give it one of the two.")
        if one.kind == CIC and (one.order or 1) > MOST_CIC_ORDER:
            raise InputError(
                f"{one.quote('order')} is too high an order for a CIC filter. Give at most {MOST_CIC_ORDER}."
            )
