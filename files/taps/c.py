"""Arrays in C and C++."""

import re
from collections.abc import Iterator
from functools import partial

from linphase.files.taps.literals import array, decimal, in_radix, stacked, unsigned
from linphase.files.taps.request import Arrays, Fault, Request, add
from linphase.files.taps.widths import at_agreed_width, signless
from linphase.support.text import show
from linphase.support.types import Floats

_NOT_CODE = re.compile(r'/\*.*?(?:\*/|\Z)|//[^\n]*|"[^"\n]*"?', re.DOTALL)
_ATTRIBUTE = re.compile(r"(?:__attribute__|alignas|__ALIGNED)\s*\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)|\[\[\w+\]\]")
_DECLARED = re.compile(
    r"(\w+)\s*((?:\[[^\[\]]*\]\s*)+)[\w\s]*=?\s*$|(?:array|vector)\s*<.*>\s*([\w:]+)[\w\s]*=?\s*$", re.DOTALL
)
_WIDTHS = {"char": 8, "short": 16, "q7_t": 8, "q15_t": 16, "q31_t": 32}
_UNDECIDED = "#if"
_IN_STRUCT = re.compile(r"=\s*\{[^;]{0,2000}?\{\s*[-+.\d]")
_STRUCT = "Its numbers are members of a struct. Give the taps an array of their own, as in int h[] = {1, 2, 1}."


def from_c(text: str, request: Request) -> Arrays:
    macros: dict[str, str] = {}
    code = "\n".join(_active(_NOT_CODE.sub(" ", text).replace("\\\n", ""), macros))
    arrays: Arrays = {}
    for head, body in _initialisers(code):
        declared = _DECLARED.search(head)
        if declared and re.search(r"(?<![\w.])\.?\d", body):
            name = declared[1] or declared[3]
            values = _in_type(name, head, body, request.bits)
            size = (declared[2] or "").strip().removeprefix("[").removesuffix("]").strip()
            add(arrays, name, _sized(values, macros.get(size, size)))
    if not arrays and _IN_STRUCT.search(code):
        raise Fault(_STRUCT)
    return arrays


def _active(code: str, macros: dict[str, str]) -> Iterator[str]:
    """The lines that the preprocessor may keep. Where only another file could say, it keeps both ways and a mark."""
    levels: list[tuple[bool, bool | None, bool | None]] = []  # whether it is skipped, this branch holds, one has held
    for line in code.split("\n"):
        skipped = bool(levels) and (levels[-1][0] or levels[-1][1] is False)
        if not (directive := re.match(r"[ \t]*#[ \t]*(\w*)(.*)", line)):
            yield "" if skipped else line
            continue
        word, rest = directive[1], directive[2].strip()
        if word in ("if", "ifdef", "ifndef"):
            holds = _holds({"ifdef": "defined ", "ifndef": "!defined "}.get(word, "") + rest, macros)
            levels.append((skipped, holds, holds))
        elif word in ("elif", "else") and levels:
            outside, _, held = levels.pop()
            holds = False if held else _holds(rest, macros) if word == "elif" else True
            holds_now = None if holds and held is None else holds
            levels.append((outside, holds_now, held or (None if held is None else holds)))
        elif word == "endif" and levels:
            levels.pop()
        elif word in ("define", "undef") and not skipped and (named := re.match(r"(\w+)(.*)", rest)):
            # All but an include guard is as uncertain as the conditions around it.
            if word == "define" and (len(levels) < 2 or levels[-1][1]) and named[1] not in macros:
                macros[named[1]] = named[2].strip(" \t()")
            else:
                macros[named[1]] = "?"
        if word != "define" and not skipped and (word == "include" or (levels and levels[-1][1] is None)):
            yield _UNDECIDED


def _holds(condition: str, macros: dict[str, str]) -> bool | None:
    simple = re.fullmatch(r"(!?) ?(defined\b)?[ (]*(\w+)[ )]*(?:(==|!=) *(\w+)\)?)?", condition[:200].lstrip("("))
    if not simple:
        return None
    negated, defined, name, comparison, other = simple.groups()
    if defined:
        return (not negated) if macros.get(name, "?") != "?" and not comparison else None
    left, right = (macros.get(word, word) for word in (name, other or "0"))
    if not all(re.fullmatch(r"0|[1-9][0-9]{0,17}", word) for word in (left, right)) or (negated and comparison):
        return None
    return ((left == right) == (comparison == "==")) != bool(negated)


