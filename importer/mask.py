"""The mask that some given taps meet, as a spec to which every architecture can be applied."""

import math

import numpy as np
from scipy.signal import find_peaks

from linphase.importer.draft import Draft
from linphase.spec import Spec
from linphase.spec.traced import TracedMask
from linphase.support.spectrum import Spectrum
from linphase.support.stopbands import passbands, stopbands
from linphase.support.types import Floats

_KINDS = {"ps": "lowpass", "sp": "highpass", "sps": "bandpass", "psp": "bandstop"}
_SMOOTH_DB = 0.1
"""The ripple that is allowed to a passband that has none of its own, and only falls away."""


def _flat_part(taps: Floats, low: float, high: float) -> tuple[float, float, float, float]:
    """The edges between which a passband keeps to its own ripple, that ripple in dB, and its gain in dB."""
    w, response = Spectrum(taps).between(low, high)
    level = 20 * np.log10(np.abs(response))
    dips = level[find_peaks(-np.r_[level[1] if low == 0 else -np.inf, level, -np.inf])[0] - 1]
    least = float(dips.min()) if dips.size and level.max() - dips.min() > 1e-5 else level.max() - _SMOOTH_DB
    inside = w[level >= least - 1e-12]
    return float(inside[0]), float(inside[-1]), float(level.max() - least), float(level.max() + least) / 2


def mask_draft(spec: Spec) -> Draft | None:
    """A spec for the ripple and the stopband of a spec's taps, or `None` if they are of no usual kind."""
    given = spec.response.mask()
    assert isinstance(given, TracedMask)
    taps = np.array(given.taps)
    if spec.reload or not (stopped := stopbands(taps)) or given.antisymmetric:
        return None
    passed = [_flat_part(taps, *edges) for edges in passbands(taps)]
    bands = sorted([*((low, high, "p") for low, high, *_ in passed), *((x.low, x.high, "s") for x in stopped)])
    nyquist = math.pi / spec.rate.decimate if spec.rate.ratio < 1 else math.pi
    kind = _KINDS.get("".join(band[2] for band in bands))
    if not kind or (bands[0][2] == "p" and passed[0][0] > 0.2 * passed[0][1]):
        return None
    gain, scale = passed[0][3], spec.response.filter_rate / (2 * math.pi)
    draft = Draft(f"A mask that the taps of {spec.name} meet. Its gain is 1, and theirs is {10 ** (gain / 20):.4g}.")
    draft.set("", "name", f"{spec.name[:48]}_mask")
    draft.set("response", "kind", kind)
    draft.set("response", "sample_rate", spec.response.sample_rate)
    edges = [(edge, role) for low, high, role in bands for edge in (low, high)][1:-1]
    for key, role, most in (("passband", "p", 0.999 * nyquist), ("stopband", "s", math.pi)):
        own = [float(f"{min(edge, most) * scale:.5g}") for edge, one in edges if one == role]
        draft.set("response", key, own if own[1:] else own[0])
    draft.set("response", "passband_ripple_db", float(f"{max(band[2] for band in passed):.2g}"))
    attenuation = gain - 20 * math.log10(max(x.gain for x in stopped))
    draft.set("response", "stopband_attenuation_db", min(round(attenuation, 1), 180))
    copied = {"rate", "data", "ports"}
    draft.tables |= spec.model_dump(mode="json", exclude_none=True, exclude_defaults=True, include=copied)
    kept = sorted(spec.hardware.model_fields_set & {"clock", "clocks_per_sample", "lanes", "minimize", "target"})
    draft.tables["hardware"] = {key: value for key in kept if (value := getattr(spec.hardware, key))}
    return draft
