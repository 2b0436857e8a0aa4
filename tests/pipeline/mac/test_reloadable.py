"""Cores whose taps are reloaded, against integer convolution."""

import re

import numpy as np
import pytest
from amaranth.sim import Simulator
from scipy.signal import freqz

from helpers import ROUNDERS, SMALL, assert_verifies, need, rounded_convolution, spec_of, yosys_counts
from linphase.api import (
    Core,
    Design,
    InputError,
    Model,
    UnmetSpecError,
    count,
    design,
    parse_spec,
    reload_packet,
    to_verilog,
)
from linphase.hw.core import lanes_of
from linphase.sim.stimulus import Stimulus
from linphase.sim.verify import replay
from random_specs import check_power_up

SIGNS = {"even": 1, "odd": -1}


def unfolded(packet, length, symmetry):
    return [*packet, *(SIGNS[symmetry] * tap for tap in packet[: length // 2][::-1])] if symmetry in SIGNS else packet


def random_core(seed):
    random = np.random.default_rng(seed)
    up, down = [(1, 1), (1, 1), (1, 2), (1, 3), (2, 1), (3, 1), (2, 3)][seed % 7]
    symmetry, length, bits = (
        str(random.choice(["even", "odd", "none"])),
        int(random.integers(5, 24)),
        int(random.choice([6, 18, 22])),
    )
    half = random.integers(1, 1 << bits - 2, length if symmetry == "none" else (length + 1) // 2).tolist()
    if symmetry == "odd" and length % 2:
        half[-1] = 0
    channels, clocks = (
        int(random.choice([1, 2, 3])),
        int(random.choice([1, 1, 2, 5, 30])) * (2 if up == 2 < down else up),
    )
    lanes = int(random.choice([1, channels, 2 * channels * down if clocks == 1 and up == 1 else 1]))
    hardware = {"clocks_per_sample": clocks, "lanes": lanes, "clock": 1e6 * random.choice([30, 60])}
    hardware |= {
        "target": str(random.choice(["ecp5", "xilinx"])),
        "products": str(random.choice(["auto", "auto", "dsp", "shift-add"])),
    }
    tables = {
        "name": "dut",
        "response": {
            "kind": "taps",
            "values": unfolded(half, length, symmetry),
            "fraction_bits": bits + 1,
            "tolerance": 0,
        },
        "rate": {"interpolate": up, "decimate": down},
        "data": {
            "input_bits": int(random.choice([8, 16, 26])),
            "channels": channels,
            "rounding": list(ROUNDERS)[seed // 2 % 7],
        },
        "hardware": hardware,
        "reload": {"tap_bits": bits, "symmetry": symmetry},
    }
    return Design.from_json(design(parse_spec(tables)).to_json())


def simulated(result, x, packets, random):
    """The outputs under stalls, and for each packet the input transfers that were taken up to its last word."""
    core, y, taken, ends = Core(result), [], [], []
    total = -(-len(x) * result.spec.rate.interpolate // result.spec.rate.decimate) * x.shape[1]

    async def bench(context):
        transfers = x.reshape(-1, result.spec.input_lanes).tolist()
        words = [(tap, place == len(packet)) for packet in packets for place, tap in enumerate(packet, 1)]
        while len(y) < total:
            for lane, word in zip(
                lanes_of(core.i.payload), transfers[min(len(taken), len(transfers) - 1)], strict=True
            ):
                context.set(lane, word)
            context.set(core.reload.payload, dict(zip(("tap", "last"), words[0] if words else (0, 0), strict=True)))
            flags = len(taken) < len(transfers), bool(words), True
            for flag, signal in zip(flags, (core.i.valid, core.reload.valid, core.o.ready), strict=True):
                context.set(signal, flag and random.random() < 0.8)
            streams = (one.valid & one.ready for one in (core.i, core.reload, core.o))
            _, _, sample, tap, output, *lanes = await context.tick().sample(*streams, *lanes_of(core.o.payload))
            taken.extend([1] * sample)
            y.extend(lanes * output)
            if tap and words.pop(0)[1]:
                ends.append(len(taken))

    simulator = Simulator(core)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    return np.array(y).reshape(-1, x.shape[1]), ends


@pytest.mark.cases(quick=4, in_ci=14)
@pytest.mark.parametrize("seed", range(28))
def test_random_taps_in_a_random_core_are_an_integer_convolution(seed):
    result, random = random_core(seed), np.random.default_rng(seed)
    spec, layout, (up, down) = result.spec, result.reloading, result.structure.ratio
    high, full = 1 << layout.tap_bits - 1, 1 << spec.data.input_bits - 1
    packets = [random.integers(-high, high, layout.words + extra).tolist() for extra in (0, 1, 0, -1, 0)]
    packets[2] = [-high] * layout.words
    samples = 12 * max(3, 25 * spec.input_lanes // spec.data.channels // result.pipeline.interval)
    x = random.integers(-full, full, (samples, spec.data.channels))
    y, ends = simulated(result, x, packets, random)

    def convolved(packet):
        taps = unfolded(packet, layout.length, layout.symmetry)
        return rounded_convolution(np.kron(x, np.eye(up, 1, dtype=int)), taps, layout.fraction_bits, spec.data)[::down]

    expected, model, modelled, done = convolved(list(layout.packet)), Model(result), [], 0
    for packet, transfers in zip(packets, ends, strict=False):
        first = -(-transfers * spec.input_lanes // spec.data.channels)
        if len(packet) == layout.words:
            expected[-(-first * up // down) :] = convolved(packet)[-(-first * up // down) :]
        modelled.append(model(x[done:first]))
        model.reload(packet)
        done = first
    assert ends[0] * spec.input_lanes < x.size
    assert np.array_equal(y, expected)
    assert np.array_equal(np.concatenate([*modelled, model(x[done:])]), expected)


@pytest.mark.cases(in_ci=2)
@pytest.mark.parametrize("seed", [0, 3, 4, 13])
def test_verify_covers_stalls_wrong_lengths_and_resets(seed):
    result = random_core(seed)
    ports = {"last": seed % 2 == 1, "channel": seed == 3}
    assert_verifies(result.changed(spec=parse_spec(result.spec.model_dump() | {"ports": ports})))


def with_zero_taps(clocks=4, **hardware):
    """All the first taps but one are zero, so most of the multipliers have none that is not."""
    response = {"kind": "taps", "values": [0] * 7 + [100] + [0] * 7, "fraction_bits": 7, "tolerance": 0}
    tables = {"response": response, "hardware": {"clocks_per_sample": clocks, **hardware}}
    return design(parse_spec({"name": "dut", **tables, "reload": {"tap_bits": 8, "symmetry": "none"}}))


@pytest.mark.parametrize(("clocks", "target"), [(4, "ecp5"), (3, "xilinx"), (1, "ecp5")])
def test_first_taps_of_zero_give_no_unknown_output(clocks, target):
    need("icarus")
    check_power_up(with_zero_taps(clocks, target=target), 0)


@pytest.mark.slow
def test_verilator_sees_a_ram_that_lacks_its_first_taps():
    need("verilator")
    result = with_zero_taps()
    bare, count = re.subn(
        r"(?ms)^  initial begin  // the words at power-up(\s+taps\[\d\] = 8'd0;)+\s+end$", "", to_verilog(result)
    )
    stimulus = Stimulus(result, np.random.default_rng(0))
    verdict = replay(result, bare.encode(), [("noise", stimulus.play(stimulus.noise(40)))], "verilator")
    assert (count, len(verdict.failures)) == (3, 1)


def reloadable(reload, **hardware):
    return design(parse_spec(spec_of(SMALL, **hardware).model_dump() | {"reload": reload}))


@pytest.mark.slow
@pytest.mark.parametrize("clocks", [1, 6])
def test_the_counts_are_the_cells_that_yosys_reads(tmp_path, clocks):
    result = reloadable({}, clocks_per_sample=clocks)
    cells = yosys_counts(result, tmp_path)
    assert {key: getattr(count(result), key) for key in cells} == cells


def test_a_spec_or_taps_become_a_packet_if_they_fit():
    result = reloadable({"length": 41, "tap_bits": 16}, clocks_per_sample=8)
    packet = reload_packet(result, spec_of(SMALL | {"passband": 0.5, "stopband": 0.65}))
    w, gain = freqz(np.r_[packet, packet[-2::-1]] / 2**result.reloading.fraction_bits, worN=2000, fs=2)
    assert (len(packet), abs(abs(gain[w <= 0.5]) - 1).max() <= 0.01, abs(gain[w >= 0.65]).max() <= 0.001) == (
        21,
        True,
        True,
    )
    assert reload_packet(result, [0.25, 0.5, 0.25]).tolist() == [0] * 19 + [8192, 16384]
    for taps, reason in (
        ([1, 2, 3], 'symmetry "even"'),
        ([1, 1], "one tap more or fewer"),
        ([1] * 43, "fewer taps"),
        ([1.5], "need 17 bits"),
        ([np.nan], "finite numbers"),
        (spec_of(SMALL | {"stopband": 0.22}), "does not fit the core's 41 taps"),
    ):
        with pytest.raises(InputError, match=reason):
            reload_packet(result, taps)


def test_other_architectures_refuse_in_words():
    with pytest.raises(UnmetSpecError, match="ifir cannot reload its taps"):
        reloadable({}, architecture="ifir")
    with pytest.raises(UnmetSpecError, match=r"set reload.tap_bits = \d+"):
        reloadable({"tap_bits": 4})
    fraction = {"response": {"kind": "taps", "values": [0.1, 0.4, 0.4, 0.1]}, "rate": {"interpolate": 2, "decimate": 3}}
    with pytest.raises(UnmetSpecError, match="each output of a fraction needs two clocks"):
        design(parse_spec({"name": "dut", "reload": {}, **fraction}))


def test_the_middle_of_three_taps_is_reloaded_too():
    response = {"kind": "taps", "values": [1, 5, 1], "fraction_bits": 3, "tolerance": 0}
    result = design(parse_spec({"response": response, "hardware": {"clocks_per_sample": 8}, "reload": {}}))
    x = np.random.default_rng(0).integers(-999, 999, (30, 1))
    y, (first,) = simulated(result, x, [[3, -7]], np.random.default_rng(0))
    bits = result.reloading.fraction_bits
    assert first < 10
    assert np.array_equal(y[first:], rounded_convolution(x, [3, -7, 3], bits, result.spec.data)[first:])
