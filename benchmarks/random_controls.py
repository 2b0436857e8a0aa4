"""Seeded random cores with a reloadable FIR at the low rate: at one rate, a fixed ratio, or a programmable rate.

Each must give a clear refusal, or a circuit that follows SciPy while changes of ratio, reloads, stalls and resets are
interleaved at random, which never refuses a converter, and whose Verilog passes every scenario of `verify`.
usage: python benchmarks/random_controls.py [FIRST_SEED [COUNT]]
"""

import math
import sys
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from amaranth import ClockDomain
from scipy.signal import lfilter, upfirdn

import random_rates
import random_specs
from linphase.api import Core, Design, InputError, UnmetSpecError, design, parse_spec, reload_packet
from linphase.hw.core import lanes_of
from linphase.report.rates import chain_title


def low_rate_spec(seed):
    """A spec of one of the other sweeps, with `[reload]`."""
    random = np.random.default_rng([seed, 6])
    draw = [random_rates.programmable_spec, random_rates.random_spec, random_specs.random_spec][seed % 3]
    tables = draw(seed // 3).model_dump(exclude_none=True)
    tables["hardware"]["recovery"] = False
    reload = {
        "at": "low-rate",
        "length": int(random.choice([3, 5, 9, 21])),
        "tap_bits": int(random.choice([12, 18])),
        "symmetry": str(random.choice(["even", "odd", "none"])),
    }
    return parse_spec(tables | {"reload": reload})


@dataclass
class Stretch:
    """What a core took and gave from one restart of its filter to the next."""

    ratio: int | None
    packets: list[tuple[int, list[int]]]
    """Each packet that was in force, after so many input words."""
    x: list[int] = field(default_factory=list)
    y: list[int] = field(default_factory=list)
    is_drained: bool = False


def random_packet(result, random):
    """Taps with the core's symmetry whose gain is at most 1, so that they amplify no rounding."""
    taps, symmetry = random.normal(size=result.reloading.length), result.reloading.symmetry
    taps += {"even": 1, "odd": -1, "none": 0}[symmetry] * taps[::-1]
    return reload_packet(result, taps / np.abs(taps).sum()).tolist()


def interleaved(result, seed, clocks):
    """Simulate a core under stalls, resets, packets and ratios at random, some of them wrong. Returns its stretches."""
    core, random, spec = Core(result), np.random.default_rng(seed), result.spec
    stretches = [Stretch(spec.rate.ratios[0], [(0, list(result.reloading.packet))])]
    reach, ratios = 1 << max(spec.data.input_bits - 3, 0), sorted(spec.rate.ratios)[:6]
    streams = [core.i, core.o, core.reload, *([core.config] if spec.rate.programmable else [])]

    def restart(ratio):
        stretches.append(Stretch(ratio, [(0, stretches[-1].packets[-1][1])]))

    async def bench(context):
        words, packet, sent, ratio, odds = None, [], 0, None, (1, 1)
        reset_clocks = random.integers(clocks, size=5).tolist()
        for clock in range(clocks):
            odds = random.choice([0.3, 0.9, 1, 1], 2) if random.random() < 40 / clocks else odds
            if words is None and random.random() < odds[0]:
                signs = random.choice([-1, 1], spec.input_lanes)
                words = (signs * random.integers(1, reach + 1, spec.input_lanes)).tolist()
                for lane, word in zip(lanes_of(core.i.payload), words, strict=True):
                    context.set(lane, word if spec.data.input_bits > 1 else word > 0)
            if not packet and random.random() < 40 / clocks:
                packet = random_packet(result, random) + [0] * (random.random() < 0.2)
            if ratio is None and spec.rate.programmable and random.random() < 16 / clocks:
                context.set(core.config.payload, ratio := int(random.choice([0, *ratios])))
            if packet:
                context.set(core.reload.payload, {"tap": packet[sent], "last": sent == len(packet) - 1})
            offers = words is not None, random.random() < odds[1], bool(packet), ratio is not None
            for stream, offer in zip(streams, offers, strict=False):
                context.set(stream.ready if stream is core.o else stream.valid, bool(offer))
            context.set(domain.rst, resets := clock in reset_clocks)
            transfers = (stream.valid & stream.ready for stream in streams)
            _, _, *seen = await context.tick().sample(*lanes_of(core.o.payload), *transfers)
            takes, gives, loads, *changes = seen[spec.output_lanes :]
            now = stretches[-1]
            if takes:
                now.x, words = now.x + words, None
            if gives:
                now.y += seen[: spec.output_lanes]
            if loads and (sent := sent + 1) == len(packet):
                if len(packet) == result.reloading.words:
                    now.packets.append((len(now.x), packet))
                packet, sent = [], 0
            if any(changes):
                if ratio:
                    now.is_drained = True
                    restart(ratio)
                ratio = None
            if resets:
                restart(spec.rate.ratios[0])
                sent = 0

    domain = ClockDomain("sync")
    random_specs.simulate(core, bench, domain=domain)
    return stretches


def by_scipy(result, stretch):
    """The words that a stretch calls for, in LSB of the output."""
    view, layout, data = result.at(stretch.ratio), result.reloading, result.spec.data
    (up, down), half = view.spec.rate.ratio.as_integer_ratio(), layout.length // 2
    x = np.pad(np.array(stretch.x, dtype=float), (0, -len(stretch.x) % data.channels)).reshape(-1, data.channels)
    delay = half * (up if layout.stage == "first" else down)  # the FIR starts as a pure delay

    def others(x):
        y = upfirdn(view.taps[delay:-delay], np.pad(x, ((0, down + 1), (0, 0))), up, down, axis=0)
        return y[: math.ceil(len(x) * up / down)]

    def reloaded(x, rate):
        y = np.zeros_like(x)
        for words, packet in stretch.packets:
            mirrored = {"even": 1, "odd": -1, "none": 0}[layout.symmetry] * np.array(packet[:half][::-1])
            taps = np.r_[packet, mirrored][: layout.length] / 2**layout.fraction_bits
            first = math.ceil(math.ceil(words / data.channels) * rate)
            y[first:] = lfilter(taps, 1, x, axis=0)[first:]
        return y

    y = others(reloaded(x, 1)) if layout.stage == "first" else reloaded(others(x), view.spec.rate.ratio)
    limit = 2 ** (data.output_bits - 1)
    return np.clip(y.ravel() * 2.0 ** (data.output_bits - data.input_bits), -limit, limit - 1)


def check_interleaved(result, seed, clocks):
    """Returns the stretches, once each is within 1 LSB rms of SciPy, and each change of ratio has lost no output."""
    stretches, errors = interleaved(result, seed, clocks), [0.0]
    for stretch in (one for one in stretches if one.x):
        ideal = by_scipy(result, stretch)
        assert len(stretch.y) == len(ideal) if stretch.is_drained else len(stretch.y) <= len(ideal)
        errors += (stretch.y - ideal[: len(stretch.y)]).tolist()
    blur = 2.0 ** (result.spec.data.output_bits - 42)
    assert np.sqrt(np.mean(np.square(errors))) <= 1 + blur
    assert np.abs(errors).max() <= result.noise_peak * 2 + 2 + blur
    return stretches


def check(seed, verify=False):
    """Returns the stages, or "refused"; anything else is an exception."""
    try:
        result = Design.from_json(design(low_rate_spec(seed)).to_json()).check()
    except (InputError, UnmetSpecError) as refusal:
        message = str(refusal)
    else:
        if result.spec.data.input_bits > 3 or result.reloading.stage == "last":
            check_interleaved(result, seed, min(1_500_000 // len(result.pipeline.ops), 6000))
        for ratio in sorted(result.spec.rate.ratios)[:3]:
            random_specs.check_response(result.at(ratio))
        random_specs.check_pace(result, seed)
        if verify:
            random_specs.check_verify(result, seed)
        return chain_title(result.filtering)
    assert "crashed" not in message, message
    return "refused"


def main(first=0, count=60):
    seeds = range(int(first), int(first) + int(count))
    kinds = ["programmable", "fixed ratio", "one rate"]
    return random_specs.sweep(partial(check, verify=True), lambda seed: kinds[seed % 3], seeds)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
