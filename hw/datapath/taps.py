"""The storage of reloadable taps inside a datapath, and the bus by which they are loaded."""

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import memory
from amaranth.lib.wiring import In, Out

from linphase.hw.component import Component
from linphase.pipeline.ir import ops
from linphase.structure.stages.reloading import Reloading


class TapBus:
    """The signals from the reload control to the multipliers. None that holds or selects the taps has a reset.

    `writes` is high while `word` is the tap at `place` in a packet. For taps in registers, the packet gathers in
    `shadow`, and `swap` is high for one clock when it is due. For taps in RAM, `bank` is the half to read.
    """

    def __init__(self, layout: Reloading, shadow_words: int) -> None:
        self.packet, tap = layout.packet, signed(layout.tap_bits)
        self.shadow = [Signal(tap, name=f"shadow_tap{n}", reset_less=True) for n in range(shadow_words)]
        self.word, self.writes = Signal(tap, name="new_tap", reset_less=True), Signal(name="writes_tap")
        self.place = Signal(range(layout.words + 1), name="tap_place")
        self.swap, self.bank = Signal(name="swaps_taps", reset_less=True), Signal(name="tap_bank", reset_less=True)


class TapMemory(Component):
    """One multiplier's double-buffered coefficient RAM. It reads the half `bank` while a packet fills the other."""

    initialised = True
    """Its RAM holds the first taps, which the Verilog must give even if they are all zero."""

    def __init__(self, op: ops.TapRam, bus: TapBus, style: str | None) -> None:
        self._op, self._bus, self._attrs = op, bus, {"ram_style": style} if style else {}
        super().__init__({"bank": In(1), "address": In(signed(op.address.bits)), "o": Out(signed(op.out.bits))})

    def elaborate(self, platform: object) -> Module:
        m, op, bus = Module(), self._op, self._bus
        half, first = op.memory_words // 2, [0] * op.memory_words
        for place in range(op.first, op.last + 1):
            first[place % half] = bus.packet[place]
        m.submodules.taps = taps = memory.Memory(shape=self.o.shape(), depth=2 * half, init=first, attrs=self._attrs)
        write, read = taps.write_port(), taps.read_port(domain="comb" if op.in_luts else "sync")
        bits, unused = half.bit_length() - 1, self.address[-1]
        m.d.comb += [
            write.addr.eq(Cat(Cat(bus.place, 0)[:bits], ~bus.bank)),
            write.data.eq(bus.word),
            write.en.eq(bus.writes & (bus.place >= op.first) & (bus.place <= op.last)),
            read.addr.eq(Cat(self.address[:bits], self.bank)),
        ]
        if not op.in_luts:
            unused = Signal(name="unused", reset_less=True)
            m.d.sync += unused.eq(self.address[-1])
        m.d.sync += self.o.eq(Mux(unused, 0, read.data))
        return m
