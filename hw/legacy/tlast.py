"""The TLAST of cores whose `design.json` stores no schedule, which must keep their clocks and so cannot hold an output.

If a marked input releases no output, its mark lands on the next, which belongs to the following packet.
"""

import numpy as np
from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import memory
from amaranth.lib.wiring import In, Out

from linphase.golden.timing import capacity
from linphase.golden.timing.sidebands import releasers
from linphase.hw.component import Component
from linphase.hw.gates import flag_at
from linphase.hw.stream.counting import count_round
from linphase.record import Design


class BitQueue(Component):
    """A queue of single bits, which is deep enough never to fill. `o` is the oldest."""

    def __init__(self, depth: int) -> None:
        self._bits = max(depth, 2).bit_length()
        super().__init__({"push": In(1), "i": In(1), "pop": In(1), "o": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.marks = marks = memory.Memory(shape=1, depth=1 << self._bits, init=[])
        write = marks.write_port()
        read = marks.read_port(domain="comb")
        written = Signal(self._bits)
        fetched = Signal(self._bits)
        m.d.comb += [
            write.addr.eq(written),
            write.data.eq(self.i),
            write.en.eq(self.push),
            read.addr.eq(fetched),
            self.o.eq(read.data),
        ]
        m.d.sync += [written.eq(Mux(self.push, written + 1, written)), fetched.eq(Mux(self.pop, fetched + 1, fetched))]
        return m


class EarlyTlast(Component):
    """Makes TLAST for the last output that a marked input releases or, if it releases none, for the next.

    `taken` is high for each input transfer, and `given` for each output transfer.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__({"taken": In(1), "i": In(1), "given": In(1), "o": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m, spec = Module(), self._design.spec
        # All the samples that one transfer has of a channel count as one here.
        channels = spec.data.channels
        inputs, outputs = min(spec.input_lanes, channels), min(spec.output_lanes, channels)
        up, down = (spec.rate.ratio * (spec.input_lanes // inputs) / (spec.output_lanes // outputs)).as_integer_ratio()
        # Within one sample of every channel: the input transfer that completes each output transfer.
        sources = [word // inputs for word in range(outputs - 1, channels, outputs)]
        completing = [turn in sources for turn in range(channels // inputs)]
        releases, sample_in = _pattern(m, "input", completing, self.taken)
        firsts = [turn == 0 or source != sources[turn - 1] for turn, source in enumerate(sources)]
        first, sample_out = _pattern(m, "output", firsts, self.given)
        last = _pattern(m, "ending", [*firsts[1:], True], self.given)[0]
        if up < down:  # from this input sample to the next output, less `up`, in samples of the high rate
            wait = Signal(signed(down.bit_length() + 1), init=-up)
            with m.If(sample_in):
                m.d.sync += wait.eq(wait + Mux(wait[-1], down - up, -up))
            releases &= wait[-1]
        elif up > down:  # from the newest input sample to this output
            since = Signal(range(up))
            with m.If(sample_out):
                m.d.sync += since.eq(since + Mux(since >= up - down, down - up, down))
            first, last = first & (since < down), last & (since >= up - down)
        m.submodules.own = own = BitQueue(depth := self._most_waiting())
        m.d.comb += [own.push.eq(self.taken & releases), own.i.eq(self.i), own.pop.eq(self.given & last)]
        marked = last & own.o
        if up < down or not all(completing):
            m.submodules.passed_on = passed_on = BitQueue(depth)
            pending = Signal()
            with m.If(self.taken):
                m.d.sync += pending.eq(~releases & (pending | self.i))
            m.d.comb += [passed_on.push.eq(own.push), passed_on.i.eq(pending), passed_on.pop.eq(self.given & first)]
            marked |= first & passed_on.o
        m.d.comb += self.o.eq(marked)
        return m

    def _most_waiting(self) -> int:
        """An upper bound on the inputs whose outputs can still be inside the core.

        It counts those that are taken with the output blocked, and a margin.
        """
        spec, pipeline = self._design.spec, self._design.pipeline
        inputs = capacity(pipeline)
        return len(np.unique(releasers(spec, inputs))) + (
            2 * len(pipeline.segments) * spec.data.channels if spec.rate.changes else 0
        )


def _pattern(m: Module, name: str, flags: list[bool], step: Value) -> tuple[Value, Value]:
    """A signal that steps through `flags` over and over, and a flag for the step that ends a round of them."""
    turn = Signal(range(len(flags)), name=f"{name}_turn")
    ends = step & count_round(m, turn, len(flags), step)
    return flag_at(flags, turn), ends
