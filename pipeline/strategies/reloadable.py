"""The strategies for an FIR whose taps can be reloaded."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

from linphase.pipeline.arith.cascade import Tile
from linphase.pipeline.arith.products import Dedicated
from linphase.pipeline.lower.assembly import Assembly
from linphase.pipeline.mac.fir import MacFir
from linphase.pipeline.mac.reloadable import ReloadedFir, ReloadedProducts
from linphase.pipeline.strategies.base import Task
from linphase.pipeline.strategies.macs import SemiParallelSystolic
from linphase.pipeline.strategies.polyphase import Parallel
from linphase.structure.nodes import Block
from linphase.support.errors import UnmetSpecError


@dataclass(frozen=True)
class ReloadableMac(SemiParallelSystolic):
    """One MAC, or a chain of them, with the coefficients in RAM."""

    @classmethod
    def serves(cls, task: Task) -> bool:
        return bool(task.setting.tap_bits)

    @classmethod
    def candidates(cls, task: Task) -> Iterator[Self]:
        return cls.plans(task)

    def least(self, task: Task) -> tuple[int, float]:
        return 0, 0

    def _fir(self, assembly: Assembly, task: Task, scope: str) -> MacFir:
        setting = task.setting
        whole = setting.products == "shift-add" or (setting.products == "dsp" and not setting.device.has_dsp_cascade)
        tile = Tile(in_logic=setting.products == "shift-add") if whole else None
        return ReloadedFir(assembly, self.plan, task.stage.down, scope, tile, setting.tap_bits)


@dataclass(frozen=True)
class ReloadableParallel(Parallel):
    """The fully parallel form, with the coefficients in registers."""

    @classmethod
    def serves(cls, task: Task) -> bool:
        return bool(task.setting.tap_bits)

    @classmethod
    def candidates(cls, task: Task) -> Iterator[Self]:
        yield cls()

    def build(self, assembly: Assembly, task: Task) -> Self:
        if min(task.stage.up, task.stage.down) > 1 and task.stage.up > task.pace * task.setting.channels:
            raise UnmetSpecError("With [reload], each output of a fraction needs two clocks. Use a faster clock.")
        return super().build(assembly, task)

    def least(self, task: Task) -> tuple[int, float]:
        """Each product takes a DSP block, if there may be any and synthesis does not find it too narrow."""
        narrow = min(task.stage.body.input_bits, task.setting.tap_bits) < task.setting.device.least_product
        return task.stage.multipliers * (task.setting.products != "shift-add" and not narrow), 0

    def multipliers(self, assembly: Assembly, task: Task, blocks: Sequence[Block], lanes: int) -> Dedicated:
        if task.setting.is_geared:
            raise UnmetSpecError("With [reload], its lanes must make whole outputs. Use other lanes.")
        assembly.relane(lanes)
        has_taps = task.unrolled or any(block.coefficients for block in blocks)
        style = task.setting.products
        return ReloadedProducts(assembly, style, task.setting.tap_bits) if has_taps else Dedicated(assembly.b, style)
