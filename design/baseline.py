"""The direct form that a design is compared with."""

from collections.abc import Iterable
from contextlib import suppress

from linphase.design.architectures.crossover import lowpass_specs
from linphase.design.architectures.registry import search
from linphase.design.chains import fixed
from linphase.design.fir.exchange import DEEP
from linphase.design.fir.symmetry import estimate_order
from linphase.design.ranking import check_size
from linphase.design.reloadable.low_rate import with_reload, without_reload
from linphase.design.shortfall import Shortfall
from linphase.design.tuner import with_mixer
from linphase.record import Design
from linphase.spec import Spec
from linphase.spec.override_tables import DirectOverrides
from linphase.spec.traced import TracedMask
from linphase.support.errors import UnmetSpecError
from linphase.support.types import Progress, silent

_QUICK_CROSSOVER = 1000
"""The most taps of all the lowpasses of a crossover whose direct form is quick to schedule."""
_QUICK_TAPS = 1000
"""The most taps for each clock of a direct form that is quick to schedule."""


def is_quick(spec: Spec) -> bool:
    """Whether the direct form takes no longer to design than other cores do."""
    mask = spec.response.mask()
    if spec.response.band_count > 1:
        return sum(estimate_order(one.response.mask()) for one in lowpass_specs(spec)) <= _QUICK_CROSSOVER
    most = 2000 if mask.finest < DEEP else fixed.QUICK_ORDER if spec.rate.changes else 9000
    return isinstance(mask, TracedMask) or estimate_order(mask) <= most


def is_slow_to_schedule(spec: Spec) -> bool:
    """Whether the direct form of a mask has so many products side by side that it takes seconds to schedule."""
    mask, hardware = spec.response.mask(), spec.hardware
    taps = 0 if isinstance(mask, TracedMask) else estimate_order(mask) * spec.input_lanes
    return taps > _QUICK_TAPS * hardware.clocks_per_sample


def plain_direct(spec: Spec) -> Spec:
    """A copy of the spec that asks for a direct form with no overrides."""
    return spec.with_hardware(architecture="direct", direct=DirectOverrides())


def direct_form(design: Design, progress: Progress = silent, known: Iterable[Design] = ()) -> Design | None:
    """The best direct form for the same response and data, or `None` if it is too long to design.

    With a change of rate it is one polyphase filter, and a programmable rate has none.

    It is for comparison, so it need not keep to `max_delay`, the clock or the caps. It is not designed again if it is
    among the `known` designs.
    """
    if design.architecture == "direct":
        return design
    if design.mixer:
        with suppress(UnmetSpecError):
            direct = direct_form(design.baseband, progress)
            return direct and with_mixer(plain_direct(design.spec), design.mixer, direct)
        return None
    if design.programmable or not is_quick(design.spec):
        return None
    hardware = design.spec.hardware
    if hardware.overrides(DirectOverrides).order is None and hardware.max_delay is None:
        for one in (one for one in known if one.architecture == "direct"):
            return one
    spec = plain_direct(design.spec)
    unbounded = spec.model_copy(update={"hardware": spec.hardware.model_copy(update={"max_delay": None})})
    try:
        plain = without_reload(unbounded) if spec.reload else unbounded
        if spec.rate.changes:
            found = fixed.designed(plain, fixed.single(spec), progress)
        else:
            found = search("direct", plain, progress)
        return check_size(with_reload(unbounded, found) if spec.reload else found)
    except Shortfall:
        return None
