import gzip
import io
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import soundfile

from iq import WORDS, filtered, stored
from linphase.api import load
from linphase.api.filtering import filter_file
from linphase.files.samples.mislabelled import container, likelier_type

TYPES = {"cu8": "u1", "cs8": "i1", "cu16": "<u2", "cs16": "<i2", "SC16": "<i2", "cs32": "<i4"}
TYPES |= {"cf32": "<f4", "cfile": "<f4", "fc32": "<f4", "cf64": "<f8"}


@pytest.mark.parametrize("ending", TYPES)
def test_full_scale_in_the_file_is_full_scale_in_the_core(core, command, ending):
    stored(WORDS, TYPES[ending]).tofile(f"x.{ending}")
    assert command("run", core(channels=2), f"x.{ending}", "y.npy") == (0, "Wrote 400 samples to y.npy\n")
    assert np.array_equal(np.load("y.npy"), filtered(WORDS))
    if not ending.endswith("8"):
        assert command("run", core(channels=2), f"x.{ending}", f"y.{ending}")[0] == 0
        assert Path(f"y.{ending}").read_bytes() == stored(np.load("y.npy"), TYPES[ending]).tobytes()


def test_a_narrower_file_gets_the_nearest_values_and_a_warning(core, command):
    np.save("x.npy", np.repeat([[32767, -32768], [400, -400]], 3, axis=0))
    status, printed = command("run", core(channels=2), "x.npy", "y.cu8")
    assert (status, "16 output bits were rounded to 8-bit" in printed) == (0, True)
    assert np.fromfile("y.cu8", "u1").reshape(-1, 2)[[2, 5]].tolist() == [[255, 0], [130, 126]]


def test_several_signals_are_several_pairs(core, command):
    stored(WORDS, "<i2").tofile("x.cs16")
    assert command("run", core(channels=4), "x.cs16", "y.cs16")[0] == 0
    assert np.array_equal(np.fromfile("y.cs16", "<i2").reshape(-1, 4), filtered(WORDS.reshape(-1, 4)))


def test_a_slight_overshoot_is_clipped_with_a_warning(core, command):
    np.tile(np.float32([1.05, -1.05]), 4).tofile("x.cf32")
    status, printed = command("run", core(channels=2), "x.cf32", "y.npy")
    assert (status, "8 value(s) a little beyond full scale" in printed) == (0, True)
    assert np.load("y.npy")[-1].tolist() == [32767, -32768]


def saved(write):
    write(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("x.cs16", stored(WORDS, "<i2").tobytes()[:-1], "drop its last 3 byte(s)"),
        ("x.cf32", b"", "holds no samples"),
        ("x.cf32", np.float32([0] * 80_001 + [np.nan]).tobytes(), "Sample 40000 is NaN"),
        ("x.cf32", WORDS.astype("<f4").tobytes(), "far beyond full scale"),
        ("x.cf32", stored(WORDS, "<i2").tobytes(), "give it the right ending"),
        ("x.cu8", stored(WORDS, "i1").tobytes(), "Give it the ending .cs8"),
        ("x.cs8", stored(WORDS, "u1").tobytes(), "Give it the ending .cu8"),
        ("x.cs16", stored(WORDS, "<u2").tobytes(), "Give it the ending .cu16"),
        ("x.cs16", stored(WORDS, "<f4").tobytes(), "Give it the ending .cf32"),
        ("x.cs16", saved(lambda file: soundfile.write(file, WORDS / 32768, 8000, format="WAV")), "ending .wav"),
        ("x.cf32", saved(lambda file: np.save(file, WORDS)), "ending .npy"),
        ("x.cs8", saved(lambda file: np.savetxt(file, WORDS, "%d")), "ending .csv"),
        ("x.cu8", gzip.compress(b"samples"), "Unpack it"),
        ("x.iq", b"1234", "such as .cu8, .cs8"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else value,
)
def test_a_damaged_or_mislabelled_file_is_refused_with_its_cure(refusal, name, content, words):
    Path(name).write_bytes(content)
    Path("y.cf32").write_text("earlier")
    assert words in refusal(name)


def test_what_cannot_be_a_pair_of_channels_or_a_file_is_refused(refusal):
    stored(WORDS, "<i2").tofile("x.cs16")
    np.save("x.npy", WORDS[:, 0])
    Path("folder.cu8").mkdir()
    assert "Set channels = 2" in refusal("x.cs16", "y.npy", channels=1)
    assert "output is real. Write .wav" in refusal("x.npy", "y.cs16", channels=1)
    assert "is the input" in refusal("x.cs16", "x.cs16")
    assert "is a folder" in refusal("folder.cu8")
    assert "Cannot read" in refusal("missing.cu8")


@pytest.mark.parametrize("dtype", ["u1", "i1", "<i2"])
def test_no_honest_signal_is_taken_for_another_type(dtype):
    random, n = np.random.default_rng(1), np.arange(4000)
    tones = [np.exp(2j * np.pi * f * n).view(float) for f in (0, 0.0123, 1 / 8, 1 / 4, 1 / 2)]
    shapes = [*tones, random.normal(size=8000), random.uniform(-1, 1, 8000), random.choice([-1.0, 1.0], 8000)]
    for index, shape in enumerate(shapes):
        for level in (0, 0.002, 0.01, 0.08, 0.3, 0.38, 0.5, 0.9, 0.99, 1, 3, 100):
            head = stored(np.rint(shape * level * 32768).clip(-32768, 32767).astype(int), dtype).tobytes()
            assert (container(head), likelier_type(head, np.dtype(dtype))) == (None, None), (index, level)


@pytest.mark.parametrize("deviation", [0.7, 3, 10, 30])
@pytest.mark.parametrize(("real", "named"), [("u1", "i1"), ("i1", "u1")])
def test_the_wrong_sign_shows_at_any_usual_level(real, named, deviation):
    noise = np.random.default_rng(2).normal(-0.5, deviation, 4000).round().clip(-128, 127).astype(int) * 256
    assert likelier_type(stored(noise, real).tobytes(), np.dtype(named)) == np.dtype(real)


def test_a_long_recording_takes_little_memory_and_is_counted_as_it_goes(core):
    Path("x.cu8").write_bytes(stored(WORDS, "u1").tobytes() * 5000)
    result, counts = load(core(channels=2)), []
    tracemalloc.start()
    filter_file(result, Path("x.cu8"), Path("y.cf32"), advance=lambda *count: counts.append(count))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < Path("y.cf32").stat().st_size / 2
    assert (counts[0], counts[-1], len(counts) > 20) == ((0, 2_000_000), (2_000_000, 2_000_000), True)
    assert np.array_equal(np.fromfile("y.cf32", "<f4")[-800:] * 32768, filtered(np.tile(WORDS, (2, 1)))[400:].ravel())
