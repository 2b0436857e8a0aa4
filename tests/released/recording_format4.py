"""Records seeded designs of format 4, with fixed ratios, several ratios and reloaded taps, for later versions to keep.

`format4/designs.jsonl.xz` has one `design.json` on each line. `format4/digests.txt` has a line for each, in the same
order: what the design covers, and then its `digest`. Both were written at commit f62f51f, and must not be written again
by a later one. The digests use only the public calls of the golden model, so they outlast a change of its insides.
usage: PYTHONPATH=benchmarks python tests/released/recording_format4.py FOLDER
"""

import json
import lzma
import math
import sys
from contextlib import suppress
from itertools import count, islice
from pathlib import Path

import numpy as np

import random_rates
import recording
from linphase.api import Design, LinphaseError, Model, design, parse_spec
from linphase.support.words import random_samples

COUNTS = {"fixed": 50, "ratios": 44, "reload": 46}
MOST_OPERATIONS = 700
PORTS = [{}, {}, {"last": True}, {"channel": True}, {"last": True, "channel": True, "reset": "low"}]


def values(result, random):
    """The output for noise. Between its parts the ratio changes or the taps are reloaded, and once there is a reset."""
    model, data, several, parts = Model(result), result.spec.data, result.spec.rate.programmable, []
    for part in range(4 if several or result.spec.reload else 1):
        parts.append(model(random_samples(random, data.input_bits, (model.design.span + 201, data.channels))))
        if several:
            model.select(several.ratios[random.integers(len(several.ratios))])
        if result.spec.reload:
            model.reload(packet(result, random, extra=int(part == 1)))
        if part == 2:
            model.reset()
    return recording.crc(*parts)


def packet(result, random, extra=0):
    asked, length = result.spec.reload, result.reloading.words
    return random.integers(-(1 << asked.tap_bits - 1), 1 << asked.tap_bits - 1, length + extra)


