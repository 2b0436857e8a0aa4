"""Seeded random crossovers, slow filters that are mostly memory, and specs with a gain, an exact DC gain or a delay.

Each must give a clear refusal, or a core that SciPy finds inside its spec, whose golden model follows its taps, whose
bands add up to its input, and whose Verilog passes every scenario of `verify`.
usage: python benchmarks/random_bands.py [FIRST_SEED [COUNT]]
"""

import math
import sys
from functools import partial

import numpy as np
from scipy.signal import fftconvolve

import random_rates
import random_specs
from linphase.api import Core, Design, Model, UnmetSpecError, design, parse_spec
from linphase.design.fir.symmetry import estimate_order
from linphase.support.words import sample_range

ARCHITECTURES = [*random_specs.KINDS, "auto"]
GAINS = [2**-16, 0.01, 0.5, 2**-0.5, 0.9, 2, 3, 10, 2**16]


def _data(random, channels):
    bits = int(random.choice([8, 12, 16, 24]))
    return {
        "input_bits": bits,
        "output_bits": bits + int(random.choice([0, 0, 0, 2, -3])),
        "rounding": str(random.choice(["half-even", "half-up", "floor"])),
        "channels": int(random.choice(channels)),
    }


def crossover_spec(seed):
    """From two to eight bands, in each architecture in turn."""
    random, architecture = np.random.default_rng([seed, 7]), ARCHITECTURES[seed % len(ARCHITECTURES)]
    count = int(random.choice([1, 2, 2, 3] + [5, 7] * (architecture in ("direct", "ifir", "multirate"))))
    centres = np.geomspace(random.uniform(0.03, 0.06), random.uniform(0.3, 0.7), count)
    width = min(random.uniform(0.2, 0.4), 0.75 / count)
    response = {
        "kind": "crossover",
        "transitions": np.outer(centres, [1 - width, 1 + width]).tolist(),
        "passband_ripple_db": float(random.uniform(0.1, 1)),
        "stopband_attenuation_db": float(random.uniform(30, 50)),
    }
    data = _data(random, [1, 2, 2, 3])
    hardware = {
        "architecture": architecture,
        "clocks_per_sample": int(random.choice([1, 2, 5, 40, 150])),
        "minimize": str(random.choice(["multipliers", "area"])),
    }
    if random.random() < 0.25:
        serial = architecture in ("multirate", "truncated-iir")
        hardware["lanes"] = data["channels"] * (1 if serial else int(random.choice([1, 2])))
    tables = {"response": response, "data": data, "hardware": hardware}
    return parse_spec(_adjusted(tables, random) if random.random() < 0.4 else tables)


def slow_spec(seed):
    """A filter against drift, with or without a notch and an upper edge, on a device with clocks to spare."""
    random = np.random.default_rng([seed, 8])
    edge, ripple, shape = random.uniform(0.015, 0.03), random.uniform(0.01, 0.03), seed % 3
    edges = [[0, edge / 5], [edge, 1]] if not shape else [[0, edge / 5], [edge, 0.5], [0.65, 1]]
    edges = [[0, edge / 5], [edge, 0.17], [0.199, 0.201], [0.23, 0.5], [0.65, 1]] if shape == 2 else edges
    response = {
        "kind": "multiband",
        "band": [{"edges": x, "gain": n % 2, "ripple": ripple} for n, x in enumerate(edges)],
    }
    hardware = {
        "architecture": str(
            random.choice(["auto", "direct", *(["complement"] * 2 if shape else ["ifir", "multirate"])])
        ),
        "clocks_per_sample": int(random.choice([30, 120, 500])),
        "minimize": "area",
        "target": str(random.choice(["ice40", "ecp5", "gowin", "xilinx"])),
    }
    tables = {"response": response, "data": _data(random, [6, 8, 12]), "hardware": hardware}
    return parse_spec(_adjusted(tables, random) if random.random() < 0.4 else tables)


