"""A whole filter as an Amaranth component."""

from itertools import pairwise

from amaranth import Module, ResetSignal, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from linphase.hw.component import Component
from linphase.hw.datapath import Datapath
from linphase.hw.queue import OutputQueue
from linphase.hw.window import Sequencer
from linphase.pipeline import Pipeline
from linphase.pipeline.segments import Segment
from linphase.record import Design


class PipelineCore(Component):
    """Filters the stream `i` into the stream `o`, one output for each input, in the `sync` domain.

    While `o` keeps up it takes a sample on every clock, or on every `interval`-th if it shares multipliers.
    Each result is valid `latency` clocks after its sample was taken. Stalls on either side change no value.
    A reset drops whatever is in flight. While it lasts `i.ready` is low, so a sample on offer waits.
    """

    def __init__(self, pipeline: Pipeline, *, bits: int) -> None:
        self._pipeline = pipeline
        super().__init__(
            {"i": In(stream.Signature(signed(pipeline.input.bits))), "o": Out(stream.Signature(signed(bits)))}
        )

    @property
    def latency(self) -> int:
        return self._pipeline.latency

    @property
    def interval(self) -> int:
        return self._pipeline.interval

    def elaborate(self, platform: object) -> Module:
        m, bits = Module(), self._pipeline.output.bits
        m.submodules.datapath = datapath = Datapath(self._pipeline)
        m.submodules.queue = queue = OutputQueue(bits=bits, depth=self._pipeline.queue_depth)
        wiring.connect(m, datapath.o, queue.i)
        sink: OutputQueue | Sequencer = queue
        for before, segment in reversed(list(pairwise(self._pipeline.segments))):
            sink = _sequence(m, datapath, before, segment, sink)
        m.d.comb += [
            self.i.ready.eq(sink.room & datapath.due & ~ResetSignal(allow_reset_less=True)),
            sink.book.eq(self.i.valid & sink.room & datapath.due),  # a reset undoes this by itself
            datapath.i.valid.eq(sink.book),
            datapath.i.payload.eq(self.i.payload),
            self.o.payload.eq(queue.o.payload),
            self.o.valid.eq(queue.o.valid),
            queue.o.ready.eq(self.o.ready),
        ]
        return m


def _sequence(
    m: Module, datapath: Datapath, before: Segment, segment: Segment, sink: OutputQueue | Sequencer
) -> Sequencer:
    """Add the control of a segment's window, which `before` fills and whose results are booked in `sink`."""
    assert segment.window
    m.submodules[f"{segment.window.base.name}_sequencer"] = sequencer = Sequencer(segment.window)
    counts = sequencer.base, sequencer.tap, sequencer.turn
    m.d.comb += [
        sequencer.written.eq(datapath.ends(before)),
        sequencer.may_start.eq(sink.room),
        sink.book.eq(sequencer.start),
        datapath.starts(segment).eq(sequencer.step),
        *(getattr(datapath, wire.name).eq(count) for wire, count in zip(segment.window.wires, counts, strict=True)),
    ]
    return sequencer


class Core(PipelineCore):
    """The filter of a design, to put in your own Amaranth module."""

    def __init__(self, design: Design) -> None:
        super().__init__(design.pipeline, bits=design.spec.data.output_bits)
