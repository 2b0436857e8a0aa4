"""The circuit that changes a core's ratio."""

from amaranth import Cat, Module, Mux, ResetSignal, Signal
from amaranth.lib.wiring import Out

from linphase.hw.controls.base import ControlCircuit, CoreSignals
from linphase.hw.controls.ratio_table import RatioDecoder
from linphase.record.controls.base import DECODING, RESTARTING
from linphase.record.controls.ratio import RatioControl


class RatioSwitch(ControlCircuit[RatioControl]):
    """Changes the ratio: it stops the input between two samples, lets the outputs drain, and restarts the filter.

    The word is taken once the core has drained, and `ratio` shows it from the next clock. A word that is no ratio is
    taken beside the inputs, and changes nothing.
    """

    def __init__(self, control: RatioControl, core: CoreSignals) -> None:
        self._decoder = decoder = RatioDecoder(control.table, control.word_bits(control.spec))
        core.decode, core.hooks.is_open = decoder.value, Signal(name="input_is_open")
        core.hooks.parameters = [*map(decoder.value, control.design.pipeline.parameters)]
        super().__init__(control, core, ratio=Out(len(decoder.ratio), init=control.initial[0]))

    def elaborate(self, platform: object) -> Module:
        m, core, word = Module(), self.core, self.i
        m.submodules.decoder = decoder = self._decoder
        offered = Signal(DECODING)  # a bit for each clock on which the word has been on offer
        restarting = Signal(RESTARTING, init=(1 << self.control.startup_clocks) - 1)
        paused, running = Signal(name="paused"), ~ResetSignal(allow_reset_less=True)
        closes = paused & decoder.listed if self.control.design.pipeline.keeps_input_open else paused
        m.d.comb += [
            decoder.ratio.eq(self.ratio),
            decoder.changing.eq(core.restart),
            decoder.word.eq(word.payload),
            core.restart.eq(restarting[0]),
            paused.eq(offered[-1] & core.between),
            core.hooks.is_open.eq(~closes & ~core.restart),
            word.ready.eq(paused & (~decoder.listed | core.draining & core.drained) & running),
        ]
        waiting, changes = word.valid & ~word.ready & ~core.restart, word.valid & word.ready & decoder.listed
        m.d.sync += [
            offered.eq(Mux(waiting, Cat(1, offered), 0)),
            core.draining.eq(paused & waiting & decoder.listed),
            restarting.eq(Mux(changes, -1, restarting[1:])),
            self.ratio.eq(Mux(changes, word.payload, self.ratio)),
        ]
        return m
