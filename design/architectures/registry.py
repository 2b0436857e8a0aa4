"""Every architecture by name, and the one way in which each is called."""

import math

from linphase.design.adjust import adjusted, plain_spec
from linphase.design.adjust.delay import padded
from linphase.design.architectures import (
    blockwise,
    complement,
    crossover,
    direct,
    factored,
    ifir,
    masking,
    modulated,
    multirate,
    piecewise,
    time_reversed,
    truncated_iir,
)
from linphase.design.architectures.base import Architecture
from linphase.design.bounds import Traits
from linphase.design.fir.truncation import truncated
from linphase.design.ranking import check_size, has_own_adders, top_ranked
from linphase.design.shortfall import Shortfall, advising, refuse, searching
from linphase.record import Design
from linphase.spec import Spec
from linphase.spec.given import Bank, Taps, Window, exact_taps
from linphase.spec.overrides import KNOWN
from linphase.support.types import Progress, prefixed, silent

ARCHITECTURES: dict[str, Architecture] = KNOWN
"""It is the very table from which specs take their names, so whatever is added here can be asked for."""
ARCHITECTURES |= {
    "direct": direct,
    "piecewise": piecewise,
    "blockwise": blockwise,
    "modulated": modulated,
    "time-reversed": time_reversed,
    "truncated-iir": truncated_iir,
    "factored": factored,
    "ifir": ifir,
    "masking": masking,
    "multirate": multirate,
    "complement": complement,
}


def traits(name: str) -> Traits:
    return getattr(ARCHITECTURES[name], "TRAITS", Traits())


def searched_specs(name: str, spec: Spec) -> list[Spec]:
    """The specs that an architecture's own search gets: a plain one, or for a crossover one for each lowpass."""
    if traits(name).is_bank:
        return [spec]
    parts = crossover.lowpass_specs(spec) if spec.response.band_count > 1 else [spec]
    return [plain_spec(one, any_gain=traits(name).any_gain) for one in parts]


def hopeless(name: str, spec: Spec) -> str | None:
    """Why `auto` need not try an architecture, or `None` if it should. A crossover needs it for one transition."""
    reasons = [_inexact(name, one) or ARCHITECTURES[name].hopeless(one) for one in searched_specs(name, spec)]
    return next(filter(None, reasons), None) if (any if name == "direct" else all)(reasons) else None


def fewest_multipliers(name: str, spec: Spec) -> int:
    """A multiplier count that an architecture is not expected to get under, for a spec that is not hopeless."""
    module = ARCHITECTURES[name]
    return max(module.fewest_multipliers(one) for one in searched_specs(name, spec) if not module.hopeless(one))


def _inexact(name: str, spec: Spec) -> str | None:
    return "only the direct form has the very taps" if name != "direct" and exact_taps(spec.response) else None


def search(name: str, spec: Spec, progress: Progress = silent) -> Design:
    """One architecture's design, which meets the response and the data of `spec`. Raises `Shortfall` if it has none."""
    refuse(_inexact(name, spec), 'use architecture = "direct", or give a tolerance')
    module, told = ARCHITECTURES[name], prefixed(name, progress)
    with searching():
        if traits(name).is_bank:
            result = module.design(spec, told)
        elif spec.response.band_count > 1:
            refuse(hopeless(name, spec))
            result = crossover.design(
                spec, name, crossover.Registry(search, hopeless, fewest_multipliers, traits), told
            )
        else:
            result = adjusted(
                spec, lambda one: with_given_delay(module.design(one, told)), any_gain=traits(name).any_gain
            )
        if result.fault:
            raise Shortfall(f"the closest design fails, as {result.fault}", "relax that, or use another architecture")
        return _narrower(result)


def with_given_delay(design: Design) -> Design:
    """The design with a delay line for `keep_delay`, in place of the end taps that its architecture dropped."""
    given = design.spec.response
    if not (isinstance(given, Taps) and given.keep_delay):
        return design
    with advising("remove keep_delay"):
        return padded(design, (len(given.values) - 1) / 2, design.spec)


def _narrower(result: Design) -> Design:
    """The design or, if it is smaller, the same taps with narrower adders. Taps that must be exact stay so."""
    spec = result.spec
    is_exact = exact_taps(spec.response) or isinstance(spec.response, Bank | Window)
    other = truncated(result) if has_own_adders(spec, spec.hardware.clocks_per_sample) and not is_exact else None
    return top_ranked([result, other]) if other and not other.fault else result


def attempt(name: str, spec: Spec, progress: Progress = silent) -> Design:
    """The design from `search`, which must also be expected to reach the clock and keep to the caps."""
    return within_limits(search(name, spec, progress))


def within_limits(result: Design) -> Design:
    """The design, if it can be scheduled, and is expected to reach the clock and keep to the caps."""
    with searching():
        _ = check_size(result).pipeline  # some blocks cannot be scheduled in the lanes or the clocks that they have
        if result.shortcoming:
            raise Shortfall(result.shortcoming, cure(result))
    return result


def cure(design: Design) -> str:
    """What would work, for a design that misses its clock or a cap."""
    hardware, expected, ways = design.spec.hardware, design.estimate, []
    if hardware.products != "auto" and not design.changed(spec=design.spec.with_hardware(products="auto")).shortcoming:
        ways.append('set products = "auto"')
    if hardware.mhz and design.most_mhz < hardware.mhz:
        ways.append(f"use a clock of {math.floor(design.most_mhz)} MHz or less")
    for figure in ("dsp", "block_ram"):
        if (most := getattr(hardware, f"max_{figure}")) is not None and getattr(expected, figure) > most:
            ways.append(f"raise max_{figure} to {getattr(expected, figure)}")
    return ", or ".join(ways)
