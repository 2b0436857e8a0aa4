"""The logic that takes new taps while a core runs: when they come into force, and what it costs."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

from linphase.pipeline import Cost, Estimate, Pipeline
from linphase.pipeline.ir import ops
from linphase.pipeline.ir.segments import Segment
from linphase.pipeline.target.devices import Device
from linphase.record.sidebands import transfers_inside
from linphase.spec import Spec
from linphase.structure.stages.reloading import Reloading
from linphase.support.words import bits_for


@dataclass(frozen=True)
class ReloadPlan:
    """New taps come into force once the multipliers have begun all the work of the samples before their packet's end.

    That work is counted in *rows*, each of which is a sample of every channel at the rate of the multipliers.
    """

    spec: Spec
    pipeline: Pipeline
    layout: Reloading

    @cached_property
    def _readers(self) -> list[ops.TapRegister | ops.TapRam]:
        return [op for op in self.pipeline.ops if isinstance(op, ops.TapRegister | ops.TapRam)]

    @property
    def has_shadow(self) -> bool:
        """Whether a packet waits in a shift register, and not in the idle half of some RAMs."""
        return isinstance(self._readers[0], ops.TapRegister)

    @property
    def segment(self) -> Segment:
        """The segment that has the multipliers."""
        return self.pipeline.segment_at(self._readers[0].out.stage)

    @property
    def settling(self) -> int:
        """The clocks from a swap until the old taps are no longer read, and the next packet may start."""
        return max(op.out.stage for op in self._readers) - self.segment.start + 1

    @cached_property
    def _per_transfer(self) -> Fraction:
        """The jobs that the multipliers' segment begins for each input transfer."""
        rate = Fraction(1)
        for one in self.pipeline.segments[: self.pipeline.segments.index(self.segment) + 1]:
            rate *= one.rate
            rate *= Fraction(one.kept.count, one.kept.length) if one.kept and one != self.segment else 1
        return rate

    @property
    def turns(self) -> int:
        """The input transfers that carry one sample of every channel."""
        return max(self.spec.data.channels // self.spec.input_lanes, 1)

    @cached_property
    def jobs(self) -> int:
        """The jobs in a row: one for each channel that takes a turn on the multipliers."""
        return next(op.jobs for op in self.pipeline.ops if isinstance(op, ops.TapSwap))

    @property
    def rows(self) -> tuple[int, int]:
        """The multipliers make so many rows for so many rows of input."""
        return (self._per_transfer * self.turns / self.jobs).as_integer_ratio()

    @property
    def outstanding_bits(self) -> int:
        return bits_for(math.ceil(transfers_inside(self.pipeline) + 3) * self.rows[0] + self.rows[1])

    @property
    def cost(self) -> Cost:
        """What it adds to the counts of a core. Tests hold it to Yosys's."""
        layout, lengths = self.layout, [n for n in (self.turns, self.jobs * self.segment.steps) if n > 1]
        registers = 2 * self.outstanding_bits + (self.settling + 1).bit_length() + 1
        registers += sum((n - 1).bit_length() + 1 for n in lengths) + (self.turns > 1) + layout.words.bit_length() + 7
        registers += layout.tap_bits * (1 + layout.words * self.has_shadow)
        return Cost(adders=4 + len(lengths), register_bits=registers)

    def added_to(self, figures: Estimate, device: Device) -> Estimate:
        """An estimate with this logic added."""
        registers = self.cost.register_bits
        shadow = self.layout.tap_bits * (1 + self.layout.words * self.has_shadow)
        logic = 2 * (registers - shadow) + shadow * device.flip_flops_take_cells
        total = vars(figures) | {"logic": figures.logic + logic, "flip_flops": figures.flip_flops + registers}
        return replace(figures, logic=total["logic"], flip_flops=total["flip_flops"], area=device.area(total))
