"""The input of the scheduler: a structure, its stream, and the constraints that its pipeline must meet."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import ClassVar

from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.ir.segments import Pipeline
from linphase.pipeline.target.devices import DEEP_MHZ, DEVICES, Device
from linphase.pipeline.target.model import Estimate, estimate, handshake_time
from linphase.pipeline.target.storage import Storage
from linphase.spec.tuner import Tuner
from linphase.structure.nodes import Structure
from linphase.structure.stages.programmable import ProgrammableChain
from linphase.structure.stages.reloading import Reloading
from linphase.structure.tuner import MixerStage
from linphase.support.types import Products
from linphase.support.words import row_width

LONGEST_CARRY = 64
"""The longest carry chain if no clock is given. Wider adders are split, unless a recursion is slower anyway."""


@dataclass(frozen=True)
class Constraints:
    """The device, the clock and the caps that a pipeline must meet, and what it should minimise."""

    device: Device = DEVICES["ecp5"]
    mhz: float | None = None
    by_area: bool = False
    """Whether the least area is wanted. Otherwise products go into DSP blocks, and as few of those as will do."""
    most_dsp: float = math.inf
    most_block_ram: float = math.inf
    recovers: bool = False
    must_fit: bool = False
    """Whether more than the device has of anything counts like more than a cap."""

    @property
    def timed_mhz(self) -> float | None:
        """The clock rate that the estimate must reach: `mhz`, or more to keep to the family's `most_levels`."""
        levels, delays = self.device.most_levels, self.device.delays
        if not (self.device.bounds_logic_depth and self.mhz and self.mhz >= DEEP_MHZ):
            return self.mhz
        return max(self.mhz, math.floor(1000 / (delays.register + levels * delays.lut)))

    @property
    def spare_dsp(self) -> float:
        """The DSP blocks that a core may take."""
        is_capped = self.most_dsp < math.inf or not self.must_fit
        return self.most_dsp if is_capped else self.device.capacity.get("dsp", math.inf)

    def shortage(self, figures: Estimate) -> dict[str, int]:
        """How much the device has too little of each figure. A cap stands for a device that has so many."""
        needed, caps = vars(figures), {"dsp": self.most_dsp, "block_ram": self.most_block_ram}
        lacks = (key for key in self.device.lacks(needed) if caps.get(key, math.inf) == math.inf)
        return {key: needed[key] - self.device.capacity[key] for key in lacks}

    def misses(self, figures: Estimate) -> tuple[float, float]:
        """By how many blocks a core is over its caps, and by what share it is too slow."""
        excess = max(figures.dsp - self.most_dsp, 0) + max(figures.block_ram - self.most_block_ram, 0)
        if self.must_fit:
            excess += self.device.area(self.shortage(figures)) / self.device.weights["block_ram"]
        return excess, max((self.timed_mhz or 0) / figures.fmax_mhz - 1, 0)

    def key(self, figures: Estimate) -> tuple[float, ...]:
        """The rank of a core with these figures. Lower is better."""
        return (*self.misses(figures), 0 if self.by_area else figures.dsp, figures.area)


@dataclass(frozen=True)
class Interface:
    """The streams at a core's ports: the words of a sample and the lanes, each at the input and then the output."""

    channels: tuple[int, int]
    lanes: tuple[int, int]
    """The output's are the fewest on which it keeps up."""
    clocks_at: tuple[int, ...]
    """The clocks for each input transfer, at each operating point."""


@dataclass(frozen=True)
class Tuning:
    """The mixer stage of a converter, and the `interface` of the core, which is not that of its filter."""

    stage: MixerStage
    tuner: Tuner
    interface: Interface
    pace: Fraction
    """The fewest clocks that the mixer has for each word that it takes."""


