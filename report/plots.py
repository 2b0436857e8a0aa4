"""The plots of a report, each as an SVG image in a `data:` URL."""

import base64
import io
import math
from itertools import pairwise
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from linphase.golden import measure
from linphase.record import Design
from linphase.report import rates, tuner
from linphase.report.ratios import Row, in_percent, responses
from linphase.spec.mask import Band, Tilted
from linphase.spec.traced import TracedMask
from linphase.structure.stages.rates import strides
from linphase.support import text
from linphase.support.spectrum import Spectrum
from linphase.support.types import Floats

LINE, ALIAS, FORBIDDEN = "#1459a6", "#c2452d", "#f3cdc8"
_POINTS = 1200
_NARROW = np.pi / 16
"""A response whose edges all lie below this gets a logarithmic axis of frequency."""


def frequency_unit(design: Design) -> str:
    response = design.spec.response
    of = " of the input" if design.spec.rate.changes else ""
    return "Hz" if response.in_hertz else f"× Nyquist{of}" if response.sample_rate == 2 else f"cycles a sample{of}"


def response(design: Design, taps: Floats) -> str:
    """The gain over the mask: everywhere, and close up if the filter is narrow."""
    mask, spectrum = design.spec.response.mask(), Spectrum(taps)
    inner = [edge for gap in mask.gaps for edge in gap if 0 < edge < np.pi] or [0, np.pi]
    margin = 2 * (max(inner) - min(inner))
    close = max(min(inner) - margin, 0), min(max(inner) + margin, np.pi)
    views = [(0, np.pi), close] if 0 < close[1] - close[0] < np.pi / 2 else [(0, np.pi)]
    figure, panels = canvas(len(views))
    bottom, top = max(float(_db(mask.finest)) - 30, -200), float(_db(mask.ceiling)) + 6
    for axes, view in zip(panels, views, strict=True):
        for band in mask.bands:
            w = np.linspace(band.low, band.high, 2 if band.is_flat else 2049)
            ideal, tolerance = np.abs(band.ideal(w)), band.tolerance(w)
            _forbid(axes, design, w, _db(ideal + tolerance), top)
            _forbid(axes, design, w, bottom, np.maximum(_db(ideal - tolerance), bottom))
        for gap in mask.gaps:
            _forbid(axes, design, np.array(gap), _db(mask.ceiling), top)
        is_log = view == (0, np.pi) and close[1] < _NARROW  # or else the passband would be narrower than a line
        w, values = spectrum.between(min(inner) / 10 if is_log else view[0], view[1])
        curve(axes, design, w, _db(np.abs(values)), "Gain (dB)", log=is_log)
        axes.set_ylim(bottom, top)
    return image(figure)


def crossover(design: Design) -> str:
    """The gain of every band of a crossover, and that of their sum, on a logarithmic axis."""
    bands, mask = design.each_band, design.spec.response.mask()
    figure, (axes,) = canvas(1)
    curves = {f"band {index}": one.taps for index, one in enumerate(bands)}
    for label, taps in (curves | {"sum": np.sum([*curves.values()], axis=0)}).items():
        w, values = Spectrum(taps).between(mask.bands[-1].low / 20, np.pi)
        axes.plot(
            *_thinned(_in_units(design, w), _db(np.abs(values)), log=True),
            "k--" if label == "sum" else "-",
            lw=1,
            label=label,
        )
    limits = float(_db(mask.finest)) - 30, float(_db(mask.ceiling)) + 6
    axes.set(ylabel="Gain (dB)", xscale="log", xlim=_in_units(design, w[[0, -1]]), ylim=limits)
    _frequency_axis(axes, design)
    figure.legend(loc="outside upper center", ncols=5, fontsize="small", frameon=False)
    return image(figure)


def passbands(design: Design) -> str | None:
    """The gain in each passband, against the ideal."""
    mask = design.spec.response.mask()
    if isinstance(mask, TracedMask):
        figure, (axes,) = canvas(1)
        w, departure = mask.departure(design.unit_taps)
        _forbid(axes, design, w[[0, -1]], mask.tolerance, 1.25 * mask.tolerance)
        curve(axes, design, w, departure, "Distance from the ideal")
        axes.set_ylim(0, 1.25 * mask.tolerance)
        return image(figure)
    bands = [band for band in mask.bands if band.gain and band.high > band.low and not isinstance(band, Tilted)][:4]
    if not bands:
        return None
    spectrum = Spectrum(design.unit_taps)
    figure, panels = canvas(len(bands))
    for axes, band in zip(panels, bands, strict=True):
        w, values = spectrum.between(band.low, band.high)
        level = _db(np.abs(values / band.ideal(w)))
        low, high = _limits(band, level)
        room = (high - low) / 4
        _forbid(axes, design, w[[0, -1]], high, high + room)
        _forbid(axes, design, w[[0, -1]], low - room, low)
        curve(axes, design, w, level, "Gain over ideal (dB)")
        axes.set_ylim(low - room, high + room)
    return image(figure)


