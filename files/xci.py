"""The settings of one of AMD's cores in an .xci file, which is XML in older versions of Vivado and JSON in newer."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from linphase.support.errors import InputError
from linphase.support.text import read_text, show

MOST_BYTES = 1 << 23
_LEAST = 1e-9
_GROUPS = {
    "component_parameters": "PARAM_VALUE",
    "model_parameters": "MODELPARAM_VALUE",
    "project_parameters": "PROJECT_PARAM",
}


@dataclass(frozen=True)
class Xci:
    """`core` is the kind, such as "fir_compiler". `settings` has the user's, the derived and the project's, by name."""

    path: Path
    core: str
    settings: dict[str, str]

    def text(self, key: str, default: str | None = None) -> str:
        if (value := self.settings.get(key.lower(), default)) is None:
            raise InputError(f"{self.path} has no {key}. Save the core again from Vivado.")
        return value

    def word(self, key: str, default: str | None = None) -> str:
        """A choice, in lower case."""
        return self.text(key, default).lower()

    def number(self, key: str, default: str | None = None) -> float:
        with suppress(ValueError):
            if math.isfinite(value := float(self.text(key, default))) and abs(value) < 1e9:
                return value
        raise self.fault(key, "is not a number. Save the core again from Vivado")

    def positive(self, key: str, default: str | None = None) -> float:
        """A frequency in MHz or a period in clocks."""
        if (value := self.number(key, default)) < _LEAST:
            raise self.fault(key, f"is under {_LEAST:g}. Save the core again from Vivado")
        return value

    def whole(self, key: str, default: str | None = None, *, least: int = 1, most: int = 1 << 16) -> int:
        if (value := self.number(key, default)) % 1 or not least <= value <= most:
            raise self.fault(key, f"is not a whole number from {least} to {most}. Save the core again from Vivado")
        return int(value)

    def fault(self, key: str, rest: str) -> InputError:
        return InputError(f"{self.path}: {key} = {show(self.text(key, ''))} {rest}.")


def read_xci(path: Path) -> Xci:
    text = read_text(path, most=MOST_BYTES).lstrip()
    if re.search(r"<!(DOCTYPE|ENTITY)", text):
        raise InputError(f"{path} declares XML entities, which no .xci file does. Give the file that Vivado wrote.")
    try:
        found = dict(_from_xml(text) if text.startswith("<") else _from_json(text))
    except (ElementTree.ParseError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        found = {}
    if not (core := found.pop("", "")):
        raise InputError(
            f"{path} is not the XML or the JSON of an .xci file. Give the one that Vivado wrote for the core."
        )
    names = ((key.partition("."), value.strip()) for key, value in found.items())
    return Xci(path, core, {name.lower(): value for (group, _, name), value in names if group in _GROUPS.values()})


def _from_xml(text: str) -> Iterator[tuple[str, str]]:
    """Each setting, and with an empty name the kind of core."""
    for element in ElementTree.fromstring(re.sub(r"^<\?xml[^>]*>", "", text)).iter():
        attributes = {name.rpartition("}")[2]: value for name, value in element.attrib.items()}
        if element.tag.endswith("componentRef"):
            yield "", attributes["name"]
        elif element.tag.endswith("configurableElementValue"):
            yield attributes["referenceId"], element.text or ""


def _from_json(text: str) -> Iterator[tuple[str, str]]:
    instance = json.loads(text)["ip_inst"]
    yield "", instance["component_reference"].split(":")[2]
    for group, prefix in _GROUPS.items():
        for key, one in instance["parameters"].get(group, {}).items():
            yield f"{prefix}.{key}", str(one[0]["value"])
