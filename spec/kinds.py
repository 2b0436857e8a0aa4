"""Every `kind` of response, by name."""

from typing import Annotated

from pydantic import Field, TypeAdapter, ValidationError, ValidationInfo

from linphase.spec import given, response
from linphase.spec.rate import Rate
from linphase.spec.table import Frequency, as_table, pick
from linphase.support.errors import InputError

KINDS: dict[str, type[response.Response]] = {
    "lowpass": response.Lowpass,
    "highpass": response.Highpass,
    "bandpass": response.Bandpass,
    "bandstop": response.Bandstop,
    "multiband": response.Multiband,
    "crossover": response.Crossover,
    "differentiator": response.Differentiator,
    "hilbert": response.Hilbert,
    "taps": given.Taps,
    "window": given.Window,
    "raised-cosine": given.Pulse,
    "root-raised-cosine": given.Pulse,
    "qmf": given.Qmf,
    "qmf-analysis": given.Bank,
    "qmf-synthesis": given.Bank,
}

_NOT_FOR_USERS = "parity", "shares", "chosen_band"
_SAMPLE_RATE: TypeAdapter[float] = TypeAdapter(Annotated[Frequency, Field(gt=0, allow_inf_nan=False)])


def parse_response(value: object, info: ValidationInfo) -> response.Response:
    """The response of the kind that a `[response]` table names."""
    if isinstance(value, response.Response):
        return value
    table = as_table("response", value)
    if "kind" not in table:
        raise InputError(f"response.kind is missing. Give one of: {', '.join(KINDS)}.")
    kind = pick("response.kind", table["kind"], KINDS)
    rate = info.data.get("rate") if info.data else None
    if rate and rate.programmable:
        table |= _at_the_first_ratio(rate, table, kind)
    up, down = _factors(rate, table.get("sample_rate", 2))
    if key := next((key for key in _NOT_FOR_USERS if key in table), None):
        raise InputError(f"response.{key} is an unknown key. Remove it.")
    table |= {"kind": kind, "upsampled_by": up, "downsampled_by": down}
    return KINDS[kind].model_validate(table, context=info.context)


def _at_the_first_ratio(rate: Rate, table: dict[str, object], kind: str) -> dict[str, object]:
    """The keys that a programmable rate adds to a response."""
    if KINDS[kind].__module__ == given.__name__:
        raise InputError(
            f'response.kind = "{kind}" is for one ratio. A programmable rate needs a mask, such as a "lowpass".'
        )
    if rate.output_rate and "sample_rate" in table:
        raise InputError(
            "With a programmable rate, only one of response.sample_rate and rate.output_rate stays fixed. "
            "Remove the other."
        )
    derived = {"sample_rate": rate.output_rate / rate.ratio} if rate.output_rate else {}
    return {"has_programmable_rate": True, **derived}


def _factors(rate: Rate | None, sample_rate: object) -> tuple[int, int]:
    """P and Q of a spec. They are 1 if the sample rate is not valid, which the response's own check reports."""
    try:
        return rate.reduced(_SAMPLE_RATE.validate_python(sample_rate)).ratio.as_integer_ratio() if rate else (1, 1)
    except ValidationError:
        return 1, 1
