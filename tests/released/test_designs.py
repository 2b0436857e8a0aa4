"""Released versions wrote the files here, with schedules 1 to 3. They must keep their values and timing."""

import gzip
import json
import shutil
import zlib
from pathlib import Path

import numpy as np
import pytest

from helpers import assert_verifies, need, rebuilt
from linphase.api import Model, load, verify

HERE = Path(__file__).parent
OPTIONS = [("dsp", 1), ("auto", 1), ("shift-add", 1), ("dsp", 3), ("auto", 16), ("auto", 500)]

# As that version gave them: the CRC of the output, and the latency and the interval with each of the options.
RECORDED = {
    "direct": (127337770, [(12, 1), (12, 1), (13, 1), (13, 3), (22, 14), (22, 14)]),
    "piecewise": (2394276849, [(17, 1), (17, 1), (19, 1), (18, 3), (21, 9), (21, 9)]),
    "blockwise": (2518913649, [(21, 1), (21, 1), (21, 1), (22, 3), (36, 14), (64, 27)]),
    "modulated": (1579370490, [(21, 1), (21, 1), (30, 1), (23, 3), (35, 14), (35, 14)]),
    "time-reversed": (891799712, [(20, 1), (20, 1), (20, 1), (25, 3), (43, 16), (45, 19)]),
    "truncated-iir": (2919830914, [(26, 1), (28, 1), (29, 1), (30, 3), (56, 16), (62, 34)]),
    "factored": (1637192077, [(61, 1), (65, 1), (66, 1), (60, 3), (84, 10), (93, 20)]),
    "ifir": (3420750353, [(26, 1), (26, 1), (27, 1), (26, 3), (49, 14), (49, 14)]),
    "masking": (312446538, [(22, 1), (22, 1), (24, 1), (22, 3), (46, 16), (63, 32)]),
}

# For schedule 2: the CRCs of the output and of the clocks of every transfer, and then the latency and the interval, as
# the file stands and with each of these channels, products and clocks.
SCHEDULE_2 = json.loads((HERE / "schedule2.json").read_text())
VARIANTS = [(1, "dsp", 1), (1, "auto", 1), (3, "shift-add", 1), (1, "dsp", 3), (2, "auto", 16), (1, "auto", 500)]

# For schedule 3: the same two CRCs, the latency and the interval.
SCHEDULE_3 = {
    "ifir-folded": (2066398767, 2232228652, 60, 14),
    "factored-folded": (1637192077, 1309678065, 122, 20),
    "direct-engine": (127337770, 608667711, 35, 28),
    "piecewise-lanes": (2993281979, 1626625788, 31, 1),
    "time-reversed-fast": (891799712, 2338659480, 25, 1),
    "time-reversed-short": (4286465398, 688925901, 54, 1),
    "down-12": (3176332922, 311757463, 30, 1),
    "up-3-down-2": (280071990, 2406001221, 20, 18),
    "down-8-lanes": (463803347, 916027148, 20, 1),
}


def released(architecture):
    return load(HERE / "schedule1" / f"{architecture}.json").check()


def crc(words):
    return zlib.crc32(words.astype("<i8").tobytes())


@pytest.mark.parametrize("architecture", RECORDED)
def test_a_released_design_keeps_its_output_its_latency_and_its_rate(architecture):
    result = released(architecture)
    y = Model(result)(np.arange(2000) ** 2 * 7919 % 4096 - 2048)
    pipelines = [rebuilt(result, products=products, clocks_per_sample=clocks).pipeline for products, clocks in OPTIONS]
    timing = [(pipeline.latency, pipeline.interval) for pipeline in pipelines]
    assert (crc(y), timing) == RECORDED[architecture]


@pytest.mark.slow
def test_a_released_design_keeps_its_schedule_when_it_is_written_again(tmp_path):
    (tmp_path / "design.json").write_text(rebuilt(released("direct"), clocks_per_sample=16).to_json())
    assert load(tmp_path).pipeline.latency == 22
    assert_verifies(load(tmp_path))


@pytest.mark.parametrize("name", SCHEDULE_2)
def test_a_design_of_schedule_2_keeps_its_output_its_handshake_its_latency_and_its_rate(name):
    result = load(HERE / "schedule2" / f"{name}.json").check()
    channels, clocks = result.spec.data.channels, np.arange(4000)
    x = (np.arange(2000 * channels) ** 2 * 7919 % 4096 - 2048).reshape(-1, channels)
    timing = Model(result).timing(clocks**2 % 7 < 4, clocks % 1000 < 700, hold=True)
    variants = [rebuilt(result, {"channels": c}, products=p, clocks_per_sample=n) for c, p, n in VARIANTS]
    assert SCHEDULE_2[name] == {
        "output": crc(Model(result)(x)),
        "handshake": crc(np.r_[timing.accepted, timing.delivered]),
        "timing": [[one.pipeline.latency, one.pipeline.interval] for one in (result, *variants)],
    }


@pytest.mark.parametrize("name", SCHEDULE_3)
def test_a_design_of_schedule_3_keeps_its_output_its_handshake_its_latency_and_its_rate(name):
    result, clocks = load(HERE / "schedule3" / f"{name}.json"), np.arange(4000)
    y = Model(result)(np.arange(2000) ** 2 * 7919 % 4096 - 2048)
    timing = Model(result).timing(clocks**2 % 7 < 4, clocks % 1000 < 700, hold=True)
    handshake = crc(np.r_[timing.accepted, timing.delivered])
    assert (crc(y), handshake, result.pipeline.latency, result.pipeline.interval) == SCHEDULE_3[name]


@pytest.mark.cases(in_ci=2)
@pytest.mark.parametrize("name", ["direct", "piecewise-recovery", "time-reversed"])
def test_a_released_build_folder_still_verifies(tmp_path, name):
    need(simulator := "verilator" if name == "time-reversed" else "icarus")
    shutil.copy(HERE / "schedule2" / f"{name}.json", tmp_path / "design.json")
    (tmp_path / "dut.v").write_bytes(gzip.decompress((HERE / "verilog" / f"{name}.v.gz").read_bytes()))
    warnings = []
    assert len(verify(tmp_path, simulator=simulator, warn=warnings.append).outcomes) >= 8
    assert ["while rst is high" in warning for warning in warnings] == [True]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["last-down-4", "last-8-by-3"])
def test_a_released_decimator_keeps_its_old_tlast_and_says_so(tmp_path, name, command):
    need("icarus")
    shutil.copy(HERE / "verilog" / f"{name}.json", tmp_path / "design.json")
    (tmp_path / "dut.v").write_bytes(gzip.decompress((HERE / "verilog" / f"{name}.v.gz").read_bytes()))
    status, printed = command("verify", tmp_path, "--simulator", "icarus")
    assert (status, "m_axis_tvalid may be high in a reset" in printed) == (0, True)
    status, printed = command("build", tmp_path / "design.json", "-o", tmp_path)
    assert (status, "old rule for TLAST" in printed) == (0, True)
    status, printed = command("verify", tmp_path, "--simulator", "icarus")
    assert (status, "warning" in printed) == (0, False)


def test_a_released_window_whose_sum_only_just_fits_still_opens():
    result = load(HERE / "hann-at-full-scale.json")
    assert Model(result)(np.full(5000, -(2 ** (result.spec.data.input_bits - 1))))[result.length :].max() < 0


def test_a_released_bound_that_was_too_low_is_raised_on_loading():
    path = HERE / "schedule2/slow-pole.json"
    assert sum(noise["peak"] for noise in json.loads(path.read_text())["noise"]) < 0.54 < 0.5486 < load(path).noise_peak
