"""The shortest filter that meets a mask, and the shortest integers that keep it there."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from linphase.design.fir.exchange import equiripple
from linphase.design.fir.symmetry import Symmetry, estimate_order
from linphase.design.fir.window import windowed
from linphase.spec.mask import Mask
from linphase.support.types import Floats, Progress, silent

ENOUGH = 0.9995
"""The error that a filter must reach before rounding, so that there is room to round it."""

_TRIALS = 24


@dataclass(frozen=True)
class Trial:
    """A filter and its error on the mask."""

    taps: Floats
    error: float

    @staticmethod
    def of(mask: Mask, taps: Floats) -> "Trial":
        return Trial(taps, mask.error(taps))

    @property
    def order(self) -> int:
        return len(self.taps) - 1

    @property
    def passes(self) -> bool:
        return self.error <= ENOUGH


def shortest(mask: Mask, parity: int, most: int, progress: Progress = silent) -> Trial:
    """The passing filter of least order up to `most` with `order % 2 == parity`, or else the closest."""
    trials = []
    guess = estimate_order(mask, parity)
    for method in (equiripple, windowed):
        trials.append(least_order(method, mask, parity, min(most, 4 * guess + 64), guess, progress))
        if trials[-1].passes:
            break
    return min(trials, key=lambda trial: trial.error)


def least_order(
    method: Callable[[Mask, int], Floats], mask: Mask, parity: int, most: int, guess: int, progress: Progress
) -> Trial:
    """The shortest passing filter by one `method`. It closes in from both sides, as the error falls steadily."""
    first = parity if Symmetry(parity, mask.phase).size else 2
    last = max(most - (most - parity) % 2, first)
    slope = math.log(max(mask.peak / mask.finest, 10)) / max(guess, 1) / 1.3
    failed, passed = first - 2, last + 2  # the answer is above one and at most the other
    trials: list[Trial] = []
    aim = float(guess)
    while passed - failed > 2 and len(trials) < _TRIALS:
        order = min(max(2 * math.ceil((aim - parity) / 2) + parity, failed + 2), passed - 2)
        progress(f"{method.__name__} filter of order {order}")
        trials.append(trial := Trial.of(mask, method(mask, order)))
        failed, passed = (failed, order) if trial.passes else (order, passed)
        step = math.log(max(trial.error, 1e-9) / ENOUGH) / slope
        if len(trials) > 3:  # the error falls in uneven stairs, so take ever bolder steps
            step = math.copysign(max(abs(step), 2.0 ** (len(trials) - 3)), step)
        aim = order + min(max(step, -order / 3 - 2), order / 3 + 2)
        if len(trials) > 3 and not failed < aim < passed:
            aim = (failed + min(passed, 2 * order + 4)) / 2
    return min(trials, key=lambda trial: (0, trial.order) if trial.passes else (1, trial.error))


def round_taps(mask: Mask, taps: Floats) -> tuple[list[int], int]:
    """Round passing taps to the fewest fraction bits that meet the mask: `(integers, fraction_bits)`."""
    coarsest = -math.ceil(math.log2(np.abs(taps).max()))
    bits = coarsest if len(taps) < 64 else max(coarsest, -math.ceil(math.log2(mask.finest)) - 2)
    while not mask.admits(np.ldexp(integers := np.rint(np.ldexp(taps, bits)), -bits)):
        if bits > coarsest + 64:
            raise ValueError("the taps miss the mask before they are rounded")
        bits += 1
    return [int(tap) for tap in integers], bits
