"""Crossovers: each band against SciPy, their sum against the input, and their order on the output stream."""

import json
from functools import cache

import numpy as np
import pytest
import soundfile

import random_bands
from helpers import RIPPLES, assert_meets, assert_verifies, rebuilt, spec_of, yosys_counts
from linphase.api import Core, Design, InputError, Model, build, count, design, parse_spec
from random_specs import in_amaranth

THREE_WAY = {"kind": "crossover", "transitions": [[0.08, 0.2], [0.45, 0.65]], **RIPPLES, "stopband_ripple": 0.01}
STEREO = {"input_bits": 12, "output_bits": 12, "channels": 2}


@cache
def three_way(architecture="direct", **hardware):
    return design(spec_of(THREE_WAY, STEREO, architecture=architecture, **({"products": "dsp"} | hardware)))


def with_ports(result):
    return result.changed(spec=parse_spec(result.spec.model_dump() | {"ports": {"last": True, "channel": True}}))


@pytest.mark.cases(quick=2)
@pytest.mark.parametrize("architecture", ["direct", "ifir", "multirate", "time-reversed"])
def test_every_band_meets_its_mask_and_they_add_up_to_the_delayed_input(architecture):
    result = three_way(architecture)
    low, middle, high = (band.taps for band in result.each_band)
    assert_meets(low, (0, 0.08, 1, 0.01), (0.2, 1, 0, 0.01))
    assert_meets(middle, (0, 0.08, 0, 0.01), (0.2, 0.45, 1, 0.01), (0.65, 1, 0, 0.01))
    assert_meets(high, (0, 0.45, 0, 0.01), (0.65, 1, 1, 0.01))
    assert len(low) == len(middle) == len(high) == 2 * result.delay + 1
    x, delay = np.random.default_rng(0).integers(-700, 700, (2000, 2)), int(result.delay)
    assert np.array_equal(Model(result)(x).reshape(-1, 2, 3).sum(axis=2)[delay:], x[:-delay])


@pytest.mark.parametrize(
    "transitions", [[[0.3, 0.5]], [[0.05 + 0.125 * n, 0.15 + 0.125 * n] for n in range(7)]], ids=["two", "eight"]
)
def test_a_tone_comes_out_of_its_own_band_counted_from_the_lowest(transitions):
    result = design(spec_of(THREE_WAY | {"transitions": transitions}, architecture="direct", products="dsp"))
    centres = np.reshape([0, *np.ravel(transitions), 1], (-1, 2)).mean(axis=1)
    tones = np.rint(10_000 * np.cos(np.pi * np.outer(centres, np.arange(4000)))).astype(int)
    levels = [Model(result)(tone)[1000:].std(axis=0) / tone.std() for tone in tones]
    assert np.abs(levels - np.eye(len(centres))).max() < 0.011


@pytest.mark.parametrize(("gain", "output_bits", "times"), [(0.5, 13, 1), (1, 16, 16), (3, 14, 12)])
def test_the_sum_stays_exact_with_a_gain_or_a_wider_output(gain, output_bits, times):
    data = STEREO | {"output_bits": output_bits}
    result = design(spec_of(THREE_WAY | {"gain": gain}, data, architecture="direct", products="dsp", delay=50))
    x = np.random.default_rng(0).integers(-300, 300, (500, 2))
    assert np.array_equal(Model(result)(x).reshape(-1, 2, 3).sum(axis=2)[50:], times * x[:-50])


def test_a_transition_that_the_architecture_does_not_suit_gets_a_plain_fir():
    result = design(spec_of(THREE_WAY | {"transitions": [[0.06, 0.18], [0.3, 0.5]]}, architecture="multirate"))
    assert [one["architecture"] == "multirate" for one in result.parameters.values()] == [True, False]


def test_the_lowpasses_share_one_delay_line():
    result = rebuilt(three_way(), {"channels": 64}, clocks_per_sample=100)
    *_, others, line = sorted(op.memory_words for op in result.pipeline.ops)
    assert others < result.length * 64 <= line < 2 * result.length * 64


@pytest.mark.cases(quick=3)
@pytest.mark.parametrize(
    ("hardware", "output_lanes"),
    [
        ({"clocks_per_sample": 1}, 3),
        ({"clocks_per_sample": 3}, 1),
        ({"clocks_per_sample": 100}, 1),
        ({"lanes": 2}, 6),
        ({"lanes": 4}, 12),
    ],
)
def test_the_circuit_gives_the_bands_in_that_order_on_the_fewest_lanes(hardware, output_lanes):
    result, x = rebuilt(three_way(), **hardware), np.random.default_rng(0).integers(-2048, 2048, (40, 2))
    assert result.spec.output_lanes == output_lanes
    assert np.array_equal(in_amaranth(Core(result), x, bands=3), Model(result)(x))