def _limits(band: Band, level: Floats) -> tuple[float, float]:
    if band.decibels:  # a peak-to-peak limit floats with the response
        middle = (level.max() + level.min()) / 2
        return middle - band.decibels / 2, middle + band.decibels / 2
    ratio = band.ripple / abs(band.gain)
    return float(_db(max(1 - ratio, 0.01))), float(_db(1 + ratio))


def ratios(design: Design, rows: list[Row]) -> str:
    """The gain at some ratios of a programmable rate, over the mask of each, up to 1.5 times the lower rate."""
    figure, (whole, close) = canvas(2)
    bottom, span = float(_db(design.spec.response.mask().finest)) - 30, 0.0
    for index, (spec, x, gain) in enumerate(responses(design, rows)):
        mask, inside = spec.response.mask(), x <= 150
        whole.plot(*_thinned(x[inside], _db(gain[inside])), lw=0.8, label=str(rows[index]["ratio"]), alpha=0.8)
        for band in mask.bands:
            low, high = in_percent(spec, np.array([band.low, band.high]))
            if band.gain:
                own = (x >= low) & (x <= high)
                span = max(span, band.decibels or float(_db(1 + 2 * band.ripple / abs(band.gain))))
                level = _db(gain[own] / np.abs(band.ideal(x[own] / in_percent(spec, np.ones(1)))))
                close.plot(*_thinned(x[own], level), lw=0.8, color=f"C{index}", alpha=0.8)
            else:
                end = max(high, 150) if band.high == np.pi else high
                whole.fill_between([low, end], _db(band.ripple), 6, color=FORBIDDEN, lw=0)
    label = "Frequency (% of the lower rate)"
    whole.set(xlabel=label, ylabel="Gain (dB)", xlim=(0, 150), ylim=(bottom, 6))
    whole.legend(title="Ratio", loc="upper right", ncols=3, fontsize="small")
    close.set(xlabel=label, ylabel="Gain over ideal (dB)", ylim=(-span, span))
    return image(figure)


def stages(design: Design) -> str:
    """The gain of each stage up to its own sample rate, beyond which it repeats, on a logarithmic axis."""
    chain = design.structure.stages
    zones = max(*design.structure.ratio, math.prod(stage.down for stage in chain))
    figure, (axes,) = canvas(1)
    w, steps = np.geomspace(np.pi / zones / 10, np.pi, 1 << 16), strides([(one.up, one.down) for one in chain])
    for (name, gain), stride in zip(rates.stage_gains(design, w), steps, strict=True):
        own = w <= 2 * np.pi / stride
        axes.plot(*_thinned(_in_units(design, w[own]), _db(gain[own]), log=True), lw=1, label=name, alpha=0.8)
    bottom = float(_db(design.spec.response.mask().finest)) - 30
    axes.set(ylabel="Gain (dB)", xscale="log", xlim=_in_units(design, w[[0, -1]]), ylim=(bottom, 6))
    _frequency_axis(axes, design)
    axes.legend(loc="lower left")
    return image(figure)


def aliases(design: Design) -> str:
    figure, (axes,) = canvas(1)
    w, gain, others = rates.folded(design)
    curve(axes, design, w, _db(gain), "Gain (dB)")
    axes.plot(*_thinned(_in_units(design, w), _db(others)), color=ALIAS, lw=1)
    axes.legend(["wanted", "largest alias" if design.spec.rate.ratio < 1 else "largest image"])
    axes.set_ylim(max(float(_db(design.spec.response.mask().finest)) - 30, -200), float(_db(gain.max())) + 6)
    return image(figure)


def oscillator(design: Design, most_db: float) -> str:
    """The spectrum of a tuner's mixer, under the level that no spur may pass."""
    figure, (axes,) = canvas(1)
    frequencies, levels = tuner.spectrum(design)
    axes.axhspan(most_db, 6, color=FORBIDDEN, lw=0)
    curve(axes, design, frequencies * (2 * np.pi / design.spec.response.filter_rate), levels, "Level (dBc)")
    axes.set_ylim(most_db - 50, 6)
    return image(figure)


