"""The error budget that a converter's mixer and its filter share, in LSB of the core's output.

What the mixer gets wrong can follow the signal, and at some frequency word it all falls into the passband. So each of
its errors counts at its worst, and they add up in step. The figures are rms over the I and Q of an output.
"""

import math
from collections.abc import Iterable

from linphase.spec import Spec
from linphase.structure.analysis.noise import MOST_RMS, Noise, total_rms
from linphase.structure.tuner import MixerStage, tuner_of
from linphase.structure.tuner.methods import PeriodicTable

_WHITE = 1 / math.sqrt(12)
"""The rms of a rounding, in its own LSB."""
_ROOT_2 = math.sqrt(2)


def rotation_error(mixer: MixerStage) -> float:
    """The most by which a mixer's rotation differs from the ideal one, which bounds every spur beside its signal."""
    drift = 0 if isinstance(mixer.method, PeriodicTable) else mixer.oscillator.drift
    return mixer.method.error(mixer.oscillator.bits) + drift


class Budget:
    """The budget at the ratio that a spec describes. `filter_noise` is in LSB of the filter's output word."""

    def __init__(self, spec: Spec) -> None:
        self._data, self._tuner, mask = spec.data, tuner_of(spec), spec.response.mask()
        self._full = 2.0 ** (spec.data.output_bits - 1)
        self._highest_gain = mask.peak + max(band.ripple for band in mask.bands if band.gain)
        self._white_gain = mask.peak * math.sqrt(
            min(float(spec.rate.ratio), 1)
        )  # as if it passed all of the lower rate
        rails = 1 if self._tuner.takes_iq else _ROOT_2
        self.tone = mask.peak * self._full / _ROOT_2 / rails**2
        """The rms of each output word for a full-scale tone. A real one comes down at half its amplitude."""
        self.allowance = MOST_RMS + self.tone * 10 ** (-self._tuner.spur_db / 20)
        """The most rms error that is allowed: that of any core, and `spur_db` below a full-scale tone."""
        self.input_noise = math.ldexp(_WHITE, spec.data.output_bits - spec.data.input_bits) * self._white_gain / rails
        """The rms of the input's own quantisation noise at the output."""
        self.quietest = max(MOST_RMS, self.input_noise / 2)
        """The `noise_floor` to aim for: that of any core, or 6 dB under what the input brings with it."""

    def mixer_errors(self, mixer: MixerStage, size: float) -> tuple[float, float]:
        """The most that the rotation, and that the roundings, put into a mixed word whose ideal has this `size`.

        Both are sizes of complex errors, in shares of full scale. An up-converter's last rounding is not among them.
        """
        rotation, lsb = size * rotation_error(mixer), 2.0**-mixer.fraction_bits
        inner = sum(mixer.method.roundings) * self._inner_lsb(mixer) / _ROOT_2
        if not self._tuner.is_down:
            return rotation, inner
        last = lsb / _ROOT_2 if mixer.output.shift > 0 else 0
        if mixer.output.saturate:  # then +1 comes out a whole LSB short
            last = max(last, math.hypot(lsb, last / _ROOT_2 + rotation) - rotation)
        return rotation, (inner + last) / mixer.method.gain

    def _inner_lsb(self, mixer: MixerStage) -> float:
        """The LSB of the method's result, as a share of full scale."""
        fraction_bits = self._data.input_bits - 1 if self._tuner.is_down else mixer.fraction_bits
        return 2.0 ** -(fraction_bits + mixer.method.fraction_bits)

    def filter_lsb(self, mixer: MixerStage) -> float:
        """What one LSB of the filter's noise can come to at the output. A real carrier has that of both I and Q."""
        if self._tuner.is_down:
            return 1
        return math.ldexp(
            self._full * mixer.method.gain * (_ROOT_2 if self._tuner.is_real else 1), -mixer.fraction_bits
        )

    def sources(self, mixer: MixerStage, filter_noise: Iterable[Noise]) -> list[Noise]:
        """Every error at the output, for the strongest input."""
        before, after = (1, self._highest_gain) if self._tuner.is_down else (self._highest_gain, 1)
        size = before * (_ROOT_2 if self._tuner.takes_iq else 1)
        errors = (self._full * after * error for error in self.mixer_errors(mixer, size))
        share = 1 / _ROOT_2 if self._tuner.gives_iq else 1
        pairs = zip(("oscillator", "roundings in the mixer"), errors, strict=True)
        own = [Noise(source=name, rms=share * error, peak=error, varying=True) for name, error in pairs if error]
        return [*own, *self._beside(mixer, filter_noise)]

    def _beside(self, mixer: MixerStage, filter_noise: Iterable[Noise]) -> list[Noise]:
        """The noise of the filter, and of an up-converter's last rounding."""
        lsb, peak = self.filter_lsb(mixer), 1 if mixer.output.rounding == "floor" else 0.5
        found = [one.model_copy(update={"rms": one.rms * lsb, "peak": one.peak * lsb}) for one in filter_noise]
        if self._tuner.is_down or mixer.output.shift <= 0:
            return found
        return [*found, Noise(source="mixer output", rms=peak / math.sqrt(3), peak=peak)]

    def rms(self, mixer: MixerStage, filter_noise: Iterable[Noise]) -> float:
        return total_rms(self.sources(mixer, filter_noise))

    def noise_floor(self, mixer: MixerStage, filter_noise: Iterable[Noise]) -> float:
        """The rms noise beside a weak signal, for which the oscillator's error is nothing and roundings are white."""
        inner = math.hypot(*mixer.method.roundings) * self._inner_lsb(mixer)
        if self._tuner.is_down:
            last = 2.0**-mixer.fraction_bits if mixer.output.shift > 0 else 0
            inner = math.hypot(inner, last) / mixer.method.gain * self._white_gain
        return math.hypot(_WHITE * inner * self._full, total_rms(self._beside(mixer, filter_noise)))

    def fault(self, mixer: MixerStage, filter_noise: Iterable[Noise]) -> str | None:
        """How a converter breaks the promise of `spur_db`, if it does."""
        if (rms := self.rms(mixer, filter_noise)) <= self.allowance:
            return None
        return f"its noise and spurs are {rms:.3g} LSB rms, and spur_db allows {self.allowance:.3g}"
