"""The circuit of the serial divider, which works out a CIC's gain correction while the ratio changes."""

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib.wiring import In, Out

from linphase.hw.component import Component
from linphase.hw.gates import shallow_part
from linphase.structure.stages.divider import SerialDivider


class Divider(Component):
    """A restoring divider with one subtractor. While it `runs` it works out `SerialDivider.result` for the `ratio`.

    That takes at most the divider's `clocks` for the `largest` ratio. Each clock shifts a bit of the dividend out of
    `mantissa` and a bit of the quotient in, so a quotient's leading zeros extend its dividend, until it is normalised.
    """

    def __init__(self, divider: SerialDivider, largest: int, *, shallow: bool = False) -> None:
        self._divider, self._shallow = divider, shallow
        results = {"mantissa": Out(divider.bits), "exponent": Out(range(divider.most_exponent(largest) + 1))}
        super().__init__({"ratio": In(largest.bit_length()), "runs": In(1), **results})

    def elaborate(self, platform: object) -> Module:
        m, divider, mantissa = Module(), self._divider, self.mantissa
        remainder = Signal(len(self.ratio), name="remainder")
        steps = Signal(range(-1, divider.bits), name="steps_left")  # each of these is one less than its name says
        divisions = Signal(range(-1, divider.times), name="divisions_left")
        trial, raised = Signal(signed(len(remainder) + 2), name="trial"), Cat(mantissa[-1], remainder)
        m.d.comb += trial.eq(raised - self.ratio)
        is_quotient, shifts, begins = steps[-1] & mantissa[-1], Signal(name="shifts"), Signal(name="begins")
        flags = shallow_part(m, "flags", self._shallow)
        flags.d.comb += [shifts.eq(~divisions[-1] & ~is_quotient), begins.eq(is_quotient | ~self.runs)]
        with m.If(shifts):
            m.d.sync += [mantissa.eq(Cat(~trial[-1], mantissa)), remainder.eq(Mux(trial[-1], raised, trial))]
            with m.If(steps[-1]):
                m.d.sync += self.exponent.eq(self.exponent + 1)
            with m.Else():
                m.d.sync += steps.eq(steps - 1)
        with m.If(is_quotient):
            m.d.sync += divisions.eq(divisions - 1)
        with m.If(begins):
            m.d.sync += [remainder.eq(0), steps.eq(divider.bits - 1)]
        with m.If(~self.runs):
            m.d.sync += [mantissa.eq(divider.first), self.exponent.eq(0), divisions.eq(divider.times - 1)]
        return m
