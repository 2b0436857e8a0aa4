"""What an architecture is, and how it says that it cannot meet a spec."""

from typing import Protocol

from linphase.design.errors import UnmetSpecError
from linphase.design.record import Design
from linphase.design.spec import Spec
from linphase.design.spec.pins import MAX_ORDER
from linphase.design.types import Progress


class Shortfall(UnmetSpecError):  # noqa: N818
    """One architecture's failure: how close it came, and what the user could do."""

    def __init__(self, closest: str, advice: str) -> None:
        super().__init__(closest, advice)
        self.closest, self.advice = closest, advice

    def __str__(self) -> str:
        return f"{self.closest}. To get further, {self.advice}."


class Architecture(Protocol):
    """A module that turns a spec into a structure."""

    def hopeless(self, spec: Spec) -> str | None:
        """At once: why `auto` need not try this architecture, or `None` if it should."""

    def design(self, spec: Spec, progress: Progress) -> Design:
        """The best design found. Raises `Shortfall` if none meets the spec."""


def most_order(spec: Spec) -> int:
    """The highest order that an FIR filter may have."""
    delay = spec.hardware.max_delay
    return MAX_ORDER if delay is None else int(min(MAX_ORDER, 2 * delay))
