"""Changes of rate: the benchmark specs against their targets, the papers' forms, the golden model, and scaling.

usage: python benchmarks/rates.py [targets|forms|model|scaling]...
"""

import sys
import timeit
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress

import numpy as np
from scipy.signal import upfirdn
from threadpoolctl import threadpool_limits

from common import OUT, SPECS, chosen, heading, linphase, measured, row
from linphase.api import Model, UnmetSpecError, design, load, parse_spec, read_spec
from linphase.design.chains.fixed import designed, single
from linphase.design.chains.fixed.search import promising
from linphase.report.rates import chain_title
from linphase.support.types import silent

# The most products an input, DSP blocks and area.
TARGETS = {
    "down_8": (2.75, None, None),
    "down_48": (0.3, None, None),
    "down_10_bandpass": (None, None, 5500),
    "down_32": (None, None, 1250),
    "down_200": (None, 2, 3400),
    "down_1280": (None, 1, 1850),
    "microphone": (None, 1, 1250),
    "fm_ice40": (None, None, 1900),
    "to_48k": (None, None, 3000),
    "up_8": (None, 4, 4000),
    "cd_to_48k": (None, 2, 4000),
}
MOST_SECONDS, MOST_MEGABYTES, LEAST_MILLIONS = 60, 1000, 20

# The kind, P, Q, the edges as fractions of the lower Nyquist frequency, and the architecture to set beside the chain.
FORMS = [
    ("lowpass", 1, 96, (0.5, 1), "piecewise"),
    ("lowpass", 1, 97, (0.5, 1), "piecewise"),
    ("lowpass", 97, 1, (0.5, 1), "piecewise"),
    ("differentiator", 1, 19, (0.5, 0.95), "piecewise"),
    ("lowpass", 3, 1, (0.99, 1.01), "truncated-iir"),
    ("lowpass", 1, 8, (0.9, 1), "factored"),
    ("lowpass", 1, 8, (0.9, 1), "ifir"),
]


def built(spec, folder):
    """The design, and the processor's seconds and the megabytes that its build took."""
    status, seconds, megabytes, printed = linphase("build", spec, "-o", folder, "--jobs", 1, cpu=True)
    assert not status, printed
    return load(folder), seconds, megabytes


def verdict(name, seen, clock, most_area, *, is_slow_to_build):
    """The last cell of a core's row, after verifying its build. A core that was only mapped has no clock to miss."""
    faults = {
        "MISMATCH": linphase("verify", OUT / name)[0],
        "TOO LARGE": seen["area"] > most_area,
        "TOO SLOW": seen.get("fmax_mhz", clock) < clock,
        "SLOW TO BUILD": is_slow_to_build,
    }
    return ", ".join(fault for fault, found in faults.items() if found) or "verified"


def target_row(name):
    result, seconds, megabytes = built(SPECS / f"{name}.toml", OUT / name)
    products, clock, target = float(result.structure.products), result.spec.hardware.mhz, result.spec.hardware.target
    seen = measured(result, target, route=target != "xilinx")
    reached = seen.get("fmax_mhz")
    figures = zip((products, seen["dsp"], seen["area"]), TARGETS[name], strict=True)
    met = all(most is None or figure <= most for figure, most in figures) and (not reached or reached >= (clock or 0))
    met &= seconds <= MOST_SECONDS and megabytes <= MOST_MEGABYTES
    outcome = "MISMATCH" if linphase("verify", OUT / name)[0] else "verified" if met else "MISSED TARGET"
    mhz = f"{reached or '-'} / {clock or '-'}"
    cost = f"{seconds:.0f}", f"{megabytes:.0f}"
    return name, chain_title(result), f"{products:.3g}", seen["dsp"], seen["area"], mhz, *cost, outcome


def targets():
    heading("Spec", "Stages", "Products an input", "DSP", "Area", "MHz / clock", "CPU s", "MB", "Result")
    return table(target_row, TARGETS)


def tables_of(kind, up, down, edges):
    passband, stopband = (edge * min(up / down, 1) for edge in edges)
    response = {"passband": passband, "stopband": stopband, "passband_ripple": 0.01, "stopband_ripple": 0.001}
    return {"response": {"kind": kind, **response}, "rate": {"interpolate": up, "decimate": down}}


def form_row(case):
    kind, up, down, edges, architecture = case
    spec = parse_spec(tables_of(kind, up, down, edges) | {"hardware": {"minimize": "area"}})
    cells = [kind, f"{up}/{down}", architecture]
    try:
        paper = design(spec.with_hardware(architecture=architecture))
    except UnmetSpecError:
        return *cells, "-", "-", "-", "-", "-", "NOT BUILT"
    plain = min(plain_chains(spec), key=lambda one: one.estimate.area)
    for one in (paper, plain):
        cells += [f"{float(one.structure.products):.3g}", one.estimate.area]
    return *cells, chain_title(plain), "smaller" if paper.estimate.area < plain.estimate.area else "larger"


def plain_chains(spec):
    for chain in [*promising(spec, 8), single(spec)]:
        with suppress(UnmetSpecError):
            yield designed(spec, chain, silent)


def forms():
    heading("Filter", "P/Q", "Form", "Products", "Area", "Plain products", "Plain area", "Plain chain", "The form is")
    return table(form_row, FORMS)


def table(measure, cases):
    with ProcessPoolExecutor(2) as pool:
        rows = list(pool.map(measure, cases))
    for cells in rows:
        row(*cells)
    return any(cells[-1].isupper() for cells in rows)


def model():
    """Millions of input words a second, on one thread, at the best of three passes."""
    result = design(read_spec(SPECS / "down_200.toml"))
    x = np.random.default_rng(0).integers(-(1 << 17), 1 << 17, (2_000_000, 2))
    speeds, floats = [], np.ascontiguousarray(x.T, dtype=np.float64)
    for run in (lambda: Model(result)(x), lambda: upfirdn(result.taps, floats, down=200)):
        with threadpool_limits(1):
            speeds.append(x.size / min(timeit.repeat(run, number=1, repeat=3)) / 1e6)
    heading("Spec", "Golden model, million inputs/s", "`upfirdn`")
    row("down_200", *(f"{speed:.1f}" for speed in speeds))
    return speeds[0] < max(LEAST_MILLIONS, speeds[1])


def scaling():
    heading("Ratio", "Equivalent taps", "CPU s", "MB")
    rows = []
    for ratio in (128, 1280):
        (spec := OUT / f"by_{ratio}.toml").parent.mkdir(parents=True, exist_ok=True)
        edges = f"passband = {0.8 / ratio}\nstopband = {1 / ratio}\npassband_ripple = 0.01\nstopband_ripple = 1e-4"
        spec.write_text(f'[response]\nkind = "lowpass"\n{edges}\n[rate]\ndecimate = {ratio}\n')
        result, seconds, megabytes = built(spec, OUT / spec.stem)
        rows.append((result.length, seconds, megabytes))
        row(ratio, result.length, f"{seconds:.0f}", f"{megabytes:.0f}")
    length, *costs = np.divide(rows[1], rows[0])
    return max(costs) > length


if __name__ == "__main__":
    parts = {part.__name__: part for part in (targets, forms, model, scaling)}
    sys.exit(bool(sum(parts[name]() for name in chosen(parts))))
