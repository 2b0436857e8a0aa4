"""The form of a pipeline in `design.json`: one operation on each line, with a checksum.

An operation is the name of its class and then its fields in order, without the last if they have their defaults. A
wire is `name = low..high @stage` where it is driven, with `-until` after the stage if it lasts longer. Where it is read
it is `name@stage`, with `-until` or a range only if the reader's differ. An adder's operand adds a sign and a shift.
"""

import hashlib
import json
import re
from collections.abc import Iterator
from dataclasses import MISSING, fields, is_dataclass, replace
from functools import cache
from typing import Any

from pydantic import JsonValue, TypeAdapter, ValidationError

from linphase.pipeline import Pipeline
from linphase.pipeline.ir import ops
from linphase.pipeline.ir.check import faults
from linphase.pipeline.ir.ops import Operand, Wire
from linphase.pipeline.ir.segments import CircularBuffer, Pattern, Queue, Segment

_OPERATIONS = {kind for kind in vars(ops).values() if isinstance(kind, type) and issubclass(kind, ops.Op)}
_STORED = _OPERATIONS - {ops.Op, ops.Logic} | {Segment, Queue, CircularBuffer, Pattern}
_CLASSES: dict[str, type] = {kind.__name__: kind for kind in _STORED}
_SCALARS = {key: key for key in ("interval", "recovers", "holds", "most_owed", "queue_depth", "queue_in_luts")}
_SCALARS["most_owed"] = "most_outstanding"
"""The field of a pipeline that each key of a file holds."""
_OPTIONAL = (
    *("shallow", "parameters", "direct_at", "keeps_input_open", "direct_from", "direct_to", "limits_input"),
    *("is_free_running", "spacing"),
)
"""Fields of a pipeline that are written only if they are set."""
_SIDE_PATHS = "direct", "oscillator"

_NAME, _RANGE, _STAGE = r"([a-z][a-z0-9_]*)", r"(-?\d+)\.\.(\d+)", r"(-?\d{1,9})(?:-(\d{1,9}))?"
_DRIVEN = re.compile(rf"{_NAME} = {_RANGE} @{_STAGE}", re.ASCII)
_READ = re.compile(rf"([-+]?){_NAME}@{_STAGE}(?: {_RANGE})?(?: << (\d{{1,4}}))?", re.ASCII)


class DamagedScheduleError(ValueError):
    """A stored pipeline is not sound. The message is a phrase that says why."""


