"""Arrays in Python and JSON, and in the brackets that MATLAB and NumPy print."""

import ast
import json
import re
import warnings
from collections.abc import Iterator

from linphase.files.taps.literals import DECIMAL, array, split, stacked
from linphase.files.taps.request import Arrays, Fault, Request
from linphase.support.text import show
from linphase.support.types import Floats


def _nested(name: str, value: object) -> Iterator[tuple[str, Floats | Fault]]:
    """Each list of numbers in some data, under the keys that lead to it."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _nested(f"{name}.{key}"[-80:].removeprefix("."), item)
    elif isinstance(value, list | tuple) and any(isinstance(item, dict) for item in value):
        for index, item in enumerate(value):
            yield from _nested(f"{name}[{index}]", item)
    elif isinstance(value, list | tuple) and value:
        rows = value if all(isinstance(item, list | tuple) for item in value) else [value]
        if any(isinstance(item, int | float | complex | list) for row in rows for item in row):
            yield name or "the list", stacked([array(map(_written, row)) for row in rows])
    elif type(value) in (int, float):
        yield name or "the number", array([_written(value)])


def _written(item: object) -> str:
    if isinstance(item, int) and item.bit_length() > 1000:
        return "inf"
    return type(item).__name__ if isinstance(item, list | tuple) else repr(item)


def from_json(text: str, request: Request) -> Arrays:
    def once(pairs: list[tuple[str, object]]) -> dict[str, object]:
        if len(dict(pairs)) < len(pairs):
            raise ValueError("a key is given twice")
        return dict(pairs)

    try:
        return dict(_nested("", json.loads(text, object_pairs_hook=once)))
    except (ValueError, RecursionError) as error:
        raise Fault(f"It is not valid JSON: {error}. Write it again.") from None


def from_python(text: str, request: Request) -> Arrays:
    """The lists in Python source, which is never run. A list that a later statement could change is not read."""
    try:
        with warnings.catch_warnings(action="ignore"):
            statements = ast.parse(text).body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise Fault(f"It is not valid Python: {error}. Correct it.") from None
    arrays: Arrays = {}
    for statement in statements:
        name = target.id if isinstance(target := _target(statement), ast.Name) else ""
        value = getattr(statement, "value", None) if name or isinstance(statement, ast.Expr) else None
        if isinstance(value, ast.Call) and value.args and _last_name(value.func) in ("array", "asarray"):
            value = value.args[0]
        try:
            arrays |= _nested(name, ast.literal_eval(value or "?"))
        except (ValueError, TypeError, SyntaxError, RecursionError, OverflowError):
            has_list = any(isinstance(node, ast.List | ast.Tuple) for node in ast.walk(statement))
            touched = [name] if name and has_list else []
            for one in (*touched, *(one for one in _changed(statement) if one in arrays)):
                arrays[one] = Fault(f"{one} is computed in line {statement.lineno}. Save the numbers themselves.")
        for inner, line in _inner_lists(statement):
            fault = f"{inner} is set inside a function, a class or a block, in line {line}. Move it to the top level."
            arrays.setdefault(inner, Fault(fault))
    return arrays


def _target(node: ast.AST) -> ast.expr | None:
    """What a plain or an annotated assignment assigns to."""
    return node.targets[0] if isinstance(node, ast.Assign) else node.target if isinstance(node, ast.AnnAssign) else None


def _last_name(node: ast.expr | None) -> str:
    return node.attr if isinstance(node, ast.Attribute) else node.id if isinstance(node, ast.Name) else ""


def _inner_lists(statement: ast.stmt) -> Iterator[tuple[str, int]]:
    """The name and the line of each list of numbers that is assigned or returned inside a statement."""
    for node in ast.walk(statement):
        if node is not statement and isinstance(node, ast.Assign | ast.AnnAssign | ast.Return) and node.value:
            value = node.value.args[0] if isinstance(node.value, ast.Call) and node.value.args else node.value
            items = value.elts if isinstance(value, ast.List | ast.Tuple) else []
            numbers = [getattr(getattr(item, "operand", item), "value", None) for item in items]
            if len(numbers) > 2 and all(isinstance(number, int | float) for number in numbers):
                yield _last_name(_target(node)) or "the list", node.lineno


def _changed(statement: ast.stmt) -> Iterator[str]:
    """The names that a statement assigns, assigns into, or calls a method of."""
    for node in ast.walk(statement):
        stored = isinstance(getattr(node, "ctx", None), ast.Store | ast.Del)
        if isinstance(node, ast.Name) and stored:
            yield node.id
        elif isinstance(node, ast.Attribute) or (stored and isinstance(node, ast.Subscript)):
            yield from [node.value.id] if isinstance(node.value, ast.Name) else ()


def from_brackets(text: str, request: Request) -> Arrays:
    """Statements such as `h = [1, 2, 1];`, or one list with no name. Scalars may stand between them."""
    code, place = re.sub(r"[%#][^\n]*", "", text), 0
    statement = re.compile(r"[\s;]*(?:(\w+)[ \t]*=[ \t]*)?(?:\[+([^\[\]]*)\]+\.?'?|([-+.\w]+))[ \t]*(?:[;\n]|\Z)")
    if function := re.search(r"(?m)^[ \t]*function\b.*", code):
        raise Fault(
            f"It is the MATLAB {show(function[0].strip()[:60])}, and linphase runs no code. Keep only the line that "
            'lists the taps, or call the function and save them with writematrix(h, "taps.txt").'
        )
    arrays: Arrays = {}
    code = code.rstrip("; \t\n")
    while place < len(code):
        if not (found := statement.match(code, place)) or (found[3] and not (found[1] and DECIMAL.fullmatch(found[3]))):
            raise Fault(
                f"{show(code[place : place + 200].strip()[:40])} is not a plain list. Save the numbers themselves."
            )
        name, body, place = found[1] or f"list {len(arrays) + 1}", found[2] or found[3] or "", found.end()
        # MATLAB starts a row at each new line, unless it is continued. Other tools wrap a long list anywhere.
        rows = re.split(r";|(?<![,\s])[ \t]*\n", re.sub(r"\.\.\.[ \t]*\n", " ", body)) if found[1] else body.split(";")
        arrays[name] = stacked([array(split(row)) for row in rows if row.strip()] or [array([])])
    return arrays


def from_verilog(text: str, request: Request) -> Arrays:
    raise Fault("Taps are not read from Verilog source. Give the file that $readmemh reads, or a list of numbers.")


def from_yaml(text: str, request: Request) -> Arrays:
    raise Fault("Taps are not read from YAML. Save them as JSON, or as a column of numbers.")
