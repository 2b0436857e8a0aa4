"""Linear-phase IIR filters by time reversal, after Powell and Chau.

A recursive filter runs backwards over the signal, a section at a time, and then forwards. The phases cancel
and the gain is squared. The cost is three copies of a low-order filter, and a delay of four sections, or with a few
products more, of under two.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import fftconvolve, sosfilt

from linphase.design.architectures.base import taps_spec
from linphase.design.architectures.time_reversed.assemble import Assembly, Pass, TooLate
from linphase.design.architectures.time_reversed.digits import Cost, few_digits
from linphase.design.architectures.time_reversed.fast import FastPair, Loops, adders, widened
from linphase.design.architectures.time_reversed.handover import Handover, slowest
from linphase.design.architectures.time_reversed.pins import TimeReversedPins
from linphase.design.architectures.time_reversed.subfilter import (
    AllpassPair,
    Biquads,
    Denominator,
    Subfilter,
    pole_radius,
)
from linphase.design.bounds import Traits
from linphase.design.fir.symmetry import estimate_order
from linphase.design.iir.prototype import Prototype, is_selective
from linphase.design.limits import MAX_POLES, MAX_SECTION
from linphase.design.ranking import rank, values_digits
from linphase.design.shortfall import Shortfall, refuse
from linphase.record import Design
from linphase.spec import Spec
from linphase.spec.mask import Mask
from linphase.support.errors import InputError, UnmetSpecError
from linphase.support.types import Floats, Parameters, Progress, silent
from linphase.support.words import digit_count

_MOST_BITS = 48
_SPARE_BITS = 3
"""Beyond the shortest coefficients, for a search for few digits to choose from."""

_Subfilter = TypeVar("_Subfilter", bound=Subfilter)


PINS = TimeReversedPins
TRAITS = Traits(quick=True, area=200, turn=50, storage=2.5)


def hopeless(spec: Spec) -> str | None:
    mask = spec.response.mask()
    if is_selective(mask) and estimate_order(mask) > 8 * MAX_SECTION:
        return "the transitions are too sharp"
    if spec.hardware.pins(TimeReversedPins).sos:
        return "it cannot turn the phase by a right angle" if mask.antisymmetric else None
    return None if is_selective(mask) else "it serves lowpass, highpass, bandpass and bandstop filters"


def fewest_multipliers(spec: Spec) -> int:
    """Three copies of each pole, of which a third may turn out to be powers of two."""
    pins = spec.hardware.pins(TimeReversedPins)
    return 0 if pins.sos else 2 * Prototype(spec.response.mask(), pins.family).least_poles


def design(spec: Spec, progress: Progress) -> Design:
    refuse(hopeless(spec))
    designs, shortfalls = list[Design](), list[Shortfall]()
    for assembly in _assemblies(spec, designs, progress):
        for make in _ways(assembly):
            try:
                designs.append(make(progress))
            except Shortfall as shortfall:
                shortfalls.append(shortfall)
                continue
            if spec.hardware.minimize != "delay":
                break
    if not designs:
        raise min(shortfalls, key=lambda one: one.delay if isinstance(one, TooLate) else math.inf)
    return min(designs, key=rank)


def _ways(assembly: Assembly) -> Iterator[Callable[[Progress], Design]]:
    """Whole sections, and then with ever less delay and more products, short ones that hand their state on."""
    yield assembly.shortest
    pair, hardware = assembly.backward.subfilter, assembly.spec.hardware
    hurried = (hardware.max_delay is not None or hardware.minimize == "delay") and assembly.spec.samples_a_transfer == 1
    if hurried and isinstance(pair, AllpassPair) and hardware.pins(TimeReversedPins).section_length is None:
        yield from (Handover(assembly, pair, count + 1).shortest for count in range(len(slowest(pair))))


def _assemblies(spec: Spec, designs: list[Design], progress: Progress) -> Iterator[Assembly]:
    """The subfilters that are worth building. What they gave so far is in `designs`."""
    mask, pins = spec.response.mask(), spec.hardware.pins(TimeReversedPins)
    if pins.sos:
        sos = np.array(pins.sos)
        subfilter = _quantise(lambda bits: Biquads.of(sos, bits), mask, "give sections whose squared gain meets it")
        one = _checked_pass(subfilter, spec)
        yield Assembly(spec, one, one, None, {"family": "given", "order": int(2 * len(sos) - np.sum(sos[:, 5] == 0))})
        return
    advice = "raise the pinned order" if pins.order else "widen the transition or allow more ripple"
    options = _prototypes(mask, pins)
    for option in options:
        try:
            pair = _quantise(partial(AllpassPair.of, option.prototype, option.order), option.prototype, advice)
        except Shortfall:
            if option is options[0] and options[1:]:
                continue
            raise
        yield option.assembly(spec, _sparser(pair, option.prototype, 2 * values_digits(spec)))
        if values_digits(spec) and (sparse := option.sparse(pair.bits, lambda one: sum(map(digit_count, one)))):
            yield option.assembly(spec, sparse)
    if (loops := Loops.of(spec)) and all(one.shortcoming for one in designs):
        progress("shortening the loops")
        lowered = _prototypes(mask, pins, lowering=True)[0]
        for option in dict.fromkeys([options[-1], lowered, *[options[-1].higher] * (pins.order is None)]):
            bits = _quantise(partial(AllpassPair.of, option.prototype, option.order), option.prototype, advice).bits
            if sparse := option.sparse(bits, partial(_fast_adders, loops, bits + _SPARE_BITS)):
                yield option.assembly(spec, FastPair(sparse.branches, sparse.sign, sparse.bits, loops))


def _fast_adders(loops: Loops, bits: int, denominator: Denominator) -> float:
    pole = loops.extra_pole(denominator, bits)
    return adders(denominator, pole, bits) + 100 * (not loops.closes(widened(denominator, pole, bits)))


@dataclass(frozen=True)
class _Option:
    prototype: Prototype
    order: int
    boost_bits: int | None
    offset_bits: int | None

    @property
    def higher(self) -> "_Option":
        """The next order, whose margin allows shorter coefficients."""
        return replace(self, order=self.order + 2)

    def sparse(self, bits: int, cost: Cost) -> AllpassPair | None:
        pair = few_digits(AllpassPair.of(self.prototype, self.order, bits + _SPARE_BITS), self.prototype, cost)
        return pair.trimmed if pair and _error(pair, self.prototype) < 0.97 else None

    def assembly(self, spec: Spec, subfilter: Subfilter) -> Assembly:
        one, order = _checked_pass(subfilter, spec), self.order * self.prototype.doubling
        parameters: Parameters = {"family": self.prototype.family, "order": order, "boost_bits": self.boost_bits}
        parameters |= {"offset_bits": self.offset_bits} if self.offset_bits else {}
        return Assembly(spec, one, one, self.boost_bits, parameters, self.offset_bits)


def noncausal(
    backward: ArrayLike,
    forward: ArrayLike,
    *,
    name: str = "noncausal",
    tolerance: float = 1e-4,
    data: Mapping[str, object] | None = None,
    hardware: Mapping[str, object] | None = None,
) -> Design:
    """A core for `B(1/z) F(z)`, given both as stable second-order sections. Its phase need not be linear.

    The response, with `delay` taken out, is within `tolerance` of that product at every frequency.
    """
    filters = [np.array(TimeReversedPins(sos=np.atleast_2d(sos).tolist()).sos) for sos in (backward, forward)]
    radius = max(0.5, *(pole_radius(Biquads.of(sos, _MOST_BITS)) for sos in filters))
    length = math.ceil(math.log(tolerance * (1 - radius) * 1e-6) / math.log(radius)) + 64 if tolerance > 0 else 0
    if not 0 < length <= 4 * MAX_SECTION:
        raise InputError("The poles are too near the unit circle, or the tolerance is too fine. Relax one of them.")
    before, after = (sosfilt(sos, np.eye(1, length)[0]) for sos in filters)
    spec = taps_spec(fftconvolve(before[::-1], after), tolerance, name, data, hardware)
    w = np.linspace(0, np.pi, 4 * length)
    exact = [Biquads.of(sos, _MOST_BITS).response(w) for sos in filters]
    for bits in range(4, _MOST_BITS + 1):
        rounded = [Biquads.of(sos, bits) for sos in filters]
        if max(map(pole_radius, rounded)) < 1:
            product = rounded[0].response(w).conj() * rounded[1].response(w)
            if np.abs(product - exact[0].conj() * exact[1]).max() < tolerance / 2:
                break
    try:
        passes = [_checked_pass(one, spec) for one in rounded]
        return Assembly(spec, passes[0], passes[1], None, {"family": "given"}).shortest(silent).check()
    except Shortfall as shortfall:
        raise UnmetSpecError(f"No core meets the tolerance: {shortfall}") from None


def _checked_pass(subfilter: Subfilter, spec: Spec) -> Pass:
    needed = (spec.data.output_bits - 5) / -math.log2(max(pole_radius(subfilter), 0.5))
    if needed > MAX_SECTION:
        raise Shortfall(
            f"it needs sections of over {needed:,.0f} samples, and {MAX_SECTION:,} is the limit", "widen the transition"
        )
    return Pass(subfilter, spec.data)


def _prototypes(mask: Mask, pins: TimeReversedPins, *, lowering: bool = False) -> list[_Option]:
    """The option of least order, and before it one with an offset, if that makes the order lower or `lowering` asks.

    The gain of two all-pass branches never passes 1, which wastes the upper half of a ripple given as a ratio. A boost
    mends that. An offset does the same for the stopband, but it takes a long delay line.
    """

    def bits_under(gain: bool) -> int:
        return math.ceil(-math.log2(0.9 * min(band.ripple for band in mask.bands if bool(band.gain) == gain)))

    def option(boost_bits: int | None, offset_bits: int | None) -> _Option:
        boost, offset = (2.0**-bits if bits else 0 for bits in (boost_bits, offset_bits))
        prototype = Prototype(mask, pins.family, 1 + boost + offset, offset)
        return _Option(prototype, 2 * math.ceil((prototype.exact_order + 0.005 - 1) / 2) + 1, boost_bits, offset_bits)

    boosts = [None] if any(band.decibels for band in mask.bands if band.gain) else [None, bits_under(True)]
    plain, lowered = (
        min((option(bits, offset) for bits in boosts), key=lambda one: one.order)
        for offset in (None, bits_under(False))
    )
    prototype, order = plain.prototype, plain.order
    if pins.order is not None:
        if pins.order % (2 * prototype.doubling) != prototype.doubling:
            rule = "odd" if prototype.doubling == 1 else "twice an odd number"
            raise Shortfall(
                f"two all-pass branches need an order that is {rule}", f"set order = {order * prototype.doubling}"
            )
        order = pins.order // prototype.doubling
    if order * prototype.doubling > MAX_POLES:
        raise Shortfall(
            f"it needs order {order * prototype.doubling}, and {MAX_POLES} is the limit",
            'use family = "elliptic", or widen the transition',
        )
    if pins.order is not None:
        return [replace(lowered if lowering or lowered.order <= order < plain.order else plain, order=order)]
    return [lowered, plain] if lowering or lowered.order < plain.order else [plain]


def _quantise(rounded: Callable[[int], _Subfilter], mask: Mask | Prototype, advice: str) -> _Subfilter:
    """The shortest coefficients that leave a fifth of the margin to the cutting of the sections."""
    least = _error(rounded(_MOST_BITS), mask)
    if not least < 0.999:
        raise Shortfall(f"the closest subfilter has {least:.3g} times the error allowed", advice)
    stable = (one for one in map(rounded, range(2, _MOST_BITS + 1)) if pole_radius(one) < 1 - 1e-9)
    if chosen := next((one for one in stable if _error(one, mask) <= 0.8 + 0.2 * least), None):
        return chosen
    raise Shortfall("its poles are too near the unit circle", "widen the transition")


def _sparser(pair: AllpassPair, mask: Prototype, extra_bits: int) -> AllpassPair:
    """Move each coefficient to a neighbour with fewer signed digits, where the response can bear it."""
    limit = max(_error(pair, mask), 0.9)
    values = [a << extra_bits for denominator in pair.denominators for a in denominator]
    pair = pair.with_coefficients(values, pair.bits + extra_bits)
    for index, value in enumerate(list(values)):
        near = range(value - (8 << extra_bits), value + (8 << extra_bits) + 1)
        fewer = (other for other in near if digit_count(other) < digit_count(value))
        for other in sorted(fewer, key=lambda other: (digit_count(other), abs(other - value)))[:12]:
            trial = pair.with_coefficients([*values[:index], other, *values[index + 1 :]], pair.bits)
            if pole_radius(trial) <= pole_radius(pair) ** 0.95 and _error(trial, mask) <= limit:
                pair, values[index] = trial, other
                break
    return pair


def _error(subfilter: Subfilter, goal: Mask | Prototype) -> float:
    """The error of the squared gain, on grids that are densest at the band edges, where the ripples are."""
    mask, boost, offset = (goal, 1.0, 0.0) if isinstance(goal, Mask) else (goal.mask, goal.boost, goal.offset)
    spread: Floats = (1 - np.cos(np.linspace(0, np.pi, 2049))) / 2
    grids = [band.low + (band.high - band.low) * spread for band in mask.bands]
    gains = [(boost * np.abs(subfilter.response(w)) ** 2 - offset).astype(np.complex128) for w in grids]
    return max(band.error(w, gain) for band, w, gain in zip(mask.bands, grids, gains, strict=True))
