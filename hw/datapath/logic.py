"""The circuit for each kind of `Logic` operation."""

from collections.abc import Callable

from amaranth import Cat, Const, Mux, Signal, Value

from linphase.hw.gates import saturate, truth_tables
from linphase.pipeline.ir import ops


def value_of(op: ops.Logic, signal: Callable[[ops.Wire], Signal]) -> Value:
    x = signal(op.source)
    match op:
        case ops.Shift():
            return Cat(Const(op.fill, op.places), x).as_signed() if op.fill else x.shift_left(op.places)
        case ops.Low():
            return x & (1 << op.places) - 1
        case ops.Join():
            return Cat(signal(op.low)[: op.places], x).as_signed()
        case ops.Negate():
            return -x
        case ops.Invert():
            flag = signal(op.flag) if op.when else ~signal(op.flag)
            return (x ^ flag.replicate(len(x))).as_signed()
        case ops.Offset():
            return x + op.constant
        case ops.Add():
            x, y = x.shift_left(op.shift), signal(op.other.wire).shift_left(op.other.shift)
            return x + y if op.other.sign > 0 else x - y
        case ops.Multiply():
            return x * (op.factor if isinstance(op.factor, int) else signal(op.factor))
        case ops.Multiples():
            return truth_tables([value * op.factor for value in range(op.source.high + 1)], x, op.out.bits)
        case ops.Table():
            return truth_tables([*op.values, *[0] * ((1 << len(x) - 1) - len(op.values))], x, op.out.bits)
        case ops.Row():
            digit = signal(op.digit)
            return Mux(digit[1], Mux(digit[0], x << 1, x), Mux(digit[0], 0, ~x))
        case ops.Borrows():
            return Cat(Cat(x.shift_right(2 * place) & 3 == 0, Const(0, 1)) for place in range(op.digits))
        case ops.RoundsUp():
            half, odd = (x.shift_right(places)[0] for places in (op.places - 1, op.places))
            ties = {"half-even": odd, "half-odd": ~odd, "half-to-zero": x[-1], "half-from-zero": ~x[-1]}
            return half & (ties.get(op.rounding, 0) | x[: op.places - 1].any() if op.sees_ties else 1)
        case ops.Saturate():
            return saturate(x, op.out.bits)
        case ops.Equals():
            return x == op.constant
        case ops.Select():
            return Mux(x, *(signal(option) if option else 0 for option in (op.high, op.low)))
    raise TypeError(f"no circuit for {op}")
