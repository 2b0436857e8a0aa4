"""The AXI4-Stream face of a core."""

from amaranth import Const, Module, ResetInserter, Signal, Value
from amaranth.lib.wiring import In, Member, Out, Signature

from linphase.hw.component import Component
from linphase.hw.core import Core, lanes_of
from linphase.hw.legacy.tlast import EarlyTlast
from linphase.hw.stream.counting import following_channel
from linphase.hw.stream.tlast import Tlast
from linphase.record import Design
from linphase.support.words import bus_bits


def axis_signature(design: Design) -> Signature:
    inputs, outputs = design.spec.buses
    members: dict[str, Member] = {}
    for side, bits, forwards, backwards in (("s_axis", inputs, In, Out), ("m_axis", outputs, Out, In)):
        members |= {f"{side}_tdata": forwards(bits), f"{side}_tvalid": forwards(1), f"{side}_tready": backwards(1)}
        members |= {f"{side}_{name}": forwards(width) for name, width in design.spec.sidebands.items()}
    members |= {name: (In if is_input else Out)(bits) for name, (is_input, bits) in design.spec.control_ports.items()}
    return Signature(members)


class AxisCore(Component):
    """A `Core` with AXI4-Stream names and whole bytes. Spare input bits are ignored; spare output bits
    repeat the sign. It has TLAST and TID if its spec asks for them. Its reset is that of its domain."""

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
            core.i.valid.eq(self.s_axis_tvalid & self._is_due(m, core)),
            self.s_axis_tready.eq(core.i.ready),
            *(
                self.m_axis_tdata.word_select(lane, outputs).eq(word)
                for lane, word in enumerate(lanes_of(core.o.payload))
            ),
        ]
        if core.switch:
            m.d.comb += [
                core.config.payload.eq(self.s_axis_config_tdata),
                core.config.valid.eq(self.s_axis_config_tvalid),
                self.s_axis_config_tready.eq(core.config.ready),
                self.ratio.eq(core.ratio),
            ]
        if self._design.reloading:
            m.d.comb += [
                core.reload.payload.tap.eq(self.s_axis_reload_tdata),
                core.reload.payload.last.eq(self.s_axis_reload_tlast),
                core.reload.valid.eq(self.s_axis_reload_tvalid),
                self.s_axis_reload_tready.eq(core.reload.ready),
            ]
        valid, ready = core.o.valid, self.m_axis_tready
        if self._design.spec.ports.last:
            marks = EarlyTlast(self._design) if self._design.has_early_tlast else Tlast(self._design, core.switch)
            m.submodules.marks = ResetInserter(core.switch.restart)(marks) if core.switch else marks
            m.d.comb += [
                marks.taken.eq(core.i.valid & core.i.ready),
                marks.i.eq(self.s_axis_tlast),
                marks.given.eq(core.o.valid & core.o.ready),
                self.m_axis_tlast.eq(marks.o),
            ]
            if isinstance(marks, Tlast) and marks.holds:
                valid, ready = valid & marks.known, ready & marks.known
        m.d.comb += [self.m_axis_tvalid.eq(valid), core.o.ready.eq(ready)]
        return m

    def _is_due(self, m: Module, core: Core) -> Value:
        """Whether the input's `tid` is the channel that is due.

        It also counts the channels on both sides. An input of any other channel is taken and dropped.
        """
        spec = self._design.spec
        if not spec.ports.channel:
            return Const(1)
        due, leaving = (Signal.like(self.s_axis_tid, name=name) for name in ("channel_due", "channel_out"))
        for channel, lanes, side in ((due, spec.input_lanes, core.i), (leaving, spec.output_lanes, core.o)):
            with m.If(side.valid & side.ready):
                m.d.sync += channel.eq(following_channel(channel, lanes, spec.data.channels))
        m.d.comb += self.m_axis_tid.eq(leaving)
        return self.s_axis_tid == due
