"""Which architectures a spec may name, and their `[hardware.ARCHITECTURE]` tables of overrides.

Specs lie below the architectures and cannot import them. So the package declares its registry as an entry point,
as a plug-in would, and it is looked up here when the first spec is read.
"""

from collections.abc import Mapping
from functools import cache
from importlib.metadata import entry_points

from linphase.spec.table import Table
from linphase.support.errors import MissingToolError


@cache
def architectures() -> Mapping[str, object]:
    """The module of each architecture, by name."""
    for point in entry_points(group="linphase", name="architectures"):
        registry: Mapping[str, object] = point.load()
        return registry
    raise MissingToolError("The installed linphase lists no architectures. In a clone, run: pip install .")


def key_of(table: type[Table]) -> str:
    """The key under `[hardware]` of a table of overrides."""
    return table.title.removeprefix("hardware.").replace("-", "_")


def override_tables() -> dict[str, type[Table]]:
    """The `OVERRIDES` of each architecture that has any, by key. Their earlier name was `PINS`."""
    tables = (getattr(module, "OVERRIDES", getattr(module, "PINS", None)) for module in architectures().values())
    return {key_of(table): table for table in tables if table}
