"""Amaranth's values as Verilog expressions.

Amaranth's arithmetic is exact. Verilog's is done at the width of the widest thing in sight, with signs only if every
operand has one. So sums, products and choices are written as they stand, with each operand cast if need be. Whatever
needs all the bits of such an expression gets them from a wire of its own. Division raises `NotImplementedError`.
"""

from collections.abc import Callable
from dataclasses import dataclass

from amaranth import Const, Signal, Value

from linphase.hw.text.circuit import branches, uncast
from linphase.hw.text.internals import Concat, Operator, Part, Slice, SwitchValue, signals_in

_RING = {"+": "plus", "-": "minus", "*": "times", "&": "and", "|": "or", "^": "xor"}
_COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
_REDUCTIONS = {"b": "|", "r|": "|", "r&": "&", "r^": "^"}
_BOOLEAN = {"&": "&&", "|": "||", "^": "!="}
_LONGEST_DECIMAL = 256
"""The bits above which a constant is a table, and is written in hexadecimal. Python limits the length of a decimal."""


@dataclass(frozen=True)
class _Term:
    """An operation on other terms, which fill the braces of `text`, or else an operand with its `value`."""

    text: str
    terms: tuple["_Term", ...] = ()
    value: Value | None = None

    @property
    def operands(self) -> list[Value]:
        return [one for term in self.terms for one in term.operands] if self.value is None else [self.value]


@dataclass(frozen=True)
class Printer:
    """A writer of the expressions that drive one net, the `target`."""

    name: Callable[[Signal], str]
    wire: Callable[[str, int, str], str]
    """Declares a wire of some name and width, drives it with an expression, and returns that name, made unique."""
    target: str

    def expression(self, value: Value, width: int) -> str:
        """Text whose low `width` bits are those of `value`, if it is assigned to a net of that width."""
        if width == 1:
            return _bare(self._bit(value))
        term = self._term(value, width)
        return _bare(self._text(term, width, _needs_signs(term.operands, width)))

    def condition(self, value: Value) -> str:
        return _bare(self._truth(value))

    def word(self, value: Value) -> str:
        """Text for exactly the bits of `value`, in whatever expression it is put."""
        value = uncast(value)
        match value:
            case Const() if len(value) > _LONGEST_DECIMAL:
                return f"{len(value)}'h{value.value % (1 << len(value)):x}"
            case Const():
                return f"{max(len(value), 1)}'d{value.value % (1 << len(value))}"
            case Signal():
                return self.name(value)
            case Slice():
                if isinstance(inner := uncast(value.value), Slice):
                    return self.word(inner.value[inner.start + value.start : inner.start + value.stop])
                whole = self.name(inner) if isinstance(inner, Signal) else self._held(inner, max(value.stop, 2))
                return f"{whole}[{value.stop - 1}:{value.start}]" if len(value) > 1 else f"{whole}[{value.stop - 1}]"
            case Concat():
                words = [self.word(part) for part in reversed(value.parts) if len(part)]
                if len(words) > 2 and len(set(words)) == 1:
                    return f"{{{len(words)}{{{words[0]}}}}}"
                return f"{{{', '.join(words)}}}"
            case Part():
                offset = value.offset if value.stride == 1 else value.offset * value.stride
                name = _joined(self.target, "by", self._subject(value.offset))
                return self.wire(name, len(value), self._shifted_right(value.value, offset))
            case Operator(operator=">>"):
                return self.wire(f"{self._subject(value)}_shifted", len(value), self._shifted_right(*value.operands))
        return self._bit(value) if len(value) == 1 else self._held(value, len(value))

    def _shifted_right(self, value: Value, places: Value) -> str:
        """Text for a shift that fills with the sign of `value`, or zeros if it has none. It must stand alone."""
        word, amount = self.word(value), self.word(places)
        if value.shape().signed:
            return f"$signed({word}) >>> {amount}"
        return f"$unsigned({word}) >> {amount}" if _is_declared_signed(value) else f"{word} >> {amount}"

    def _held(self, value: Value, width: int) -> str:
        """A wire for an expression, named after what it reads: `count_plus_1`, `not_age`, `ratio_bits`."""
        match value:
            case Operator(operator=sign, operands=[x, y]) if sign in _RING:
                is_small = isinstance(y, Const) and 0 <= y.value < 1000
                name = _joined(self._subject(x), _RING[sign], str(y.value) if is_small else self._subject(y))
            case Operator(operator="~" | "-" as sign):
                name = f"{'not' if sign == '~' else 'minus'}_{self._subject(value)}"
            case SwitchValue():
                name = _joined(self.target, "by", self._subject(value.test))
            case _:
                name = f"{self._subject(value)}_bits"
        return self.wire(name, width, self.expression(value, width))

    def _subject(self, value: Value) -> str:
        """The name of the first signal in an expression."""
        return next(map(self.name, signals_in(value)), "constant")

    def _truth(self, value: Value) -> str:
        return self._bit(value) if len(value) == 1 else f"({self.word(value)} != 0)"

    def _bit(self, value: Value) -> str:
        """Text for the lowest bit of `value`."""
        match value := uncast(value):
            case Const():
                return f"1'b{value.value & 1}"
            case SwitchValue():
                test, high, low = branches(value)
                return f"({self._truth(test)} ? {self._bit(high)} : {self._bit(low)})"
            case Operator(operator="~"):
                inner = self._bit(value.operands[0])
                return inner[1:] if inner.startswith("!") else f"!{inner}"
            case Operator(operator=sign) if sign in _BOOLEAN:
                return f"({self._bit(value.operands[0])} {_BOOLEAN[sign]} {self._bit(value.operands[1])})"
            case Operator(operator=sign) if sign in _REDUCTIONS:
                (operand,) = value.operands
                return self._bit(operand) if len(operand) == 1 else f"({_REDUCTIONS[sign]}{self.word(operand)})"
            case Operator(operator=sign) if sign in _COMPARISONS:
                signed, terms = any(one.shape().signed for one in value.operands), map(self._operand, value.operands)
                return "(" + f" {sign} ".join(self._text(term, 1 << 30, signed) for term in terms) + ")"
            case Operator(operator=sign) if sign != ">>":
                return f"{self._held(value, 2)}[0]"
        return self.word(value if len(value) == 1 else value[0])

    def _operand(self, value: Value) -> _Term:
        return _Term("" if isinstance(value, Const) else self.word(value), value=value)

    def _term(self, value: Value, width: int) -> _Term:
        ample, inner = len(value) >= width, uncast(value)
        if ample and isinstance(inner, Slice) and inner.start == 0:
            return self._term(inner.value, width)
        if isinstance(inner, Concat) and len(inner.parts) == 2:
            zeros, word = inner.parts
            if isinstance(zeros, Const) and not zeros.value and (ample or word.shape().signed == value.shape().signed):
                return _Term(f"({{}} <<< {len(zeros)})", (self._term(word, width),))
        if inner is not value and (ample or inner.shape() == value.shape()):
            return self._term(inner, width)
        if isinstance(value, SwitchValue):
            test, *options = branches(value)
            chooser = _escaped(self._truth(test))
            return _Term(f"({chooser} ? {{}} : {{}})", tuple(self._term(one, width) for one in options))
        if isinstance(value, Operator) and not _is_operand(value):
            sign, operands = value.operator, value.operands
            if sign == "<<":
                places = operands[1].value if isinstance(operands[1], Const) else _escaped(self.word(operands[1]))
                return _Term(f"({{}} <<< {places})", (self._term(operands[0], width),))
            if sign in _RING or (sign == "~" and (ample or value.shape().signed)):
                text = f"({{}} {sign} {{}})" if operands[1:] else f"({sign}{{}})"
                return _Term(text, tuple(self._term(one, width) for one in operands))
            if sign != "~":
                raise NotImplementedError(f"no Verilog for {value!r}")
        return self._operand(value)

    def _text(self, term: _Term, width: int, signed: bool) -> str:
        if (value := term.value) is None:
            texts = [self._text(one, width, signed) for one in term.terms]
            if term.text in ("(-{})", "(~{})") and texts[0].startswith("!"):  # two unary operators may not touch
                texts = [f"({texts[0]})"]
            return term.text.format(*texts)
        if isinstance(value, Const):
            size = abs(value.value)
            text = f"{size.bit_length() + 1}'sd{size}" if signed else f"{max(size.bit_length(), 1)}'d{size}"
            return f"(-{text})" if value.value < 0 else text
        declared = _is_declared_signed(value)
        if not signed:
            return f"$unsigned({term.text})" if declared and len(value) < width else term.text
        if value.shape().signed or len(value) >= width:
            return term.text if declared else f"$signed({_bare(term.text)})"
        return f"$signed({{1'b0, {term.text}}})"


