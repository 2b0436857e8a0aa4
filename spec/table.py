"""The base of every table in a specification: forgiving about form, and plain about mistakes."""

import difflib
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self, get_args, get_origin

from pydantic import BeforeValidator, Field, ModelWrapValidatorHandler, ValidationError, model_validator

from linphase.support.errors import InputError
from linphase.support.text import show
from linphase.support.types import Extensible

_HERTZ = re.compile(r"\s*([-+.\deE]+)\s*([kMGKg]?)[hH][zZ]\s*")
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("not a number")
    return value


def _hertz(value: object) -> object:
    match = _HERTZ.fullmatch(value) if isinstance(value, str) else None
    return float(match[1]) * _PREFIXES[match[2].lower()] if match else _not_boolean(value)


def text_like(pattern: re.Pattern[str]) -> Any:
    """The type of text that matches a pattern, by which the JSON Schema describes a quantity with a unit."""
    return Annotated[str, Field(pattern=f"^{pattern.pattern}$")]


Whole = Annotated[int, BeforeValidator(_not_boolean)]
Real = Annotated[float, BeforeValidator(_not_boolean)]
SignedFrequency = Annotated[float, BeforeValidator(_hertz, json_schema_input_type=float | text_like(_HERTZ))]
Frequency = Annotated[SignedFrequency, Field(ge=0)]
Percent = Annotated[str, Field(pattern=r"^ *(\d+\.?\d*|\.\d+) *% *$")]


def whole(low: int, high: int, default: int | None = None) -> Any:
    """A key that takes a whole number in a range."""
    return Field(default, ge=low, le=high, description=f"a whole number from {low} to {high}")


def pick(key: str, value: object, choices: Iterable[str]) -> str:
    """The one of `choices` that `value` spells, whatever its letter case, hyphens and spaces."""
    spellings = {_squeeze(choice): choice for choice in choices}
    if isinstance(value, str) and _squeeze(value) in spellings:
        return spellings[_squeeze(value)]
    nearest = difflib.get_close_matches(_squeeze(str(value)), spellings, n=1)
    hint = f' Did you mean "{spellings[nearest[0]]}"?' if nearest else ""
    raise InputError(f"{key} = {show(value)} is not known.{hint} Use one of: {', '.join(spellings.values())}.")


def _squeeze(word: str) -> str:
    return re.sub(r"[-_\s]", "", word).lower()


def as_table(title: str, given: object) -> dict[str, Any]:
    """The keys and values of a table, its keys in lower case."""
    if not isinstance(given, Mapping):
        raise InputError(f"{title or 'The spec'} = {show(given)} must be a table. Write keys under [{title}].")
    table: dict[str, Any] = {}
    for written, value in given.items():
        key = str(written).strip().lower().replace("-", "_")
        if key in table:
            raise InputError(f"{written} is given twice, in different spellings. Remove one.")
        table[key] = value
    return table


class Table(Extensible):
    """A table of a specification. Each field's description says what to give, for error messages."""

    title: ClassVar[str] = ""

    @classmethod
    def path(cls, key: str) -> str:
        return f"{cls.title}.{key}" if cls.title else key

    @classmethod
    def subtables(cls) -> dict[str, type["Table"]]:
        """The tables inside this one that are not among its fields, by key."""
        return {}

    def quote(self, key: str) -> str:
        """A key with its value, for a message."""
        return f"{self.path(key)} = {show(getattr(self, key))}"

    @model_validator(mode="wrap")
    @classmethod
    def _explain(cls, given: object, validate: ModelWrapValidatorHandler[Self]) -> Self:
        if isinstance(given, cls):
            return given
        table = as_table(cls.title, given)
        inner = {key: kind.model_validate(table.pop(key, {})) for key, kind in cls.subtables().items()}
        for key, value in table.items():
            if key not in cls.model_fields:
                raise InputError(f"{cls.path(key)} = {show(value)} is an unknown key. {cls._hint(key)}")
            annotation = cls.model_fields[key].annotation
            if get_origin(annotation) is Literal:
                table[key] = pick(cls.path(key), value, get_args(annotation))
        try:
            return validate(table | inner)
        except ValidationError as error:
            key = str(error.errors()[0]["loc"][0])
            fault = f"= {show(table[key])} is not valid" if key in table else "is missing"
            raise InputError(f"{cls.path(key)} {fault}. Give {cls.model_fields[key].description}.") from None

    @classmethod
    def keys_allowed(cls) -> list[str]:
        return [*(key for key, field in cls.model_fields.items() if not field.exclude), *cls.subtables()]

    @classmethod
    def _hint(cls, key: str) -> str:
        """Where an unknown key would work, or else what it may have been meant for."""
        known, here = [table for table in _tables(Table) if key in table.keys_allowed()], cls.keys_allowed()
        listed = f"The keys here are: {', '.join(here)}."
        for table in known:
            parent, _, entry = table.title.rpartition(".")
            if parent and parent == cls.title and entry in here and entry not in cls.subtables():
                return f"It belongs under [[{table.title}]]."
        if cls.title and any(table.title == cls.title for table in known):
            return f"It is for another kind of {cls.title}. {listed}"
        outer = [table for table in _tables(Table) if table.title.isidentifier() or "response" in table.model_fields]
        tables = [*cls.subtables().values(), *outer, *(inner for one in outer for inner in one.subtables().values())]
        if home := next((table for table in tables if table in known and table.title != cls.title), None):
            return f"It belongs under [{home.title}]." if home.title else "It belongs above the first table."
        if nearest := difflib.get_close_matches(key, here, n=1):
            return f"Did you mean {nearest[0]}?"
        return listed


def _tables(base: type[Table]) -> Iterator[type[Table]]:
    for table in base.__subclasses__():
        yield table
        yield from _tables(table)
