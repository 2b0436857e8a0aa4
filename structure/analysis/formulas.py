"""The response, the noise and the widths of a programmable-rate chain at one ratio, by formula.

The general analysis follows an impulse through every block, which takes seconds at a large ratio. These formulas take a
millisecond, so every ratio of a long range is checked. Each is exact or a bound.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from linphase.spec import Spec
from linphase.spec.mask import LIMIT, Band, Mask
from linphase.structure.analysis.noise import MOST_RMS, Noise, dc_fault, total_peak, total_rms
from linphase.structure.blocks import AUTO, Requantise
from linphase.structure.stages.cic import binomial_order, boxcars
from linphase.structure.stages.programmable import (
    Bank,
    BankedFir,
    ProgrammableChain,
    ProgrammableStage,
    VariableCic,
    VariableGain,
)
from linphase.structure.stages.rates import convolved, largest_sum, stretched, strides
from linphase.support.aliasing import in_all, zones_of
from linphase.support.spectrum import Spectrum, highest
from linphase.support.types import Complexes, Floats

_ZONES = 3
"""The Nyquist zones of a CIC's lower rate that are worked out. Its gain in each further one is lower."""
_NEGLIGIBLE, _MOST_EXACT = 1e-8, 256
"""A fractional CIC is worked out from its taps while its folding is over this gain, and it is no longer than this."""
_MOST_CACHED_TAPS = 8192

Inner = tuple[tuple[tuple[int, ...], int], ...]
"""The taps of each FIR stage, with its stride at the CIC's lower rate."""


def droop(w: Floats, length: int) -> Floats:
    """The gain of the mean of `length` samples."""
    folded = np.abs((w + np.pi) % (2 * np.pi) - np.pi)
    return np.asarray(np.abs(np.sinc(folded * length / (2 * np.pi)) / np.sinc(folded / (2 * np.pi))))


def _whole(inner: Inner) -> Floats:
    whole = np.ones(1)
    for taps, stride in inner:
        whole = convolved(whole, stretched(np.array(taps, dtype=np.float64), stride))
    return whole


@lru_cache(maxsize=16)
def _spectrum(inner: Inner, is_sparing: bool) -> Spectrum:
    """The spectrum on 32 points for each tap. Unless it `is_sparing`, short filters get as many as if they had 128."""
    whole = _whole(inner)
    return Spectrum(whole, density=min(math.ceil(len(whole) / 4), 32) if is_sparing else 32)


@lru_cache(maxsize=256)
def _peak(inner: Inner) -> float:
    return highest(np.abs(_between(inner, 0, math.pi)[1]))


def _between(inner: Inner, low: float, high: float, is_sparing: bool = False) -> tuple[Floats, Complexes]:
    """The response in a band. Many ratios ask for the same one, so it is cached unless it takes megabytes."""
    if sum(len(taps) * stride for taps, stride in inner) > _MOST_CACHED_TAPS:
        return _spectrum(inner, is_sparing).between(low, high)
    return _cached_between(inner, low, high, is_sparing)


@lru_cache(maxsize=256)
def _cached_between(inner: Inner, low: float, high: float, is_sparing: bool) -> tuple[Floats, Complexes]:
    return _spectrum(inner, is_sparing).between(low, high)


@lru_cache(maxsize=256)
def _gains(bank: Bank) -> tuple[float, float]:
    """The most by which a bank multiplies the greatest size of its input, and the rms of any input."""
    taps = np.array(bank.taps, dtype=np.float64)
    return largest_sum(taps, bank.up), 1.02 * float(in_all(zones_of(taps, max(bank.up, bank.down))[1]).max()) / bank.up


@lru_cache(maxsize=256)
def _joint_reach(banks: tuple[Bank, ...]) -> float:
    """The most by which some banks in series multiply the greatest size of their input."""
    steps = strides([(bank.up, bank.down) for bank in banks])
    whole = _whole(tuple((bank.taps, stride) for bank, stride in zip(banks, steps, strict=True)))
    return (1 + 1e-9) * largest_sum(whole, math.prod(bank.up for bank in banks))


def cic_droop(w: Floats, length: int, order: int, smoothing: int = 0) -> Floats:
    """The gain of a CIC beside that at DC, with so many further factors `1 + z` of `smoothing`."""
    return droop(w, length) ** order * (droop(w, 2) ** smoothing if smoothing else 1)


