"""The counter of outstanding outputs."""

from collections.abc import Sequence

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib.wiring import In, Out

from linphase.hw.component import Component
from linphase.hw.gates import in_gates
from linphase.hw.stream.counting import stepped


class Outstanding(Component):
    """Counts the outputs that the inputs so far call for, less those that have been given.

    `taken` and `given` are high for one clock for each input and each output, and may coincide. `steps` are what the
    count gains from an input, from an output, and from both. The count starts at `first`, and `any` is high unless it
    is negative. That shows one clock after an event, and each event only chooses between sums that are ready. With
    `shallow`, those sums are plain gates. If it `is_late`, it registers the events first and needs only one adder.
    """

    def __init__(
        self, *, bits: int, steps: Sequence[int | Value], is_late: bool = False, shallow: bool = False, first: int = -1
    ) -> None:
        self._steps, self._is_late, self._shallow = steps, is_late, shallow
        self.count = Signal(signed(bits), name="outstanding_count", init=first)
        self.following = Signal(signed(bits), name="outstanding_next")
        self.was_given = Signal(name="was_given")
        """If it is late, the registered `given`."""
        super().__init__({"taken": In(1), "given": In(1), "any": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m, count = Module(), self.count
        if self._is_late:
            (more, fewer, both), was_taken = self._steps, Signal(name="was_taken")
            m.d.sync += [was_taken.eq(self.taken), self.was_given.eq(self.given)]
            steps = was_taken, (self.was_given, both, more), (self.was_given, fewer, 0)
            m.d.comb += self.following.eq(stepped(count, steps, shallow=False))
        else:
            more, fewer, both = map(self._plus, self._steps)
            m.d.comb += self.following.eq(Mux(self.taken, Mux(self.given, both, more), Mux(self.given, fewer, count)))
        m.d.sync += count.eq(self.following)
        m.d.comb += self.any.eq(~count[-1])
        return m

    def _plus(self, step: int | Value) -> Value:
        if not isinstance(step, int):
            return self.count + step
        return self.count if step == 0 else in_gates(self.count, step) if self._shallow else self.count + step
