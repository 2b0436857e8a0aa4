"""Specifications: what the user asks for."""

import re
import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from linphase.spec.hardware import Hardware
from linphase.spec.model import Data, Spec
from linphase.spec.rate import Rate
from linphase.spec.table import as_table
from linphase.support.errors import InputError
from linphase.support.legacy import moved
from linphase.support.text import read_text, show

__all__ = ["Data", "Hardware", "Rate", "Spec", "is_design", "parse_spec", "read_spec"]


def parse_spec(tables: Mapping[str, object], *, name: str = "filter", folder: str | PathLike[str] = ".") -> Spec:
    """Validate a specification given as nested dictionaries.

    `name` serves if they hold none. A file of taps is looked for in `folder`.
    """
    return Spec.model_validate({"name": name} | as_table("", tables), context=Path(folder))


def read_spec(path: str | PathLike[str]) -> Spec:
    """Read and validate a TOML specification. Its name defaults to the file's stem."""
    path = Path(path)
    text = read_text(path, most=1 << 20).replace("\u00a0", " ")  # as pasted from a web page
    try:
        return parse_spec(tomllib.loads(text), name=path.stem, folder=path.parent)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}. {_toml_hint(text, str(error))}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def is_design(path: Path) -> bool:
    """Whether a path that may be a spec is a `design.json` or a build folder instead."""
    return path.suffix.lower() == ".json" or path.is_dir()


def _toml_hint(text: str, message: str) -> str:
    rule = 'Write key = value, with words in straight quotes ("lowpass") and numbers with a point (0.5).'
    place = re.search(r"line (\d+)", message)
    return f"The line reads {show(text.split(chr(10))[int(place[1]) - 1])}. {rule}" if place else rule


moved.install()
