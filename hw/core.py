"""A whole filter as an Amaranth component."""

from collections.abc import Sequence
from itertools import accumulate

from amaranth import Cat, Const, Module, Mux, ResetInserter, ResetSignal, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from linphase.hw.component import Block, Component
from linphase.hw.controls.ratio import RatioSwitch
from linphase.hw.controls.reload import TapLoader
from linphase.hw.datapath import Comments, Datapath, ram_style
from linphase.hw.stream.counting import stepped
from linphase.hw.stream.intake import Holder, Intake
from linphase.hw.stream.outstanding import Release
from linphase.hw.stream.queue import OutputQueue
from linphase.hw.stream.sequencer import Sequencer
from linphase.hw.text.comments import block_comments, chain_comments
from linphase.pipeline import Pipeline
from linphase.pipeline.ir.ops import Wire
from linphase.pipeline.ir.segments import CircularBuffer, Queue, Segment, width
from linphase.record import Design
from linphase.record.sidebands import TlastPlan

Buffer = OutputQueue | Sequencer


class PipelineCore(Component):
    """Filters the stream `i` into the stream `o`, in the `sync` domain. With lanes, a payload is an array of words.

    While `o` keeps up it takes a transfer on every clock, or one in `interval`, the initiation interval, if it shares
    multipliers. A result is valid `latency` clocks after its sample was taken, unless it has to wait for earlier ones.
    Stalls on either side change no value. A reset drops whatever is in flight. While it lasts `i.ready` is low, so a
    sample on offer waits.
    If it is `bipolar`, an input word is one bit, which stands for +1 when set and -1 when clear. With a `switch`,
    it has the stream `config`, whose word is a ratio, and `ratio` shows the one in force. With a `loader`, it has the
    stream `reload`, whose payload is a `tap` and the flag `last`.
    """

    def __init__(
        self,
        pipeline: Pipeline,
        *,
        bits: int,
        bipolar: bool = False,
        blocks: Comments | None = None,
        switch: RatioSwitch | None = None,
        release: Release | None = None,
        loader: TapLoader | None = None,
    ) -> None:
        self._release, self._loader = release, loader
        self._pipeline, self._bipolar, self._blocks, self.switch = pipeline, bipolar, blocks, switch
        words = 1 if bipolar else signed(pipeline.input.bits), signed(bits)
        lanes = len(pipeline.segments[0].words), len(pipeline.segments[-1].outputs)
        i, o = (data.ArrayLayout(word, count) if count > 1 else word for word, count in zip(words, lanes, strict=True))
        members = {"i": In(stream.Signature(i)), "o": Out(stream.Signature(o))}
        members |= {"reload": loader.signature.members["reload"]} if loader else {}
        super().__init__(members | {name: switch.signature.members[name] for name in ("config", "ratio") if switch})

    @property
    def latency(self) -> int:
        return self._pipeline.latency

    @property
    def interval(self) -> int:
        return self._pipeline.interval

    def elaborate(self, platform: object) -> Module:
        m, switch = Module(), self.switch
        if not switch:
            self._filter(m, self.i.valid, Const(1), ())
            return m
        m.submodules.switch, inner = switch, Block("filter", ["The filter, which a change of ratio resets."])
        m.submodules.filter = ResetInserter(switch.restart)(inner)
        parameters = [switch.decoder.value(column) for column in self._pipeline.parameters]
        self._filter(inner.m, self.i.valid & switch.open, switch.open, parameters)
        m.d.comb += [
            switch.config.valid.eq(self.config.valid),
            switch.config.payload.eq(self.config.payload),
            self.config.ready.eq(switch.config.ready),
            self.ratio.eq(switch.ratio),
            switch.taken.eq(self.i.valid & self.i.ready),
            switch.given.eq(self.o.valid & self.o.ready),
        ]
        return m

    def _filter(self, m: Module, valid: Value, is_open: Value, parameters: Sequence[Value]) -> None:
        pipeline, segments = self._pipeline, self._pipeline.segments
        m.submodules.datapath = datapath = Datapath(pipeline, self._blocks, parameters, self._loader)
        if loader := self._loader:
            m.submodules.loader = loader
            wiring.connect(m, wiring.flipped(self.reload), loader.reload)
            m.d.comb += [loader.taken.eq(self.i.valid & self.i.ready), loader.step.eq(datapath.starts(loader.segment))]
        queue = _queue(datapath, segments[-1], pipeline.queue_depth, pipeline.queue_in_luts)
        m.submodules.queue, results = queue, _split(queue.o.payload, segments[-1].outputs)
        running, shown, taken = ~ResetSignal(allow_reset_less=True), queue.o.valid, self.o.ready
        if pipeline.most_outstanding:
            shown, taken = shown & (owed := self._owes(m)), taken & owed
        if release := self._release:
            m.submodules.release, shown, taken = release, shown & release.owes, taken & release.owes
            m.d.comb += [release.taken.eq(self.i.valid & self.i.ready), release.given.eq(self.o.valid & self.o.ready)]
        m.d.comb += [self.o.valid.eq(shown & running), queue.o.ready.eq(taken)]
        m.d.comb += [lane.eq(word) for lane, word in zip(lanes_of(self.o.payload), results, strict=True)]

        _fill(m, queue, datapath, segments[-1])
        sink: Buffer = queue
        for index in reversed(range(1, len(segments))):
            sink = _buffer(m, datapath, index, segments, sink)
        given = words = [Cat(1, ~lane) if self._bipolar else lane for lane in lanes_of(self.i.payload)]
        is_direct = parameters[-1] if pipeline.direct else Const(0, 1)
        filtered, holder = valid & ~is_direct[0], None
        if pipeline.holds:
            m.submodules.holder = holder = Holder(len(Cat(words)))
            m.d.comb += [holder.i.valid.eq(filtered), holder.i.payload.eq(Cat(words))]
            filtered, words = holder.o.valid, _split(holder.o.payload, segments[0].words)
        m.submodules.intake = intake = _intake(m, datapath, segments[0], words, sink)
        m.d.comb += [holder.o.ready.eq(intake.ready)] if holder else []
        # A reset returns every credit by itself, so the intake need not know of it.
        ready = holder.i.ready if holder else intake.ready
        if direct := pipeline.direct:
            m.submodules.direct = path = Datapath(direct)
            with m.If(is_direct[0]):
                m.submodules.direct_intake = other = _intake(m, path, direct.segments[0], given, queue)
                m.d.comb += other.valid.eq(valid)
                _fill(m, queue, path, direct.segments[0])
            ready = Mux(is_direct[0], queue.has_credit, ready)
        m.d.comb += [intake.valid.eq(filtered), self.i.ready.eq(ready & running & is_open)]

    def _owes(self, m: Module) -> Value:
        """A flag that is high while more transfers have been taken than given."""
        owed = Signal(signed(self._pipeline.most_outstanding.bit_length() + 1), init=-1)  # less one
        taken, given = self.i.valid & self.i.ready, self.o.valid & self.o.ready
        m.d.sync += owed.eq(stepped(owed, (taken == given, 0, (taken, 1, -1)), shallow=self._pipeline.shallow))
        return ~owed[-1]