def _joined(first: str, link: str, second: str) -> str:
    """Two names as one. The second loses the words that both start with, such as the name of their block."""
    words = second.split("_")
    for word in first.split("_"):
        if words[0] != word or len(words) == 1:
            break
        del words[0]
    return "_".join([first, link, *words])


def _is_operand(operation: Value) -> bool:
    """Whether an operation is written by itself, as its bits would change with the width of what is around it."""
    sign = operation.operator
    is_logic = len(operation) == 1 and sign in (*_BOOLEAN, "~")
    return is_logic or sign in (*_COMPARISONS, *_REDUCTIONS, ">>", "s", "u")


def _is_declared_signed(value: Value) -> bool:
    """Whether a value is written as the name of a signed net."""
    return isinstance(root := uncast(value), Signal) and root.shape().signed and len(root) > 1


def _escaped(text: str) -> str:
    """Verilog text with its braces doubled, for the template of a `_Term`."""
    return text.replace("{", "{{").replace("}", "}}")


def _needs_signs(operands: list[Value], width: int) -> bool:
    """Whether an expression must be written as signed. Signs are also kept where every operand has one anyway."""
    words = [one for one in operands if not isinstance(one, Const)]
    negative = any(one.value < 0 for one in operands if isinstance(one, Const))
    extended = any(one.shape().signed and len(one) < width for one in words)
    return negative or extended or all(one.shape().signed for one in words or operands)


def _bare(text: str) -> str:
    """`text` without the brackets around the whole. Only a bracketed operation starts with one."""
    return text[1:-1] if text.startswith("(") else text
