"""The control that changes a core's ratio: it stops the input, lets the outputs drain, and restarts the filter."""

from amaranth import Cat, Module, Mux, ResetSignal, Signal, Value, signed
from amaranth.lib import stream
from amaranth.lib.wiring import In, Out

from linphase.hw.component import Component
from linphase.hw.controls.ratio_table import RatioDecoder
from linphase.hw.stream.counting import row_ends, stepped
from linphase.record.controls.ratio import DECODING, RESTARTING, RatioPlan


class RatioSwitch(Component):
    """Takes a ratio from `config`, between two samples and once every output that is owed has been `given`.

    `taken` and `given` are high for each transfer in and out. An input may be taken only while `open` is high. While
    `draining` is high, no further input will come at the old ratio. `restart` then resets the filter. A word that is no
    ratio is taken beside the inputs, and changes nothing.
    """

    def __init__(self, plan: RatioPlan) -> None:
        self._plan, bits = plan, plan.spec.control_ports["ratio"][1]
        self.decoder = RatioDecoder(plan.table, bits)
        flags = {name: Out(1) for name in ("open", "draining", "restart")}
        ratio = Out(len(self.decoder.ratio), init=plan.table.ratios[0])
        super().__init__(
            {"config": In(stream.Signature(bits)), "ratio": ratio, "taken": In(1), "given": In(1), **flags}
        )

    def step(self, name: str) -> Value:
        """One of the plan's steps, at the ratio in force."""
        return self.decoder.value(self._plan.steps[name])

    def elaborate(self, platform: object) -> Module:
        m, spec, config = Module(), self._plan.spec, self.config
        m.submodules.decoder = decoder = self.decoder
        offered = Signal(DECODING)  # a bit for each clock on which the word has been on offer
        restarting = Signal(RESTARTING, init=(1 << self._plan.startup_clocks) - 1)
        owed = Signal(signed(self._plan.outstanding_bits), init=-1)  # it is negative if no output is owed
        row_taken, row_given, paused = (Signal(name=name) for name in ("row_taken", "row_given", "paused"))
        ends_input, ends_output = row_ends(m, spec, self.taken, self.given)
        between = Signal(init=1)
        if spec.data.channels > spec.input_lanes:
            m.d.sync += between.eq(Mux(self.taken, ends_input, between))
        closes = paused & decoder.listed if self._plan.pipeline.keeps_input_open else paused
        m.d.comb += [
            decoder.ratio.eq(self.ratio),
            decoder.changing.eq(self.restart),
            decoder.word.eq(config.payload),
            self.restart.eq(restarting[0]),
            paused.eq(offered[-1] & between),
            self.open.eq(~closes & ~self.restart),
            config.ready.eq(
                paused & (~decoder.listed | self.draining & owed[-1]) & ~ResetSignal(allow_reset_less=True)
            ),
        ]
        waiting, changes = config.valid & ~config.ready & ~self.restart, config.valid & config.ready & decoder.listed
        steps = row_taken, (row_given, self.step("both"), self.step("taken")), (row_given, self.step("given"), 0)
        m.d.sync += [
            offered.eq(Mux(waiting, Cat(1, offered), 0)),
            self.draining.eq(paused & waiting & decoder.listed),
            row_taken.eq(self.taken & ends_input),
            row_given.eq(self.given & ends_output),
            owed.eq(Mux(self.restart, -1, stepped(owed, steps, shallow=False))),
            restarting.eq(Mux(changes, -1, restarting[1:])),
            self.ratio.eq(Mux(changes, config.payload, self.ratio)),
        ]
        return m
