"""The text of `design.json`: its format number, its digests, and a layout that suits version control."""

import json
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

from pydantic import JsonValue, ValidationError

from linphase.pipeline import Pipeline
from linphase.pipeline.ir.ops import Count, Invert, SinglePortRam
from linphase.record.filter import CURE, REVISION, Filter
from linphase.record.schedule import digest, written
from linphase.structure.stages.programmable import BankedFir
from linphase.support.errors import InputError

FORMAT = 10
"""The newest format. `docs/upgrading.md` lists what each format added."""
_WIDTH = 100
_WIDEST_ROW = 400
_Design = TypeVar("_Design", bound=Filter)


def made_for(design: Filter) -> dict[str, str]:
    """Digests of all that a pipeline is scheduled from. Stored files hold them, so their recipe must not change."""
    spec, hardware, reloading = design.spec, design.spec.hardware, design.reloading
    stream = [spec.data.channels, spec.input_lanes, spec.output_lanes, hardware.clocks_per_sample]
    if spec.rate.programmable:
        stream.append(spec.at(spec.rate.ratios[-1]).hardware.clocks_per_sample)
    if spec.ports.overflow or not spec.ports.ready:
        stream += [spec.ports.overflow, spec.ports.ready, spec.ports.last and not spec.ports.ready]
    if spec.rate.phase or spec.drop_in:
        stream += [spec.rate.phase, bool(spec.drop_in and spec.drop_in.fifo), spec.has_output_ready]
    wishes = hardware.products, hardware.minimize == "area", hardware.recovery, hardware.target, hardware.mhz
    stages = reloading if reloading and not reloading.stage else design.programmable or design.structure
    added = {"reloading": reloading.model_dump(mode="json")} if reloading and reloading.stage else {}
    if design.mixer and spec.tuner:
        added |= {"mixer": design.mixer.model_dump(mode="json"), "tuner": spec.tuner.model_dump(exclude={"spur_db"})}
    return {
        "structure": digest(stages.model_dump(mode="json", exclude_defaults=True) | added),
        "hardware": digest([*stream, *wishes, hardware.max_dsp, hardware.max_block_ram]),
    }


def encoded(design: Filter, pipeline: Pipeline | None) -> str:
    """A file with each small part on one line, so that a diff shows one term or one operation a line.

    One that stores a pipeline gets the oldest format that can hold it, so that as many versions as possible read it.
    """
    document = design.model_dump(mode="json", exclude_none=True)
    if pipeline:
        document |= {
            "format": _oldest_format(design, pipeline, document["spec"]),
            "pipeline": written(pipeline, made_for(design)),
        }
    return laid_out(document) + "\n"


def _oldest_format(design: Filter, pipeline: Pipeline, spec: dict[str, Any]) -> int:
    """The oldest format that holds a design, whose spec is written as `spec`."""
    if design.spec.rate.phase or design.spec.drop_in:
        return 10
    if design.mixer or any(isinstance(op, Invert) for op in pipeline.ops):
        return 9
    if design.spec.has_converter_ports or _has_any_ratio(design, pipeline):
        return 8
    has_gain = "gain" in spec["response"] and "gain" in design.spec.response.unsaid
    is_adjusted = has_gain or "exact_dc" in spec["response"] or "delay" in spec["hardware"]
    saves_memory = any(isinstance(op, SinglePortRam) or (isinstance(op, Count) and op.first) for op in pipeline.ops)
    saves_memory |= any(one.circular and one.circular.depth.bit_count() > 1 for one in pipeline.segments)
    if is_adjusted or saves_memory or pipeline.limits_input or design.structure.bank:
        return 7
    return 6 if design.reloading and design.reloading.stage else 5 if pipeline.keeps_input_open else 4


def _has_any_ratio(design: Filter, pipeline: Pipeline) -> bool:
    """Whether a programmable rate has anything that format 7 lacks."""
    if not (chain := design.programmable):
        return False
    is_halfway = any(one.halfway for segment in pipeline.segments for one in segment.patterns)
    has_stages = bool(chain.divider) or chain.has_cascade or isinstance(chain.passing, BankedFir)
    return is_halfway or has_stages or design.spec.hardware.max_delay is not None


def decoded(text: str, validate: Callable[[dict[str, Any]], _Design]) -> _Design:
    """The design that `validate` makes of a file. Raises `InputError` if the file is damaged or too new."""
    try:
        document = json.loads(text)
        version = document.get("format") if isinstance(document, dict) else None
        if type(version) is not int or version < 1:
            raise InputError('It has no "format" number, so it is not a design.json of linphase.')
        for key, known in (("format", FORMAT), ("schedule", REVISION)):
            if type(found := document.get(key)) is int and found > known:
                raise InputError(f"It has {key} {found}, and this linphase reads {known}. Upgrade linphase.")
        design = validate(document)
        if design.is_stored and "pipeline" not in document:
            raise InputError(f'Its schedule is missing: it has no "pipeline". {CURE}')
        return design
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "the top level"
        raise InputError(f"It is damaged at {place}: {first['msg']}. {CURE}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"It is not valid JSON: {error}. {CURE}") from None


def laid_out(value: JsonValue, indent: str = "", *, rows: bool = False) -> str:
    """With `rows`, a list that starts with a name may fill a longer line, and a table of numbers is wrapped."""
    flat, inner = json.dumps(value), indent + "  "
    is_row = rows and isinstance(value, list) and bool(value) and isinstance(value[0], str)
    if len(flat) <= (_WIDEST_ROW if is_row else _WIDTH) or not isinstance(value, dict | list):
        return flat
    if isinstance(value, dict):
        parts = (
            (key, laid_out(item, inner, rows=rows or key in ("pipeline", "chain", "reloading")))
            for key, item in value.items()
        )
        body = ",\n".join(f"{inner}{json.dumps(key)}: {text}" for key, text in parts)
    elif rows and all(isinstance(item, int) for item in value):
        body = textwrap.indent(textwrap.fill(flat[1:-1], _WIDTH, break_long_words=False, break_on_hyphens=False), inner)
    else:
        body = ",\n".join(inner + laid_out(item, inner, rows=rows) for item in value)
    return f"{flat[0]}\n{body}\n{indent}{flat[-1]}"
