"""Records what the installed linphase makes of seeded designs, so that later versions can be held to it.

`designs.jsonl.xz` has one `design.json` on each line. `digests.txt` has a line for each, in the same order: what the
design covers, and then its `digest`. Both were written at commit 2ada67e, and must not be written again by a later one.
usage: PYTHONPATH=benchmarks python tests/released/recording.py FOLDER
"""

import json
import lzma
import math
import sys
import zlib
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np

import random_rates
import random_specs
from linphase.api import Design, LinphaseError, Model, design, load, parse_spec
from linphase.support.words import random_samples

HERE = Path(__file__).parent
COUNTS = {1: 20, 2: 30, 3: 80, 4: 130}
"""How many designs of each schedule are kept."""
TRIES = 5
"""So many are drawn for each that is kept."""
MOST_OPERATIONS = 1500
MHZ = {"ecp5": (25, 75, 100, 125, 150, 190), "ice40": (12, 24, 36, 48), "xilinx": (100, 160, 250), "gowin": (50, 120)}


def crc(*arrays):
    return f"{zlib.crc32(np.concatenate([np.ravel(one) for one in arrays]).astype('<i8').tobytes()):08x}"


def digest(result):
    """The latency, the interval, a CRC of the output for noise, and one of the clock of every transfer under stalls."""
    pipeline, data, model = result.pipeline, result.spec.data, Model(result)
    random = np.random.Generator(np.random.PCG64(0))
    values = crc(model(random_samples(random, data.input_bits, (result.span + 300, data.channels))))
    clocks = np.arange(min(4 * pipeline.latency + 60 * pipeline.interval * result.spec.rate.decimate, 30_000) + 1000)
    late = clocks > len(clocks) // 2
    stalls = [(clocks >= 0, clocks >= 0), (clocks >= 0, late), (clocks**2 % 7 < 4, clocks**3 % 11 < 3 + 8 * late)]
    timings = [model.timing(valid, ready, hold=True) for valid, ready in stalls]
    handshake = crc(*(signal for one in timings for signal in (one.s_ready, one.m_valid, one.accepted, one.delivered)))
    return f"{pipeline.latency} {pipeline.interval} {values} {handshake}"


def ways(result):
    """The ways in which a design's products are built, told by the operations that only they use."""
    ops = result.pipeline.ops
    kinds, roles = {type(op).__name__ for op in ops}, {op.out.name.rstrip("0123456789").split("_")[-1] for op in ops}
    shared = any(op.out.name.startswith("multiplier") for op in ops)
    found = {
        "mac": any(segment.circular for segment in result.pipeline.segments),
        "microcoded": "program" in roles,
        "semi-parallel": "ControlRom" in kinds,
        "time-shared": shared and "ControlRom" not in kinds,
        "parallel": not shared and any(op.out.name.rstrip("0123456789").endswith("_product") for op in ops),
        "shift-add": "Multiply" not in kinds and "Row" not in kinds,
        "retimed": "partial" in roles,
        "radix-4": "Row" in kinds,
        "arbiter": any(op.out.name == "shared_product" for op in ops),
        "corner-turn": "turned" in roles,
        "gearbox": "slide" in roles,
        "bypass": "late" in roles,
    }
    return [way for way, present in found.items() if present]


def tags(result):
    spec, hardware = result.spec, result.spec.hardware
    found = {
        "clock": hardware.mhz,
        "max_dsp": hardware.max_dsp is not None,
        "max_block_ram": hardware.max_block_ram is not None,
        "chain": len(result.structure.stages) > 1,
        "up": spec.rate.interpolate > 1,
        "down": spec.rate.decimate > 1,
        "lanes": spec.input_lanes > 1,
        "unrolled": spec.samples_a_transfer > 1,
        "ports": spec.sidebands,
        "recovery": hardware.recovery,
    }
    return [hardware.target, result.architecture, *(tag for tag, present in found.items() if present), *ways(result)]


