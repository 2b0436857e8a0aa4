"""A candidate chain of decimation or interpolation stages, for the planner to design and rank."""

from collections.abc import Callable
from dataclasses import dataclass

from linphase.record import Design


@dataclass(frozen=True, eq=False)
class Candidate:
    """A chain of stages that has yet to be designed."""

    title: str
    design: Callable[[], Design]
    """Designs its filters, so that it meets the mask at every operating point. Raises `Shortfall` if it cannot."""
    refined: Callable[[Design], Design] = lambda design: design
    """Improves its design by a search that is worth the time only for the winner."""
