"""Seeded random cores of every kind with the ports for a converter: no handshake, levels, more lanes and `overflow`.

Each must give a clear refusal, or a circuit that gives the values of SciPy to a source that cannot wait, while its
ratio changes at awkward moments, whose buffers would never have run out of credits, and whose Verilog passes every
scenario of `verify`.
usage: python benchmarks/random_converters.py [FIRST_SEED [COUNT]]
"""

import math
import sys
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.signal import upfirdn

import random_bands
import random_controls
import random_rates
import random_specs
from linphase.api import Core, Design, InputError, Model, UnmetSpecError, design, parse_spec
from linphase.golden.timing import handshake
from linphase.hw.core import lanes_of
from linphase.support.words import random_samples

KINDS = {
    "programmable": random_rates.programmable_spec,
    "fixed ratio": random_rates.random_spec,
    "one rate": random_specs.random_spec,
    "programmable, again": lambda seed: random_rates.programmable_spec(seed + 1000),
    "reload": random_rates.reload_spec,
    "reload at the low rate": random_controls.low_rate_spec,
    "crossover": random_bands.crossover_spec,
}


def kind_of(seed):
    return list(KINDS)[seed % len(KINDS)]


def converter_spec(seed):
    """A spec of one of the other sweeps, with other ports. Three in four have no handshake."""
    random, spec = np.random.default_rng([seed, 8]), KINDS[kind_of(seed)](seed // len(KINDS))
    tables = spec.model_dump(exclude_none=True)
    tables["ports"] = {"ready": bool(random.random() < 0.25), "controls": "levels", "overflow": random.random() < 0.5}
    if random.random() < 0.5:
        most = spec.output_channels * (1 if spec.rate.programmable else 2)
        tables["hardware"]["output_lanes"] = min(int(random.integers(1, most + 1)), 16)
    return parse_spec(tables)


def check_backlogs(result, seed):
    """With credits, the buffers of a free-running pipeline would delay nothing, at the spec's rate and with pauses."""
    random, pipeline = np.random.default_rng(seed), result.timed
    valid = random_specs.strobes(result, random)
    credited = replace(pipeline, is_free_running=False, limits_input=False, most_outstanding=0)
    free, held = (handshake(one, valid, np.ones(len(valid))) for one in (pipeline, credited))
    assert free.begun[:-1] == held.begun[:-1]


def as_a_converter(result, seed, clocks):
    """Simulate a core that has no handshake, while `set_ratio` changes at random.

    Returns what went in and came out between each two changes of `ratio`, and the most clocks by which that lagged.
    """
    core, random, spec = Core(result), np.random.default_rng(seed), result.spec
    ratios, turns, bits = sorted(spec.rate.ratios)[:6], spec.turns[0], spec.data.input_bits
    runs, lags = [(spec.rate.ratios[0], [], [])], [0]

    async def bench(context):
        wanted, asked, due, sent, is_whole = runs[0][0], 0, 0, 0, True
        for clock in range(clocks):
            if spec.rate.programmable:
                if random.random() < (0.2 if clock - asked < 12 else 12 / clocks):
                    wanted, asked = int(random.choice([0, *ratios])), clock
                    context.set(core.set_ratio, wanted)
                if (shown := context.get(core.ratio)) != runs[-1][0]:
                    runs.append((shown, [], []))
                    is_whole, due = False, min(due, clock + spec.at(shown).hardware.clocks_per_sample)
                lags.append(clock - asked + 1 if wanted and wanted != shown else 0)
            context.set(core.i.valid, clock >= due)
            if clock >= due:
                words = (random_samples(random, bits, spec.input_lanes) // (4 if bits > 3 else 1)).tolist()
                for lane, word in zip(lanes_of(core.i.payload), words, strict=True):
                    context.set(lane, word if bits > 1 else word > 0)
                is_whole |= sent % turns == 0
                runs[-1][1].extend(words if is_whole else [])
                sent, due = sent + 1, clock + spec.at(runs[-1][0]).hardware.clocks_per_sample
            _, _, valid, *words = await context.tick().sample(core.o.valid, *lanes_of(core.o.payload))
            runs[-1][2].extend(words if valid else [])

    random_specs.simulate(core, bench)
    return runs, max(lags)


def check_as_a_converter(result, seed, clocks):
    """Each run starts anew and with whole samples, and follows SciPy. Returns how many runs gave an output."""
    (runs, lag), data, errors = as_a_converter(result, seed, clocks), result.spec.data, [0.0]
    assert lag <= result.change_clocks
    for (ratio, x, y), later in pairwise([*runs, None]):
        assert not later or len(y) % data.channels == 0
        if not y:
            continue
        x = np.pad(np.array(x, dtype=float), (0, -len(x) % data.channels)).reshape(-1, data.channels)
        view = result.at(ratio)
        up, down = view.spec.rate.ratio.as_integer_ratio()
        bands = [upfirdn(one.taps, np.pad(x, ((0, down + 1), (0, 0))), up, down, axis=0) for one in view.each_band]
        ideal = np.stack(bands, axis=-1)[: math.ceil(len(x) * up / down)].ravel()
        limit = 2 ** (data.output_bits - 1)
        errors += (y - np.clip(ideal[: len(y)] * limit / 2 ** (data.input_bits - 1), -limit, limit - 1)).tolist()
    assert np.sqrt(np.mean(np.square(errors))) <= 1 + 2.0 ** (data.output_bits - 36)
    return sum(bool(y) for _, _, y in runs)


def check_overflow(result, seed):
    """The model flags just those words that SciPy finds beyond full scale, apart from any that lie on the edge."""
    data, (up, down) = result.spec.data, result.spec.rate.ratio.as_integer_ratio()
    x = random_samples(np.random.default_rng(seed), data.input_bits, (result.span + 50 * down, data.channels))
    x[: result.span] = np.where(result.taps[::up][::-1, None] < 0, x.min(), x.max())
    (model := Model(result))(x)
    bands = [upfirdn(one.taps, np.pad(x, ((0, down + 1), (0, 0))), up, down, axis=0) for one in result.each_band]
    ideal = np.stack(bands, axis=-1)[: len(model.saturated)].reshape(len(model.saturated), -1)
    beyond = np.abs(ideal * 2.0 ** (data.output_bits - data.input_bits) + 0.5) - 2 ** (data.output_bits - 1)
    is_clear = np.abs(beyond) > max(one.noise_peak for one in result.each_band) + 1 + 2.0 ** (data.output_bits - 36)
    assert np.array_equal(model.saturated[is_clear], beyond[is_clear] > 0)


def check(seed, verify=False):
    """Returns the architecture, or "refused"; anything else is an exception."""
    try:
        result = Design.from_json(design(converter_spec(seed)).to_json()).check()
    except (InputError, UnmetSpecError) as refusal:
        message = str(refusal)
    else:
        is_one_filter = not result.spec.response.kind.startswith("qmf-")
        if result.spec.ports.overflow and is_one_filter:
            check_overflow(result, seed)
        if not result.spec.ports.ready:
            for index in result.spec.rate.ends:
                check_backlogs(result.at(result.spec.rate.ratios[index]), seed)
            if is_one_filter:
                check_as_a_converter(result, seed, min(1_500_000 // len(result.pipeline.ops), 6000))
        if verify:
            random_specs.check_verify(result, seed)
        return result.architecture
    assert "crashed" not in message, message
    return "refused"


def main(first=0, count=140):
    return random_specs.sweep(partial(check, verify=True), kind_of, range(int(first), int(first) + int(count)))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