def digest(value: object) -> str:
    """A short hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def written(pipeline: Pipeline, made_for: dict[str, str]) -> dict[str, JsonValue]:
    """The JSON of a pipeline. `made_for` has digests of whatever it was scheduled from."""
    inputs = (wire for segment in pipeline.segments for wire in segment.inputs)
    writer = _Writer({wire.name: wire for wire in (*inputs, *(op.out for op in pipeline.ops))})
    document: dict[str, JsonValue] = {
        "made_for": dict(made_for),
        **{key: getattr(pipeline, name) for key, name in _SCALARS.items()},
        **{key: writer.value(getattr(pipeline, key)) for key in _OPTIONAL if getattr(pipeline, key)},
        **{key: written(path, {}) for key in _SIDE_PATHS if (path := getattr(pipeline, key))},
        "segments": [writer.value(segment) for segment in pipeline.segments],
        "operations": [writer.value(op) for op in pipeline.ops],
    }
    return document | {"checksum": digest(document)}


def read(document: Any) -> tuple[Pipeline, dict[str, str]]:
    """A pipeline that keeps every invariant and has not been edited, and what it was made for."""
    try:
        reader = _Reader({wire.name: wire for wire in _driven([document["segments"], document["operations"]])})
        segments, operations = (tuple(map(reader.value, document[key])) for key in ("segments", "operations"))
        ends = {"input": segments[0].words[0], "output": segments[-1].outputs[0], "parts": segments, "ops": operations}
        ends |= {key: document[key] for key in _OPTIONAL if key in document}
        ends |= {key: read(document[key])[0] for key in _SIDE_PATHS if key in document}
        ends |= {name: document[key] for key, name in _SCALARS.items()}
        pipeline: Pipeline = _adapter(Pipeline).validate_python(ends)
        fault, checksum = next(faults(pipeline), None), document["checksum"]
    except DamagedScheduleError:
        raise
    except KeyError as key:
        raise DamagedScheduleError(f"it has no {key}") from None
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
        raise DamagedScheduleError("it is not a table of segments and operations") from None
    if fault or checksum != digest({key: value for key, value in document.items() if key != "checksum"}):
        raise DamagedScheduleError(fault or "it does not match its checksum, so it has been edited")
    return pipeline, document["made_for"]


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


class _Writer:
    def __init__(self, wires: dict[str, Wire]) -> None:
        self._wires = wires

    def value(self, value: Any, *, driven: bool = False) -> JsonValue:
        """The JSON of any part of a pipeline. `driven` says whether it drives its wires, or reads them."""
        if isinstance(value, Wire):
            return self._wire(value, driven)
        if isinstance(value, Operand):
            text = ("-" if value.sign < 0 else "+") + self._wire(value.wire, False)
            return f"{text} << {value.shift}" if value.shift else text
        if isinstance(value, tuple | frozenset):
            return [self.value(item, driven=driven) for item in (value if isinstance(value, tuple) else sorted(value))]
        if not is_dataclass(value):
            return value if value is None or isinstance(value, bool | str) else int(value)
        own = list(fields(value))
        while own[-1].default is not MISSING and getattr(value, own[-1].name) == own[-1].default:
            own.pop()
        # An operation drives its first field alone. The parts of a segment drive all but its outputs.
        drives = [one.name == "out" if isinstance(value, ops.Op) else one.name != "outputs" for one in own]
        parts = (self.value(getattr(value, one.name), driven=flag) for one, flag in zip(own, drives, strict=True))
        return [type(value).__name__, *parts]

    def _wire(self, wire: Wire, driven: bool) -> str:
        limits, made = f"{wire.low}..{wire.high}", self._wires[wire.name]
        if driven:
            return f"{wire.name} = {limits} @{wire.stage}" + (f"-{wire.until}" if wire.until > wire.stage else "")
        until = "" if wire.until == max(made.until, wire.stage) else f"-{wire.until}"
        return f"{wire.name}@{wire.stage}{until}" + ("" if wire.range == made.range else f" {limits}")


def _driven(value: object) -> Iterator[Wire]:
    """Every wire that is driven anywhere in some JSON."""
    if isinstance(value, list):
        yield from (wire for item in value if not isinstance(item, int) for wire in _driven(item))
    elif isinstance(value, str) and (match := _DRIVEN.fullmatch(value)):
        name, low, high, stage, until = match.groups()
        yield Wire(name, int(low), int(high), int(stage), int(until or stage))


class _Reader:
    def __init__(self, wires: dict[str, Wire]) -> None:
        self._wires = wires

    def value(self, value: object) -> Any:
        """The part of a pipeline that some JSON stands for."""
        if isinstance(value, str):
            return next(_driven(value), None) or self._read(value)
        if not isinstance(value, list):
            return value
        if not (value and isinstance(value[0], str) and value[0][:1].isupper()):
            return tuple(map(self.value, value))
        try:
            kind, parts = _CLASSES[value[0]], list(map(self.value, value[1:]))
            names = [one.name for one in fields(kind)][: len(parts)]
            return _adapter(kind).validate_python(dict(zip(names, parts, strict=True)))
        except DamagedScheduleError:
            raise
        except (KeyError, ValidationError, ValueError):
            raise DamagedScheduleError(f"the entry {json.dumps(value[:2])[:100]} is not understood") from None

    def _read(self, text: str) -> Wire | Operand | str:
        if not (match := _READ.fullmatch(text)):
            return text
        sign, name, stage, until, low, high, shift = match.groups()
        if not (made := self._wires.get(name)):
            raise DamagedScheduleError(f"the wire {name} has no driver")
        wire = replace(made, stage=int(stage), until=int(until) if until else max(made.until, int(stage)))
        wire = replace(wire, low=int(low), high=int(high)) if low else wire
        return Operand(wire, int(shift or 0), int(f"{sign}1")) if sign else wire
