"""A commented spec to start from, for each main job, as `linphase init` writes it."""

import json
import os
from importlib.resources import files
from os import PathLike
from pathlib import Path

from linphase.spec.names import check_name
from linphase.spec.schema import spec_schema
from linphase.spec.table import pick
from linphase.support.atomic import write_files
from linphase.support.errors import InputError

KINDS = (
    *("lowpass", "highpass", "bandpass", "bandstop", "multiband", "differentiator", "hilbert"),
    *("decimator", "interpolator", "resampler", "programmable", "ddc", "duc", "pulse-shaper"),
    *("crossover", "biosignal", "taps", "reloadable"),
)
"""The jobs, each of which has its spec in `templates/`."""

SCHEMA = "linphase.schema.json"
"""The name of the JSON Schema's file, which lies beside a spec."""


def _template(kind: str) -> str:
    return (files(__package__) / "templates" / f"{kind}.toml").read_text(encoding="utf-8")


def kinds() -> dict[str, str]:
    """What each kind of job is, in the first line of its spec."""
    return {kind: _template(kind).partition("\n")[0].removeprefix("# ") for kind in KINDS}


def schema_text() -> str:
    return json.dumps(spec_schema(), indent=2) + "\n"


def init(kind: str, target: str | PathLike[str] | None = None) -> Path:
    """Write a commented spec for a kind of job, and the JSON Schema beside it. Returns the spec's path.

    The module is named after the file, which is named after the kind unless a `target` is given, and must be new.
    """
    kind = pick("KIND", kind, KINDS)
    path = Path(target or f"{kind.replace('-', '_')}.toml")
    if path.suffix.lower() != ".toml":
        raise InputError(f"{path} is no name for a spec. Give a file that ends in .toml, such as {kind}.toml.")
    if os.path.lexists(path):
        raise InputError(f"{path} exists already, and is left as it is. Choose another file with -o.")
    try:
        name = check_name(path.stem)
    except InputError:
        name = kind.replace("-", "_")
    about, _, tables = _template(kind).partition("\n")
    spec = f'#:schema ./{SCHEMA}\n\n{about}\nname = "{name}"  # the Verilog module\n{tables}'
    write_files(path.parent, {path.name: spec, SCHEMA: schema_text()})
    return path
