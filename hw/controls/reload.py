"""The circuit that reloads the taps of an FIR."""

from amaranth import Module, Mux, ResetInserter, ResetSignal, Signal, Value, signed

from linphase.hw.component import Block
from linphase.hw.controls.base import ControlCircuit, CoreSignals
from linphase.hw.datapath.taps import TapBus
from linphase.hw.stream.counting import last_turn
from linphase.record.controls.reload import ReloadControl


class TapLoader(ControlCircuit[ReloadControl]):
    """Takes a packet of taps while the filter runs, and swaps it in once the work of the older samples has all begun.

    It takes a word on every clock. A packet of the wrong length is never swapped in, and the next packet must wait
    until the old taps are no longer read. A reset drops a packet that is not complete, and keeps the taps in force. A
    change of ratio keeps both.
    """

    def __init__(self, control: ReloadControl, core: CoreSignals) -> None:
        core.hooks.taps = self._bus = TapBus(control.layout, control.shadow_words)
        super().__init__(control, core)

    def elaborate(self, platform: object) -> Module:
        m, bus, words, settles = Module(), self._bus, self.control.layout.words, self.control.settling
        arrives, ended = self.i.valid & self.i.ready, Signal(name="ended", reset_less=True)
        is_last, pending = Signal(name="is_last", init=words == 1), Signal(name="pending", reset_less=True)
        settling = Signal(signed((settles + 1).bit_length() + 1), init=settles)
        m.d.sync += [bus.word.eq(self.i.payload.tap), bus.writes.eq(arrives), ended.eq(arrives & self.i.payload.last)]
        with m.If(bus.writes):  # the place stops one past the end of a long packet
            m.d.sync += bus.place.eq(Mux(ended, 0, Mux(bus.place == words, words, bus.place + 1)))
            m.d.sync += is_last.eq(Mux(ended, words == 1, bus.place == words - 2))
            m.d.sync += [tap.eq(later) for tap, later in zip(bus.shadow, [*bus.shadow[1:], bus.word], strict=False)]
        backlog = Block("backlog", ["Counts the samples whose products have yet to begin."])
        m.submodules.backlog = ResetInserter(self.core.restart)(backlog)
        is_whole = ended & is_last
        due = pending & self._has_begun_all(backlog.m, is_whole)
        waits = is_whole | pending & ~due
        m.d.sync += [
            pending.eq(waits),
            bus.swap.eq(due),
            bus.bank.eq(bus.bank ^ due),
            settling.eq(Mux(waits, settles + 1, Mux(settling[-1], settling, settling - 1))),
        ]
        m.d.comb += self.i.ready.eq(settling[-1] & ~ended & ~ResetSignal(allow_reset_less=True))
        return m

    def _has_begun_all(self, m: Module, is_whole: Value) -> Value:
        """A flag that, from two clocks after a packet's end, says that no older sample has work yet to begin."""
        control, core = self.control, self.core
        m.submodules.rows = rows = core.counter(control.count)
        step = core.hooks.steps[control.segment.start]
        ends_row = last_turn(m, "row_step", control.jobs * control.segment.steps, step)
        m.d.comb += [rows.taken.eq(core.begins), rows.given.eq(step & ends_row)]
        older = Signal.like(rows.count, name="older")  # the same count, for the samples before the packet's end alone
        fewer = Mux(rows.was_given & ~older[-1], core.select(control.count.steps[1]), 0)
        m.d.sync += older.eq(Mux(is_whole, rows.following, older + fewer))
        return older[-1]
