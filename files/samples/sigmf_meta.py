"""SigMF's metadata: the keys that say how to read the samples, and at what rate and frequency they were taken."""

import json
import re
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from linphase.files.samples.binary import Number
from linphase.support.errors import InputError
from linphase.support.text import show

_VERSION = "1.2.0"
_COUNT = "a whole number from 0 up"


class _Keys(BaseModel):
    """An object of the metadata. Its keys are in the namespace `core`, and any others are passed over."""

    model_config = ConfigDict(alias_generator="core:{}".format, populate_by_name=True, allow_inf_nan=False)


_Kind = TypeVar("_Kind", bound=_Keys)


class Global(_Keys):
    datatype: str = Field(
        pattern=r"^[cr]((f32|f64|[iu]32|[iu]16)_[lb]e|[iu]8(_[lb]e)?)$",
        description='a type with its byte order, such as "cf32_le", "ri16_be" or "cu8"',
    )
    sample_rate: float | None = Field(None, gt=0, le=1e12, description="a number of hertz above zero")
    num_channels: int = Field(1, ge=1, le=1 << 16, description="a whole number from 1 up")
    sha512: str | None = Field(None, pattern="^[0-9a-fA-F]{128}$", description="128 hexadecimal digits, or remove it")
    dataset: str | None = Field(
        None, pattern=r"^[^/\\\x00]{1,255}$", description="the name of a file in the same folder"
    )
    offset: int = Field(0, ge=0, description=_COUNT)
    trailing_bytes: int = Field(0, ge=0, description=_COUNT)

    @field_validator("datatype", mode="before")
    @classmethod
    def _with_byte_order(cls, given: object) -> object:
        """Early recorders wrote "cf32" for "cf32_le"."""
        return re.sub(r"(16|32|64)$", r"\1_le", given) if isinstance(given, str) else given

    @property
    def is_complex(self) -> bool:
        return self.datatype[0] == "c"

    @property
    def number(self) -> Number:
        kind, _, order = self.datatype[1:].partition("_")
        return np.dtype(f"{'>' if order == 'be' else '<'}{kind[0]}{int(kind[1:]) // 8}")

    @property
    def words(self) -> int:
        return self.num_channels * (2 if self.is_complex else 1)


class Capture(_Keys):
    sample_start: int = Field(0, ge=0, description=_COUNT)
    frequency: float | None = Field(None, description="a number of hertz")
    header_bytes: int = Field(0, ge=0, description=_COUNT)


def parse(path: Path, text: str) -> tuple[Global, list[Capture]]:
    """The global object and the captures in order, each with its start counted from the first sample of the file."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}. Mend it, or copy it again.") from None
    match document:
        case {"global": dict(keys)} if isinstance(segments := document.get("captures") or [], list):
            facts, captures = _validated(path, Global, keys), [_validated(path, Capture, one) for one in segments]
        case _:
            raise InputError(f'{path} is not SigMF metadata. Give it an object "global" and a list "captures".')
    captures.sort(key=lambda one: one.sample_start)
    if captures and captures[0].sample_start >= facts.offset:  # some recorders count from the offset, and some from 0
        for one in captures:
            one.sample_start -= facts.offset
    return facts, captures


def _validated(path: Path, kind: type[_Kind], keys: Any) -> _Kind:
    if not isinstance(keys, dict):
        raise InputError(f'{path} has the capture {show(keys)}. Give an object, such as {{"core:sample_start": 0}}.')
    try:
        return kind.model_validate(keys)
    except ValidationError as error:
        name = str(error.errors()[0]["loc"][0]).removeprefix("core:")
        fault = f"= {show(keys[f'core:{name}'])} is not valid" if f"core:{name}" in keys else "is missing"
        raise InputError(f"{path}: core:{name} {fault}. Give {kind.model_fields[name].description}.") from None


def as_text(facts: Global, captures: list[Capture]) -> str:
    def given(keys: _Keys) -> dict[str, Any]:
        return keys.model_dump(by_alias=True, exclude_unset=True, exclude_none=True)

    keys = given(facts) | {"core:version": _VERSION, "core:recorder": "linphase"}
    return json.dumps({"global": keys, "captures": [*map(given, captures)], "annotations": []}, indent=2) + "\n"
