"""The word lengths of a mixer, from `spur_db`: for each method, the fewest bits that keep to the shared budget."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial

from pydantic import ValidationError

from linphase.pipeline.target.devices import DEVICES
from linphase.spec import Spec
from linphase.spec.given import exact_taps
from linphase.structure.analysis.noise import MOST_RMS, Noise
from linphase.structure.analysis.tuner import Budget, rotation_error
from linphase.structure.tuner import AnyMethod, MixerStage, headroom_for, period_of, tuner_of
from linphase.structure.tuner.methods import LONGEST_TABLE, MOST_ADDRESS_BITS, Cordic, PeriodicTable, SineTable

WORD = "word"
"""The name of a baseband word's fraction bits among the widths. The others are fields of the method."""
Widths = dict[str, int]

WORTH = {
    WORD: 25,
    "steps": 80,
    "fraction_bits": 40,
    "angle_bits": 15,
    "radian_bits": 25,
    "sum_bits": 25,
    "entry_bits": 8,
    "fine_bits": 8,
    "address_bits": 200,
}
"""Roughly the area of one more of each, for one receiver. It only decides which width gives way first."""

_GENEROUS = 3
_INSIDE = 0.2
"""About the noise inside a chain of stages, before its last rounding, in LSB rms of its own output."""


