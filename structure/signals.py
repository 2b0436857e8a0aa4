"""What the analysis knows of one stream: its response to the input and to every error before it."""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

from linphase.support.types import Words


@dataclass(frozen=True, eq=False)
class Source:
    """An input, or an error that is added somewhere."""

    name: str
    low: float
    high: float
    rms: float = 0
    white: bool = True
    varying: bool = False
    flip: bool = False
    """Whether it stands for a flipped bit. That has no size, and is followed only to see whether it goes away."""
    residue: bool = False
    """Whether it is what a cancelled tail leaves. New widths make room for that. A width that is
    given need not, because version 0.1.0 left it out, and the roundings' worst cases are several times as large."""

    @classmethod
    def opaque(cls, name: str, rms: float, peak: float, *, varying: bool = False) -> Self:
        """An error whose spectrum is not known, and so is taken to be the worst."""
        return cls(name, -peak, peak, rms, white=False, varying=varying)


Responses = dict[Source, Words]


class Wrap(NamedTuple):
    """Only the low `bits` of a stream are sure to be right.

    Sums and accumulators do not mind: a later stream of no more bits is right again if its own range fits.
    """

    bits: int
    reason: str


class Taps(NamedTuple):
    """A stream that is an earlier one through a few exact taps, given by their delays."""

    of: "Signal"
    weights: dict[int, int]


@dataclass(frozen=True, eq=False)
class Signal:
    responses: Responses = field(default_factory=dict)
    wrap: Wrap | None = None
    taps: Taps | None = None
