"""The JSON Schema of a spec, from which an editor completes and checks its keys.

It is made from the tables that read a spec, in draft 7, which editors of TOML understand best. It knows each key by
itself, in its usual spelling. Whether the keys suit each other is left to `read_spec`.
"""

import ast
import inspect
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import Annotated, Any, get_args, get_origin

from pydantic import TypeAdapter
from pydantic.fields import FieldInfo

from linphase.spec.hardware import Hardware
from linphase.spec.kinds import KINDS
from linphase.spec.model import Spec
from linphase.spec.overrides import architectures
from linphase.spec.programmable import MOST_CHOICES, MOST_RATIO
from linphase.spec.rate import Rate, StageOverrides, stage_kinds
from linphase.spec.response import Response
from linphase.spec.table import Table

Schema = dict[str, Any]

_DRAFT_7 = {
    "ge": "minimum",
    "gt": "exclusiveMinimum",
    "le": "maximum",
    "lt": "exclusiveMaximum",
    "prefixItems": "items",
}
"""The keywords of draft 7 for those that Pydantic writes."""

_RATIO: Schema = {"type": "integer", "minimum": 1, "maximum": MOST_RATIO}
_RANGE: Schema = {
    "type": "object",
    "properties": dict.fromkeys(("from", "to", "step", "first"), _RATIO),
    "required": ["from", "to"],
    "additionalProperties": False,
}
_RATIOS: Schema = {"type": "array", "items": _RATIO, "minItems": 1, "maxItems": MOST_CHOICES, "uniqueItems": True}


def spec_schema() -> Schema:
    """The JSON Schema of a TOML spec."""
    about = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "A specification for linphase"}
    return about | _table(Spec) | {"required": ["response"]}


def _table(table: type[Table]) -> Schema:
    fields = {key: field for key, field in table.model_fields.items() if not field.exclude}
    keys = {key: _values(table, key, field) | _about(table, key, field) for key, field in fields.items()}
    for key, inner in table.subtables().items():
        keys[inner.title.rpartition(".")[2] or key] = _table(inner)
    required = [key for key, field in fields.items() if field.is_required()]
    return {"type": "object", "properties": keys, "additionalProperties": False, "required": required}


def _values(table: type[Table], key: str, field: FieldInfo) -> Schema:
    """What a key may hold. Its type says so, unless a validator looks the value up or takes it apart."""
    if field.annotation is Response:
        return {"oneOf": [_table(kind) for kind in dict.fromkeys(KINDS.values())]}
    if issubclass(table, Response) and key == "kind":
        return {"enum": [name for name, kind in KINDS.items() if kind is table]}
    if (table, key) == (Hardware, "architecture"):
        return {"enum": ["auto", *architectures()]}
    if (table, key) == (StageOverrides, "kind"):
        return {"enum": stage_kinds()}
    if table is Rate and key in ("interpolate", "decimate"):
        return {"anyOf": [{"type": "integer", "minimum": 1}, _RATIOS, _RANGE]}
    for inner, is_listed in _tables_in(field.annotation):
        return {"type": "array", "items": _table(inner)} if is_listed else _table(inner)
    annotation: Any = Annotated[(field.annotation, *field.metadata)] if field.metadata else field.annotation
    schema: Schema = _in_draft_7(TypeAdapter(annotation).json_schema())
    return schema


def _tables_in(annotation: object, *, is_listed: bool = False) -> Iterator[tuple[type[Table], bool]]:
    """The tables that a type holds, and whether each is in a list."""
    if get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, Table):
        yield annotation, is_listed
    for part in get_args(annotation):
        yield from _tables_in(part, is_listed=is_listed or get_origin(annotation) is tuple)


def _in_draft_7(part: Any) -> Any:
    """A part of Pydantic's schema in the keywords of draft 7, and without the null that TOML lacks."""
    if isinstance(part, list):
        return [_in_draft_7(one) for one in part if one != {"type": "null"}]
    if not isinstance(part, dict):
        return part
    schema = {_DRAFT_7.get(key, key): _in_draft_7(value) for key, value in part.items() if key != "description"}
    return schema.pop("anyOf")[0] | schema if len(schema.get("anyOf", ())) == 1 else schema


def _about(table: type[Table], key: str, field: FieldInfo) -> Schema:
    """What an editor shows beside a key: its meaning, what to give, and its default."""
    meaning = next((found for base in table.__mro__ if (found := _docstrings(base).get(key))), None)
    sentences = [*filter(None, [meaning, field.description and f"Give {field.description}."])]
    about: Schema = {"description": " ".join(sentences)} if sentences else {}
    return about | ({"default": field.default} if isinstance(field.default, str | int | float) else {})


@cache
def _docstrings(table: type) -> dict[str, str]:
    """The docstring under each field that a table declares itself."""
    if not issubclass(table, Table):
        return {}
    (definition,) = ast.parse(inspect.getsource(table)).body
    assert isinstance(definition, ast.ClassDef)
    found = {}
    for pair in pairwise(definition.body):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=key)), ast.Expr(value=ast.Constant(value=str(text))):
                found[key] = " ".join(text.split())
    return found
