"""The control of a window: when a word may be written, and which step of which job is due."""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib.wiring import In, Out

from linphase.hw.component import Component
from linphase.hw.counting import count_round
from linphase.pipeline.segments import Window


class Sequencer(Component):
    """Starts a job when its newest word has been written and its result has a place, and then steps through it.

    The writer books each word while `room` is high, as in a queue, and raises `written` when the word arrives. A job
    raises `step` on `window.steps` clocks in a row, of those that are `due`, and `start` on the first of them. The
    next job can follow at once.
    """

    def __init__(self, window: Window) -> None:
        self._window = window
        super().__init__(
            {
                "book": In(1),
                "room": Out(1),
                "written": In(1),
                "due": In(1),
                "may_start": In(1),
                "start": Out(1),
                "step": Out(1),
                "base": Out(window.depth.bit_length()),
                "tap": Out(range(window.taps)),
                "turn": Out(range(window.turns)),
                "phase": Out(signed(window.phase.bits), init=window.phase.low),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, window = Module(), self._window
        spare = Signal(signed(window.count_bits), init=window.slack - 1)  # one less than the places not booked
        lead = Signal(signed(window.count_bits), init=-1)  # the words written after the newest that the job needs
        busy = Signal()
        done = Signal()
        turned = self.step & count_round(m, self.tap, window.taps, self.step)
        m.d.comb += [
            self.room.eq(~spare[-1]),
            self.start.eq(~busy & ~lead[-1] & self.may_start & self.due),
            self.step.eq(busy & self.due | self.start),
            done.eq(turned & count_round(m, self.turn, window.turns, turned)),
        ]
        last_channel = count_round(m, Signal(range(window.channels), name="channel"), window.channels, done)
        if window.up > 1:  # the phase is negative unless the next output needs one more input
            with m.If(done & last_channel):
                ahead = window.down % window.up * window.rows
                m.d.sync += self.phase.eq(self.phase + Mux(self.phase[-1], ahead, ahead - window.up * window.rows))

        def after_job(last: int, other: int, offset: int = 0, sign: int = 1) -> Value:
            """`offset`, and `sign` times: `other`, or after the last channel `last` and the words that it moves on."""
            fewest = window.down // window.up * window.channels + last
            moved = [offset + sign * words for words in (fewest, fewest + window.channels * (window.up > 1), other)]
            return Mux(last_channel, Mux(self.phase[-1], *moved[:2]), moved[2])

        back, following = 1 - window.channels, Signal(signed(len(self.base) + 1))
        m.d.comb += following.eq(self.base[:-1] + after_job(back, 1))
        m.d.sync += [
            busy.eq(Mux(self.step, ~done, busy)),
            spare.eq(spare + Mux(done, Mux(self.book, after_job(0, 0, -1), after_job(0, 0)), Mux(self.book, -1, 0))),
            lead.eq(
                lead + Mux(done, Mux(self.written, after_job(back, 1, 1, -1), after_job(back, 1, 0, -1)), self.written)
            ),
        ]
        with m.If(done):  # the top bit stays set once the memory has been filled, so that no place is negative again
            m.d.sync += self.base.eq(Cat(following[:-2], following[-2] | self.base[-1]))
        return m
