"""The circuit that changes a core's ratio."""

from amaranth import Cat, Module, Mux, ResetSignal, Signal, Value
from amaranth.lib.wiring import Out

from linphase.hw.controls.base import ControlCircuit, CoreSignals
from linphase.hw.controls.level import LevelWatcher
from linphase.hw.controls.ratio_table import RatioDecoder
from linphase.record.controls.base import DECODING, RESTARTING
from linphase.record.controls.ratio import RatioControl


class RatioSwitch(ControlCircuit[RatioControl]):
    """Changes the ratio: it stops the input between two samples, lets the outputs drain, and restarts the filter.

    The word is taken once the core has drained, and `ratio` shows it from the next clock. A word that is no ratio is
    taken beside the inputs, and changes nothing.

    With no handshake nothing can be stopped. The filter is then restarted between two output samples, the input samples
    that begin meanwhile are dropped whole, and `ratio` shows the new value once the restart is over.
    """

    def __init__(self, control: RatioControl, core: CoreSignals) -> None:
        shallow = control.design.pipeline.shallow
        self._decoder = decoder = RatioDecoder(control.table, control.word_bits(control.spec), shallow=shallow)
        core.decode, core.hooks.is_open = decoder.value, Signal(name="input_is_open")
        core.hooks.parameters = [*map(decoder.value, control.design.pipeline.parameters)]
        self._changes, self._cuts = Signal(name="changes"), Signal(name="cuts_outputs")
        if not control.spec.ports.ready:
            core.hooks.may_leave &= ~self._cuts
        super().__init__(control, core, ratio=Out(len(decoder.ratio), init=control.initial[0]))

    def elaborate(self, platform: object) -> Module:
        m, control = Module(), self.control
        m.submodules.decoder = decoder = self._decoder
        m.d.comb += decoder.changing.eq(self.core.restart)
        is_ending = self._restart(m)
        if not control.level_in(control.spec):
            self._take_words(m)
            return m
        m.submodules.watcher = watcher = LevelWatcher(bits=len(self.i), initial=control.initial[0])
        m.d.comb += [
            watcher.level.eq(self.i),
            watcher.in_force.eq(self.ratio),
            watcher.is_known.eq(decoder.listed),
            decoder.word.eq(watcher.word),
        ]
        if control.spec.ports.ready:
            paused = watcher.asks & ~self.core.restart & self.core.between
            self._drain(m, paused, paused, watcher.word)
            m.d.comb += watcher.done.eq(self._changes)
        else:
            self._cut(m, watcher.asks)
            m.d.comb += [decoder.ratio.eq(watcher.word), watcher.done.eq(is_ending)]
            m.d.sync += self.ratio.eq(Mux(is_ending, watcher.word, self.ratio))
        return m

    def _restart(self, m: Module) -> Value:
        """Hold the filter in reset for some clocks after a change. Returns a flag for the last of them."""
        if (clocks := self.control.restart_clocks) > RESTARTING:
            is_ending, left = Signal(name="restart_ends"), Signal(range(-1, clocks), name="restart_left", init=-1)
            m.d.sync += [
                left.eq(Mux(self._changes, clocks - 1, Mux(left[-1], left, left - 1))),
                is_ending.eq(left == 1),
            ]
            m.d.comb += self.core.restart.eq(~left[-1])
            return is_ending
        restarting = Signal(RESTARTING, init=(1 << self.control.startup_clocks) - 1)
        m.d.sync += restarting.eq(Mux(self._changes, -1, restarting[1:]))
        m.d.comb += self.core.restart.eq(restarting[0])
        return restarting[0] & ~restarting[1]

    def _take_words(self, m: Module) -> None:
        """Take each word of the stream once it has been decoded, and if it is a ratio, once the core has drained."""
        core, word, listed = self.core, self.i, self._decoder.listed
        offered = Signal(DECODING)  # a bit for each clock on which the word has been on offer
        paused, running = Signal(name="paused"), ~ResetSignal(allow_reset_less=True)
        m.d.comb += [
            self._decoder.word.eq(word.payload),
            paused.eq(offered[-1] & core.between),
            word.ready.eq(paused & (~listed | core.draining & core.drained) & running),
        ]
        m.d.sync += offered.eq(Mux(word.valid & ~word.ready & ~core.restart, Cat(1, offered), 0))
        closes = paused & listed if self.control.design.pipeline.keeps_input_open else paused
        self._drain(m, paused & listed & word.valid, closes, word.payload)

    def _drain(self, m: Module, asks: Value, closes: Value, word: Value) -> None:
        """Stop the input while it `closes`, and change to the `word` that it `asks` for once every output has left."""
        core = self.core
        m.d.comb += [
            self._decoder.ratio.eq(self.ratio),
            self._changes.eq(asks & core.draining & core.drained),
            core.hooks.is_open.eq(~closes & ~core.restart),
        ]
        m.d.sync += [core.draining.eq(asks & ~self._changes), self.ratio.eq(Mux(self._changes, word, self.ratio))]

    def _cut(self, m: Module, asks: Value) -> None:
        """Show no further output sample while it `asks`, and restart. Keep the channels in step on both sides."""
        core, is_open = self.core, ~self.core.restart
        if self.control.spec.turns[0] > 1:
            skips = Signal(name="skips_sample")  # the restart has met the sample that is arriving
            m.d.sync += skips.eq(core.restart | skips & ~core.between)
            is_open &= core.between | ~skips
        m.d.comb += [
            self._cuts.eq(asks & core.between_outputs),
            self._changes.eq(self._cuts & ~core.restart),
            core.hooks.is_open.eq(is_open),
        ]
