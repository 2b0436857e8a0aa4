"""The arithmetic of a core: one Amaranth statement for each operation of its pipeline."""

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import stream
from amaranth.lib.wiring import In, Out

from linphase.design.pipeline import ops
from linphase.design.words import word_range
from linphase.hw.component import Component
from linphase.hw.delay import MemoryDelay


class Datapath(Component):
    """Takes a word on any clock and gives its result `pipeline.output.stage` clocks later.

    Pipeline registers have neither reset nor enable, which suits DSP blocks and shift registers. State
    that lasts between samples has both: it moves when the valid bit of its stage is high.
    """

    def __init__(self, pipeline: ops.Pipeline) -> None:
        self._pipeline = pipeline
        super().__init__(
            {
                "i": In(stream.Signature(signed(pipeline.input.bits), always_ready=True)),
                "o": Out(stream.Signature(signed(pipeline.output.bits), always_ready=True)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, pipeline = Module(), self._pipeline
        valid = [self.i.valid]
        for stage in range(1, pipeline.output.stage + 1):
            valid.append(Signal(name=f"valid{stage}"))
            m.d.sync += valid[stage].eq(valid[stage - 1])

        signals = {pipeline.input.name: self.i.payload}
        for op in pipeline.ops:
            lasting = isinstance(op, ops.Delay)
            signals[op.out.name] = Signal(signed(op.out.bits), name=op.out.name, reset_less=not lasting)
        for op in pipeline.ops:
            out = signals[op.out.name]
            if isinstance(op, ops.Delay):
                _delay(m, op, signals[op.source.name], out, valid[op.source.stage])
            else:
                assert isinstance(op, ops.Unary | ops.Add)
                m.d["sync" if op.registered else "comb"] += out.eq(_value(op, signals))

        m.d.comb += [self.o.payload.eq(signals[pipeline.output.name]), self.o.valid.eq(valid[-1])]
        return m


def _value(op: ops.Unary | ops.Add, signals: dict[str, Signal]) -> Value:
    if isinstance(op, ops.Add):
        left, right = (signals[one.wire.name].shift_left(one.shift) for one in (op.left, op.right))
        return left + right if op.right.sign > 0 else left - right
    x = signals[op.source.name]
    match op:
        case ops.Shift():
            return x.shift_left(op.places)
        case ops.Negate():
            return -x
        case ops.Multiply():
            return x * op.constant
        case ops.Round():
            up = x.shift_right(op.places - 1)[0]
            if op.rounding == "half-even":
                up &= x.shift_right(op.places)[0] | x[: op.places - 1].any()
            return x.shift_right(op.places) + up
        case ops.Saturate():
            top = x[op.out.bits - 1 :]
            return Mux(top.all() | ~top.any(), x, Mux(x[-1], *word_range(op.out.bits)))
    raise TypeError(f"no circuit for {op}")


def _delay(m: Module, op: ops.Delay, source: Signal, out: Signal, step: Signal) -> None:
    if op.in_memory:
        m.submodules[f"{op.out.name}_line"] = line = MemoryDelay(bits=op.out.bits, words=op.words)
        m.d.comb += [line.step.eq(step), line.i.eq(source), out.eq(line.o)]
        return
    inner = [Signal.like(out, name=f"{op.out.name}_word{word}") for word in range(1, op.words)]
    for earlier, register in zip([source, *inner], [*inner, out], strict=True):
        m.d.sync += register.eq(Mux(step, earlier, register))
