"""Factored FIR cascades, after Beylkin, Lewis and Monzón.

A filter with very many poles is easy to write down for any gain levels. Reduction leaves a few, on both sides
of the unit circle, and each becomes a handful of sparse FIR factors. There is no feedback anywhere.
"""

import math
from collections.abc import Mapping

import numpy as np
from scipy.linalg import svdvals

from linphase.design.architectures.base import taps_spec
from linphase.design.architectures.factored.any_phase import from_sides, reaches
from linphase.design.architectures.factored.network import MOST_DELAY
from linphase.design.architectures.factored.symmetric import from_start
from linphase.design.bounds import Traits
from linphase.design.fir.symmetry import estimate_order
from linphase.design.limits import MAX_POLES
from linphase.design.rational.exponentials import MOST_SAMPLES, Rational, fit_impulse_response
from linphase.design.rational.splines import spline
from linphase.design.rational.starts import qmf_core, staircase, steps
from linphase.design.shortfall import Shortfall, refuse
from linphase.record import Design
from linphase.spec import Spec
from linphase.spec.given import Qmf, Window
from linphase.spec.override_tables import FactoredOverrides
from linphase.spec.traced import TracedMask
from linphase.support.errors import InputError, UnmetSpecError
from linphase.support.types import Progress, silent

_START_SHARE = 1 / 3
_MOST_START_ORDER = 20_000


OVERRIDES = FactoredOverrides
TRAITS = Traits(area=380, turn=80, storage=2.5)


def hopeless(spec: Spec) -> str | None:
    if isinstance(spec.response, Qmf):
        return None
    mask = spec.response.mask()
    if isinstance(mask, TracedMask):
        if isinstance(spec.response, Window):
            return "a window has an exact form of its own"
        if max(_origin(mask), len(mask.taps) - 1 - _origin(mask)) > MOST_SAMPLES:
            return f"it can fit {MOST_SAMPLES:,} taps on each side of the largest"
        few = spec.hardware.architecture != "auto" or _poles_of(mask) <= len(mask.taps) / 50
        return None if few else "the taps are not a sum of a few exponentials"
    if estimate_order(mask) > MOST_DELAY:
        return "the transitions are too sharp"
    if mask.antisymmetric or len({gain for band in mask.bands for gain in band.ends}) < 2:
        return "it serves symmetric filters whose gain varies, and given taps"
    if all(band.is_flat for band in mask.bands):
        too_sharp = sum(order for *_, order in steps(mask, _START_SHARE)) > _MOST_START_ORDER
        return "the transitions are too sharp" if too_sharp else None
    return None


def fewest_multipliers(spec: Spec) -> int:
    """A lower bound on the multipliers. The poles, and each pole's factors, grow as the order's logarithm."""
    mask = spec.response.mask()
    return 4 if isinstance(mask, TracedMask) else round(math.log2(estimate_order(mask)) ** 2 / 3)


def design(spec: Spec, progress: Progress) -> Design:
    refuse(hopeless(spec))
    mask, response = spec.response.mask(), spec.response
    if isinstance(response, Qmf):
        return from_start(spec, qmf_core(response.sharpness, response.flatness), progress)
    if not isinstance(mask, TracedMask):
        start = staircase if all(band.is_flat for band in mask.bands) else spline
        return from_start(spec, start(mask, _START_SHARE), progress)
    progress(f"fitting exponentials to {len(mask.taps):,} taps")
    taps = np.array(mask.taps)
    taps = (taps + taps[::-1]) / 2 if _is_even(mask) else taps
    try:
        fitted = fit_impulse_response(taps, mask.tolerance / 8, origin=_origin(mask))
    except InputError:
        raise Shortfall("no few exponentials follow the taps", "give taps that die away, or more tolerance") from None
    return _following(spec, fitted, _origin(mask), progress)


def _is_even(mask: TracedMask) -> bool:
    """Whether the taps are symmetric about one of them."""
    return mask.symmetric and not mask.antisymmetric and len(mask.taps) % 2 == 1


def _origin(mask: TracedMask) -> int:
    """The tap from which the others die away in both directions."""
    return len(mask.taps) // 2 if _is_even(mask) else int(np.abs(mask.taps).argmax())


def _poles_of(mask: TracedMask) -> int:
    """About how many exponentials the longer side needs: the rank of a few rows of its Hankel matrix."""
    taps, origin = np.array(mask.taps), _origin(mask)
    side = max(taps[origin:], taps[origin::-1], key=len)
    starts = np.unique(np.geomspace(1, len(side), MAX_POLES).astype(np.int64)) - 1
    rows = np.array([np.pad(side[start:], (0, start)) for start in starts])
    return max(int(np.sum(svdvals(rows) > mask.tolerance / 16)), 1)


def _following(spec: Spec, wanted: Rational, origin: int, progress: Progress) -> Design:
    """The factored design for given taps, from a rational filter that is very near them. Tap `origin` is its time 0."""
    mask = spec.response.mask()
    assert isinstance(mask, TracedMask)
    if _is_even(mask) and origin == _origin(mask) and len(wanted.future):
        return from_start(spec, wanted, progress)
    return from_sides(spec, wanted, origin)


def from_rational(
    wanted: Rational,
    *,
    name: str = "rational",
    tolerance: float = 1e-4,
    data: Mapping[str, object] | None = None,
    hardware: Mapping[str, object] | None = None,
) -> Design:
    """A core without feedback whose response, less a delay, is within `tolerance` of any stable, real filter."""
    if not tolerance > 0 or not all(np.abs(side.poles).max(initial=0) < 1 for side in (wanted.future, wanted.past)):
        raise InputError("Give a tolerance above 0, and a filter whose two sides both die away.")
    before, after = reaches(wanted, tolerance / 50)
    if before + after > 2 * MOST_DELAY:
        raise InputError("The poles are too near the unit circle, or the tolerance is too fine. Relax one of them.")
    taps = wanted(np.arange(-before, after + 1))
    if np.abs(taps.imag).sum() > tolerance / 50:
        raise InputError("The filter's taps are not real. Give each complex pole and its weight with their conjugates.")
    if before == after and np.allclose(taps, taps[::-1], rtol=0, atol=1e-6 * tolerance):  # its core may be longer
        cut = int(np.sum(np.cumsum(np.abs(taps[:before])) < tolerance / 200))
        taps, before = taps[cut : len(taps) - cut], before - cut
    spec = taps_spec(taps.real, 0.94 * tolerance, name, data, hardware)
    try:
        return _following(spec, wanted, before, silent).check()
    except Shortfall as shortfall:
        raise UnmetSpecError(f"No core meets the tolerance: {shortfall}") from None
