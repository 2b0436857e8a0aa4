"""The response of stages that lower the rate and raise it again, which varies with time.

A tone comes out at its own frequency, and each interpolator adds images of it. The first is the mean response. The
images hold every alias too, and count as time variation. All is worked out on one grid of the outer frequencies.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import fft, ifft, next_fast_len

from linphase.structure.analysis.noise import TONE_RMS, Noise
from linphase.structure.analysis.signals import Source
from linphase.structure.analysis.tracer import Tracer
from linphase.structure.nodes import Structure
from linphase.support.types import Complexes, Floats

_DENSITY = 8
"""Frequencies for each tap, which find the top of any ripple to within 2%."""


@dataclass(frozen=True)
class _Onward:
    """The frequency response from some stream to the output, with the images that it makes on the way.

    A tone reaches the next complement, or the output, with the gain `main`. From there it gives an output of the
    size `weight`. The images that it makes before that give outputs whose sizes add up to `stray`.
    """

    main: Complexes
    weight: Floats
    stray: Floats
    reach: float
    """The most that any signal of size 1 in the stream can move the output."""

    @property
    def size(self) -> Floats:
        return np.asarray(np.abs(self.main) * self.weight + self.stray)

    def after(self, gain: Complexes, reach: float) -> "_Onward":
        return _Onward(self.main * gain, self.weight, self.stray * np.abs(gain), self.reach * reach)

    def after_zeros(self, up: int, stride: int) -> "_Onward":
        """The response from before an upsampler by `up`, whose output has samples `stride` apart."""
        size = self.size
        images = np.tile(size[: len(size) // stride].reshape(up, -1).sum(axis=0), up * stride) - size
        return replace(self, main=self.main / up, stray=(self.stray + np.maximum(images, 0)) / up)


def round_trip(structure: Structure, traced: list[tuple[Tracer, int]]) -> tuple[Floats, list[Noise], float]:
    """The mean taps, the noise, and the images of a full-scale constant, given each stage's tracer and stride."""
    responses = [np.trim_zeros(tracer.response(0), "b") for tracer, _ in traced]
    stages, period = structure.stages, math.prod(stage.down for stage in structure.stages)
    pairs = list(zip(stages, (stride for _, stride in traced), strict=True))
    length = max(
        1 + sum((len(taps) - 1) * stride for taps, (_, stride) in zip(responses, pairs, strict=True)),
        *(1 + stage.complement.delay * stride for stage, stride in pairs if stage.complement),
        1,
    )
    points = period * next_fast_len(_DENSITY * length // period + 1)
    onward = _Onward(np.ones(points, np.complex128), np.ones(points), np.zeros(points), 1)
    noise, joins = list[Noise](), dict[str, tuple[_Onward, Complexes, int]]()

    def gain(taps: Floats, stride: int) -> Complexes:
        return np.tile(fft(taps, points // stride), stride)

    for node, stage, taps, (tracer, stride) in [*zip(structure.nodes, stages, responses, traced, strict=True)][::-1]:
        size = onward.size[: points // stride]
        noise[:0] = [_noise(node.name, source, own, size, onward.reach) for source, own in tracer.errors()]
        onward = onward.after(gain(taps, stride), Source("input", -1, 1, spacing=stage.up).reach(taps)[1])
        onward = onward.after_zeros(stage.up, stride) if stage.up > 1 else onward
        if joining := stage.complement:
            bypass = gain(np.eye(1, joining.delay + 1, joining.delay)[0] * 2.0**joining.shift, stride)
            joins[node.inputs[1]] = onward, bypass, 1 << joining.shift
            onward = _Onward(np.full(points, -1 + 0j), onward.size, np.zeros(points), onward.reach)
        if fork := joins.pop(node.inputs[0], None):
            outer, bypass, scale = fork
            both = outer.after(bypass + onward.main, scale)
            onward = replace(both, stray=both.stray + onward.stray, reach=both.reach + onward.reach)
    full = 2.0 ** (structure.input_bits - 1)
    # No phase's taps are further from the mean than the images are in size, and there are `length` of them.
    peak = full * math.sqrt(length * float(np.mean(onward.stray**2)))
    aliases = Noise(source="aliases", rms=1.02 * full * TONE_RMS * float(onward.stray.max()), peak=peak, varying=True)
    return ifft(onward.main).real[:length], [*noise, aliases], full * float(onward.stray[0])


def _noise(stage: str, source: Source, taps: Floats, size: Floats, reach: float) -> Noise:
    """The output noise of an error that reaches the end of its stage through `taps`.

    From there, a tone makes an output of `size`.
    """
    gain = np.abs(fft(np.trim_zeros(taps, "b") if taps.any() else taps, len(size))) * size
    if source.white:
        rms = math.hypot(source.rms * math.sqrt(np.mean(gain**2)), (source.low + source.high) / 2 * gain[0])
    else:
        rms = source.rms * gain.max()
    peak = reach * max(map(abs, source.reach(taps)))
    return Noise(source=f"{stage} {source.name}", rms=rms, peak=peak, varying=source.varying)
