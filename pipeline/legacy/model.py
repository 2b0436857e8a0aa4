"""The model of cost by which schedules 1 to 4 chose. Its figures and its known errors must stay as they are."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.ir import ops
from linphase.pipeline.ir.segments import Pipeline
from linphase.pipeline.setting import Setting
from linphase.pipeline.target.devices import Delays, Device
from linphase.pipeline.target.model import Estimate, estimate
from linphase.pipeline.target.storage import Piece, Storage, least_line
from linphase.pipeline.target.timing import StaticTiming
from linphase.support.types import Family


class _Device(Device):
    def rom_depth(self, words: int) -> int:
        return words

    def memory_score(self, words: int, bits: int, *, rom: bool) -> float:
        page = self.lut_ram[0] if self.lut_ram and not rom else 1
        return math.ceil(words / page) * page * bits

    @property
    def adder_area(self) -> float:
        return 1.4


_DELAYS = Delays(register=1.3, lut=1.25, adder=2.35, carry=0.033, multiplier=6.2, block_ram=6.75, broadcast=1.0)
_ECP5 = _Device(
    title="ECP5-85F, speed 6",
    delays=_DELAYS,
    clock_is_measured=True,
    weights={"logic": 1, "flip_flops": 0.5, "dsp": 500, "block_ram": 400},
    cells={"adder": 1, "chain": 4, "gate": 1, "control": 1},
    lut_inputs=4,
    multiplier=(18, 18),
    slice=18,
    least_product=0,
    shapes=((512, 36), (1024, 18), (2048, 9), (4096, 4), (8192, 2), (16384, 1)),
    lut_ram=(16, 1.5),
    in_blocks_from=(1950, 2048),
)
_GOWIN = replace(
    _ECP5,
    title="Gowin GW2A",
    weights=_ECP5.weights | {"dsp": 430, "block_ram": 450},
    cells=_ECP5.cells | {"chain": 1},
    lut_ram=(16, 1),
)
_ICE40 = replace(
    _GOWIN,
    title="iCE40 UP5K",
    delays=Delays(register=5, lut=3.2, adder=5, carry=0.35, multiplier=15, block_ram=2, broadcast=4),
    weights=_ECP5.weights | {"flip_flops": 0, "dsp": 660, "block_ram": 176},
    flip_flops_take_cells=True,
    multiplier=(16, 16),
    slice=16,
    least_product=11,
    shapes=((256, 16), (512, 8), (1024, 4), (2048, 2)),
    lut_ram=None,
    in_blocks_from=(72, 1024),
)
_XILINX = replace(
    _ECP5,
    title="Xilinx 7-series",
    delays=replace(_DELAYS.scaled(0.65), block_ram=2),
    weights=_ECP5.weights | {"flip_flops": 0.25, "dsp": 265, "block_ram": 235},
    cells=_ECP5.cells | {"adder": 0.92, "chain": 0, "gate": 0.95},
    lut_inputs=6,
    multiplier=(25, 18),
    slice=17,
    least_product=9,
    lut_ram=(32, 0.75),
    in_blocks_from=(3072, 8192),
)
DEVICES: dict[Family, Device] = {"ecp5": _ECP5, "ice40": _ICE40, "xilinx": _XILINX, "gowin": _GOWIN}

DSP_BITS = 18
Lines = Callable[[int, int], list[Piece]]


def plain_line(words: int, bits: int) -> list[Piece]:
    """A delay line in one piece, which synthesis maps as it likes."""
    return [Piece(words)]


@dataclass(frozen=True)
class ReleasedStorage(Storage):
    """The old placement of memories, which left ROMs to synthesis, and delay lines too unless it went by area."""

    def line(self, words: int, bits: int, alike: int = 1) -> list[Piece]:
        return (
            least_line(self.device, words, bits, block_ram=self.block_ram) if self.by_area else plain_line(words, bits)
        )

    def rom_in_luts(self, words: int, bits: int) -> bool:
        return False


class _Timing(StaticTiming):
    """The old timing, which left out the queues, and timed a memory's read from the last of all its inputs."""

    def addressed(self, op: ops.Op) -> float:
        if isinstance(op, ops.Delay | ops.Reverse):
            return self._delays.register
        last = max((self.arrival(wire).last for wire in op.inputs), default=self._delays.register)
        if isinstance(op, ops.VariableDelay):
            last += self._delays.adder + self._delays.carry * op.pointer.bits
        return last

    def spread(self, op: ops.Op, blocks: int) -> float:
        return 1

    def queue(self, depth: int, bits: int, in_luts: bool) -> float:
        return 0


class ReleasedBuilder(Builder):
    """The old builder, which took every word before an accumulator to come from a carry chain."""

    refines = False

    def misses(self, nanoseconds: float) -> bool:
        """It pipelined nothing further for the clock than its adders."""
        return False

    def variable_delay(self, out: ops.Wire, source: ops.Wire, pointer: ops.Wire, age: ops.Wire) -> ops.Wire:
        """It left the RAM of a semi-parallel FIR wherever synthesis would put it."""
        in_luts = bool(self.device.lut_ram) and not self.device.infers_block_ram(1 << pointer.bits - 1, out.bits)
        return self.emit(ops.VariableDelay(out, source, pointer, age, in_luts))

    def before_accumulator(self, wire: ops.Wire, bits: int, spare: float) -> ops.Wire:
        delays = self.device.delays
        return self.settled(wire, delays.adder + delays.carry * max(bits - wire.bits, 4) + spare)


@dataclass(frozen=True)
class ReleasedSetting(Setting):
    """A setting that is scheduled and estimated by the rules of a `revision`."""

    builder_class = ReleasedBuilder

    revision: int = 4

    @property
    def storage(self) -> Storage:
        return ReleasedStorage(**vars(super().storage))

    def estimate(self, pipeline: Pipeline) -> Estimate:
        return estimate(pipeline, self.constraints.device, _Timing)


def released(setting: Setting, revision: int | None = None) -> ReleasedSetting:
    """A setting as a revision saw it, with that time's figures for its device. By default it keeps its own, or 4."""
    device = next((one for one in DEVICES.values() if one.title == setting.device.title), setting.device)
    kept = ReleasedSetting(**vars(setting))
    return replace(kept, constraints=replace(setting.constraints, device=device), revision=revision or kept.revision)
