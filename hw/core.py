"""A whole filter as an Amaranth component."""

from amaranth import Module, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from linphase.design.pipeline import Pipeline
from linphase.design.record import Design
from linphase.hw.component import Component
from linphase.hw.datapath import Datapath
from linphase.hw.queue import OutputQueue


class Core(Component):
    """Filters the stream `i` into the stream `o`, one output for each input, in the `sync` domain.

    It takes a sample on every clock while `o` keeps up, and each result is valid `latency` clocks after
    its sample was taken. Stalls on either side change no value. A reset drops whatever is in flight, and
    a sample offered on the same clock.
    """

    def __init__(self, design: Design) -> None:
        self._pipeline: Pipeline = design.pipeline
        data = design.spec.data
        super().__init__(
            {"i": In(stream.Signature(signed(data.input_bits))), "o": Out(stream.Signature(signed(data.output_bits)))}
        )

    @property
    def latency(self) -> int:
        return self._pipeline.latency

    def elaborate(self, platform: object) -> Module:
        m, bits = Module(), self._pipeline.output.bits
        m.submodules.datapath = datapath = Datapath(self._pipeline)
        m.submodules.queue = queue = OutputQueue(bits=bits, depth=self._pipeline.queue_depth)
        wiring.connect(m, datapath.o, queue.i)
        m.d.comb += [
            self.i.ready.eq(queue.room),
            queue.book.eq(self.i.valid & self.i.ready),
            datapath.i.valid.eq(queue.book),
            datapath.i.payload.eq(self.i.payload),
            self.o.payload.eq(queue.o.payload),
            self.o.valid.eq(queue.o.valid),
            queue.o.ready.eq(self.o.ready),
        ]
        return m
