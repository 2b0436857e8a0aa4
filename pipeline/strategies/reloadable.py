"""The strategies for an FIR whose taps can be reloaded."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

from linphase.pipeline.arith.products import Dedicated
from linphase.pipeline.lower.assembly import Assembly
from linphase.pipeline.mac.coefficients import Ram
from linphase.pipeline.mac.reloadable import ReloadedProducts
from linphase.pipeline.strategies.base import Task
from linphase.pipeline.strategies.macs import SemiParallelSystolic
from linphase.pipeline.strategies.polyphase import Parallel
from linphase.structure.nodes import Block
from linphase.support.errors import UnmetSpecError


@dataclass(frozen=True)
class ReloadableMac(SemiParallelSystolic):
    """The reloadable MAC FIR: one multiplier or a systolic cascade, with the coefficients in RAM."""

    sources = (Ram,)

    @classmethod
    def candidates(cls, task: Task) -> Iterator[Self]:
        return cls.plans(task)

    def least(self, task: Task) -> tuple[int, float]:
        return 0, 0


@dataclass(frozen=True)
class ReloadableParallel(Parallel):
    """The fully parallel form, with the coefficients in registers."""

    sources = (Ram,)

    @classmethod
    def candidates(cls, task: Task) -> Iterator[Self]:
        yield cls()

    def build(self, assembly: Assembly, task: Task) -> Self:
        if min(task.stage.up, task.stage.down) > 1 and task.stage.up > task.pace * task.setting.channels:
            raise UnmetSpecError("With [reload], each output of a fraction needs two clocks. Use a faster clock.")
        return super().build(assembly, task)

    def least(self, task: Task) -> tuple[int, float]:
        """Lower bounds: a DSP block for each product, unless blocks are ruled out or it is too narrow for one."""
        assert isinstance(task.source, Ram)
        is_narrow = min(task.stage.body.input_bits, task.source.layout.tap_bits) < task.setting.device.least_product
        return 0 if is_narrow or task.setting.products == "shift-add" else task.stage.multipliers, 0

    def multipliers(self, assembly: Assembly, task: Task, blocks: Sequence[Block], lanes: int) -> Dedicated:
        assert isinstance(task.source, Ram)
        assembly.relane(lanes)
        if task.unrolled or any(block.coefficients for block in blocks):
            return ReloadedProducts(assembly, task.setting.products, task.source)
        return Dedicated(assembly.b, task.setting.products)