def bases():
    """Structures of every architecture, and chains of every shape."""
    found = [load(path) for path in sorted(HERE.glob("schedule[23]/*.json"))]
    specs = [random_rates.random_spec(seed) for seed in range(60)]
    specs += [random_specs.random_spec(seed) for seed in range(60) if seed % 10 in (0, 7, 8, 9)]
    sharp = {"kind": "lowpass", "passband": 0.4, "stopband": 0.5, "passband_ripple": 0.01, "stopband_ripple": 0.01}
    specs.append(parse_spec({"response": sharp, "hardware": {"architecture": "time-reversed", "lanes": 2}}))
    for spec in specs:
        with suppress(LinphaseError):
            found.append(design(spec))
    return [one for one in found if len(one.pipeline.ops) <= MOST_OPERATIONS]


def variant(base, schedule, random):
    """The same structure, for other hardware. Schedules 1 and 2 knew nothing of clocks, targets or lanes."""

    def pick(*options):
        return options[random.integers(len(options))]

    document = json.loads(base.to_json()) | {"schedule": schedule}
    spec, unrolled = document["spec"], base.spec.samples_a_transfer > 1
    hardware = {key: spec["hardware"][key] for key in ("architecture", "recovery")}
    hardware["products"] = pick("auto", "auto", "auto", "dsp", "shift-add")
    hardware["clocks_per_sample"] = math.ceil(base.spec.rate.ratio) * pick(1, 1, 2, 3, 6, 10, 16, 40, 100, 400, 2000)
    if unrolled and random.random() < 0.8:
        hardware |= {"lanes": base.spec.input_lanes, "clocks_per_sample": 1}
    else:
        spec["data"]["channels"] = channels = pick(1, 1, 1, 2, 2, 3, 8)
        if schedule > 2:
            hardware["lanes"] = pick(1, 1, 1, 1, channels, channels, 2 * channels)
    if schedule > 2:
        hardware |= {"target": (target := pick("ecp5", *MHZ)), "minimize": pick("area", "area", "multipliers")}
        hardware |= pick({}, *[{"clock": 1e6 * pick(*MHZ[target])}] * 2)
        hardware |= pick({}, {}, {}, {"max_dsp": pick(0, 1, 2, 4)}, {"max_block_ram": pick(0, 0, 1)})
        spec["ports"] = pick({}, {}, {"last": True}, {"last": True, "channel": True, "reset": "low"})
        document["format"] = max(document["format"], 2)
    spec["hardware"] = hardware
    return Design.from_json(json.dumps(document))


def drawn(found, schedule):
    """Designs that `build` would have written."""
    random, designs = np.random.default_rng(schedule), []
    usable = [one for one in found if schedule > 3 or not one.structure.is_round_trip]
    usable = [one for one in usable if schedule > 2 or one.format == 1]
    single = [one for one in usable if not one.structure.stages]
    while len(designs) < TRIES * COUNTS[schedule]:
        pool = single if random.random() < 0.25 else usable
        with suppress(LinphaseError):
            result = variant(pool[random.integers(len(pool))], schedule, random)
            if not result.shortcoming and len(result.pipeline.ops) <= MOST_OPERATIONS:
                designs.append(result)
    return designs


def varied(designs, count):
    """Those that together have the most pairs of tags, each several times."""
    pairs = [{(a, b) for a in own for b in own if a <= b} for own in map(tags, designs)]
    seen, left, kept = Counter(), list(range(len(designs))), []
    for _ in range(count):
        kept.append(best := max(left, key=lambda i: sum(1 / (1 + seen[p]) ** 2 for p in pairs[i]) / len(pairs[i])))
        left.remove(best)
        seen.update(pairs[best])
    return [designs[index].check() for index in sorted(kept)]


def write(folder, designs):
    lines = "".join(json.dumps(json.loads(one.to_json()), separators=(",", ":")) + "\n" for one in designs)
    (folder / "designs.jsonl.xz").write_bytes(lzma.compress(lines.encode(), preset=9))
    (folder / "digests.txt").write_text(
        "".join(f"{one.schedule},{','.join(tags(one))} {digest(one)}\n" for one in designs)
    )


if __name__ == "__main__":
    structures = bases()
    write(Path(sys.argv[1]), [one for key, count in COUNTS.items() for one in varied(drawn(structures, key), count)])
