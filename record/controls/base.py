"""The declaration of a run-time control: its ports, its cost, its stimulus, and the moment at which it takes effect.

The golden model, the scenarios of `verify`, the testbench, the report and the ports of a core all follow from it.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import ClassVar, NamedTuple, Protocol

import numpy as np
from pydantic import JsonValue

from linphase.pipeline import Cost, Pipeline
from linphase.pipeline.target.devices import Device
from linphase.record.outstanding import Column
from linphase.spec import Spec
from linphase.structure.nodes import Block
from linphase.structure.stages.programmable import ProgrammableChain
from linphase.structure.stages.reloading import Reloading
from linphase.support.types import Ints
from linphase.support.words import bus_bits, fields_of

Message = tuple[int, ...]
"""What is sent to a control: one word, or the words of a packet."""

DECODING = 3
"""With `Moment.AFTER_DRAIN`, the clocks from the offer of a word until the core stops taking inputs for it."""
RESTARTING = 4
"""With `Moment.AFTER_DRAIN`, the least clocks for which the filter is then held in reset, while new values settle."""


class Moment(Enum):
    """When a message takes effect. The value says so for people."""

    NEXT_SAMPLE = "What is sent counts for the samples that start after it, and never stalls the input."
    AFTER_DRAIN = "A word is taken between two samples, once all earlier outputs have left. The filter then restarts."


class Port(NamedTuple):
    is_input: bool
    bits: int


class Retuning(NamedTuple):
    """The tuning word and the offset of one receiver's phase, and whether its accumulator is cleared."""

    word: int
    offset: int = 0
    clears: bool = False


class Host(Protocol):
    """What a control may read of its `Design`."""

    @property
    def spec(self) -> Spec: ...
    @property
    def programmable(self) -> ProgrammableChain | None: ...
    @property
    def reloading(self) -> Reloading | None: ...
    @property
    def pipeline(self) -> Pipeline: ...
    @property
    def pipelines(self) -> list[Pipeline]: ...
    @property
    def columns(self) -> list[Column]: ...


@dataclass(frozen=True)
class Backlog:
    """The work that a core has in hand when a message arrives, counted from the last restart of its filter."""

    point: int
    """The index of the operating point."""
    rows: int
    """The input samples that have begun."""
    start: int
    begun: Sequence[Sequence[int]]
    """For each segment, the clocks from `start` until each sample starts, or each job starts its last step."""
    ends: int
    """The clock on which a restart drops whatever is left."""


