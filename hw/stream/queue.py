"""The output FIFO, which lets a pipeline run without ever stalling."""

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import memory, stream
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from linphase.hw.component import Component
from linphase.hw.gates import shallow_part

CREDITS = {"take_credit": In(1), "has_credit": Out(1)}
"""The ports by which a writer takes a place in a buffer."""


class OutputQueue(Component):
    """A FIFO for the results of a pipeline that never stalls, and so must know that each result will fit.

    With credit-based flow control, a sample takes a credit as it enters the pipeline. `has_credit` is high while a
    place is free, and `take_credit` takes one. A credit returns as a word leaves the memory, and one that is taken on
    the same clock cancels it. It passes a word a clock, and a word written at `i` is valid at `o` two clocks later.
    `has_credit` and `o` come from registers alone, so no combinational path crosses the core.

    `style` is passed to synthesis as the memory's `ram_style`. With `fall_through`, a word that finds the queue empty
    passes the memory, and is valid one clock later. If it is `shallow`, it counts its words, which is larger than
    comparing its addresses, and has fewer levels of logic. If it is not `credited`, it counts no credits, and its
    writer must never fill it.
    """

    def __init__(
        self,
        *,
        bits: int,
        depth: int,
        style: str | None = None,
        fall_through: bool = False,
        shallow: bool = False,
        credited: bool = True,
    ) -> None:
        self._fall_through, self._shallow, self._credited = fall_through, shallow, credited
        self._attrs = {"ram_style": style} if style else {}
        self._bits, self._address_bits = bits, exact_log2(depth)
        i, o = stream.Signature(signed(bits), always_ready=True), stream.Signature(signed(bits))
        super().__init__({**(CREDITS if credited else {}), "i": In(i), "o": Out(o)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        depth = 1 << self._address_bits
        m.submodules.words = words = memory.Memory(shape=signed(self._bits), depth=depth, init=[], attrs=self._attrs)
        write = words.write_port()
        read = words.read_port()
        written = Signal(self._address_bits)
        fetched = Signal(self._address_bits)
        following = Signal(self._address_bits)
        holding = Signal()  # it tells a full memory from an empty one, and keeps the comparison out of `fetch`
        free = Signal()
        fetch = Signal()
        stored, word, arrives = self.i.valid, read.data, fetch
        if self._fall_through:
            passed = Signal(reset_less=True)
            passing = Signal(signed(self._bits), reset_less=True)
            m.d.sync += [passed.eq(Mux(free, ~holding, passed)), passing.eq(Mux(free, self.i.payload, passing))]
            stored, word, arrives = stored & (holding | ~free), Mux(passed, passing, word), holding | self.i.valid
        m.d.comb += [
            free.eq(self.o.ready | ~self.o.valid),
            fetch.eq(free & holding),
            following.eq(fetched + 1),
            write.addr.eq(written),
            write.data.eq(self.i.payload),
            write.en.eq(stored),
            read.addr.eq(fetched),
            read.en.eq(fetch),
            self.o.payload.eq(word),
        ]
        m.d.sync += [written.eq(Mux(stored, written + 1, written)), fetched.eq(Mux(fetch, following, fetched))]
        m.d.sync += self.o.valid.eq(arrives | ~free)
        if self._credited:
            credits = Signal(signed(self._address_bits + 1), init=depth - 1)  # less one
            m.d.comb += self.has_credit.eq(~credits[-1])
            self._count(m, credits, fetch, self.take_credit)
        if self._shallow:
            stock = Signal(signed(self._address_bits + 1), init=-1)  # the words in the memory, less one
            self._count(m, stock, stored, fetch)
            m.d.comb += holding.eq(~stock[-1])
        else:
            m.d.sync += holding.eq(stored | holding & ~(free & (following == written)))
        return m

    def _count(self, m: Module, count: Signal, up: Value, down: Value) -> None:
        """An up-down counter. The handshake comes late in the clock, so it only chooses between sums that are ready."""
        values = [up, down, count + 1, count - 1]
        if self._shallow:
            names = zip(("up", "down", "more", "fewer"), (1, 1, count.shape(), count.shape()), strict=True)
            wires = [Signal(shape, name=f"{count.name}_{name}") for name, shape in names]
            m.d.comb += [wire.eq(value) for wire, value in zip(wires, values, strict=True)]
            values = wires
        up, down, more, fewer = values
        choice = shallow_part(m, f"{count.name}_choice", self._shallow)
        choice.d.sync += count.eq(Mux(up ^ down, Mux(up, more, fewer), count))
