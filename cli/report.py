"""The figures of a build: `report.json`, `report.html` and the summary on the terminal."""

import math
from dataclasses import asdict
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from linphase.design.fir.symmetry import estimate_order
from linphase.design.record import Design
from linphase.design.types import Progress, silent
from linphase.design.words import bus_bits
from linphase.synth import count, direct_form

Report = dict[str, Any]

ROWS = {
    "multipliers": "Multipliers",
    "physical_multipliers": "Built as * operators",
    "adders": "Adders",
    "register_bits": "Register bits",
    "memory_bits": "Memory bits",
    "delay_samples": "Delay (samples)",
    "latency_clocks": "Latency (clocks)",
}


def make_report(design: Design, progress: Progress = silent) -> Report:
    """The contents of `report.json`."""
    mask, response = design.spec.response.mask(), design.spec.response
    baseline = direct_form(design, progress)
    *errors, between = mask.errors(design.taps)
    scale = response.sample_rate / (2 * math.pi)
    return {
        "name": design.name,
        "architecture": design.architecture,
        **asdict(count(design)),
        "delay_seconds": _short(design.delay / response.sample_rate) if response.in_hertz else None,
        "direct_form_multipliers": baseline.structure.multipliers if baseline else estimate_order(mask) // 2 + 1,
        "direct_form": asdict(count(baseline)) if baseline else None,
        "error": _short(design.error),
        "bands": [
            {
                "edges": [_short(band.low * scale * (not band.sloped), 10), _short(band.high * scale, 10)],
                "gain": "ω" if band.sloped else band.gain,
                "ripple": _short(band.ripple),
                "error": _short(error),
            }
            for band, error in zip(mask.bands, errors, strict=True)
        ],
        "gain_between_bands": _short(between * mask.ceiling),
        "parameters": design.parameters,
    }


def _short(value: float, digits: int = 5) -> float:
    return float(f"{value:.{digits}g}")


def comparison(report: Report) -> list[tuple[str, str, str]]:
    """A row for each count: its title, the core's and the direct form's."""
    baseline = report["direct_form"]
    estimated = {"multipliers": f"about {report['direct_form_multipliers']:,}"}
    return [
        (title, f"{report[key]:,}", f"{baseline[key]:,}" if baseline else estimated.get(key, "-"))
        for key, title in ROWS.items()
    ]


def notes(design: Design, report: Report) -> list[str]:
    """What a user should know before using the core."""
    lines = []
    if report["delay_seconds"] is not None:
        lines.append(f"The delay of {design.delay:,.10g} samples is {report['delay_seconds'] * 1e3:.4g} ms.")
    if design.spec.hardware.clocks_per_sample > 1:
        lines.append("The core takes a sample on every clock; it does not share multipliers over spare clocks.")
    if report["direct_form"] is None:
        lines.append("The direct form is too long to design, so its multipliers are Kaiser's estimate.")
    return lines


def report_html(design: Design, report: Report) -> str:
    """One file that works offline."""
    from linphase.cli import plots  # Matplotlib takes a second to load, and only this needs it

    templates = Environment(loader=PackageLoader("linphase.cli"), autoescape=True, undefined=StrictUndefined)
    data = design.spec.data
    return templates.get_template("report.html.jinja").render(
        design=design,
        report=report,
        data=data,
        rows=comparison(report),
        notes=notes(design, report),
        unit=plots.frequency_unit(design),
        response_plot=plots.response(design),
        passband_plot=plots.passbands(design),
        impulse_plot=plots.impulse(design),
        input_bus=bus_bits(data.input_bits),
        output_bus=bus_bits(data.output_bits),
    )
