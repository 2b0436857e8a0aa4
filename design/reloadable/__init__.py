"""The direct form with taps that can be reloaded, and the packets that carry other taps to it."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from linphase.design.adjust import dc
from linphase.design.architectures.registry import search, within_limits
from linphase.design.chains import fixed
from linphase.design.fir.shortest import round_taps
from linphase.design.fir.symmetry import estimate_order
from linphase.design.limits import SURELY
from linphase.design.ranking import check_limits
from linphase.design.reloadable.low_rate import refuse_recovery
from linphase.design.shortfall import EASIER, Crash, Shortfall, advising, contained
from linphase.design.stages.links import Chain, Link
from linphase.record import Design
from linphase.spec import Spec
from linphase.spec.given import exact_taps
from linphase.spec.override_tables import DirectOverrides
from linphase.spec.reload import MOST_TAPS, Reload, Symmetry
from linphase.spec.traced import TracedMask
from linphase.structure.blocks import Fir, Requantise
from linphase.structure.stages.reloading import Reloading
from linphase.support.errors import InputError, UnmetSpecError
from linphase.support.types import Ints, Parameters, Progress, silent
from linphase.support.words import bits_for


def _whole_taps(spec: Spec, length: int | None, progress: Progress) -> tuple[list[int], int]:
    """A spec's own taps as whole numbers, and their fraction bits. A mask gets them by a design of this `length`."""
    mask, up = spec.response.mask(), spec.rate.interpolate
    if (exact := exact_taps(spec.response)) and spec.response.gain == 1:
        return exact
    if isinstance(mask, TracedMask):
        tolerance = mask.tolerance * up * (min(dc.shares(spec, 0)) if spec.response.exact_dc else 1)
        return round_taps(TracedMask.around(given := np.array(mask.taps) * up, tolerance), given)
    order, plain = length and length - 1, spec.model_copy(update={"reload": None}).with_one_channel()
    plain = plain.model_copy(update={"hardware": plain.hardware.model_copy(update={"delay": None})})
    if spec.response.exact_dc:  # so that its taps are corrected, and no product follows them
        plain = plain.with_hardware(minimize="multipliers", products="auto")
    if spec.rate.changes:
        found = fixed.designed(plain, Chain((Link("fir", up, spec.rate.decimate, order),)), progress)
    else:
        overrides = {"direct": DirectOverrides(order=order)} if order else {}
        found = search("direct", plain.with_hardware(minimize="multipliers", **overrides), progress)
    (fir,) = (one for one in found.structure.blocks() if isinstance(one, Fir))
    (output,) = (one for one in found.structure.blocks() if isinstance(one, Requantise))
    taps = fir.outputs[0].taps
    bits = output.shift + spec.data.output_bits - spec.data.input_bits
    return [taps.get(delay, 0) for delay in range(found.length)], bits


def _first_taps(spec: Spec, asked: Reload, progress: Progress) -> tuple[list[int], int]:
    """The taps at power-up, as from `_whole_taps`. If `reload.length` is too short, the refusal names one that does."""
    mask = spec.response.mask()
    is_given = isinstance(mask, TracedMask)
    _check_length(spec, asked.length or round(estimate_order(mask) * (1 if is_given else SURELY)) + 1, "even")
    try:
        with advising(None if is_given else EASIER):
            return _whole_taps(spec, asked.length, progress)
    except Shortfall as shortfall:
        if not asked.length or is_given or isinstance(shortfall, Crash):
            raise
    taps, bits = _first_taps(spec, asked.model_copy(update={"length": None}), progress)
    if (spare := asked.length - len(taps)) >= 0 and spare % 2 == 0:  # far too long a filter is hard to design
        return taps, bits
    enough = len(taps) if spare < 0 else asked.length - 1
    raise Shortfall(f"no filter of {asked.length:,} taps was found that meets it", f"set reload.length = {enough}")


def _check_length(spec: Spec, length: int, symmetry: Symmetry) -> None:
    """Refuse a length that is past a limit, whatever the taps are. Any of them may come to need a product."""
    if length > MOST_TAPS:
        cure = "use fewer taps" if isinstance(spec.response.mask(), TracedMask) else EASIER
        raise Shortfall(f"it would need {length:,} taps, and at most {MOST_TAPS:,} can be reloaded", cure)
    up, down = spec.rate.interpolate, spec.rate.decimate
    words = length if symmetry == "none" or up > 2 else (length + 1) // 2
    check_limits(spec, products=words / down, delay=(length - 1) / up / 2)


def _symmetry_of(taps: Sequence[int]) -> Symmetry:
    return "even" if taps[::-1] == taps else "odd" if [-tap for tap in taps[::-1]] == taps else "none"


def _padded(taps: list[int], length: int, symmetry: Symmetry) -> list[int]:
    """Taps with zeros up to a `length`: at both ends if they have a symmetry to keep. Raises `InputError`."""
    spare = length - len(taps)
    if symmetry not in ("none", _symmetry_of(taps)) and any(taps):
        raise InputError(f'The taps do not have the symmetry "{symmetry}". Use others, or reload.symmetry = "none".')
    if spare < 0 or (spare % 2 and symmetry != "none"):
        cure = "fewer taps" if spare < 0 else "one tap more or fewer"
        raise InputError(f"{len(taps)} taps do not fit reload.length = {length}. Use {cure}, or another length.")
    before = 0 if symmetry == "none" else spare // 2
    return [0] * before + taps + [0] * (spare - before)


