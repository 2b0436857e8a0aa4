"""What the report says of a change of rate: its stages, and what it folds into the band."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.fft import next_fast_len, rfft

from linphase.record import Design
from linphase.spec.rate import stage_title
from linphase.structure.analysis import stage_responses
from linphase.structure.stages.rates import oversampling, strides
from linphase.support import aliasing
from linphase.support.types import Floats

_MUCH_WORSE = 6
"""A total that is so many dB over the stopband is worth a mention."""


def chain_title(design: Design) -> str:
    """Its stages in a line, or for one rate its architecture."""
    return ", ".join(stage_title(one.role, one.up, one.down) for one in design.structure.stages) or design.architecture


def stage_rows(design: Design) -> list[dict[str, Any]]:
    """The `stages` of `report.json`. A core of one rate has none."""
    if not (stages := design.structure.stages):
        return []
    rate, rows = Fraction(1), []
    # With a programmable rate, what a stage takes does not follow from what it does at one.
    estimates = [None] * len(stages) if design.programmable else design.stage_estimates
    parts = zip(design.outline.stages, stage_responses(design.structure), estimates, strict=True)
    for stage, taps, estimate in parts:
        products, rate = rate * stage.products, rate * stage.up / stage.down
        rows.append(
            {
                "kind": stage.role,
                "interpolate": stage.up,
                "decimate": stage.down,
                "taps": design.reloading.length if design.reloading and stage.role == "reloadable" else len(taps),
                "output_rate": float(rate * Fraction(design.spec.response.sample_rate)),
                "output_bits": stage.output_bits[0],
                "products_per_input": float(products),
                "estimate": estimate and asdict(estimate),
            }
        )
    return rows


def stage_gains(design: Design, w: Floats) -> Iterator[tuple[str, Floats]]:
    """The name of each stage, and its gain at frequencies of the whole filter, scaled to a peak of 1."""
    structure, w = design.structure, w / oversampling(design.structure.factors)
    for stage, taps, stride in zip(
        structure.stages, stage_responses(structure), strides(structure.factors), strict=True
    ):
        gain = np.abs(rfft(taps, 2 * next_fast_len(max(8 * len(taps), 2048))))
        folded = np.abs((w * stride + np.pi) % (2 * np.pi) - np.pi)
        curve = np.interp(folded, np.linspace(0, np.pi, len(gain)), gain / gain.max())
        yield stage_title(stage.role, stage.up, stage.down), curve


def folded(design: Design) -> tuple[Floats, Floats, Floats]:
    """Frequencies up to the lower of the two Nyquist frequencies, the gain there, and the largest alias or image."""
    w, rows = aliasing.zones_of(design.unit_taps, max(design.spec.rate.interpolate, design.spec.rate.decimate))
    return w, rows[zone := design.spec.zone], aliasing.largest(np.delete(rows, zone, axis=0))


def worst_alias_db(design: Design) -> float | None:
    """The largest gain of anything that a decimator folds onto a passband."""
    spec = design.spec
    if not spec.highest_passed or spec.rate.ratio >= 1:
        return None
    gain = aliasing.worst(design.unit_taps, spec.rate.decimate, spec.passbands, aliasing.largest)
    return round(20 * math.log10(max(gain, 1e-20)), 2)


def alias_notes(design: Design) -> Iterator[str]:
    """What the aliases or images add up to, if a spec bounds that, or if it is much worse than the stopband."""
    spec, total = design.spec, design.total_alias_db
    stopped = [band.ripple for band in spec.response.mask().bands if not band.gain]
    expected = 20 * math.log10(max(stopped)) + _MUCH_WORSE if stopped else math.inf
    if total is None or not (spec.rate.max_total_alias_db or total > expected):
        return
    what = "images of a tone" if spec.rate.ratio > 1 else "aliases of white noise"
    cure = "" if spec.rate.max_total_alias_db else " To bound that, set max_total_alias_db under [rate]."
    yield f"The {what} add up to {total:.1f} dB in the passband, at worst.{cure}"


def alias_warnings(design: Design) -> Iterator[str]:
    """If the spec leaves open some frequencies that fold onto the passband."""
    spec = design.spec
    if not spec.highest_passed or spec.rate.ratio >= 1:
        return
    (bottom, *_, top), hertz = [*spec.response.mask().bands] * 2, spec.response.filter_rate / (2 * math.pi)
    stopped = (math.pi if top.gain else top.low) * hertz
    first = (spec.zone + 1) * spec.output_rate - spec.highest_passed
    if stopped > first * (1 + 1e-9) and spec.zone + 1 < spec.rate.decimate:
        yield (
            f"The stopband starts at {spec.frequency(stopped)}, but input from {spec.frequency(first)} up folds into "
            f"the passband, with a gain of up to {worst_alias_db(design):.1f} dB. To keep aliases out, start the "
            f"stopband at {spec.frequency(first)} or below."
        )
    last = spec.zone * spec.output_rate - spec.passbands[0][0] * hertz
    if spec.zone and (0 if bottom.gain else bottom.high * hertz) < last * (1 - 1e-9):
        yield (
            f"Input up to {spec.frequency(last)} folds into the passband, with a gain of up to "
            f"{worst_alias_db(design):.1f} dB. To keep aliases out, let the lower stopband reach that far."
        )
