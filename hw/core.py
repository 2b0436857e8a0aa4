"""A whole core as an Amaranth component: its pipeline, and the circuits of its controls."""

from collections.abc import Mapping

from amaranth import Module, Mux, ResetInserter, Signal, Value, signed
from amaranth.lib.wiring import Member, Out

from linphase.hw.component import Block
from linphase.hw.controls import CIRCUITS
from linphase.hw.controls.base import CoreSignals
from linphase.hw.datapath import Datapath
from linphase.hw.pipeline import Hooks, PipelineCore, lanes_of
from linphase.hw.stream.counting import last_turn
from linphase.hw.text.comments import block_comments, chain_comments, mixer_comments
from linphase.record import Design

__all__ = ["Core", "PipelineCore", "lanes_of"]


class Core(PipelineCore):
    """The filter of a design, to put in your own Amaranth module. Its streams `i` and `o` are a `PipelineCore`'s.

    Each control adds an input stream. With a programmable rate that is `config`, whose word is a ratio, and the output
    `ratio` shows the one in force. With levels, the plain input `set_ratio` takes the place of `config`. With
    reloadable taps there is `reload`, whose payload is a `tap` and the flag `last`. If its spec asks for the output
    `overflow`, that is high while `o` shows a word that has been saturated. A tuner has `tune`, whose payload is a
    `word` and any `offset`, `receiver` and `clear`, or with levels `set_frequency` and any `set_phase` and `sync`.
    """

    comment = ("The datapath, and the logic that takes samples through it.",)

    def __init__(self, design: Design) -> None:
        self._design, data = design, design.spec.data
        blocks = chain_comments(design.programmable) if design.programmable else block_comments(design.structure)
        blocks |= mixer_comments(design.spec, design.mixer) if design.mixer else {}
        super().__init__(design.pipeline, bits=data.output_bits, bipolar=data.input_bits == 1, blocks=blocks)

    def _attach(self, hooks: Hooks) -> Mapping[str, Member]:
        self.signals, counters = CoreSignals(hooks), self._design.counters
        self._is_due = Signal(name="output_is_due")
        if counters.holds_back:
            hooks.may_leave = self._is_due
        if counters.at_queue:
            hooks.may_pass = Signal(name="sample_is_due")
        if oscillator := self._design.pipeline.oscillator:
            hooks.phases = [
                Signal(signed(x.bits), name=f"phase{n}") for n, x in enumerate(oscillator.segments[0].outputs)
            ]
        self._circuits = [CIRCUITS[one.stream](one, self.signals) for one in self._design.controls]
        flags = {"overflow": Out(1)} if self._design.spec.ports.overflow else {}
        return flags | {name: member for one in self._circuits for name, member in one.core_ports.items()}

    def elaborate(self, platform: object) -> Module:
        m = inner = super().elaborate(platform)
        if self._design.counters.restarts:
            m, block = Module(), Block("filter", ["The filter, which a change of ratio resets."], inner)
            m.submodules.filter = ResetInserter(self.signals.restart)(block)
        self._count(m, inner)
        self._add_oscillator(m, inner)
        if self._design.spec.ports.overflow:
            m.d.comb += self.overflow.eq(self.o.valid & self.signals.hooks.saturates)
        for circuit in self._circuits:
            m.submodules[f"{circuit.control.stream}_control"] = circuit
            circuit.connect(m, self)
        return m

    def _add_oscillator(self, m: Module, inner: Module) -> None:
        """Add any oscillator. No change of ratio resets it, and at the input it counts dropped samples too."""
        signals, pipeline, tuner = self.signals, self._design.pipeline, self._design.spec.tuner
        if not (tuner and pipeline.oscillator and pipeline.mixing):
            return
        step, between = self.i.valid & self.i.ready, signals.between
        if not tuner.is_down:
            step, between = signals.hooks.mixes, Signal(name="between_mixed", init=1)
            _follow_turns(inner, "mixer_turn", pipeline.mixing.turns, step, between)
        (segment,), running = pipeline.oscillator.segments, Signal(name="oscillator_runs")
        m.submodules.oscillator = path = Datapath(pipeline.oscillator, {0: running}, name="oscillator")
        inputs = zip(segment.words, (step & between, *signals.tuning), strict=True)
        m.d.comb += [running.eq(1), *(path.signal(wire).eq(value) for wire, value in inputs)]
        m.d.comb += [phase.eq(path.signal(x)) for phase, x in zip(signals.hooks.phases, segment.outputs, strict=True)]

    def _count(self, m: Module, inner: Module) -> None:
        """Add the counters that the hold-back and the controls share. A change of ratio resets those in `inner`."""
        signals, counters, taken = self.signals, self._design.counters, self.signals.hooks.taken
        if not (counters.at_output or counters.has_controls):
            return
        (inputs, outputs), given = self._design.spec.turns, self.o.valid & self.o.ready
        ends_input = _follow_turns(m, "input_turn", inputs, self.i.valid & self.i.ready, signals.between)
        m.d.comb += signals.begins.eq(taken & signals.between)
        if counters.cuts:
            ends_output = _follow_turns(m, "output_turn", outputs, given, signals.between_outputs)
        elif counters.at_output:
            ends_output = last_turn(m, "output_turn", outputs, given)
        if counters.at_output:
            inner.submodules.outstanding = count = signals.counter(counters.at_output)
            inner.d.comb += [count.taken.eq(taken & ends_input), count.given.eq(given & ends_output)]
            if counters.holds_back:
                inner.d.comb += self._is_due.eq(count.any)
            if counters.drains:
                inner.d["sync" if counters.holds_back else "comb"] += signals.drained.eq(~count.any)
        if counters.at_queue and (held := self._design.pipeline.held):
            inner.submodules.held_back = count = signals.counter(counters.at_queue)
            step = signals.hooks.steps[held[0]]
            ends_row = last_turn(inner, "held_turn", held[2], step)
            inner.d.comb += [count.taken.eq(signals.begins), count.given.eq(step & ends_row)]
            inner.d.comb += signals.hooks.may_pass.eq(count.any)


def _follow_turns(m: Module, name: str, turns: int, step: Value, between: Signal) -> Value:
    """Count the transfers of each sample, and drive `between` high before the first. Returns a flag for the last."""
    is_last = last_turn(m, name, turns, step)
    if turns > 1:
        m.d.sync += between.eq(Mux(step, is_last, between))
    return is_last
