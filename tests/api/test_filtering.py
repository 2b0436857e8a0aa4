"""Files on both sides of a tuner or a crossover. A stand-in for the golden model numbers the words of its output."""

import json
import math
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from helpers import RIPPLES, SMALL
from linphase.api import InputError, filtering, parse_spec
from linphase.api.tuning import centre_shift, check_frequencies, parse_frequency

BAND = {"kind": "lowpass", "sample_rate": "1 MHz", "passband": "30%", "stopband": "50%", **RIPPLES}
DOWN, UP, CROSSOVER = {"decimate": 4}, {"interpolate": 4}, {"kind": "crossover", "transitions": [[0.2, 0.4]], **RIPPLES}


def converter(rate=DOWN, channels=1, response=BAND, **tuner):
    tables = {"response": response, "rate": rate, "data": {"channels": channels}}
    return parse_spec(tables | {"tuner": {"frequency": 1e5} | tuner})


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Call it to filter a file for a spec. Returns the frequency that each receiver was tuned to."""
    monkeypatch.chdir(tmp_path)
    np.save("real.npy", np.zeros(8, dtype=int))
    np.save("words.npy", np.zeros((8, 2), dtype=int))
    np.save("complex.npy", np.full(8, 100j))
    Path("x.sigmf-data").write_bytes(bytes(32))
    captures = [{"core:sample_start": 0, "core:frequency": 100e6}, {"core:sample_start": 5, "core:frequency": 90e6}]
    Path("x.sigmf-meta").write_text(json.dumps({"global": {"core:datatype": "ci16_le"}, "captures": captures}))
    tuned = {}

    class Numbering:
        def __init__(self, design):
            self.spec = design.spec

        def __call__(self, x):
            return np.tile(np.arange(self.spec.output_channels), (math.ceil(len(x) * self.spec.rate.ratio), 1))

        def tune(self, frequency, *, receiver):
            tuned[receiver] = frequency

    def call(spec, source, target, *frequencies):
        filtering.filter_file(SimpleNamespace(spec=spec), Path(source), Path(target), frequencies=frequencies)
        return tuned

    monkeypatch.setattr(filtering, "Model", Numbering)
    return call


@pytest.mark.parametrize(
    ("spec", "source", "expected"),
    [
        (converter(), "real.npy", [[0, 1]] * 2),
        (converter(DOWN, 2, carrier="complex"), "words.npy", [[0, 1]] * 2),
        (converter(DOWN, 2, carrier="complex"), "complex.npy", [1j] * 2),
        (converter(DOWN, 2, carrier="complex", frequency=[1, 2]), "complex.npy", [[1j, 2 + 3j]] * 2),
        (converter(UP, 2), "complex.npy", [0] * 32),
        (converter(UP, 2), "words.npy", [[0]] * 32),
        (parse_spec({"response": CROSSOVER, "data": {"channels": 2}}), "words.npy", [[0, 1, 2, 3]] * 8),
        (parse_spec({"response": CROSSOVER, "data": {"channels": 2}}), "complex.npy", [[2j, 1 + 3j]] * 8),
    ],
)
def test_an_array_is_complex_only_if_the_input_is_one_and_the_output_has_pairs(run, spec, source, expected):
    run(spec, source, "y.npy")
    assert (np.load("y.npy").tolist(), np.load("y.npy").dtype) == (expected, np.array(expected).dtype)


@pytest.mark.parametrize(
    ("spec", "source", "target", "words"),
    [
        (converter(), "complex.npy", "y.npy", 'input is real.*carrier = "complex"'),
        (converter(DOWN, 2), "x.sigmf-meta", "y.npy", "input is real.*channels = 4"),
        (converter(UP, 2), "real.npy", "y.npy", "input is complex.*I and then Q"),
        (converter(UP, 4), "x.sigmf-meta", "y.npy", "1 complex signal.*takes 2"),
        (converter(UP, 2), "words.npy", "y.cs16", "output is real. Write .wav"),
    ],
)
def test_a_real_side_and_a_complex_file_do_not_mix(run, spec, source, target, words):
    with pytest.raises(InputError, match=words):
        run(spec, source, target)


@pytest.mark.parametrize(
    ("spec", "given", "facts", "captures"),
    [
        (converter(DOWN, 2, carrier="complex"), [], ("ci16_le", 1, 25e4), [[0, 100.1e6], [2, 90.1e6]]),
        (converter(DOWN, 2, carrier="complex"), [-25e4], ("ci16_le", 1, 25e4), [[0, 99.75e6], [2, 89.75e6]]),
        (converter(DOWN, 2, carrier="complex", frequency=[1, 2, 3]), [5, 6], ("ci16_le", 3, 25e4), [[0], [2]]),
        (converter(UP, 2), [], ("ri16_le", 1, 4e6), [[0, 99.9e6], [20, 89.9e6]]),
    ],
)
def test_sigmf_gets_the_new_rate_and_the_new_centre(run, spec, given, facts, captures):
    assert run(spec, "x.sigmf-meta", "y.sigmf-meta", *given) == dict(enumerate(given))
    written = json.loads(Path("y.sigmf-meta").read_text())
    assert tuple(written["global"][f"core:{key}"] for key in ("datatype", "num_channels", "sample_rate")) == facts
    assert [list(capture.values()) for capture in written["captures"]] == captures


def test_the_centre_moves_by_what_the_word_stands_for_at_the_rate_of_the_run():
    assert centre_shift(converter(), [], 2e6) == 2e5
    assert centre_shift(converter(response=SMALL, frequency=0.5), [], 2e6) == 5e5
    assert centre_shift(converter(response=SMALL, frequency=0.5), [], None) is None
    assert centre_shift(converter({"interpolate": [4, 12]}, 2).at(12), [], 1e6) == -3e5


@pytest.mark.parametrize(
    ("spec", "frequencies", "words"),
    [
        (converter(tunable=False), [1], "tunable = false"),
        (converter(frequency=[1, 2]), [1, 2, 3], "3 frequencies are given, and the core has 2"),
        (converter(), [math.nan], "out of range"),
        (converter(response=SMALL, frequency=0.5), [7e6], "unit of the spec's edges"),
    ],
)
def test_frequencies_that_cannot_be_set_are_refused(spec, frequencies, words):
    with pytest.raises(InputError, match=words):
        check_frequencies(spec, frequencies)


def test_the_command_reads_frequencies_as_a_spec_does(folder, command):
    assert [*map(parse_frequency, ["7.1 MHz", "-250kHz", "7.1e6", "−5 Hz"])] == [7.1e6, -250e3, 7.1e6, -5]
    for text, words in [("-250 kHz", "has no tuner"), ("7,1 MHz", "is not a frequency"), ("1.2.3 Hz", "is not a")]:
        status, printed = command("run", folder, "x.npy", "y.npy", "--frequency", text)
        assert (status, words in printed) == (2, True)
