"""What the report says of a converter's tuner: its figures, its notes, and the spectrum of its oscillator."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.signal.windows import kaiser

from linphase.golden.blocks.mixer import MixerStageModel
from linphase.pipeline.target.devices import DEVICES
from linphase.pipeline.target.resources import resources
from linphase.record import Design
from linphase.record.controls.tune import TuneControl
from linphase.structure.analysis.tuner import Budget, rotation_error
from linphase.structure.tuner import tuner_of
from linphase.support.types import Floats

_SAMPLES = 1 << 14
_KAISER_BETA, _MAIN_LOBE = 22, 9
"""A window whose sidelobes are 170 dB down, and the bins on each side of its peak."""


def tuner_figures(design: Design) -> dict[str, Any]:
    """The table `tuner` of `report.json`."""
    spec, mixer, tuner = design.spec, design.mixer, tuner_of(design.spec)
    assert mixer
    budget, error, area = Budget(spec), rotation_error(mixer), _area(design)
    return {
        "direction": tuner.direction,
        "carrier": tuner.carrier,
        "method": mixer.method.title,
        "sample_rate": tuner.carrier_rate,
        "frequencies": [_reached(design, index) for index in range(tuner.receivers)],
        "words": list(tuner.words) if tuner.tunable else None,
        "phase_bits": tuner.phase_bits,
        "frequency_step": tuner.step if tuner.tunable else None,
        "spur_db": tuner.spur_db,
        "worst_spur_db": math.floor(-200 * math.log10(error)) / 10 if error else None,
        "measured_spur_db": round(-_highest_spur(design), 1),
        "allowed_error_lsb_rms": round(budget.allowance, 2),
        "noise_floor_lsb_rms": round(budget.noise_floor(mixer, design.filter_noise[spec.rate.index]), 2),
        "baseband_bits": 1 + mixer.headroom + mixer.fraction_bits,
        "area": area,
        "area_share": round(area / design.estimate.area, 3),
    }


def _reached(design: Design, receiver: int) -> float:
    """The frequency that a receiver has after a reset, in the same Nyquist zone as the one that was asked for."""
    tuner = tuner_of(design.spec)
    turns = tuner.turns[receiver]
    return float((turns + round(tuner.frequency[receiver] / tuner.carrier_rate - turns)) * tuner.carrier_rate)


def _area(design: Design) -> int:
    """The estimate of what the oscillator, its registers and the mixer add to the core."""
    whole, device = design.pipeline, DEVICES[design.spec.hardware.target]
    rest = replace(whole, ops=tuple(op for op in whole.ops if not op.out.name.startswith("mixer_")), oscillator=None)
    registers = sum(device.area(one.resources(device)) for one in design.controls if isinstance(one, TuneControl))
    return device.area(resources(whole, device)) - device.area(resources(rest, device)) + registers


def spectrum(design: Design) -> tuple[Floats, Floats]:
    """Frequencies, and the dB there beside the carrier, of what the golden mixer makes of a constant after a reset."""
    mixer, tuner = design.mixer, tuner_of(design.spec)
    assert mixer
    fraction_bits = design.spec.data.input_bits - 1 if tuner.is_down else mixer.fraction_bits
    words = np.zeros((1, _SAMPLES, tuner.word_group[0]), dtype=np.int64)
    words[..., 0] = math.ceil(math.ldexp(0.9 if tuner.is_down else 0.9 / mixer.method.gain, fraction_bits))
    (y,) = MixerStageModel(mixer, tuner)(words)
    signal = kaiser(_SAMPLES, _KAISER_BETA, sym=False) * (y[:, 0] + 1j * y[:, 1] if tuner.gives_iq else y[:, 0])
    shares, sizes = np.fft.fftshift(np.fft.fftfreq(_SAMPLES)), np.abs(np.fft.fftshift(np.fft.fft(signal)))
    shown = slice(None) if tuner.gives_iq else shares >= 0
    return shares[shown] * tuner.carrier_rate, 20 * np.log10(np.maximum(sizes[shown] / sizes.max(), 1e-9))


def _highest_spur(design: Design) -> float:
    _, levels = spectrum(design)
    distances = np.abs(np.arange(len(levels)) - levels.argmax())
    return float(levels[np.minimum(distances, _SAMPLES - distances) > _MAIN_LOBE].max())


def tuner_notes(design: Design, figures: dict[str, Any]) -> Iterator[str]:
    spec, tuner = design.spec, tuner_of(design.spec)
    frequencies = ", ".join(map(spec.frequency, figures["frequencies"]))
    mixing = (
        f"mixes a {tuner.carrier} signal down from" if tuner.is_down else f"mixes up to a {tuner.carrier} signal at"
    )
    when = " after a reset" if tuner.tunable else ""
    yield f"It {mixing} {frequencies}{when}, by a {figures['method']}, in {figures['area_share']:.0%} of its area."
    if tuner.tunable:
        yield f"It tunes in steps of {spec.frequency(tuner.step)}."
    if worst := figures["worst_spur_db"]:
        yield f"No spur of the oscillator is above -{worst} dBc{', at any frequency' if tuner.tunable else ''}."
    yield f"Beside a weak signal, the noise is about {figures['noise_floor_lsb_rms']:g} LSB rms."
    if tuner.gives_iq:
        each = f" for each of the {tuner.receivers} receivers" if tuner.receivers > 1 else ""
        yield f"Each signal comes out as I and then Q{each}."
    if tuner.is_down and tuner.is_real and spec.response.gain == 1:
        yield "A real tone comes out at half its amplitude. For all of it, set gain = 2 under [response]."
