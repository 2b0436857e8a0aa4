"""The report's notes, warnings and stopband figures for a spec that gives its own taps."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from linphase.record import Design
from linphase.spec.given import Taps
from linphase.support.spectrum import peak_gain
from linphase.support.stopbands import highest_in, stopbands
from linphase.support.text import figure

_PLAUSIBLE_GAIN = 100
_PLAUSIBLE_BITS = 40
_MOST_LISTED = 8
_MOST_SHOWN = 3
_MUCH_WORSE = 3


def stopband_rows(design: Design) -> list[dict[str, Any]]:
    """Each stopband of the given taps, deepest first, with its highest gain in those taps and in the core."""
    given, rows = design.spec.response, []
    assert isinstance(given, Taps)
    for band in sorted(stopbands(given.taps), key=lambda band: band.gain)[:_MOST_LISTED]:
        edges = [float(f"{w * given.filter_rate / (2 * math.pi):.7g}") for w in (band.low, band.high)]
        theirs, ours = (20 * math.log10(max(highest_in(taps, band), 1e-20)) for taps in (given.taps, design.unit_taps))
        rows.append({"edges": edges, "given_db": round(theirs, 2), "core_db": round(ours, 2)})
    return rows


def tap_notes(design: Design) -> Iterator[str]:
    if not isinstance(given := design.spec.response, Taps):
        return
    values, bits = np.array(given.values), given.fraction_bits or given.scaled_by
    source = f" from {given.file}" if given.file else ""
    verb = "rounded to multiples of" if given.is_exact and any(values % 1) else "scaled by"
    scale = f"They were {verb} 2^{-bits} (fraction_bits = {bits})" if bits else "They were not scaled"
    yield (
        f"There are {len(values):,} taps{source}. The first is {values[0]:.10g} and the largest "
        f"{values[np.abs(values).argmax()]:.10g}. {scale}, and the gain at DC is {given.taps.sum():.6g}."
    )
    peak = 20 * math.log10(peak_gain(given.taps))
    for row in stopband_rows(design)[:_MOST_SHOWN]:
        low, high = (design.spec.frequency(float(f"{edge:.4g}")) for edge in row["edges"])
        theirs, ours = -row["given_db"], -row["core_db"]
        relative = f" That is {ours + peak:.1f} dB below the passband's peak." if abs(peak) > 1 else ""
        yield f"From {low} to {high}, the taps' stopband is {theirs:.1f} dB, and the core's is {ours:.1f} dB.{relative}"
    if given.is_exact:
        yield "The core has these very taps, so its output is their integer convolution, rounded once."
    own = (len(values) - 1) / (2 * design.spec.rate.interpolate)
    if design.delay < own:
        yield (
            f"The taps at both ends are zero, or too small to matter, and were dropped. So the delay is "
            f"{figure(design.delay)} samples and not {figure(own)}. To keep it, set keep_delay = true under [response]."
        )


def tap_warnings(design: Design) -> Iterator[str]:
    if not isinstance(given := design.spec.response, Taps):
        return
    if not given.mask().symmetric:
        yield "The taps have no symmetry, so the phase is not linear. The delay is counted to the middle tap."
    if (up := given.upsampled_by) > 1 and abs(math.log(up * peak_gain(given.taps))) < math.log(up) / 2:
        yield (
            f"The taps have a gain of {up * peak_gain(given.taps):.3g}, and an interpolator by {up} needs {up}. So the "
            f"output is {-20 * math.log10(peak_gain(given.taps)):.1f} dB low. For unit gain, multiply the taps by {up}."
        )
    for row in (row for row in stopband_rows(design) if row["core_db"] > row["given_db"] + _MUCH_WORSE):
        yield (
            f"The taps have a stopband of {-row['given_db']:.1f} dB, and the core only {-row['core_db']:.1f} dB. "
            "To keep it, remove the tolerance, and build from the spec."
        )
    if abs(given.scaled_by or 0) > _PLAUSIBLE_BITS:
        yield f"The taps had to be scaled by 2^{-(given.scaled_by or 0)}. Check that they were read in the right radix."
    elif not 1 / _PLAUSIBLE_GAIN < (gain := peak_gain(given.taps)) < _PLAUSIBLE_GAIN:
        yield f"The highest gain is {gain:.3g}. If that is not meant, set fraction_bits to scale the taps."