@pytest.mark.cases(in_ci=3)
@pytest.mark.parametrize(
    ("architecture", "clocks"), [("direct", 1), ("ifir", 60), ("multirate", 4), ("direct", 3), ("time-reversed", 2)]
)
def test_the_verilog_passes_verify_with_tlast_and_tid(architecture, clocks):
    assert_verifies(with_ports(three_way(architecture, clocks_per_sample=clocks)), simulator="verilator")


@pytest.mark.slow
def test_a_multirate_lowpass_may_be_followed_by_nothing_but_the_delayed_input():
    assert_verifies(design(spec_of(THREE_WAY | {"transitions": [[0.08, 0.2]]}, architecture="multirate")))


@pytest.mark.slow
@pytest.mark.parametrize(("architecture", "clocks"), [("direct", 1), ("ifir", 60), ("multirate", 4)])
def test_counts_are_the_cells_that_yosys_reads(architecture, clocks, tmp_path):
    cells = yosys_counts(result := three_way(architecture, clocks_per_sample=clocks), tmp_path)
    assert {key: getattr(count(result), key) for key in cells} == cells


def test_its_file_is_of_a_format_that_older_readers_refuse_and_opens_again():
    text = three_way().to_json()
    assert json.loads(text)["format"] == 7
    assert Design.from_json(text).check().to_json() == text


@pytest.fixture(scope="module")
def speaker(tmp_path_factory):
    return build(three_way(), tmp_path_factory.mktemp("speaker")).folder


def test_run_writes_a_wav_channel_for_each_band_of_each_channel(speaker, command, tmp_path):
    x = np.random.default_rng(0).integers(-700, 700, (300, 2))
    soundfile.write(tmp_path / "in.wav", x / 2048, 48_000, "PCM_16")
    assert command("run", speaker, tmp_path / "in.wav", tmp_path / "out.wav")[0] == 0
    y, rate = soundfile.read(tmp_path / "out.wav")
    assert (y.shape, rate) == ((300, 6), 48_000)
    assert np.array_equal(y * 2048, Model(three_way())(x))


def test_export_needs_a_band_that_there_is(speaker, command, tmp_path):
    assert command("export", speaker, tmp_path / "taps.npy", "--band", 2)[0] == 0
    assert_meets(np.load(tmp_path / "taps.npy"), (0, 0.45, 0, 0.01), (0.65, 1, 1, 0.01))
    for flags in ([], ["--band", 3], ["--band", -1]):
        status, printed = command("export", speaker, tmp_path / "other.npy", *flags)
        assert (status, "from 0 to 2" in printed) == (2, True)
    assert not (tmp_path / "other.npy").exists()


def test_the_report_has_every_band_and_their_sum(speaker):
    report = json.loads((speaker / "report.json").read_text())
    assert report["crossover"] == {"bands": 3, "sum_is_exact": True}
    assert [row["output"] for row in report["bands"] if row["gain"]] == [0, 1, 2]
    assert "their sum" in (speaker / "report.html").read_text()


@pytest.mark.parametrize(
    ("response", "others", "words"),
    [
        ({"transitions": []}, {}, "transitions"),
        ({"transitions": [[0.1 * n, 0.1 * n + 0.05] for n in range(1, 9)]}, {}, "transitions"),
        ({"transitions": [[0.1, 0.3], [0.2, 0.4]]}, {}, "out of order"),
        ({"transitions": [[0.3, 0.1]]}, {}, "out of order"),
        ({}, {"rate": {"decimate": 2}}, "crossover"),
        ({"shares": [2]}, {}, "unknown key"),
        ({}, {"reload": {}}, "crossover"),
    ],
)
def test_a_spec_that_cannot_be_a_crossover_is_refused_in_words(response, others, words):
    with pytest.raises(InputError, match=words):
        parse_spec({"response": THREE_WAY | response, **others})


@pytest.mark.cases(in_ci=3)
@pytest.mark.parametrize("seed", range(11))
@pytest.mark.usefixtures("quick")
def test_random_crossovers_are_right(seed):
    random_bands.check_core(design(random_bands.crossover_spec(seed)), seed)
