"""The AXI4-Stream face of a core."""

from amaranth import Module
from amaranth.lib.wiring import In, Out, Signature

from linphase.hw.component import Component
from linphase.hw.core import Core
from linphase.record import Design
from linphase.support.words import bus_bits


def axis_signature(design: Design) -> Signature:
    data = design.spec.data
    return Signature(
        {
            "s_axis_tdata": In(bus_bits(data.input_bits)),
            "s_axis_tvalid": In(1),
            "s_axis_tready": Out(1),
            "m_axis_tdata": Out(bus_bits(data.output_bits)),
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
        m.d.comb += [
            core.i.payload.eq(self.s_axis_tdata),
            core.i.valid.eq(self.s_axis_tvalid),
            self.s_axis_tready.eq(core.i.ready),
            self.m_axis_tdata.eq(core.o.payload),
            self.m_axis_tvalid.eq(core.o.valid),
            core.o.ready.eq(self.m_axis_tready),
        ]
        return m