@dataclass(frozen=True)
class Setting:
    """All that the scheduler is given. `clocks` is the longest initiation interval that it may use.

    The structure, the channels, the lanes and the clocks are those of the filter. Any `tuning` adds a mixer to that.
    """

    builder_class: ClassVar[type[Builder]] = Builder

    structure: Structure
    channels: int = 1
    products: Products = "auto"
    clocks: int = 1
    constraints: Constraints = field(default_factory=Constraints)
    block_ram: bool = True
    lanes: tuple[int, int] = (1, 1)
    """The lanes of the input, and the fewest on which the output keeps up."""
    margin: float = 0
    """The timing margin for long routes, in nanoseconds."""
    programmable: ProgrammableChain | None = None
    clocks_at: tuple[int, ...] = ()
    """If the ratio is chosen at run time: the stages, and `clocks` at each ratio. `structure` is that at any one."""
    reloading: Reloading | None = None
    """The FIR of `structure` whose taps can be reloaded, if there is one."""
    packing: int = 1
    """The transfers of those fewest lanes that the output port carries side by side."""
    is_free_running: bool = False
    holds_outputs: bool = False
    """Whether the core has no handshake, and whether its outputs must even so wait for later inputs, as for TLAST."""

    tuning: Tuning | None = None
    input_room: int = 0
    """The input transfers that it must be able to take in a burst, faster than it works."""
    spaces_outputs: bool = False
    """Whether an interpolator must give its outputs evenly, because nothing can make them wait."""
    area_to_beat: float = math.inf
    """The area of a rival design. No strategy is built that is sure to take more."""

    @property
    def interface(self) -> Interface:
        if self.tuning:
            return self.tuning.interface
        channels = self.channels, self.channels * self.structure.band_count
        return Interface(channels, self.lanes, self.clocks_at if self.programmable else (self.clocks,))

    @property
    def mixes_first(self) -> bool:
        """Whether the core is a down-converter, whose mixer comes before the filter."""
        return bool(self.tuning and self.tuning.tuner.is_down)

    @property
    def mixes_last(self) -> bool:
        return bool(self.tuning and not self.tuning.tuner.is_down)

    @property
    def output_lanes(self) -> int:
        return self.interface.lanes[1] * self.packing

    @property
    def device(self) -> Device:
        return self.constraints.device

    @property
    def row_lanes(self) -> int:
        """The lanes that the first stage works on."""
        samples = self.lanes[0] // self.channels
        return row_width(samples, Fraction(*self.structure.ratio)) * self.channels if samples else self.lanes[0]

    @property
    def filtered_lanes(self) -> int:
        """The filtered words in an output transfer, of which a filter bank makes a word for each band."""
        return max(self.lanes[1] // self.structure.band_count, 1)

    @property
    def is_plain(self) -> bool:
        """Whether the core has one rate and one lane."""
        has_stages = self.structure.stages or self.structure.is_round_trip or self.tuning
        return not has_stages and self.lanes[0] == self.filtered_lanes == 1

    @property
    def runs_ahead(self) -> bool:
        """Whether at any ratio a stage can make outputs before the inputs that call for them have come."""
        return (self.programmable or self.structure).runs_ahead

    @property
    def is_geared(self) -> bool:
        """Whether a gearbox must regroup the input's lanes for the first stage."""
        return self.row_lanes != self.lanes[0]

    @property
    def in_logic(self) -> bool:
        """Whether products may be made of adders, however many digits they have."""
        return self.products == "shift-add" or (self.products == "auto" and self.constraints.by_area)

    @property
    def storage(self) -> Storage:
        by_area = bool(self.constraints.by_area or self.constraints.mhz or not self.block_ram)
        return Storage(self.device, self.block_ram, by_area)

    def estimate(self, pipeline: Pipeline) -> Estimate:
        return estimate(pipeline, self.device)

    def builder(self, interval: int = 1, *, shared: bool = False) -> Builder:
        """A builder that pipelines to the clock or, without one, to the speed of any `shared` multipliers."""
        delays, carry = self.device.delays, None if self.structure.is_recursive else LONGEST_CARRY
        period = delays.register + delays.multiplier if shared else None
        if mhz := self.constraints.timed_mhz:
            period = max(1000 / mhz, handshake_time(self.device)) - self.margin
        if period:
            carry = max(int((period - delays.register - delays.adder) / delays.carry), self.device.shortest_carry)
        return self.builder_class(
            channels=self.channels, interval=interval, carry=carry, storage=self.storage, period=period
        )
