"""The control that takes a packet of new taps, and brings them into force between two samples."""

from amaranth import Cat, Module, Mux, ResetSignal, Signal, Value, signed
from amaranth.lib import data, memory, stream
from amaranth.lib.wiring import In, Out

from linphase.hw.component import Component
from linphase.hw.stream.counting import count_round, stepped
from linphase.pipeline.ir import ops
from linphase.record.controls.reload import ReloadPlan


class TapLoader(Component):
    """Takes a packet from `reload` while the filter runs, and swaps it in once the older samples have all begun.

    `taken` is high for each input transfer, and `step` for each clock of work that the multipliers begin. A packet of
    the wrong length is never swapped in. The next must wait until the old taps are no longer read. Nothing that holds
    or selects the taps has a reset, so a reset keeps them.
    """

    def __init__(self, plan: ReloadPlan) -> None:
        self._plan, self.segment, layout = plan, plan.segment, plan.layout
        self.packet, word = layout.packet, signed(layout.tap_bits)
        self.shadow = [Signal(word, name=f"shadow{n}", reset_less=True) for n in range(layout.words * plan.has_shadow)]
        self.word, self.writes = Signal(word, name="word", reset_less=True), Signal(name="writes")
        self.place = Signal(range(layout.words + 1), name="place")
        self.swap, self.bank = Signal(name="swap", reset_less=True), Signal(name="bank", reset_less=True)
        payload = data.StructLayout({"tap": word, "last": 1})
        super().__init__({"reload": In(stream.Signature(payload)), "taken": In(1), "step": In(1)})

    def elaborate(self, platform: object) -> Module:
        m, plan, words = Module(), self._plan, self._plan.layout.words
        arrives, ended = self.reload.valid & self.reload.ready, Signal(name="ended", reset_less=True)
        is_last, pending = Signal(name="is_last", init=words == 1), Signal(name="pending", reset_less=True)
        settling = Signal(signed((plan.settling + 1).bit_length() + 1), init=plan.settling)
        m.d.sync += [
            self.word.eq(self.reload.payload.tap),
            self.writes.eq(arrives),
            ended.eq(arrives & self.reload.payload.last),
        ]
        with m.If(self.writes):  # the place stops one past the end of a long packet
            m.d.sync += self.place.eq(Mux(ended, 0, Mux(self.place == words, words, self.place + 1)))
            m.d.sync += is_last.eq(Mux(ended, words == 1, self.place == words - 2))
            m.d.sync += [
                earlier.eq(later) for earlier, later in zip(self.shadow, [*self.shadow[1:], self.word], strict=False)
            ]
        is_whole = ended & is_last
        due = pending & self._has_begun_all(m, is_whole)
        waits = is_whole | pending & ~due
        m.d.sync += [
            pending.eq(waits),
            self.swap.eq(due),
            self.bank.eq(self.bank ^ due),
            settling.eq(Mux(waits, plan.settling + 1, Mux(settling[-1], settling, settling - 1))),
        ]
        m.d.comb += self.reload.ready.eq(settling[-1] & ~ended & ~ResetSignal(allow_reset_less=True))
        return m

    def _has_begun_all(self, m: Module, is_whole: Value) -> Value:
        """A flag that, from two clocks after a packet's end, says that no older sample has work yet to begin."""
        plan, (up, down), steps = self._plan, self._plan.rows, self._plan.jobs * self._plan.segment.steps
        ends_input = count_round(m, Signal(range(plan.turns), name="input_turn"), plan.turns, self.taken)
        ends_row = count_round(m, Signal(range(steps), name="row_step"), steps, self.step)
        between, row_taken, row_done = Signal(name="between", init=1), Signal(name="row_taken"), Signal(name="row_done")
        if plan.turns > 1:
            m.d.sync += between.eq(Mux(self.taken, ends_input, between))
        m.d.sync += [row_taken.eq(self.taken & between), row_done.eq(self.step & ends_row)]
        # Each is negative if no row is owed: to any sample, or to those before the packet's end.
        owed, older = (Signal(signed(plan.outstanding_bits), name=name, init=-1) for name in ("owed", "older"))
        change = row_taken, (row_done, up - down, up), (row_done, -down, 0)
        lessening = is_whole, change, (row_done & ~older[-1], -down, 0)
        m.d.sync += owed.eq(stepped(owed, change, shallow=False))
        m.d.sync += older.eq(stepped(Mux(is_whole, owed, older), lessening, shallow=False))
        return older[-1]


class TapMemory(Component):
    """Two copies of one multiplier's coefficients. It reads the half `bank`, while a packet goes to the other."""

    initialised = True
    """Its RAM holds the first taps, which the Verilog must give even if they are all zero."""

    def __init__(self, op: ops.TapRam, loader: TapLoader, style: str | None) -> None:
        self._op, self._loader, self._attrs = op, loader, {"ram_style": style} if style else {}
        super().__init__({"bank": In(1), "address": In(signed(op.address.bits)), "o": Out(signed(op.out.bits))})

    def elaborate(self, platform: object) -> Module:
        m, op, loader = Module(), self._op, self._loader
        half, first = op.memory_words // 2, [0] * op.memory_words
        for place in range(op.first, op.last + 1):
            first[place % half] = loader.packet[place]
        m.submodules.taps = taps = memory.Memory(shape=self.o.shape(), depth=2 * half, init=first, attrs=self._attrs)
        write, read = taps.write_port(), taps.read_port(domain="comb" if op.in_luts else "sync")
        bits, unused = half.bit_length() - 1, self.address[-1]
        m.d.comb += [
            write.addr.eq(Cat(Cat(loader.place, 0)[:bits], ~loader.bank)),
            write.data.eq(loader.word),
            write.en.eq(loader.writes & (loader.place >= op.first) & (loader.place <= op.last)),
            read.addr.eq(Cat(self.address[:bits], self.bank)),
        ]
        if not op.in_luts:
            unused = Signal(name="unused", reset_less=True)
            m.d.sync += unused.eq(self.address[-1])
        m.d.sync += self.o.eq(Mux(unused, 0, read.data))
        return m
