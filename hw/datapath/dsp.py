"""A DSP block as synthesis infers it, in the form of the systolic filter in AMD's UG901."""

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib.wiring import In, Out

from linphase.hw.component import Component
from linphase.pipeline.ir import ops


class Mac(Component):
    """One DSP block: the input registers, the pre-adder, the multiplier and the adder of the cascade.

    It takes a word on every clock. `sum_out` comes three or four clocks after `word`, and one after `sum_in`. Every
    word has the width that it has in the block, so that synthesis takes all the registers in. If the sum is state, it
    moves on with `step` and has a reset.
    """

    sealed = True
    """Yosys would trim the words to a constant coefficient, and then leave registers and adders outside the block."""

    def __init__(self, op: ops.MultiplyAdd) -> None:
        self._op, (word, factor), total = op, map(signed, op.widths), signed(op.out.bits)
        ports = {"word": word, "mirror": word, "coefficient": factor, "sum_in": total, "step": 1}
        super().__init__({**{name: In(shape) for name, shape in ports.items()}, "sum_out": Out(total)})

    def elaborate(self, platform: object) -> Module:
        m, op = Module(), self._op

        def registered(name: str, value: Value, bits: int, clocks: int = 1) -> Value:
            for index in range(clocks):
                register = Signal(signed(bits), name=f"{name}{index + 1 if clocks > 1 else ''}", reset_less=True)
                m.d.sync += register.eq(value)
                value = register
            return value

        word = registered("a", self.word, op.widths[0], 1 if op.other else op.waits(op.source))
        if op.other:
            mirror = registered("d", self.mirror, op.widths[0])
            word = registered("pair", word + mirror if op.other.sign > 0 else word - mirror, op.widths[0])
        factor = registered("b", self.coefficient, op.widths[1], op.waits(op.factor))
        product = registered("product", word * factor, sum(op.widths))
        total = product + self.sum_in if op.addend else product
        kept = Signal(signed(op.out.bits), name="p", reset_less=not op.lasting)
        m.d.sync += kept.eq(Mux(self.step, total, kept) if op.lasting else total)
        m.d.comb += self.sum_out.eq(kept)
        return m
