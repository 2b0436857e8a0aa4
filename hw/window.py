"""The control of a window: when a word may be written, and which step of which job is due."""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib.wiring import In, Out

from linphase.hw.component import Component
from linphase.pipeline.segments import Window


class Sequencer(Component):
    """Starts a job when its newest word has been written and its result has a place, and then steps through it.

    The writer books each word while `room` is high, as in a queue, and raises `written` when the word arrives. `step`
    is high for `window.steps` clocks in a row, and `start` on the first of them. The next job can follow at once.
    """

    def __init__(self, window: Window) -> None:
        self._window = window
        super().__init__(
            {
                "book": In(1),
                "room": Out(1),
                "written": In(1),
                "may_start": In(1),
                "start": Out(1),
                "step": Out(1),
                "base": Out(window.depth.bit_length()),
                "tap": Out(range(window.taps)),
                "turn": Out(range(window.turns)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, window = Module(), self._window
        spare = Signal(signed(window.count_bits), init=window.slack - 1)  # one less than the places not booked
        lead = Signal(signed(window.count_bits), init=-1)  # the words written after the newest that the job needs
        busy = Signal()
        done = Signal()
        following = Signal(len(self.base))
        turned = _count(m, self.tap, window.taps, self.step)
        m.d.comb += [
            self.room.eq(~spare[-1]),
            self.start.eq(~busy & ~lead[-1] & self.may_start),
            self.step.eq(busy | self.start),
            done.eq(_count(m, self.turn, window.turns, turned)),
            following.eq(self.base[:-1] + 1),
        ]
        m.d.sync += [
            busy.eq(self.step & ~done),
            spare.eq(spare + Mux(done ^ self.book, Mux(done, 1, -1), 0)),
            lead.eq(lead + Mux(done ^ self.written, Mux(done, -1, 1), 0)),
        ]
        with m.If(done):  # the top bit stays set once the memory has been filled, so that no place is negative again
            m.d.sync += self.base.eq(Cat(following[:-1], following[-1] | self.base[-1]))
        return m


def _count(m: Module, count: Signal, length: int, step: Value) -> Value:
    """Count steps from 0 to `length - 1`, over and over. Returns the step that ends each round."""
    if length == 1:
        return step
    last = Signal(name=f"last_{count.name}")
    with m.If(step):
        m.d.sync += [count.eq(Mux(last, 0, count + 1)), last.eq(count == length - 2)]
    return step & last