def pruning_gains(order: int, factor: int, is_fractional: bool = False) -> list[int]:
    """The most by which a CIC decimator multiplies an error at each integrator, any binomial FIR and each comb."""
    fast = [2**level * factor ** (order - level) for level in range(order + is_fractional)]
    if is_fractional:  # one phase of the binomial taps whose integrators the error has missed
        fast = [-(-(gain << binomial_order(order) - order + level) // 2) for level, gain in enumerate(fast)]
    return fast + [2**n for n in range(order, 0, -1)]


def integrator_gains(order: int, factor: int, is_fractional: bool = False) -> list[int]:
    """The most by which a CIC interpolator has multiplied its input at each integrator."""
    gains = [2 ** (order - 1 - level) * factor**level for level in range(order)]
    return [gain << binomial_order(order) - 1 - level for level, gain in enumerate(gains)] if is_fractional else gains


class _Cic(NamedTuple):
    """The CIC of a chain at one ratio. The whole filter has `oversampling` samples for each of the equivalent taps."""

    order: int = 0
    factor: int = 1
    stride: int = 1
    smoothing: int = 0
    oversampling: int = 1

    def droop(self, w: Floats) -> Floats:
        return cic_droop(w, self.factor, self.order, self.smoothing)


@dataclass(frozen=True)
class AtRatio:
    """A chain at the ratio of one `index`."""

    chain: ProgrammableChain
    index: int
    _known: dict[tuple[float, float], list[tuple[Floats, Complexes]]] = field(default_factory=dict, compare=False)

    @cached_property
    def _stages(self) -> tuple[ProgrammableStage, ...]:
        return self.chain.working(self.index)

    @cached_property
    def _parts(self) -> tuple[Inner, float, _Cic]:
        """The FIR stages, the gain that scales them, and the CIC."""
        stages, index, first, last = self._stages, self.index, self.chain.stages[0], self.chain.stages[-1]
        steps = strides([one.factors(index) for one in stages])
        scale = 2.0 ** (first.input_bits - self.chain.is_bipolar - last.output.bits)
        inner, cic = [], _Cic()
        for one, stride in zip(stages, steps, strict=True):
            if isinstance(one, VariableCic):
                scale *= one.gain(index)
                cic = _Cic(one.order, one.by[index], stride, one.smoothing, 2 if one.is_fractional else 1)
            elif isinstance(one, BankedFir):
                scale /= one.bank(index).up * 2.0**one.output.shift
                taps = one.bank(index).taps  # a reloadable FIR starts as a pure delay, which changes no gain
                inner.append((taps if len(taps) - taps.count(0) > 1 else (sum(taps),), stride))
            else:
                scale *= _weight(one, index) / 2.0**one.output.shift
        return tuple((taps, stride // cic.factor) for taps, stride in inner), scale, cic

    @cached_property
    def _folding(self) -> float:
        """A bound on what a fractional CIC adds to the gain, from the upper half of the whole filter's frequencies."""
        inner, scale, cic = self._parts
        if cic.oversampling == 1:
            return 0
        return _peak(inner) * scale * (math.sqrt(2) / cic.factor) ** cic.order

    @cached_property
    def _exactly(self) -> Spectrum | None:
        """The spectrum of the equivalent taps, if a fractional CIC is so short that its `_folding` may matter."""
        inner, scale, cic = self._parts
        matters = self._folding > _NEGLIGIBLE and cic.factor <= _MOST_EXACT
        if not (matters or (self._folding and cic.factor < 2 * _ZONES)):
            return None
        taps = convolved(boxcars(cic.factor, cic.order), boxcars(2, cic.smoothing))
        return Spectrum(2 * scale * convolved(taps, stretched(_whole(inner), cic.factor))[::2])

    def curves(self, low: float, high: float) -> Iterator[tuple[Floats, Complexes]]:
        """Frequencies and the response of the equivalent taps, in each of the first `_ZONES` that a band meets."""
        if (low, high) not in self._known:
            self._known[low, high] = list(self._curves(low, high))
        return iter(self._known[low, high])

    def _curves(self, low: float, high: float) -> Iterator[tuple[Floats, Complexes]]:
        if self._exactly:
            yield self._exactly.between(low, high)
            return
        inner, scale, cic = self._parts
        factor = cic.factor / cic.oversampling
        for zone in range(min(_ZONES, cic.factor)):
            ends = [min(max(round(edge * factor / math.pi - zone, 11), 0), 1) * math.pi for edge in (low, high)]
            if ends[0] < ends[1] or (low == high and zone == min(int(low * factor / math.pi), cic.factor - 1)):
                first, last = sorted(math.pi - end if zone % 2 else end for end in ends)
                v, response = _between(inner, first, last, bool(self.chain.divider))
                v, response = (math.pi - v[::-1], response[::-1]) if zone % 2 else (v, response)
                w = (zone * math.pi + v) / factor
                yield w, response * (scale * cic.droop(w * (cic.stride / cic.oversampling)))

    def _beyond(self) -> float:
        """With a fraction beside the CIC, a bound on the gain where an image of one stage meets one of the other."""
        inner, scale, cic = self._parts
        if min(factor := cic.factor, stride := cic.stride) == 1:
            return 0
        v, response = _between(inner, 0, math.pi)
        u = np.abs((v * stride + np.pi) % (2 * np.pi) - np.pi)
        main, image = (np.abs(response) * scale * cic.droop(w / factor) for w in (u, 2 * np.pi - u))
        return max(highest(image), 1.001 * float(main[v * stride > np.pi].max()))

    def error(self, mask: Mask) -> float:
        """The worst departure from a mask, as `Mask.error` gives it."""
        cic, top = self._parts[2], mask.bands[-1]
        factor, folding = (1, 0.0) if self._exactly else (cic.factor / cic.oversampling, self._folding)
        shaped = max(band.high for band in mask.bands if band.gain) * factor
        is_stopped = not top.gain and top.high >= math.pi and top.low * factor <= 2 * math.pi
        if factor > 1 and not (is_stopped and shaped <= math.pi * (1 + 1e-9)):
            return math.inf  # the zones that are worked out would not stand for the rest
        errors = [band.error(w, h / mask.phase) for band in mask.bands for w, h in self.curves(band.low, band.high)]
        between = max((highest(np.abs(h)) for gap in mask.gaps for _, h in self.curves(*gap)), default=0) / mask.ceiling
        return max(*errors, self._beyond() / top.ripple, between if between > LIMIT else 0) + folding / mask.finest

    def levels(self, band: Band) -> tuple[float, float]:
        """The least and the greatest gain in a band. For a passband they are shares of the ideal."""
        parts = [np.abs(h / (band.ideal(w) if band.gain else 1)) for w, h in self.curves(band.low, band.high)]
        beyond = 0 if band.gain or band.high < math.pi else self._beyond()
        return min(float(part.min()) for part in parts), max(beyond, *map(highest, parts))

    def dc_gains(self) -> tuple[float, float]:
        """The least and the greatest gain for a constant. They differ if the phases of an interpolating bank do."""
        first, last = self.chain.stages[0], self.chain.stages[-1]
        middle, spread = 2.0 ** (first.input_bits - self.chain.is_bipolar - last.output.bits), 0.0
        for one, reach, _, _ in self._walk():
            gains = np.array([2 * one.gain(self.index) - reach, reach] if isinstance(one, VariableCic) else [reach])
            if isinstance(one, BankedFir):
                bank = one.bank(self.index)
                gains = np.ldexp(
                    [float(sum(bank.taps[phase :: bank.up])) for phase in range(bank.up)], -one.output.shift
                )
            middle, spread = middle * gains.mean(), spread * reach + abs(middle) * np.abs(gains - gains.mean()).max()
        return middle - spread, middle + spread

    def dc_error(self, ideal: float) -> float:
        """The most by which a constant of 1 comes out wrong."""
        return max(abs(gain - ideal) for gain in self.dc_gains())

    def _walk(self) -> Iterator[tuple[ProgrammableStage, float, float, float]]:
        """Each stage, with its worst-case gain, its gain for noise, and the largest error that its pruning adds."""
        index, coloured = self.index, False
        for one in self._stages:
            (up, down), scale, added = one.factors(index), 2.0**-one.output.shift, 0.0
            if isinstance(one, VariableCic):
                reach, noise = one.reach(index), one.gain(index)
                gains = pruning_gains(one.order, down, one.is_fractional)
                steps = zip(gains[1:], one.dropped, one.dropped[1:], strict=False)
                added = sum(gain * (2.0**after - 2.0**before) for gain, before, after in steps)
                added = scale * (one.shifts[index] > 0 if one.interpolates else added / 2.0 ** one.dropped[-1])
            elif isinstance(one, BankedFir):
                reach, noise = (gain * scale for gain in _gains(one.bank(index)))
            else:
                reach = noise = scale * _weight(one, index)
            # A decimator spreads white noise over its zones, but may keep all of any other. None reaches a CIC.
            coloured |= up > 1 and not (isinstance(one, VariableCic) and not one.interpolates)
            yield one, reach, noise / (1 if coloured else math.sqrt(down)), added

    def noise(self) -> list[Noise]:
        """The error of each stage at the output, in its LSB."""
        found, steady = list[Noise](), list[Noise]()
        for number, (one, reach, noise, added) in enumerate(self._walk(), 1):
            spread = noise * math.sqrt(one.factors(self.index)[1])
            found = [x.model_copy(update={"rms": x.rms * noise, "peak": x.peak * reach}) for x in found]
            steady = [x.model_copy(update={"rms": x.rms * spread, "peak": x.peak * reach}) for x in steady]
            found.append(_rounding(f"stage{number} rounding", one.output))
            steady.append(Noise(source=f"stage{number} dropped bits", rms=added, peak=added))
        return [x for x in (*steady, *found) if x.peak]

    def _shares(self) -> Iterator[float]:
        """For each stage, the worst-case gain of the FIRs up to it, as a share of the product of their own.

        No input is the worst for all of them at once. That is worth working out only for a half-band cascade.
        """
        banks, share = list[Bank](), 1.0
        for one in self._stages:
            if isinstance(one, BankedFir) and self.chain.has_cascade and one.role != "reloadable":
                banks.append(one.bank(self.index))
                share = _joint_reach(tuple(banks)) / math.prod(_gains(bank)[0] for bank in banks)
            yield share

    def reach(self) -> float:
        """A bound on the size of the output before it saturates, as a share of its full scale."""
        first, last = self.chain.stages[0], self.chain.stages[-1]
        size = math.prod(reach for _, reach, _, _ in self._walk()) * [*self._shares()][-1]
        return (size * 2.0 ** (first.input_bits - 1) + total_peak(self.noise())) / 2.0 ** (last.output.bits - 1)

    def overflow(self) -> str | None:
        """Which word is too narrow, if any is."""
        size = signal = 2.0 ** (self.chain.stages[0].input_bits - 1)
        errors = 0.0
        for number, ((one, reach, _, added), share) in enumerate(zip(self._walk(), self._shares(), strict=True), 1):
            signal, errors = signal * reach, errors * reach + added
            entering, size = size, signal * share + errors
            unrounded = size * 2.0**one.output.shift
            if isinstance(one, VariableCic) and one.interpolates:
                sizes = [entering * gain for gain in integrator_gains(one.order, one.by[self.index], one.is_fractional)]
                words = [*zip(sizes, one.bits, strict=True), (unrounded, one.aligning(self.index).bits)]
            elif isinstance(one, VariableCic):
                words = [(unrounded, one.bits[0] - one.dropped[-1])]
            else:
                words = [(unrounded, getattr(one, "bits", AUTO))]
            errors += 1 if one.output.rounding == "floor" else 0.5
            size = signal * share + errors
            if one.output.saturate:  # reloaded taps can drive it to either limit
                size, signal, errors = 2.0 ** (one.output.bits - 1), 2.0 ** (one.output.bits - 1) / share, 0
            else:
                words.append((size, one.output.bits))
            if any(needed >= 2.0 ** (bits - 1) for needed, bits in words):
                return f"a word of stage{number} is too narrow"
            if not one.output.saturate and added >= 0.5 and isinstance(one, VariableCic) and not one.interpolates:
                return f"stage{number} drops so many bits that silence would not stay silent"
        return None


def _weight(stage: ProgrammableStage, index: int) -> int:
    return stage.weights[index] if isinstance(stage, VariableGain) else 1


def _rounding(name: str, block: Requantise) -> Noise:
    peak = 0 if block.shift <= 0 else 1 if block.rounding == "floor" else 0.5
    return Noise(source=name, rms=peak / math.sqrt(3), peak=peak)


def delay_fault(chain: ProgrammableChain, spec: Spec) -> str | None:
    """How a chain passes `max_delay` at the ratio that a spec describes, if it does."""
    if (most := spec.hardware.max_delay) is None or (delay := chain.delay(spec.rate.index)) <= most:
        return None
    ratio = spec.rate.ratios[spec.rate.index]
    return f"at the ratio {ratio} its delay of {delay:g} samples is over max_delay, which is {most:g} samples"


def fault_at(chain: ProgrammableChain, spec: Spec) -> str | None:
    """Which promise a chain breaks at the ratio that a spec describes, if any."""
    assert spec.rate.programmable
    own, index, fault = AtRatio(chain, spec.rate.index), spec.rate.index, None
    widths = chain.stages[0].input_bits - chain.is_bipolar, chain.stages[-1].output.bits
    if chain.ratio(index) != spec.rate.ratio or widths != (spec.data.input_bits, spec.data.output_bits):
        fault = "its stages do not have that ratio, or the widths of the spec"
    elif overflow := own.overflow():
        fault = f"it can overflow: {overflow}"
    elif not (rms := total_rms(own.noise())) <= MOST_RMS:
        fault = f"its noise and distortion are {rms:.3g} LSB rms"
    elif not (error := own.error(spec.response.mask())) <= LIMIT:
        fault = f"its error is {error:.3g} times the tolerance"
    elif spec.response.exact_dc:
        error = math.ldexp(own.dc_error(spec.response.mask().dc_gain or 0), spec.data.output_bits - 1)
        fault = dc_fault(spec, error, total_peak(own.noise()))
    return f"at the ratio {spec.rate.programmable.chosen} {fault}" if fault else delay_fault(chain, spec)
