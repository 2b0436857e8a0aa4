"""A whole core as an Amaranth component: its pipeline, and the circuits of its controls."""

from collections.abc import Mapping

from amaranth import Module, Mux, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import Member, Out

from linphase.hw.component import Block
from linphase.hw.controls import CIRCUITS
from linphase.hw.controls.base import CoreSignals
from linphase.hw.pipeline import Hooks, PipelineCore, lanes_of
from linphase.hw.stream.counting import last_turn
from linphase.hw.text.comments import block_comments, chain_comments
from linphase.record import Design

__all__ = ["Core", "PipelineCore", "lanes_of"]


class Core(PipelineCore):
    """The filter of a design, to put in your own Amaranth module. Its streams `i` and `o` are a `PipelineCore`'s.

    Each control adds an input stream. With a programmable rate that is `config`, whose word is a ratio, and the output
    `ratio` shows the one in force. With reloadable taps it is `reload`, whose payload is a `tap` and the flag `last`.
    If its spec asks for the output `overflow`, that is high while `o` shows a word that has been saturated.
    """

    comment = ("The datapath, and the queues and the handshake around it.",)

    def __init__(self, design: Design) -> None:
        self._design, data = design, design.spec.data
        blocks = chain_comments(design.programmable) if design.programmable else block_comments(design.structure)
        super().__init__(design.pipeline, bits=data.output_bits, bipolar=data.input_bits == 1, blocks=blocks)

    def _attach(self, hooks: Hooks) -> Mapping[str, Member]:
        self.signals, counters = CoreSignals(hooks), self._design.counters
        self._circuits = {one.stream: CIRCUITS[one.stream](one, self.signals) for one in self._design.controls}
        if counters.holds_back:
            hooks.may_leave = Signal(name="output_is_due")
        if counters.at_queue:
            hooks.may_pass = Signal(name="sample_is_due")
        members = ((stream, *pair) for stream, one in self._circuits.items() for pair in one.signature.members.items())
        flags = {"overflow": Out(1)} if self._design.spec.ports.overflow else {}
        return flags | {stream if name == "i" else name: member for stream, name, member in members}

    def elaborate(self, platform: object) -> Module:
        m = inner = super().elaborate(platform)
        self._count(inner)
        if self._design.spec.ports.overflow:
            inner.d.comb += self.overflow.eq(self.o.valid & self.signals.hooks.saturates)
        if self._design.counters.drains:
            m, block = Module(), Block("filter", ["The filter, which a change of ratio resets."], inner)
            m.submodules.filter = ResetInserter(self.signals.restart)(block)
        for stream, circuit in self._circuits.items():
            m.submodules[f"{stream}_control"] = circuit
            wiring.connect(m, wiring.flipped(getattr(self, stream)), circuit.i)
            if status := circuit.control.status:
                m.d.comb += getattr(self, status).eq(getattr(circuit, status))
        return m

    def _count(self, m: Module) -> None:
        """Add the counters that the hold-back and the controls share."""
        signals, counters, (inputs, outputs) = self.signals, self._design.counters, self._design.spec.turns
        if not (counters.at_output or counters.has_controls):
            return
        taken, given = self.i.valid & self.i.ready, self.o.valid & self.o.ready
        ends_input = last_turn(m, "input_turn", inputs, taken)
        if inputs > 1:
            m.d.sync += signals.between.eq(Mux(taken, ends_input, signals.between))
        m.d.comb += signals.begins.eq(taken & signals.between)
        if counters.at_output:
            m.submodules.outstanding = count = signals.counter(counters.at_output)
            ends_output = last_turn(m, "output_turn", outputs, given)
            m.d.comb += [count.taken.eq(taken & ends_input), count.given.eq(given & ends_output)]
            if counters.holds_back:
                m.d.comb += signals.hooks.may_leave.eq(count.any)
            m.d["sync" if counters.holds_back else "comb"] += signals.drained.eq(~count.any)
        if counters.at_queue and (held := self._design.pipeline.held):
            m.submodules.held_back = count = signals.counter(counters.at_queue)
            step = signals.hooks.steps[held[0]]
            ends_row = last_turn(m, "held_turn", held[2], step)
            m.d.comb += [count.taken.eq(signals.begins), count.given.eq(step & ends_row)]
            m.d.comb += signals.hooks.may_pass.eq(count.any)