def impulse(design: Design) -> str:
    figure, (axes,) = canvas(1)
    taps = design.taps
    axes.plot(*_thinned(np.arange(len(taps), dtype=float), taps), ".-" if len(taps) < 100 else "-", color=LINE, lw=1)
    for other in design.each_band[1:]:
        axes.plot(*_thinned(np.arange(len(taps), dtype=float), other.taps), lw=1, zorder=1)
    axes.set(xlabel="Sample at the filter's rate" if design.spec.rate.interpolate > 1 else "Sample", ylabel="Tap")
    return image(figure)


def group_delay(design: Design, taps: Floats) -> str:
    figure, (axes,) = canvas(1)
    w, excess = measure.group_delay(design, taps)
    order = np.r_[0, np.flatnonzero(np.diff(w) > 1.5 * np.diff(w).min(initial=1)) + 1, len(w)]
    for start, end in list(pairwise(order))[:40]:
        axes.plot(*_thinned(_in_units(design, w[start:end]), excess[start:end].round(7)), color=LINE, lw=1)
    reach = max(1.2 * np.abs(excess).max(), 1e-3)
    axes.set(ylabel=f"Samples over {text.figure(design.delay)}", ylim=(-reach, reach))
    _frequency_axis(axes, design)
    return image(figure)


def distortion(points: list[list[float]], chosen: int) -> str:
    figure, (axes,) = canvas(1)
    axes.plot(*np.transpose(points), "o-", color=LINE)
    axes.axvline(chosen, color="black", lw=1, ls=":")
    axes.set(xlabel="Section length (dotted: this core's)", ylabel="Distortion and noise (dB)")
    return image(figure)


def trade_offs(rows: list[dict[str, Any]]) -> str:
    """A bar for each architecture, in a panel for each thing that a spec can minimise."""
    figure = Figure(figsize=(7, 2 * (0.9 + 0.28 * len(rows))), layout="constrained")
    names, colours = [row["name"] for row in rows], [LINE if row["unbeaten"] else "#a9b4c4" for row in rows]
    panels = figure.subplots(2, 2, sharey=True).flat
    for axes, key in zip(panels, ("multipliers", "area", "memory", "delay"), strict=True):
        values = [row[key] for row in rows]
        axes.bar_label(axes.barh(names, values, color=colours), [text.figure(value) for value in values], padding=2)
        axes.set(title=key.capitalize(), xlim=(0, 1.45 * max(*values, 1)), xticks=[], ylim=(len(rows) - 0.5, -0.5))
    return image(figure)


def canvas(rows: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(7, 2.7 * rows), layout="constrained")
    panels = list(figure.subplots(rows, squeeze=False)[:, 0])
    for axes in panels:
        axes.grid(alpha=0.3)
    return figure, panels


def curve(axes: Axes, design: Design, w: Floats, values: Floats, label: str, *, log: bool = False) -> None:
    """Plot values against frequency, in the spec's own unit."""
    x, y = _thinned(_in_units(design, w), values, log=log)
    axes.plot(x, y, color=LINE, lw=1)
    axes.set(ylabel=label, xscale="log" if log else "linear", xlim=(x[0], x[-1]))
    _frequency_axis(axes, design)


def _frequency_axis(axes: Axes, design: Design) -> None:
    axes.set_xlabel(f"Frequency ({frequency_unit(design)})")
    if design.spec.response.in_hertz:
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))


def image(figure: Figure) -> str:
    file = io.BytesIO()
    with mpl.rc_context({"svg.hashsalt": "linphase", "svg.fonttype": "path"}):
        figure.savefig(file, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode()


def _forbid(axes: Axes, design: Design, w: Floats, low: Floats | float, high: Floats | float) -> None:
    axes.fill_between(_in_units(design, w), low, high, color=FORBIDDEN, lw=0)


def _in_units(design: Design, w: Floats) -> Floats:
    return w * (design.spec.response.filter_rate / (2 * np.pi))


def _db(gain: Floats | float) -> Floats:
    return np.asarray(20 * np.log10(np.maximum(gain, 1e-30)))


def _thinned(x: Floats, y: Floats, *, log: bool = False) -> tuple[Floats, Floats]:
    """Few enough points to draw, keeping the highest and the lowest of each stretch."""
    if len(x) <= 2 * _POINTS:
        return x, y
    ends = np.searchsorted(x, (np.geomspace if log else np.linspace)(x[0], x[-1], _POINTS)[1:-1])
    stretches = [part for part in np.split(np.arange(len(x)), ends) if len(part)]
    extremes = [part[pick(y[part])] for part in stretches for pick in (np.argmin, np.argmax)]
    keep = np.unique([0, *extremes, len(x) - 1])
    return x[keep], y[keep]