def adjusted_spec(seed):
    """A spec of one of the other sweeps, with some of the three keys."""
    draws = [random_specs.random_spec] * 2 + [random_rates.random_spec] * 2
    draws += [random_rates.programmable_spec, random_rates.reload_spec]
    tables = draws[seed % len(draws)](seed // 2).model_dump(exclude_none=True)
    tables["data"]["output_bits"] = min(tables["data"]["output_bits"], 24)
    return parse_spec(_adjusted(tables, np.random.default_rng([seed, 9])))


def _adjusted(tables, random):
    spec, (gain, exact_dc, delay) = parse_spec(tables), random.permutation([True, *(random.random(2) < 0.4)])
    if gain:
        own = [one for one in GAINS if spec.data.output_bits + math.log2(one) <= 28 and (one > 1e-3 or not exact_dc)]
        tables["response"]["gain"] = float(random.choice(own))
    if exact_dc:
        tables["response"]["exact_dc"] = True
        tables["data"]["rounding"] = "half-even"
    if delay and not spec.rate.programmable and "length" not in tables.get("reload", {}):
        mask, up = spec.response.mask(), spec.rate.interpolate
        slow = spec.hardware.architecture in ("time-reversed", "truncated-iir", "factored")
        least = len(mask.taps) - 1 if hasattr(mask, "taps") else 2 * estimate_order(mask) + 40
        tables["hardware"]["delay"] = (least + 2 * int(least * slow * 10 + up * random.integers(40))) / (2 * up)
    return tables


def random_spec(seed):
    draws = [crossover_spec, adjusted_spec, slow_spec, adjusted_spec, crossover_spec]
    turn, draw = seed % len(draws), draws[seed % len(draws)]
    return draw(seed // len(draws) * draws.count(draw) + draws[:turn].count(draw))


def check_crossover(result, seed):
    """Each band meets its mask and follows its taps, and the bands add up to the delayed input."""
    spec, data, bands = result.spec, result.spec.data, result.each_band
    (low, high), limit, delay = sample_range(data.input_bits), 2 ** (data.output_bits - 1), round(result.delay)
    noise = np.random.default_rng(seed).integers(low, high + 1, (2 * result.length + 500, data.channels))
    quiet = np.fix(noise / math.ceil(16 * spec.response.gain)).astype(np.int64)
    x = np.concatenate([quiet, noise, np.zeros((2 * result.length + 64, data.channels), dtype=np.int64)])
    y = Model(result)(x).reshape(len(x), data.channels, -1)
    for index, band in enumerate(bands):
        random_specs.check_response(band)
        ideal = fftconvolve(x * 1.0, band.taps[:, None], axes=0)[: len(x)] * limit / -low
        error = y[..., index] - np.clip(ideal, -limit, limit - 1)
        assert np.abs(error).max() <= band.noise_peak + 1e-5
        assert np.sqrt(np.mean(error[: 2 * len(noise)] ** 2)) <= 1
    whole = np.pad(quiet, ((delay, 0), (0, 0)))[: len(quiet)] * spec.response.gain * limit / -low
    miss = np.abs(y[: len(quiet)].sum(axis=2) - whole).max()
    is_exact = spec.response.gain * limit / -low % 1 == 0
    assert miss <= (0 if is_exact else 1 + 0.01 * np.abs(whole).max())
    assert not y[-32:].any()


def check_constants(result):
    """Constants up to full scale come out within 1 LSB of the ideal, once the filter has filled."""
    spec, data = result.spec, result.spec.data
    (low, high), limit, up = sample_range(data.input_bits), 2 ** (data.output_bits - 1), spec.rate.interpolate
    if hasattr(spec.response, "taps") and (up > 1 or spec.response.kind.startswith("qmf-")):
        return  # given taps do not make a constant of a constant
    gains = [band.spec.response.mask().dc_gain for band in result.each_band] * data.channels
    for value in (low, high, high // 3 | 1):
        y = Model(result)(np.full((2 * result.span + 40 * spec.rate.decimate, data.channels), value))
        ideal = np.clip(np.array(gains) * value * limit / 2 ** (data.input_bits - 1), -limit, limit - 1)
        assert np.abs(y[math.ceil(result.span * spec.rate.ratio) + 1 :] - ideal).max() <= 1


def check_core(result, seed):
    spec = result.spec
    assert spec.hardware.delay is None or result.length - 1 == round(2 * spec.rate.interpolate * spec.hardware.delay)
    for ratio in spec.rate.ratios[:3] if spec.response.exact_dc else ():
        check_constants(result.at(ratio))
    if spec.response.band_count > 1:
        check_crossover(result, seed)
        random_specs.check_pace(result)
        x = np.random.default_rng(seed).integers(-100, 100, (24, spec.data.channels))
        assert np.array_equal(
            random_specs.in_amaranth(Core(result), x, bands=spec.response.band_count), Model(result)(x)
        )
    elif result.programmable:
        random_rates.check_every_ratio(result, seed)
    elif spec.rate.changes or spec.reload:
        if getattr(spec.response, "tolerance", 1):
            random_specs.check_response(result)
        random_rates.check_model(result, seed)
    else:
        random_specs.check_core(result, seed)


def check(seed, verify=False):
    """Returns the architecture, or "refused"; anything else is an exception."""
    try:
        result = design(random_spec(seed))
    except UnmetSpecError as refusal:
        message = str(refusal)
    else:
        check_core(Design.from_json(result.to_json()).check(), seed)
        if verify:
            random_specs.check_verify(result, seed)
        return result.architecture
    assert "To get further" in message or "With [reload]" in message, message
    assert "crashed" not in message, message
    return "refused"


def main(first=0, count=150):
    def title(seed):
        spec = random_spec(seed)
        keys = [key for key in ("gain", "exact_dc") if key in spec.response.model_fields_set]
        return " ".join([spec.hardware.architecture, spec.response.kind, *keys, *["delay"] * bool(spec.hardware.delay)])

    return random_specs.sweep(partial(check, verify=True), title, range(first, first + count))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
