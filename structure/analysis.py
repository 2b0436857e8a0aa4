"""Reads from a structure its response, the noise that it adds, and the widths that it needs.

This follows the blocks, not the architecture that made them, so it describes what will really be built.
Each stream is known by its response to the input and to every rounding before it. A stream's range is
the sum of their worst cases, so no input can overflow a width that is derived here.
"""

from dataclasses import dataclass

import numpy as np

from linphase.structure.horizon import horizon
from linphase.structure.nodes import Structure
from linphase.structure.noise import Noise
from linphase.structure.tracer import Tracer
from linphase.support.errors import UnmetSpecError
from linphase.support.types import Floats
from linphase.support.words import word_range

MOST_HORIZON = 1 << 24


@dataclass(frozen=True)
class Analysis:
    structure: Structure
    """With every `AUTO` width filled in."""
    taps: Floats
    """As fractions of full scale in and out. Where the response varies with time, this is its mean."""
    noise: tuple[Noise, ...]
    overrun: float = 0
    """The sum of the sizes of all later taps."""
    overflow: str | None = None
    """Which word is too narrow, if any is."""
    heals: bool | None = None
    """Whether a flipped bit is gone from the output within a fixed time, if that was asked."""


def analyse(structure: Structure, length: int, *, flips: bool = False) -> Analysis:
    """Analyse a core whose first `length` taps are wanted. With `flips`, also see whether it heals.

    Every response is followed until it has ended or faded, however long after that it is.
    """
    if (end := max(length, horizon(structure))) > MOST_HORIZON:
        raise UnmetSpecError(
            f"The response rings for {end:,} samples, and {MOST_HORIZON:,} is the limit. Move the poles further "
            "from the unit circle."
        )
    tracer = Tracer(structure, end, [word_range(structure.input_bits)], noisy=True, flips=flips)
    taps, heals = _full_scale(tracer), tracer.heals if flips else None
    overrun = float(np.abs(taps[length:]).sum())
    return Analysis(tracer.structure, taps[:length], tuple(tracer.noise()), overrun, tracer.overflow, heals)


def impulse_response(structure: Structure, length: int) -> Floats:
    """`analyse(...).taps`, sooner."""
    return _full_scale(Tracer(structure, length, [word_range(structure.input_bits)], noisy=False))


def inner_responses(structure: Structure, length: int) -> list[Floats]:
    """The impulse response of every stream that depends on the input."""
    return Tracer(structure, length, [word_range(structure.input_bits)], noisy=False).inner()


def _full_scale(tracer: Tracer) -> Floats:
    return np.ldexp(tracer.response(0), tracer.structure.input_bits - tracer.structure.output_bits)