class Control(ABC):
    """Something that can be changed while a core runs, through the AXI4-Stream input `s_axis_STREAM`.

    A subclass gives the abstract members. The others suit a single word that the core is always ready for.
    """

    stream: ClassVar[str]
    """The name of its stream in `Core`, and the middle of its ports' names in the Verilog."""
    title: ClassVar[str]
    """The name of its scenarios in `verify`."""
    moment: ClassVar[Moment] = Moment.NEXT_SAMPLE
    packet_field: ClassVar[str | None] = None
    """If a message is a packet, which TLAST ends: the name of a word in the stream's payload."""
    status: ClassVar[str | None] = None
    """With `Moment.AFTER_DRAIN`, the name of an output port that shows the word in force."""
    level: ClassVar[str | None] = None
    """The name of the plain input that takes the place of its stream in a core with levels, if it has one."""
    outlasts_reset: ClassVar[bool] = False

    figures: Mapping[str, JsonValue] = {}
    """What it adds to `report.json`."""
    node: int | None = None
    """The index of the structure's node that `on_block` changes, if any. Its delay line is kept."""
    extremes: Sequence[Message] = ()
    """The messages that come closest to an overflow."""

    def __init__(self, design: Host) -> None:
        self.design, self.spec = design, design.spec

    # Ports.

    @staticmethod
    @abstractmethod
    def word_bits(spec: Spec) -> int:
        """The width of a word, or 0 if the spec does not ask for this control."""

    @classmethod
    def level_in(cls, spec: Spec) -> str | None:
        """Its `level`, if a spec asks for that in place of a stream."""
        return cls.level if spec.ports.controls == "levels" else None

    @classmethod
    def word_ports(cls, spec: Spec) -> dict[str, int]:
        """The widths of the inputs that carry a word side by side, the lowest first, by their names in the Verilog."""
        return {cls.level_in(spec) or f"s_axis_{cls.stream}_tdata": bus_bits(cls.word_bits(spec))}

    @classmethod
    def ports(cls, spec: Spec) -> dict[str, Port]:
        """Its ports in the Verilog, by their names."""
        ports, prefix = (
            {name: Port(True, bits) for name, bits in cls.word_ports(spec).items()},
            f"s_axis_{cls.stream}_t",
        )
        if not cls.level_in(spec):
            ports |= {f"{prefix}valid": Port(True, 1), f"{prefix}ready": Port(False, 1)}
            ports |= {f"{prefix}last": Port(True, 1)} if cls.packet_field else {}
        return ports | ({cls.status: Port(False, bus_bits(cls.word_bits(spec)))} if cls.status else {})

    @property
    @abstractmethod
    def summary(self) -> str:
        """A sentence on what it takes, for the head of the Verilog, the summary and the report."""

    @property
    def timing(self) -> str:
        """Some sentences on when a message takes effect, for the report."""
        return self.moment.value

    # Cost.

    @property
    @abstractmethod
    def cost(self) -> Cost:
        """What its circuit adds to the counts of a core. Tests hold it to Yosys's."""

    def resources(self, device: Device) -> dict[str, float]:
        """What its circuit adds to the estimate. Control logic takes about two logic cells for each register."""
        return {"logic": 2 * self.cost.register_bits, "flip_flops": self.cost.register_bits}

    @property
    def columns(self) -> Sequence[Column]:
        """The values in its circuit that depend on the operating point."""
        return ()

    # Effect.

    @property
    @abstractmethod
    def initial(self) -> Message:
        """The message that is in force at power-up."""

    @property
    def initial_levels(self) -> dict[str, int]:
        """With levels, the value of each of its inputs that goes with the `initial` message."""
        widths = self.word_ports(self.spec) if self.level_in(self.spec) else {}
        return dict(zip(widths, fields_of(self.initial[0], widths.values()), strict=True))

    def accepts(self, message: Message) -> bool:
        """Whether a message has an effect. Any other is taken and dropped."""
        return True

    def ratio_after(self, message: Message) -> int | None:
        """The operating point that a message moves the core to, as `Design.at` takes it."""
        return None

    def on_input(self, x: Ints, message: Message) -> Ints:
        """What the stages are given for some input samples, which are shaped (n, channels)."""
        return x

    def on_block(self, block: Block, message: Message) -> Block:
        return block

    def on_oscillator(self, message: Message) -> Mapping[int, Retuning]:
        """What a message sets in a tuner's oscillator, by the receiver."""
        return {}

    def acts_again(self, message: Message) -> bool:
        """With `Moment.NEXT_SAMPLE`, whether a level that keeps this value still has an effect on each sample."""
        return False

    # Timing.

    @property
    def startup_clocks(self) -> int:
        """The clocks after a reset on which it takes no word."""
        return 0

    @property
    def restart_clocks(self) -> int:
        """With `Moment.AFTER_DRAIN`, the clocks for which a message holds the filter in reset."""
        return RESTARTING

    @property
    def stall_clocks(self) -> int:
        """The most clocks for which a message stalls a source that keeps to the rate, if outputs are taken at once.

        For a level it is the most until its value is in force, which is longer.
        """
        return 0

    def ready_again(self, clock: int, backlog: Backlog | None) -> int:
        """With `Moment.NEXT_SAMPLE`, the first clock on which it takes a word after a message has ended on `clock`.

        There is no backlog if the message is dropped.
        """
        return clock + 1

    # Stimulus.

    @abstractmethod
    def examples(self, random: np.random.Generator) -> list[Message]:
        """Some messages that it accepts, for `verify` to send."""

    def wrong_examples(self, random: np.random.Generator) -> list[Message]:
        """Some messages that it must drop."""
        return []
