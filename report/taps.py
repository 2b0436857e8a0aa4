"""What the user is told of taps that they gave."""

from collections.abc import Iterator

import numpy as np

from linphase.record import Design
from linphase.spec.given import Taps
from linphase.support.spectrum import peak_gain

_PLAUSIBLE_GAIN = 100
_PLAUSIBLE_BITS = 40


def tap_notes(design: Design) -> Iterator[str]:
    if not isinstance(given := design.spec.response, Taps):
        return
    values, bits = np.array(given.values), given.fraction_bits or given.scaled_by
    source = f" from {given.file}" * bool(given.file)
    scale = f"They were scaled by 2^{-bits} (fraction_bits = {bits})" if bits else "They were not scaled"
    yield (
        f"There are {len(values):,} taps{source}. The first is {values[0]:.10g} and the largest "
        f"{values[np.abs(values).argmax()]:.10g}. {scale}, and the gain at DC is {given.taps.sum():.6g}."
    )
    own = (len(values) - 1) / (2 * design.spec.rate.interpolate)
    if design.delay < own:
        yield (
            f"The taps at both ends are zero, or too small to matter, and were dropped. So the delay is "
            f"{design.delay:.10g} samples and not {own:.10g}. To keep it, set keep_delay = true under [response]."
        )


def tap_warnings(design: Design) -> Iterator[str]:
    if not isinstance(given := design.spec.response, Taps):
        return
    if not given.mask().symmetric:
        yield "The taps have no symmetry, so the phase is not linear. The delay is counted to the middle tap."
    if abs(given.scaled_by or 0) > _PLAUSIBLE_BITS:
        yield f"The taps had to be scaled by 2^{-(given.scaled_by or 0)}. Check that they were read in the right radix."
    elif not 1 / _PLAUSIBLE_GAIN < (gain := peak_gain(given.taps)) < _PLAUSIBLE_GAIN:
        yield f"The highest gain is {gain:.3g}. If that is not meant, set fraction_bits to scale the taps."
