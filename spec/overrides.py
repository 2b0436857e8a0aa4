"""Which architectures a spec may name, and which table of overrides belongs to each.

The architectures take a second to import, and a spec with a mistake should be refused at once. So each is known here by
its name and its table alone, until `design/architectures/registry.py` puts its module in that place.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from linphase.spec import override_tables as tables
from linphase.spec.table import Table


class _Unloaded(NamedTuple):
    OVERRIDES: type[Table] | None = None


KNOWN: dict[str, Any] = {
    "direct": _Unloaded(tables.DirectOverrides),
    "piecewise": _Unloaded(tables.PiecewiseOverrides),
    "blockwise": _Unloaded(tables.BlockwiseOverrides),
    "modulated": _Unloaded(tables.ModulatedOverrides),
    "time-reversed": _Unloaded(tables.TimeReversedOverrides),
    "truncated-iir": _Unloaded(tables.TruncatedIirOverrides),
    "factored": _Unloaded(tables.FactoredOverrides),
    "ifir": _Unloaded(tables.IfirOverrides),
    "masking": _Unloaded(tables.MaskingOverrides),
    "multirate": _Unloaded(tables.MultirateOverrides),
    "complement": _Unloaded(),
}


def architectures() -> Mapping[str, object]:
    """Each architecture by name."""
    return KNOWN


def key_of(table: type[Table]) -> str:
    """The key under `[hardware]` of a table of overrides."""
    return table.title.removeprefix("hardware.").replace("-", "_")


def override_tables() -> dict[str, type[Table]]:
    """The `OVERRIDES` of each architecture that has any, by key. Their earlier name was `PINS`."""
    found = (getattr(module, "OVERRIDES", getattr(module, "PINS", None)) for module in KNOWN.values())
    return {key_of(table): table for table in found if table}
