"""The AXI4-Stream face of a core."""

from amaranth import Module
from amaranth.lib.wiring import In, Out, Signature

from linphase.hw.component import Component
from linphase.hw.core import Core, lanes_of
from linphase.record import Design
from linphase.support.words import bus_bits


def axis_signature(design: Design) -> Signature:
    inputs, outputs = design.spec.buses
    return Signature(
        {
            "s_axis_tdata": In(inputs),
            "s_axis_tvalid": In(1),
            "s_axis_tready": Out(1),
            "m_axis_tdata": Out(outputs),
            "m_axis_tvalid": Out(1),
            "m_axis_tready": In(1),
        }
    )


class AxisCore(Component):
    """A `Core` with AXI4-Stream names and whole bytes. Spare input bits are ignored; spare output bits
    repeat the sign."""

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__(axis_signature(design))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = core = Core(self._design)
        inputs, outputs = (
            bus_bits(bits) for bits in (self._design.spec.data.input_bits, self._design.spec.data.output_bits)
        )
        m.d.comb += [
            *(
                word.eq(self.s_axis_tdata.word_select(lane, inputs))
                for lane, word in enumerate(lanes_of(core.i.payload))
            ),
            core.i.valid.eq(self.s_axis_tvalid),
            self.s_axis_tready.eq(core.i.ready),
            *(
                self.m_axis_tdata.word_select(lane, outputs).eq(word)
                for lane, word in enumerate(lanes_of(core.o.payload))
            ),
            self.m_axis_tvalid.eq(core.o.valid),
            core.o.ready.eq(self.m_axis_tready),
        ]
        return m
