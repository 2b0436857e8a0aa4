"""Every `kind` of response, by name."""

from pydantic import ValidationInfo

from linphase.spec import given, response
from linphase.spec.table import as_table, pick
from linphase.support.errors import InputError

KINDS: dict[str, type[response.Response]] = {
    "lowpass": response.Lowpass,
    "highpass": response.Highpass,
    "bandpass": response.Bandpass,
    "bandstop": response.Bandstop,
    "multiband": response.Multiband,
    "differentiator": response.Differentiator,
    "hilbert": response.Hilbert,
    "taps": given.Taps,
    "window": given.Window,
    "qmf": given.Qmf,
}


def parse_response(value: object, info: ValidationInfo) -> response.Response:
    """The response of the kind that a `[response]` table names."""
    if isinstance(value, response.Response):
        return value
    table = as_table("response", value)
    if "kind" not in table:
        raise InputError(f"response.kind is missing. Give one of: {', '.join(KINDS)}.")
    kind = pick("response.kind", table["kind"], KINDS)
    return KINDS[kind].model_validate(table | {"kind": kind}, context=info.context)
