"""Maps a narrow filter, where that is possible, to an equivalent one that is shaped near DC."""

from dataclasses import dataclass, replace

import numpy as np

from linphase.design.fir.symmetry import estimate_order, parities
from linphase.design.limits import MAX_ORDER, MAX_STRETCHED_ORDER, MAX_TERMS, too_long
from linphase.design.polynomial.cascade import Warp
from linphase.design.polynomial.search import least_pieces
from linphase.design.polynomial.terms import Goal
from linphase.design.shortfall import NO_SYMMETRY
from linphase.spec import Spec
from linphase.spec.given import Bank, Window
from linphase.spec.mask import Mask


@dataclass(frozen=True)
class Narrow:
    """A mask that is shaped at low frequencies only, and the warp that takes it to the one asked for."""

    mask: Mask
    warp: Warp
    parities: list[int]

    @staticmethod
    def of(mask: Mask, *, stretch: bool = False) -> "Narrow":
        """The form of a mask that is shaped near DC.

        With `stretch`, a Hilbert transformer whose band is about symmetric comes from a Type 4 by z -> z**2.
        """
        first = mask.bands[0]
        if mask.antisymmetric:
            low = min(first.low, np.pi - first.high)
            if stretch and len(mask.bands) == 1 and low > first.low / 1.5:
                return Narrow(Mask((replace(first, low=2 * low, high=np.pi),), mask.phase), Warp(1, 2), [1])
            return Narrow(mask, Warp(), parities(mask)[::-1])
        if mask.mirrored().shaped_up_to < mask.shaped_up_to:
            return Narrow(mask.mirrored(), Warp(-1), [0])  # at an odd order the mirror would turn the phase
        return Narrow(mask, Warp(), [parity for parity in parities(mask) if not (parity and mask.final_gain)])

    @property
    def goal(self) -> Goal:
        return Goal(self.mask, self.mask.final_gain)

    @property
    def most_order(self) -> int:
        """The filter's highest order. Only a smooth response can be stretched, which a step in the gain is not."""
        return MAX_ORDER if self.goal.steps or type(self.mask) is not Mask else MAX_STRETCHED_ORDER

    @property
    def turns(self) -> int:
        """About how often the first half of the impulse response changes sign."""
        return least_pieces(self.goal, estimate_order(self.mask))


def too_wide(spec: Spec, *, stretches: bool = False) -> str | None:
    """Why an architecture for narrow filters is not worth trying on a spec, if it is not. Some can stretch a design."""
    narrow = Narrow.of(spec.response.mask(), stretch=True)
    order = estimate_order(narrow.mask)
    if not narrow.parities:
        return NO_SYMMETRY
    if isinstance(spec.response, Window):
        return "a window has an exact form of its own"
    if isinstance(spec.response, Bank):
        return "it makes one filter, and a bank has two"
    if narrow.turns > min(0.7 * MAX_TERMS, order / 4):
        return "it needs a band that is narrow and near DC or Nyquist"
    return too_long(order * narrow.warp.stride, most=narrow.most_order if stretches else MAX_ORDER)
