"""The base of every control's circuit, and the signals that the controls share with the filter."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from amaranth import Signal, Value, signed
from amaranth.lib import data, stream
from amaranth.lib.wiring import In, Member

from linphase.hw.component import Component
from linphase.hw.pipeline import Hooks
from linphase.hw.stream.outstanding import Outstanding
from linphase.record.controls import Control
from linphase.record.outstanding import Column, OutstandingCount

_Control = TypeVar("_Control", bound=Control)


@dataclass
class CoreSignals:
    """What a control's circuit can watch, and the `hooks` by which it acts on the filter."""

    hooks: Hooks
    decode: Callable[[Column], Value] | None = None
    """A control that moves the operating point sets this, for `select`."""
    begins: Signal = field(default_factory=lambda: Signal(name="sample_begins"))
    """High on the clock on which the first transfer of a sample is taken."""
    between: Signal = field(default_factory=lambda: Signal(name="between_samples", init=1))
    """High while the next input transfer is the first of a sample."""
    drained: Signal = field(default_factory=lambda: Signal(name="drained", init=1))
    """High, a clock late, while no output is outstanding."""
    draining: Signal = field(default_factory=lambda: Signal(name="draining"))
    restart: Signal = field(default_factory=lambda: Signal(name="restart"))
    """A control that drains the core drives these two. No input will come while the first is high, until the second
    has reset the filter."""

    def select(self, column: Column) -> int | Value:
        """The entry of a column for the operating point in force."""
        return self.decode(column) if self.decode and len(set(column)) > 1 else column[0]

    def counter(self, count: OutstandingCount) -> Outstanding:
        """A counter of outstanding outputs that follows the operating point."""
        steps = [*map(self.select, count.steps)]
        return Outstanding(bits=count.bits, steps=steps, is_late=count.is_late, first=count.first)


class ControlCircuit(Component, Generic[_Control]):
    """The circuit of one control. `i` is its stream, and that and any further `ports` become ports of the core.

    A subclass sets the hooks that it needs when it is made. It must not be ready for a word during a reset.
    """

    def __init__(self, control: _Control, core: CoreSignals, **ports: Member) -> None:
        self.control, self.core, bits = control, core, control.word_bits(control.spec)
        payload = data.StructLayout({control.packet_field: signed(bits), "last": 1}) if control.packet_field else bits
        super().__init__({"i": In(stream.Signature(payload)), **ports})
