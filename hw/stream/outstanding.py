"""The count that holds back the outputs which a chain makes before the inputs that call for them have come."""

from collections.abc import Sequence

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib.wiring import In, Out

from linphase.hw.component import Component
from linphase.hw.stream.counting import row_ends
from linphase.spec import Spec


class Release(Component):
    """`owes` is high while the whole samples that have been `taken` call for more outputs than have been `given`.

    `steps` are what a row of input adds to the count, what one of output adds, and their sum.
    """

    def __init__(self, spec: Spec, bits: int, steps: Sequence[int | Value]) -> None:
        self._spec, self._bits, self._steps = spec, bits, steps
        super().__init__({"taken": In(1), "given": In(1), "owes": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m, owed = Module(), Signal(signed(self._bits), init=-1)
        ends_input, ends_output = row_ends(m, self._spec, self.taken, self.given)
        more, fewer, both = (owed + step for step in self._steps)
        leaves = self.given & ends_output
        m.d.sync += owed.eq(Mux(self.taken & ends_input, Mux(leaves, both, more), Mux(leaves, fewer, owed)))
        m.d.comb += self.owes.eq(~owed[-1])
        return m