@dataclass(frozen=True)
class Sizing:
    """Finds the mixers that could serve one spec, beside a filter with so many `spare_bits`."""

    spec: Spec
    spare_bits: int = 0

    @cached_property
    def _budgets(self) -> list[Budget]:
        """The budget at the least ratio and at the greatest."""
        ratios = self.spec.rate.ratios
        return [Budget(self.spec.at(ratios[index])) for index in {self.spec.rate.ends[0], self.spec.rate.ends[-1]}]

    @property
    def _is_exact(self) -> bool:
        """Whether the filter's taps are whole numbers that the user gives, which cannot make up for a gain."""
        spec = self.spec
        return bool(exact_taps(spec.response) or (spec.reload and not spec.reload.at))

    @property
    def _is_a_plain_chain(self) -> bool:
        """Whether the filter will be CICs and FIRs, which do not vary in time, and whose roundings are small."""
        return self.spec.rate.changes and self.spec.hardware.architecture == "auto" and not self.spec.rate.stages

    @property
    def most_spare_bits(self) -> int:
        """The bits by which a down-converter's filter may be coarser inside, if it is likely to stay quiet enough."""
        spec = self.spec
        is_free = self._is_a_plain_chain and not (spec.reload or spec.response.exact_dc or self._is_exact)
        room = min(min(one.quietest, one.allowance / 4) for one in self._budgets) / (1.15 * _INSIDE)
        return (
            max(min(math.floor(math.log2(room)), spec.data.output_bits - 8), 0)
            if is_free and tuner_of(spec).is_down
            else 0
        )

    @cached_property
    def _filter_noise(self) -> tuple[list[Noise], list[Noise]]:
        """The noise of a filter that is yet to be designed: about what it will have, and the most to allow for."""
        likely = math.hypot(math.ldexp(_INSIDE, self.spare_bits), 1 / math.sqrt(12))
        most = Noise(source="filter", rms=max(1.5 * likely, MOST_RMS), peak=0, varying=not self._is_a_plain_chain)
        return [Noise(source="filter", rms=likely, peak=0)], [most]

    def _load(self, mixer: MixerStage) -> float:
        """The greatest share that a mixer takes of any of its limits. Up to 1, it will do."""
        (likely, most), spur = self._filter_noise, rotation_error(mixer) * 10 ** (tuner_of(self.spec).spur_db / 20)
        errors = (one.rms(mixer, most) / one.allowance for one in self._budgets)
        return max(spur, *errors, *(one.noise_floor(mixer, likely) / one.quietest for one in self._budgets))

    def _stage(self, make: Callable[..., AnyMethod], widths: Widths) -> MixerStage | None:
        with suppress(ValidationError):
            method = make(**{key: bits for key, bits in widths.items() if key != WORD})
            headroom = headroom_for(self.spec, method) if tuner_of(self.spec).is_down else 1
            return MixerStage.of(self.spec, method, widths[WORD], headroom, self.spare_bits)
        return None

    def _tightened(self, make: Callable[..., AnyMethod], widths: Widths) -> Iterator[MixerStage]:
        """The mixer with these widths, after each in turn has lost the bit that saves the most for its error."""
        if not (best := self._stage(make, widths)) or self._load(best) > 1:
            return
        while True:
            options, errors = [], self._errors(best)
            for key in widths:
                narrower = widths | {key: widths[key] - 1}
                if (one := self._stage(make, narrower)) and self._load(one) <= 1:
                    options.append((round((self._errors(one) - errors) / WORTH[key], 12), key, one))
            if not options:
                yield best
                return
            _, key, best = min(options, key=lambda option: option[:2])
            widths = widths | {key: widths[key] - 1}

    def _errors(self, mixer: MixerStage) -> float:
        return self._budgets[0].rms(mixer, ()) / self._budgets[0].allowance

    def mixers(self) -> Iterator[MixerStage]:
        """A mixer of each method, and of each size of table, that the spec allows."""
        spec, tuner = self.spec, tuner_of(self.spec)
        bits, data = math.ceil(tuner.spur_db / 20 / math.log10(2)) + 1, spec.data
        finest = max(bits, min(data.input_bits, data.output_bits + math.ceil(math.log2(spec.response.mask().peak))))
        word, period = {WORD: finest + _GENEROUS + 1}, period_of(spec)
        phase_bits = tuner.phase_bits if not period else 62 if period.bit_count() > 1 else period.bit_length() - 1
        in_quarters = max(one.denominator for one in tuner.turns) <= 4 and not tuner.tunable and period and period % 3
        if tuner.method in ("auto", "cordic") and (in_quarters or phase_bits <= 2):
            exact = {WORD: data.input_bits - 1} if tuner.is_down else word
            yield from self._tightened(partial(Cordic, steps=0, angle_bits=2, fraction_bits=0), exact)
            return
        if tuner.method in ("auto", "periodic") and period and period <= LONGEST_TABLE:
            yield from self._tightened(
                partial(PeriodicTable, period=period), word | {"fraction_bits": bits + _GENEROUS}
            )
        if tuner.method in ("auto", "table"):
            yield from self._tables(word, bits, phase_bits)
        if tuner.method in ("auto", "cordic") and not self._is_exact:
            guard = max(finest + 7 - (data.input_bits if tuner.is_down else word[WORD]), 0) + _GENEROUS
            yield from self._tightened(
                Cordic, word | {"steps": bits + 2, "angle_bits": bits + 9, "fraction_bits": guard}
            )

    def _tables(self, word: Widths, bits: int, phase_bits: int) -> Iterator[MixerStage]:
        """Sine tables: one with no Taylor step, and some sizes with it. `bits` are those that `spur_db` stands for."""

        def table(**widths: int) -> SineTable:
            angle_bits = 2 + widths["address_bits"] + widths.get("fine_bits", 0)
            return SineTable(truncates=phase_bits > angle_bits, **widths)

        most, generous = max(phase_bits - 2, 1), bits + _GENEROUS
        yield from self._tightened(
            table, word | {"address_bits": min(generous, most, MOST_ADDRESS_BITS), "fraction_bits": generous}
        )
        block_words, block_bits = DEVICES[self.spec.hardware.target].shapes[0]
        least = max((bits - 1) // 2, 1)
        for address_bits in sorted({*range(least, least + 3), max(block_words.bit_length() - 1, least)}):
            fine: Mapping[str, int] = {
                "fine_bits": min(generous + 2, most) - address_bits,
                "radian_bits": generous + 2,
                "sum_bits": generous + 5,
            }
            for entry_bits in {generous + 1, min(generous + 1, block_bits // 2 if block_bits > 16 else block_bits)}:
                widths = {**word, **fine, "entry_bits": entry_bits, "fraction_bits": min(generous, entry_bits + 1)}
                if fine["fine_bits"] > 0:
                    yield from self._tightened(partial(table, address_bits=address_bits), widths)
