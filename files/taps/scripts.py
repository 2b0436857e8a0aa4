"""Arrays in Python, JSON, Tcl, VHDL, and in the brackets that MATLAB and NumPy print."""

import ast
import json
import re
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np

from linphase.files.taps.choice import Arrays, Fault, Request
from linphase.files.taps.literals import DECIMAL, array, decimal, in_radix, split, stacked, unsigned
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
    return (
        "inf"
        if isinstance(item, int) and item.bit_length() > 1000
        else type(item).__name__
        if isinstance(item, list | tuple)
        else repr(item)
    )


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
    """Nothing is run. A list that any later statement could change is not read."""
    try:
        with warnings.catch_warnings(action="ignore"):
            statements = ast.parse(text).body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise Fault(f"It is not valid Python: {error}. Correct it.") from None
    arrays: Arrays = {}
    for statement in statements:
        targets = (
            statement.targets
            if isinstance(statement, ast.Assign)
            else [statement.target]
            if isinstance(statement, ast.AnnAssign)
            else []
        )
        name = targets[0].id if targets and isinstance(targets[0], ast.Name) else ""
        value = getattr(statement, "value", None) if name or isinstance(statement, ast.Expr) else None
        if (
            isinstance(value, ast.Call)
            and value.args
            and getattr(value.func, "attr", getattr(value.func, "id", "")) in ("array", "asarray")
        ):
            value = value.args[0]
        try:
            arrays |= _nested(name, ast.literal_eval(value or "?"))
        except (ValueError, TypeError, SyntaxError, RecursionError, OverflowError):
            touched = (
                [name] * bool(name)
                if any(isinstance(node, ast.List | ast.Tuple) for node in ast.walk(statement))
                else []
            )
            for one in (*touched, *(one for one in _changed(statement) if one in arrays)):
                arrays[one] = Fault(f"{one} is computed in line {statement.lineno}. Save the numbers themselves.")
    return arrays


def _changed(statement: ast.stmt) -> Iterator[str]:
    """The names that a statement assigns, assigns into, or calls a method of."""
    for node in ast.walk(statement):
        stored = isinstance(getattr(node, "ctx", None), ast.Store | ast.Del)
        inner = (
            node.value
            if isinstance(node, ast.Attribute) or (stored and isinstance(node, ast.Subscript))
            else node
            if stored
            else None
        )
        yield from [inner.id] if isinstance(inner, ast.Name) else ()


def from_brackets(text: str, request: Request) -> Arrays:
    """Statements such as `h = [1, 2, 1];`, or one list with no name. Scalars may stand between them."""
    code, place = re.sub(r"[%#][^\n]*", "", text), 0
    statement = re.compile(r"[\s;]*(?:(\w+)[ \t]*=[ \t]*)?(?:\[+([^\[\]]*)\]+\.?'?|([-+.\w]+))[ \t]*(?:[;\n]|\Z)")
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


def from_tcl(text: str, request: Request) -> Arrays:
    """Each list of numbers in braces, in quotes or after `list`, under the word before it."""
    code = re.sub(r"(?m)^[ \t]*#.*", "", text).replace("\\\n", " ")
    lists = re.finditer(r'(?<![\w.])([\w.]+)[ \t]+(?:\{([^{}]*)\}|"([^"]*)"|\[list ([^\[\]]*)\])', code)
    arrays: Arrays = {}
    for found in lists:
        name, body = found[1].removeprefix("CONFIG."), (found[2] or found[3] or found[4] or "").strip()
        if name.lower() == "coefficient_sets" and body != "1":
            raise Fault(f"It has {show(body)} sets of coefficients in one list. Keep one filter's taps.")
        if re.match(r"[-+]?\.?\d", body) and re.search(r"[\s,]", body):
            read = partial(in_radix, radix=request.radix or 10, bits=request.bits)
            arrays[f"{name} ({len(arrays) + 1})" if name in arrays else name] = array(split(body), read)
    return arrays


def from_vhdl(text: str, request: Request) -> Arrays:
    code = re.sub(r"--[^\n]*|/\*.*?(?:\*/|\Z)", " ", text, flags=re.DOTALL)
    falling = re.search(r"\barray\s*\([^();]{0,80}\bdownto\b", code, re.IGNORECASE)
    arrays: Arrays = {}
    for statement in code.split(";"):
        head, _, value = statement.partition(":=")
        named, value = re.search(r"\b(?:constant|signal)\s+(\w+)\s*:", head, re.IGNORECASE), value.strip()
        if named and value.startswith("(") and "," in value:
            items = re.sub(
                r"(?i)\b(?:to_signed|conv_\w{1,24})\s*\(([^(),]*),[^(),]*\)", r"\1", value[1:].removesuffix(")")
            )
            arrays[named[1]] = _aggregate(items.split(","), request.bits, falling=bool(falling))
    return arrays


def _aggregate(items: list[str], bits: int | None, *, falling: bool) -> Floats | Fault:
    places = [item.rpartition("=>")[0].strip() for item in items]
    values = array((item.rpartition("=>")[2].strip() for item in items), partial(_vhdl_literal, bits=bits))
    if isinstance(values, Fault):
        return values
    if not any(places):
        return values[::-1] if falling else values
    if set(places) != set(map(str, range(len(items)))):
        return Fault("Its array has ranges, others, or missing places. Give each tap by itself.")
    return values[np.argsort(list(map(int, places)))]


def _vhdl_literal(word: str, bits: int | None) -> float:
    if string := re.fullmatch(r'([xXbB]?)"([0-9a-fA-F_]+)"', word):
        radix, digits = 16 if string[1].lower() == "x" else 2, string[2].replace("_", "")
        return in_radix(digits or "_", radix, bits or max(len(digits), 1) * (4 if radix == 16 else 1))
    if based := re.fullmatch(r"(-?)(2|8|16)#(\w+)#", word):
        return float(f"{based[1]}{unsigned(based[3], int(based[2]))}")
    return decimal(word.replace("_", ""))


def from_verilog(text: str, request: Request) -> Arrays:
    raise Fault("Taps are not read from Verilog source. Give the file that $readmemh reads, or a list of numbers.")
