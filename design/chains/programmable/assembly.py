"""Turns the filters of a programmable rate into one chain, with words that are wide enough for every ratio."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

from linphase.design.chains.programmable.fitting import Fit
from linphase.design.stages.build import PRUNING, pruned_bits, rounding_for
from linphase.design.stages.links import FirFilter
from linphase.spec import Data
from linphase.structure.analysis.formulas import AtRatio, integrator_gains, pruning_gains
from linphase.structure.blocks import Requantise
from linphase.structure.stages.programmable import (
    Bank,
    BankedFir,
    HalfBandCascade,
    ProgrammableChain,
    VariableCic,
    VariableGain,
)
from linphase.structure.stages.rates import largest_sum
from linphase.support.words import bits_for

_GUARD = 3
"""The guard bits that an interpolating CIC keeps through its shift."""

Stage = VariableCic | BankedFir | VariableGain | HalfBandCascade


@dataclass
class _Stream:
    """The word between two stages: its width, its fraction bits, and its greatest size in its own LSB at each ratio."""

    bits: int
    fraction: int
    sizes: list[float]


class Assembler:
    """Builds integer stages from the filters of a `Fit`. `direct` is the index of any ratio that bypasses them.

    The words between the stages have `extra` guard bits, and the output has a further gain of `2**exponent`.
    `latency_of` gives the samples that the datapath of a half-band cascade takes at the spec's clock. The direct path
    may have its `own_filter`.
    """

    def __init__(
        self,
        fit: Fit,
        direct: int | None,
        data: Data,
        extra: int,
        exponent: int = 0,
        *,
        latency_of: Callable[[HalfBandCascade], int] = lambda cascade: 2,
        own_filter: FirFilter | None = None,
    ) -> None:
        self._latency_of, self._own_filter = latency_of, own_filter
        self._fit, self._direct, self._data, self._jobs = fit, direct, data, list(range(len(fit.jobs)))
        if direct is not None:
            self._jobs.insert(direct, 0)  # any job will do for it
        self._splits = [fit.splits[job] for job in self._jobs]
        self._x = _Stream(data.word_bits, 0, [2.0 ** (data.word_bits - 1)] * len(self._jobs))
        self._bare, self._exponent = data.output_bits - data.input_bits + exponent, exponent
        self._fraction, self._is_last = self._bare + extra, False

    def chain(self) -> ProgrammableChain:
        fit, direct, data = self._fit, self._direct, self._data
        makers: list[Callable[[], Stage]] = [self._cic] if fit.order else []
        places, first = range(len(fit.half_bands))[::-1], fit.splits[0]
        makers += [partial(self._half_band, place) for place in (places[: first.front] if first.shared else places)]
        makers += [self._cascade] if first.shared else []
        makers += [self._resampler] if fit.resamplers else []
        makers += [self._slowest] if first.shared != "all" else []
        makers += [self._gain] if fit.gain_bits else []
        stages, entering = [], self._x
        for count, make in enumerate(makers[::-1] if fit.rising else makers, 1):
            self._is_last = count == len(makers)
            stages.append(make())
        passing: Requantise | BankedFir = Requantise(
            bits=data.output_bits, shift=-self._bare, rounding=data.rounding, saturate=True
        )
        if own := self._own_filter:
            self._x = entering
            passing = self._fir("half-band" if own.link.kind == "half-band" else "fir", [own], [0] * len(self._jobs))
        passing_at = {"direct": direct, "passing": passing} if direct is not None else {}
        chain = ProgrammableChain.model_validate({"stages": stages, "is_bipolar": data.input_bits == 1} | passing_at)
        return _narrowed(chain) if chain.has_cascade else chain

    def _ending(self, fraction: int, sizes: list[float]) -> tuple[int, Requantise]:
        """The width of a stage's accumulator, which has `fraction` fraction bits, and the rounding after it."""
        data, shift = self._data, fraction - (self._bare if self._is_last else self._fraction)
        rounded = [size / 2.0**shift + 0.5 for size in sizes]
        bits = data.output_bits if self._is_last else _bits(max(rounded))
        rounding = data.rounding if self._is_last else rounding_for(shift)
        self._x = _Stream(bits, fraction - shift, rounded)
        return _bits(max(sizes)), Requantise(bits=bits, shift=shift, rounding=rounding, saturate=self._is_last)

    def _cic(self) -> VariableCic:
        x, fit, by = self._x, self._fit, tuple(split.cic for split in self._splits)
        order, rising, is_fractional = fit.order, fit.rising, fit.is_fractional
        needed = [fit.corrections[job][0] for job in self._jobs]
        # A fractional decimator loses half its gain to the zeros, and its phases may differ by one.
        is_stuffed = is_fractional and not rising
        gains = ((factor ** (order - rising) + is_stuffed) / (1 << n) for factor, n in zip(by, needed, strict=True))
        sizes = [size * gain for size, gain in zip(x.sizes, gains, strict=True)]
        most = max(needed := [shift + fit.smoothing - is_stuffed for shift in needed])
        own = {"input_bits": x.bits, "interpolates": rising, "order": order, "by": by, "is_fractional": is_fractional}
        if rising:
            fraction = self._bare + _GUARD
            levels = [_bits(max(x.sizes) * gain) for gain in integrator_gains(order, max(by), is_fractional)]
            _, output = self._ending(fraction, [size * 2.0 ** (fraction - x.fraction) + 1 for size in sizes])
            shifts = [shift + x.fraction - fraction for shift in needed]
            ending = {"shifts": shifts, "output": output, "headroom": 2 + max(self._exponent, 0)}
            return VariableCic.model_validate(own | {"bits": levels} | ending)
        spare, reaches = x.fraction + most - self._fraction, pruning_gains(order, max(by), is_fractional)[1:]
        dropped = pruned_bits([spare + math.log2(PRUNING / len(reaches)) - math.log2(one) for one in reaches])
        errors, kept = PRUNING * 2.0 ** (spare - dropped[-1]), most - dropped[-1]
        bits, output = self._ending(x.fraction + kept, [size * 2.0**kept + errors for size in sizes])
        shifts = [most - shift for shift in needed]
        return VariableCic.model_validate(
            own | {"bits": [bits + dropped[-1]], "dropped": dropped, "shifts": shifts, "output": output}
        )

    def _fir(
        self, role: Literal["fir", "half-band"], filters: Sequence[FirFilter | None], chosen: list[int]
    ) -> BankedFir:
        """An FIR with a coefficient bank for each filter, or a bypass for `None`. Banks of one rate get one length."""
        x, real = self._x, [one for one in filters if one]
        places, same = max(max(one.fraction_bits for one in real), 0), len({one.link for one in real}) == 1
        banks = [Bank(taps=(1 << places,))] * len(filters)
        for index, one in ((index, one) for index, one in enumerate(filters) if one):
            padding = [0] * ((max(len(other.taps) for other in real) - len(one.taps)) // 2) if same else []
            taps = (*padding, *(tap << places - one.fraction_bits for tap in one.taps), *padding)
            banks[index] = Bank(up=one.link.up, down=one.link.down, taps=taps)
        reaches = [max(sum(map(abs, bank.taps[phase :: bank.up])) for phase in range(bank.up)) for bank in banks]
        bits, output = self._ending(x.fraction + places, [n * reaches[i] for n, i in zip(x.sizes, chosen, strict=True)])
        return BankedFir(
            input_bits=x.bits, output=output, role=role, bits=bits, banks=tuple(banks), chosen=tuple(chosen)
        )

    def _half_band(self, place: int) -> BankedFir:
        is_front = self._splits[0].front and place == len(self._fit.half_bands) - 1
        chosen = [int(split.halves <= place and not is_front) for split in self._splits]
        return self._fir("half-band", [self._fit.half_bands[place], None][: max(chosen) + 1], chosen)

    def _cascade(self) -> HalfBandCascade:
        x, one, fraction = self._x, self._fit.half_bands[0], self._fraction
        counts = [split.halves + (split.shared == "all" and not split.is_front_alone) for split in self._splits]
        reach = largest_sum(one.response, one.link.up)
        sizes, most = [math.ldexp(size, fraction - x.fraction) + 0.5 for size in x.sizes], 0.0
        for place in range(max(counts)):
            most = max(most, *(size for size, count in zip(sizes, counts, strict=True) if count > place))
            sizes = [size * reach + 0.5 if count > place else size for size, count in zip(sizes, counts, strict=True)]
        entry, inner = (
            Requantise(bits=_bits(max(sizes)), shift=shift, rounding=rounding_for(shift), saturate=False)
            for shift in (x.fraction - fraction, one.fraction_bits)
        )
        cascade = HalfBandCascade(
            input_bits=x.bits,
            output=self._ending(fraction, sizes)[1],
            interpolates=self._fit.rising,
            taps=one.taps,
            bits=_bits(math.ldexp(most * reach, one.fraction_bits)),
            entry=entry,
            inner=inner,
            latency=1,
            counts=tuple(counts),
        )
        return cascade.model_copy(update={"latency": self._latency_of(cascade)})

    def _resampler(self) -> BankedFir:
        fit, links = self._fit, list(self._fit.resamplers)
        chosen = [links.index(fit.resampler_link(*fit.pairs[job])) for job in self._jobs]
        return self._fir("fir", [*fit.resamplers.values()], chosen)

    def _slowest(self) -> BankedFir:
        banks = {job: bank for bank, group in enumerate(self._fit.groups) for job in group}
        role: Literal["fir", "half-band"] = "half-band" if self._fit.banks[0].link.kind == "half-band" else "fir"
        filters = [*self._fit.banks, None] if self._splits[0].front else [*self._fit.banks]
        return self._fir(role, filters, [banks.get(job, len(filters) - 1) for job in self._jobs])

    def _gain(self) -> VariableGain:
        x, weights = self._x, tuple(self._fit.corrections[job][1] for job in self._jobs)
        sizes = [size * weight for size, weight in zip(x.sizes, weights, strict=True)]
        bits, output = self._ending(x.fraction + self._fit.gain_bits, sizes)
        return VariableGain(input_bits=x.bits, output=output, bits=bits, weights=weights, divider=self._fit.divider)


def _narrowed(chain: ProgrammableChain) -> ProgrammableChain:
    """A chain whose half-band cascade has no top bit that its stages could only reach by all overshooting at once."""
    stages = list(chain.stages)
    place, cascade = next(pair for pair in enumerate(stages) if isinstance(pair[1], HalfBandCascade))
    assert isinstance(cascade, HalfBandCascade)
    narrower = {"bits": cascade.inner.bits - 1}
    words = {"entry": cascade.entry.model_copy(update=narrower), "inner": cascade.inner.model_copy(update=narrower)}
    stages[place] = cascade.model_copy(update=words | {"bits": cascade.bits - 1})
    tried = ProgrammableChain.model_validate(dict(chain) | {"stages": stages})
    return chain if any(AtRatio(tried, index).overflow() for index in range(chain.size)) else _narrowed(tried)


def _bits(size: float) -> int:
    return bits_for(math.floor(size * (1 + 1e-9)))