class Core(PipelineCore):
    """The filter of a design, to put in your own Amaranth module."""

    comment = ("The datapath, and the queues and the handshake around it.",)

    def __init__(self, design: Design) -> None:
        words, blocks = design.spec.data, block_comments(design.structure)
        switch, bipolar = RatioSwitch(design.ratio_plan) if design.ratio_plan else None, words.input_bits == 1
        plan = TlastPlan.of(design.spec)
        steps = (
            [*map(switch.step, ("taken", "given", "both"))] if switch else [plan.up, -plan.down, plan.up - plan.down]
        )
        release = Release(design.spec, design.hold_back_bits, steps) if design.hold_back_bits else None
        loader = TapLoader(design.reload_plan) if design.reload_plan else None
        if design.programmable:
            blocks = chain_comments(design.programmable)
        super().__init__(
            design.pipeline,
            bits=words.output_bits,
            bipolar=bipolar,
            blocks=blocks,
            switch=switch,
            release=release,
            loader=loader,
        )


def lanes_of(payload: Value | data.View) -> list[Value]:
    return list(payload) if isinstance(payload, data.View) else [payload]


def _split(stored: Value, wires: tuple[Wire, ...]) -> list[Value]:
    ends = list(accumulate(wire.bits for wire in wires))
    return [stored[end - wire.bits : end].as_signed() for wire, end in zip(wires, ends, strict=True)]


def _queue(datapath: Datapath, segment: Segment, depth: int, in_luts: bool) -> OutputQueue:
    """A queue for the results of a segment."""
    bits = width(segment.outputs)
    return OutputQueue(bits=bits, depth=depth, style=ram_style(depth, bits, in_luts), shallow=datapath.shallow)


def _fill(m: Module, queue: OutputQueue, datapath: Datapath, segment: Segment) -> None:
    """Write the results of a segment to a queue."""
    m.d.comb += [queue.i.valid.eq(datapath.ends(segment)), queue.i.payload.eq(Cat(datapath.results(segment)))]


def _intake(m: Module, datapath: Datapath, segment: Segment, words: list[Value], sink: Buffer) -> Intake:
    intake, source = Intake(segment, datapath.parameters), segment.source
    inputs = [*words, *((intake.repeat, intake.real)[: len(source.wires)] if source else ()), intake.kept]
    m.d.comb += [
        intake.due.eq(datapath.is_due(segment)),
        intake.has_credit.eq(sink.has_credit),
        sink.take_credit.eq(intake.take_credit),
        datapath.starts(segment).eq(intake.step),
        *(datapath.port(wire).eq(value) for wire, value in zip(segment.inputs, inputs, strict=False)),
    ]
    return intake


def _buffer(m: Module, datapath: Datapath, index: int, segments: tuple[Segment, ...], sink: Buffer) -> Buffer:
    """Add the buffer before a segment, and the control that feeds the segment from it."""
    before, segment = segments[index - 1 : index + 1]
    if isinstance(segment.source, Queue):
        m.submodules[f"queue{index}"] = queue = _queue(datapath, before, segment.source.depth, segment.source.in_luts)
        _fill(m, queue, datapath, before)
        m.submodules[f"intake{index}"] = intake = _intake(
            m, datapath, segment, _split(queue.o.payload, segment.words), sink
        )
        m.d.comb += [intake.valid.eq(queue.o.valid), queue.o.ready.eq(intake.ready)]
        return queue
    assert isinstance(segment.source, CircularBuffer)
    m.submodules[f"sequencer{index}"] = sequencer = Sequencer(
        segment.source, shallow=datapath.shallow, parameters=datapath.parameters
    )
    counts = sequencer.base, sequencer.tap, sequencer.turn, sequencer.phase
    m.d.comb += [
        sequencer.written.eq(datapath.ends(before)),
        sequencer.due.eq(datapath.is_due(segment)),
        sequencer.may_start.eq(sink.has_credit),
        sink.take_credit.eq(sequencer.start),
        datapath.starts(segment).eq(sequencer.step),
        *(datapath.port(wire).eq(count) for wire, count in zip(segment.inputs, counts, strict=True)),
    ]
    return sequencer
