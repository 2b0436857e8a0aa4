"""The check of a design's promises. No figure in a file is taken on trust: each is worked out from the structure."""

import math

import numpy as np

from linphase.record.filter import Filter
from linphase.spec import Spec
from linphase.spec.given import Bank
from linphase.spec.mask import LIMIT
from linphase.structure.analysis.formulas import AtRatio, fault_at
from linphase.structure.analysis.noise import MOST_RMS, Noise, dc_fault, total_rms
from linphase.structure.analysis.tuner import Budget
from linphase.structure.stages.rates import largest_sum
from linphase.structure.tuner import MixerStage, headroom_for, tuner_of

MOST_DELAY_WORDS = 1 << 21
_SLACK = 1 + 1e-4  # another machine rounds the same sums differently


def broken_promise(design: Filter) -> str | None:
    """Which promise a design breaks at any of its operating points, as a phrase, or `None`."""
    spec = design.spec
    if design.mixer:
        return broken_promise(design.baseband) or converter_fault(design)
    if chain := design.programmable:
        if spec.hardware.recovery:
            return "it does not recover from a flipped bit, as recovery = true asks"
        return next(filter(None, (fault_at(chain, point) for point in spec.operating_points())), None)
    faults = [_fault_of(band) for band in design.each_band]
    return next((f"in band {n} {one}" if faults[1:] else one for n, one in enumerate(faults) if one), None)


def converter_fault(design: Filter) -> str | None:
    """Which promise a converter breaks, although its filter keeps them all."""
    spec, mixer = design.spec, design.mixer
    assert mixer
    if spec.hardware.recovery:
        return "a flipped bit would stay in the phase of its oscillator, which recovery = true forbids"
    if mixer.headroom < least_headroom(design.baseband, spec, mixer):
        return "it can overflow: the words between its mixer and its filter are too narrow"
    noises = design.filter_noise if design.programmable or mixer.spare_bits else [true_noise(design)]
    faults = (Budget(one).fault(mixer, noise) for one, noise in zip(spec.operating_points(), noises, strict=True))
    return next(filter(None, faults), None)


def least_headroom(baseband: Filter, spec: Spec, mixer: MixerStage) -> int:
    """The bits above full scale that the words between a converter's mixer and its filter can need."""
    if tuner_of(spec).is_down:
        return headroom_for(spec, mixer.method)
    if chain := baseband.programmable:
        reach = max(AtRatio(chain, index).reach() for index in range(chain.size))
    else:
        reach = largest_sum(baseband.taps, spec.rate.interpolate) + baseband.noise_peak / 2**mixer.fraction_bits
    return max(math.floor(math.log2(reach)) + 1, 0)


def _fault_of(design: Filter) -> str | None:
    """Which promise a core of one ratio breaks, in one of its bands."""
    spec = design.spec
    if not design.structure.stages and design.delay * spec.data.channels > MOST_DELAY_WORDS:
        return f"its delay times its channels is over the limit of {MOST_DELAY_WORDS:,} words"
    if design.analysis.overflow:
        return f"it can overflow: {design.analysis.overflow}"
    if not (rms := total_rms(true_noise(design))) <= MOST_RMS:
        return f"its noise and distortion are {rms:.3g} LSB rms"
    if not design.error <= LIMIT:
        return f"its error is {design.error:.3g} times the tolerance"
    if design.alias_excess_db:
        return f"its aliases and images add up to {design.total_alias_db:.1f} dB, which is over max_total_alias_db"
    low, high = design.bands
    signs = (-1.0) ** (np.arange(design.length) - design.length // 2) if isinstance(spec.response, Bank) else 1
    if not np.abs(high - signs * low).max() <= 1e-12 * np.abs(low).max():
        return "its odd outputs do not come from the filter that they should"
    if not design.overrun <= max(0.25, 2.0 ** (spec.data.output_bits - 31)):  # floats see no further
        return "its impulse response does not end"
    if (spec.hardware.recovery or design.recovers) and not (design.recovers and design.analysis.recovers):
        return "it does not recover from a flipped bit"
    if (most := spec.hardware.max_delay) is not None and design.delay > most:
        return f"its delay of {design.delay:g} samples is over max_delay = {most:g}"
    if (asked := spec.hardware.delay) is not None and abs(design.delay - asked) > 1e-6:
        return f"its delay is {design.delay:g} samples, and not {asked:g}"
    return dc_fault(spec, design.dc_error, design.dc_noise) if spec.response.exact_dc else None


def true_noise(design: Filter) -> tuple[Noise, ...]:
    """A design's noise budget, with each source that the analysis finds missing or understated put right."""
    if design.formulas:
        return tuple(design.formulas.noise())
    stated, missed = list(design.noise), []
    for found in design.analysis.noise:
        same = next((one for one in stated if (one.source, one.varying) == (found.source, found.varying)), None)
        if same is None:
            missed.append(found)
        elif found.rms > same.rms * _SLACK + 1e-9 or found.peak > same.peak * _SLACK + 1e-9:
            stated[stated.index(same)] = found
    return (*stated, *missed)