def _initialisers(code: str) -> Iterator[tuple[str, str]]:
    """The declaration and the body of each initialiser in braces that may be an array."""
    start, opened, depth, head = 0, 0, 0, ""
    for mark in re.finditer(r"[{};]", code):
        if depth:
            depth = 0 if mark[0] == ";" else depth + (1 if mark[0] == "{" else -1)
            if not depth:
                yield head, code[opened : mark.end() if mark[0] == ";" else mark.start()]
        elif mark[0] == "{":
            head = " ".join(_ATTRIBUTE.sub(" ", code[max(start, mark.start() - 240) : mark.start()]).split())
            opened, depth = mark.end(), int(("[" in head or "<" in head) and not head.endswith(")"))
        start = mark.end()
    if depth:
        raise Fault("An array has no closing brace, so the file may be cut short. Write it again.")


def _width(head: str) -> int | None:
    if sized := re.search(r"int(8|16|32|64)_[tT]\b", head):
        return int(sized[1])
    return next((bits for word, bits in _WIDTHS.items() if re.search(rf"\b{word}\b", head)), None)


def _in_type(name: str, head: str, body: str, asked: int | None) -> Floats | Fault:
    """An array's values at the width of its type, or at the one that is asked for if the type allows it."""
    own = _width(head)
    if own and re.search(r"uint|unsigned", head) and asked in (None, own + 1):
        return _values(body, asked) if asked else signless(_values(body, own), name, own)
    if own and asked and asked < own and re.search(rf"\b0[xX][0-9a-fA-F]{{{-(-asked // 4)}}}[uUlL]*\b", body):
        return _values(body, asked)  # narrow words, written with no more digits than they need
    return at_agreed_width(partial(_values, body), own, asked, f"the type of {name}", roomy=True)


def _values(body: str, bits: int | None) -> Floats | Fault:
    if _UNDECIDED in body:
        return Fault("An #if or #include inside its array depends on another file. Keep the taps that you want.")
    read, rows = partial(_literal, bits=bits), re.findall(r"\{([^{}]*)\}", body)
    if rows and re.sub(r"\{[^{}]*\}|[\s,{}]", "", body):
        return Fault(_STRUCT)
    return stacked([array(row.strip().removesuffix(",").split(","), read) for row in rows or [body]])


def _literal(word: str, bits: int | None) -> float:
    """The value of a C literal, in the base that its prefix gives. Casts and brackets are passed over."""
    bare = re.sub(r"^\([A-Za-z_][\w ]*\)", "", word.strip()).strip()
    bare = (bare[1:-1] if bare.startswith("(") and bare.endswith(")") else bare).replace("'", "").strip()
    if whole := re.fullmatch(r"([-+]?) ?0([xXbB]?)([0-9a-fA-F]+)[uUlL]{0,3}", bare):
        radix = {"x": 16, "b": 2, "": 8}[whole[2].lower()]
        if radix != 8:
            return in_radix(whole[1] + whole[3], radix, bits)
        if whole[3].isdecimal():
            return float(f"{whole[1]}{unsigned(whole[3], 8)}")
    try:
        return decimal(re.sub(r"(?<=[\d.])(?:[fF]|[uUlL]{1,3})$", "", re.sub(r"^- ", "-", bare)))
    except Fault:
        raise Fault(f"{show(word.strip())} is not a number. Write the taps as plain literals.") from None


def _sized(values: Floats | Fault, size: str) -> Floats | Fault:
    """Check an array against its declared size, to catch a lost or extra tap. A buffer of zeros is exempt."""
    is_stated = re.fullmatch(r"[1-9][0-9]{0,8}", size)
    if isinstance(values, Fault) or not is_stated or int(size) == values.size or not values.any():
        return values
    return Fault(f"Its array is declared with {size} taps, and has {values.size}. Make them agree.")