def reloadable(spec: Spec, progress: Progress) -> Design:
    """The core that is one reloadable FIR. Raises `Shortfall` if there is none."""
    asked, hardware = spec.reload, spec.hardware
    assert asked
    if hardware.architecture not in ("auto", "direct"):
        reason = f"{hardware.architecture} cannot reload its taps, and only the direct form can"
        raise Shortfall(reason, 'use architecture = "direct", or add a reloadable FIR with reload.at = "low-rate"')
    refuse_recovery(spec)
    if hardware.delay is not None and not asked.length:
        asked = asked.model_copy(update={"length": round(2 * hardware.delay * spec.rate.interpolate) + 1})
    with contained():
        given, needed = _first_taps(spec, asked, progress)
        if hardware.delay is not None:
            spare = round(2 * hardware.delay * spec.rate.interpolate) + 1 - len(given)
            if spare < 0 or spare % 2:
                raise Shortfall(f"{len(given):,} taps cannot be padded to that delay", "ask for another")
            given = [*[0] * (spare // 2), *given, *[0] * (spare // 2)]
        # Unless the taps must be as they are, any of up to 1 will fit, with as many bits as that leaves.
        whole_bits = max(bits_for(*given, *(-tap for tap in given)) - 1 - needed, 0)
        usual = needed if exact_taps(spec.response) else max(needed, asked.tap_bits - 1 - whole_bits)
        bits = usual if asked.fraction_bits is None else asked.fraction_bits
        if bits < needed:
            raise Shortfall(f"its taps need {needed} fraction bits", "raise reload.fraction_bits, or remove it")
        symmetry, length = asked.symmetry or _symmetry_of(given), asked.length or len(given)
        _check_length(spec, length, symmetry)
        taps = _padded([tap << bits - needed for tap in given], length, symmetry)
        if (wide := bits_for(*taps[: length if symmetry == "none" else (length + 1) // 2])) > asked.tap_bits:
            raise Shortfall(f"its own taps have {wide} bits", f"set reload.tap_bits = {wide}")
        layout = Reloading(length=length, symmetry=symmetry, tap_bits=asked.tap_bits, fraction_bits=bits, packet=())
        layout = layout.model_copy(update={"packet": tuple(taps[: layout.words])})
        parameters: Parameters = {"order": length - 1, "coefficient_bits": asked.tap_bits, "fraction_bits": bits}
        delay = ((len(given) if symmetry == "none" else length) - 1) / (2 * spec.rate.interpolate)
        found = Design.of(spec, "direct", layout.whole(spec), delay=delay, parameters=parameters, reloading=layout)
        if found.fault:
            raise Shortfall(f"the closest design fails, as {found.fault}", "relax that")
        return within_limits(found.check())


def reload_packet(design: Design, taps: ArrayLike | Spec) -> Ints:
    """The words to send to `s_axis_reload`, for all the taps of a filter, or for a spec that is to be designed.

    Whole numbers are sent as they are. Real numbers are rounded to the core's fraction bits. Fewer taps than the core
    has are padded with zeros. Raises `InputError` for taps that do not fit the core.
    """
    if not (layout := design.reloading):
        raise InputError("The core's taps are fixed. Build one from a spec that has a [reload] table.")
    if isinstance(taps, Spec):
        whole = _designed_for(design, layout, taps)
    else:
        whole = _rounded(np.asarray(taps), layout.fraction_bits)
    packet = _padded(whole, layout.length, layout.symmetry)[: layout.words]
    if not layout.fits(packet):
        raise InputError(
            f"The taps need {bits_for(*packet)} bits over 2**{layout.fraction_bits}, and the core has "
            f"{layout.tap_bits}. Scale them down, or build the core with more reload.tap_bits."
        )
    return np.array(packet, dtype=np.int64)


def _rounded(taps: np.ndarray, fraction_bits: int) -> list[int]:
    if taps.ndim != 1 or not taps.size or taps.dtype.kind not in "iuf" or not np.isfinite(taps).all():
        raise InputError("The taps must be one row of finite numbers. Give a list or an array of them, or a spec.")
    return [round(math.ldexp(tap, fraction_bits)) if taps.dtype.kind == "f" else tap for tap in taps.tolist()]


def _designed_for(design: Design, layout: Reloading, spec: Spec) -> list[int]:
    """Whole taps that meet a spec's response at the core's own fraction bits."""
    if layout.stage and spec.rate.changes:
        raise InputError("The reloadable FIR works at the core's lower rate. Give a spec for that, with no [rate].")
    if not layout.stage and (spec.rate.ratio != design.spec.rate.ratio or spec.rate.programmable):
        raise InputError("The spec changes the rate otherwise than the core does. Give it the core's [rate] table.")
    try:
        taps, bits = _whole_taps(spec, layout.length, silent)
    except UnmetSpecError as failure:
        raise InputError(f"The spec does not fit the core's {layout.length} taps: {failure}") from None
    whole = [round(math.ldexp(tap, layout.fraction_bits - bits)) for tap in taps]
    unit = np.ldexp(np.array(whole, dtype=np.float64), -layout.fraction_bits) / spec.rate.interpolate
    if not spec.response.mask().admits(unit):
        raise InputError(
            f"The spec needs {bits} fraction bits, and the core has {layout.fraction_bits}. Allow more ripple, or "
            "build the core with more reload.tap_bits."
        )
    return whole