def controls(result, random, clocks):
    """Arguments of `Model.timing`: words that change the ratio or reload taps, some of them wrong, and sidebands."""
    spec, given = result.spec, {}
    if several := spec.rate.programmable:
        words = [*random.choice(several.ratios, 4).tolist(), 0, several.ratios[0], max(several.ratios)]
        waits = [0, *random.integers(clocks // 8, size=len(words) - 2).tolist(), 0]
        given["words"] = list(zip(waits, words, strict=True))
    if spec.reload:
        given["taps"] = [
            (int(random.integers(clocks // 8 if place == 1 else 2)), tap, place == len(taps))
            for taps in (packet(result, random, extra).tolist() for extra in (0, 1, 0, -1, 0))
            for place, tap in enumerate(taps, 1)
        ]
    if spec.ports.last:
        given["last"] = random.random(clocks) < 0.1
    if spec.ports.channel:
        turns = np.cumsum(random.random(clocks) < 0.97) - 1  # now and then, a source that repeats a channel
        given["ids"] = turns * spec.input_lanes % spec.data.channels
    return given


def clocks_of(result, random):
    """Every port of the handshakes on every clock: at full rate, against a blocked output, and under random stalls."""
    decimate = max(one.rate.decimate for one in (result.spec, *result.spec.each_ratio()))
    clocks = np.arange(min(8 * result.pipeline.latency + 60 * result.pipeline.interval * decimate, 6000) + 1000)
    late, signals = clocks > len(clocks) // 2, []
    stalls = [(clocks >= 0, clocks >= 0), (clocks >= 0, late), (clocks**2 % 7 < 4, clocks**3 % 11 < 3 + 8 * late)]
    for valid, ready in stalls:
        one = Model(result).timing(valid, ready, hold=True, **controls(result, random, len(clocks)))
        signals += [one.s_ready, one.m_valid, one.accepted, one.delivered, np.array(one.changes, dtype=np.int64)]
        signals += [one.control[port] for port in sorted(one.control)]
    return recording.crc(*signals)


def digest(result):
    """The latency, the interval, a CRC of the outputs, and one of the clock of every transfer on every stream."""
    random, pipeline = np.random.Generator(np.random.PCG64(0)), result.pipeline
    return f"{pipeline.latency} {pipeline.interval} {values(result, random)} {clocks_of(result, random)}"


def tags(result):
    spec = result.spec
    found = {
        "ratios": spec.rate.programmable,
        "range": spec.rate.programmable and len(spec.rate.programmable.ratios) > 64,
        "ratio-1": result.pipeline.direct,
        "reload": spec.reload,
        "systolic": any(type(op).__name__ == "MultiplyAdd" for op in result.pipeline.ops),
        "last": spec.ports.last,
        "channel": spec.ports.channel,
        "channels": spec.data.channels > 1,
    }
    return [*recording.tags(result), *(tag for tag, present in found.items() if present)]


def with_ports(spec, random):
    return parse_spec(spec.model_dump() | {"ports": PORTS[random.integers(len(PORTS))]})


def reload_spec(seed):
    random = np.random.default_rng([seed, 4])
    up, down = [(1, 1), (1, 1), (1, 2), (1, 3), (2, 1), (3, 1), (2, 3)][seed % 7]
    symmetry, bits = str(random.choice(["even", "odd", "none"])), int(random.choice([6, 12, 18, 22]))
    half = random.integers(-(1 << bits - 2), 1 << bits - 2, int(random.integers(2, 20))).tolist()
    middle = [0 if symmetry == "odd" else 1 << bits - 2] * int(random.integers(2))
    mirrored = [-tap if symmetry == "odd" else tap for tap in half[::-1]]
    taps = [*half, *middle, *(half if symmetry == "none" else mirrored)]
    channels, clocks = int(random.choice([1, 2, 3])), int(random.choice([1, 1, 2, 5, 30])) * math.ceil(up / down + 0.5)
    clocks = max(clocks // 2, 1) if up == 1 else clocks
    hardware = {
        "clocks_per_sample": clocks,
        "lanes": int(random.choice([1, channels, 2 * channels * down if clocks == 1 and up == 1 else 1])),
        "target": (target := str(random.choice(["ecp5", "xilinx", "gowin", "ultrascale+"]))),
        "clock": 1e6 * random.choice([30, 60, 400] if target == "ultrascale+" else [30, 60]),
        "products": str(random.choice(["auto", "auto", "dsp", "shift-add"])),
    }
    return parse_spec(
        {
            "response": {"kind": "taps", "values": taps, "fraction_bits": bits + 1, "tolerance": 0},
            "rate": {"interpolate": up, "decimate": down},
            "data": {"input_bits": int(random.choice([8, 16, 26])), "channels": channels},
            "hardware": hardware,
            "reload": {"tap_bits": bits, "symmetry": symmetry},
        }
    )


def designed(make):
    """The designs of seeded specs, with optional ports."""
    for seed in count():
        with suppress(LinphaseError):
            yield design(with_ports(make(seed), np.random.default_rng([seed, 5])))


def rescheduled():
    """Structures of every architecture and fixed chains, with pipelines for all kinds of hardware."""
    lines = lzma.decompress((recording.HERE / "designs.jsonl.xz").read_bytes()).decode().splitlines()
    random = np.random.default_rng(5)
    while True:
        old = Design.from_json(lines[random.integers(130, len(lines))])
        with suppress(LinphaseError):
            yield old.changed(format=4, schedule=5)


def usable(designs, most):
    found = (one for one in designs if len(one.pipeline.ops) <= MOST_OPERATIONS and not one.shortcoming)
    return [Design.from_json(one.to_json()) for one in islice(found, most)]


def write(folder):
    designs = recording.varied(usable(rescheduled(), 2 * COUNTS["fixed"]), COUNTS["fixed"])
    designs += usable(designed(random_rates.programmable_spec), COUNTS["ratios"])
    designs += usable(designed(reload_spec), COUNTS["reload"])
    lines = "".join(json.dumps(json.loads(one.to_json()), separators=(",", ":")) + "\n" for one in designs)
    (folder / "designs.jsonl.xz").write_bytes(lzma.compress(lines.encode(), preset=9))
    (folder / "digests.txt").write_text("".join(f"{','.join(tags(one))} {digest(one)}\n" for one in designs))


if __name__ == "__main__":
    write(Path(sys.argv[1]))
