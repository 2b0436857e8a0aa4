"""Only the adapter uses Amaranth's private names."""

import ast
import re

import pytest

from helpers import ROOT

ADAPTER = "hw/text/internals.py"
OWN = "self", "cls", "super()"


def private_names(source):
    """The private names that some source imports from Amaranth, or reads from any object but its own."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            paths = (f"{getattr(node, 'module', '')}.{alias.name}".lstrip(".") for alias in node.names)
            yield from (path for path in paths if path.startswith("amaranth") and "._" in path)
        elif isinstance(node, ast.Attribute) and re.match("_[^_]", node.attr) and ast.unparse(node.value) not in OWN:
            yield node.attr


def test_only_the_adapter_uses_private_names_of_amaranth():
    paths = (path for marker in ROOT.glob("*/py.typed") for path in marker.parent.rglob("*.py"))
    sources = {path.relative_to(ROOT).as_posix(): path.read_text() for path in paths}
    near = {name: text for name, text in sources.items() if name.startswith("hw/") or "amaranth" in text}
    found = {name: names for name, text in near.items() if (names := set(private_names(text)))}
    assert found.pop(ADAPTER) >= {"amaranth.hdl._ast.Slice", "_rhs_signals"}
    assert found == {}


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("from amaranth.hdl import _ast as ast", ["amaranth.hdl._ast"]),
        ("import amaranth.hdl._mem", ["amaranth.hdl._mem"]),
        ("self.cell._data.init", ["_data"]),
        ("from amaranth.lib import memory; self._attrs; type(x).__name__", []),
    ],
)
def test_each_way_to_reach_a_private_name_is_seen(source, expected):
    assert list(private_names(source)) == expected
