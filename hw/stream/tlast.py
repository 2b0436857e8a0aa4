"""The logic that carries TLAST around the filter, which knows nothing of it."""

from amaranth import Module, Mux, ResetSignal, Signal, Value, signed
from amaranth.lib.wiring import In, Out

from linphase.hw.component import Component
from linphase.hw.controls.ratio import RatioSwitch
from linphase.hw.gates import flag_at
from linphase.hw.stream.counting import count_round
from linphase.hw.stream.queue import OutputQueue
from linphase.record import Design
from linphase.record.sidebands import TlastPlan, tlast_depth, tlast_in_luts, tlast_plans


class Tlast(Component):
    """Makes TLAST for the output transfer that holds the last output that the inputs up to a marked one call for.

    That transfer is the input's *target*. Inputs that share a target put one bit into a queue: a 1 as soon as one of
    them is marked, or else a 0 with the last of them. `taken` is high for each input transfer, and `given` for each
    output transfer. The next output may leave only while `known` is high. With a `switch`, the counters take
    their steps from the ratio, and a change lets a waiting output go without a mark.
    """

    def __init__(self, design: Design, switch: RatioSwitch | None = None) -> None:
        self._design, self._switch, self._plans = design, switch, tlast_plans(design.spec)
        self._plan, self.holds = self._plans[0], any(plan.holds for plan in self._plans)
        super().__init__({"taken": In(1), "i": In(1), "given": In(1), "o": Out(1), "known": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m, plan, hardware = Module(), self._plan, self._design.spec.hardware
        style = ("logic" if hardware.target == "ice40" else "distributed") if tlast_in_luts(self._design.spec) else None
        depth, shallow = tlast_depth(self._design.spec, self._design.pipeline), self._design.pipeline.shallow
        m.submodules.queue = queue = OutputQueue(bits=1, depth=depth, style=style, fall_through=True, shallow=shallow)
        is_target, push = self._is_target(m), self.taken
        if self.holds or len(set(plan.targets)) < len(plan.targets):
            closes, marked = self._closes(m), Signal(name="marked")
            push &= ~marked & (self.i | closes)
            m.d.sync += marked.eq(Mux(self.taken, ~closes & (marked | self.i), marked))
        m.d.comb += [
            queue.i.valid.eq(push),
            queue.i.payload.eq(self.i),
            queue.o.ready.eq(self.given & is_target),
            self.o.eq(is_target & queue.o.payload[0] & (queue.o.valid if self._switch else 1)),
            self.known.eq(
                queue.o.valid | ~is_target | (self._switch.draining if self._switch else 0) if self.holds else 1
            ),
        ]
        return m

    def _closes(self, m: Module) -> Value:
        """High while the next input is the last that has its target."""
        plan, turn = self._plan, Signal(range(len(self._plan.targets)), name="input_turn")
        ends_row = count_round(m, turn, len(plan.targets), self.taken)
        moves_on = flag_at([a != b for a, b in zip(plan.targets, [*plan.targets[1:], None], strict=True)], turn)
        if not self.holds:
            return moves_on
        # `ahead` is high if the next row calls for an output, and `calls` is high if this one does.
        pairs, calls = [(one.down, min(one.up, one.down)) for one in self._plans], Signal(name="calls", init=1)
        ahead = self._finds(m, "ahead", pairs, self.taken & ends_row)
        m.d.sync += calls.eq(Mux(self.taken & ends_row, ahead, calls))
        return Mux(ends_row, ahead, calls & moves_on)

    def _finds(self, m: Module, name: str, pairs: list[tuple[int, int]], step: Value) -> Value:
        """The sign of a counter that finds so many in every so many rows, given those numbers for each ratio."""
        steps, switch = TlastPlan.steps(name, pairs), self._switch
        first, found, other = (switch.step(key) if switch else values[0] for key, values in steps.items())
        at_reset = steps[f"{name}_first"][0]
        count = Signal(signed(max(pairs)[0].bit_length() + 1), name=name, init=at_reset, reset_less=bool(switch))
        following = Mux(step, count + Mux(count[-1], found, other), count)
        if switch:  # a change of ratio resets all else here, and this count to a value of its own
            following = Mux(ResetSignal(allow_reset_less=True), at_reset, Mux(switch.restart, first, following))
        m.d.sync += count.eq(following)
        return count[-1]

    def _is_target(self, m: Module) -> Value:
        """High while the next output is some input's target."""
        plan, turn = self._plan, Signal(range(self._plan.outputs), name="output_turn")
        ends_row = count_round(m, turn, plan.outputs, self.given)
        in_row = flag_at([place in plan.targets for place in range(plan.outputs)], turn)
        if all(one.up <= one.down for one in self._plans):
            return in_row
        # `behind` finds the last output row that an input row calls for.
        pairs = [(one.up, min(one.up, one.down)) for one in self._plans]
        return in_row & self._finds(m, "behind", pairs, self.given & ends_row)
