"""Powell and Chau's measurements, made on the golden model: for cores that an impulse does not describe."""

from functools import lru_cache

import numpy as np

from linphase.golden.model import Model
from linphase.record import Design
from linphase.structure.nodes import Sectioned
from linphase.structure.overlapped import OverlappedSections
from linphase.support.spectrum import Spectrum
from linphase.support.types import Floats
from linphase.support.words import word_range

_SAMPLES = 1 << 20


def _filter(design: Design, x: Floats) -> tuple[Floats, Floats]:
    """One channel of input and of output, as fractions of full scale."""
    data = design.spec.data
    single = design.changed(spec=design.spec.with_one_channel())
    samples = np.clip(np.rint(np.ldexp(x, data.input_bits - 1)), *word_range(data.input_bits))
    return samples / 2 ** (data.input_bits - 1), Model(single)(samples) / 2 ** (data.output_bits - 1)


@lru_cache(maxsize=1)
def measured_taps(design: Design) -> Floats:
    """The taps that best explain the output for a long input with a flat spectrum and random phases."""
    period = max(_SAMPLES, 1 << (2 * design.length).bit_length())
    wave = np.fft.irfft(np.exp(2j * np.pi * np.random.default_rng(0).random(period // 2 + 1)))
    wave *= 0.19 / max(design.spec.response.mask().peak, 1) / wave.std()
    x, y = (np.fft.rfft(v[design.length :]) for v in _filter(design, np.concatenate([wave[-design.length :], wave])))
    power = np.abs(x) ** 2
    return np.fft.irfft(y * x.conj() / np.maximum(power, power.mean() / 100))[: design.length]


def group_delay(design: Design, taps: Floats) -> tuple[Floats, Floats]:
    """Frequencies in the passbands, and the group delay there less `design.delay`, in samples."""
    spectrum = Spectrum(taps, density=8)
    ramp = Spectrum(taps * (np.arange(len(taps)) / design.spec.rate.interpolate - design.delay), density=8).response
    gain, w = np.abs(spectrum.response), spectrum.w
    passing = np.any([(w >= b.low) & (w <= b.high) for b in design.spec.response.mask().bands if b.gain], axis=0)
    rows = passing & (gain > gain.max() / 10)
    rows = rows if rows.any() else gain == gain.max()
    return w[rows], (ramp[rows] / spectrum.response[rows]).real


def distortion_db(design: Design, w: float | None = None) -> float:
    """The noise and distortion relative to a tone 1 dB under full scale, in dB.

    By default the tone is at the edge of a passband, beside the poles that ring longest.
    """
    mask = design.spec.response.mask()
    if w is None:
        edges = [edge for band in mask.bands if band.gain for edge in (band.low, band.high) if 0 < edge < np.pi]
        spectrum = Spectrum(design.taps, density=8)
        w = edges[0] if edges else float(np.clip(spectrum.w[np.abs(spectrum.response).argmax()], 0.01, 3.13))
    phase = w * np.arange(2 * design.length + 4096)
    y = _filter(design, 0.89 / max(mask.peak, 1) * np.sin(phase))[1][design.length :]
    tones = np.stack([np.sin(phase), np.cos(phase)], axis=1)[design.length :]
    tone = tones @ np.linalg.lstsq(tones, y)[0]
    return float(10 * np.log10((np.mean((y - tone) ** 2) + 1e-32) / (np.mean(tone**2) + 1e-32)))


def reversed_section_length(design: Design) -> int | None:
    """The section length, if the design reverses time in sections of one length, at one rate, a word a clock."""
    blocks = (block for block in design.structure.blocks() if isinstance(block, Sectioned) and block.backwards)
    overlapped = any(isinstance(block, OverlappedSections) for block in design.structure.blocks())
    is_alone = not (design.structure.stages or design.structure.bank)
    if overlapped or design.spec.samples_a_transfer > 1 or not is_alone or design.spec.data.input_bits == 1:
        return None
    return next((block.length for block in blocks), None)


def with_section_length(design: Design, length: int) -> Design:
    """The same time-reversed filter with other sections, for measuring only: it may not meet its spec."""
    nodes = tuple(
        node.model_copy(update={"block": node.block.model_copy(update={"length": length})})
        if isinstance(node.block, Sectioned)
        else node
        for node in design.structure.nodes
    )
    return design.changed(structure=design.structure.model_copy(update={"nodes": nodes}), delay=4 * length)
