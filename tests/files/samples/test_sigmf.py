"""SigMF's own library writes some of these recordings, and validates and reads all that linphase writes."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest
import sigmf

from iq import WORDS, as_complex, filtered, stored

TYPES = {"cu8": "u1", "ci8": "i1", "ci16_be": ">i2", "cu16_le": "<u2", "ci32_le": "<i4", "cf32": "<f4"}
TYPES |= {"cf64_be": ">f8", "ri16_le": "<i2", "ru32_be": ">u4", "rf32_be": ">f4"}


def record(datatype="ci16_le", content=None, captures=({"core:sample_start": 0},), **keys):
    Path("x.sigmf-data").write_bytes(stored(WORDS, "<i2").tobytes() if content is None else content)
    facts = {"core:datatype": datatype, "core:version": "1.0.0"} | {f"core:{key}": keys[key] for key in keys}
    Path("x.sigmf-meta").write_text(json.dumps({"global": facts, "captures": captures, "annotations": []}))


def opened(name):
    (recording := sigmf.fromfile(name)).validate()
    return recording


@pytest.mark.parametrize(("datatype", "dtype"), TYPES.items())
def test_every_datatype_is_read_and_stays_real_or_complex(core, command, datatype, dtype):
    is_complex = datatype[0] == "c"
    record(datatype, stored(WORDS, dtype).tobytes(), num_channels=1 if is_complex else 2)
    assert command("run", core(channels=2), "x.sigmf-data", "y.sigmf-meta") == (
        0,
        "Wrote 400 samples to y.sigmf-meta\n",
    )
    expected = as_complex(filtered(WORDS))[:, 0] if is_complex else filtered(WORDS)
    assert np.array_equal(opened("y.sigmf-meta").read_samples() * 32768, expected)


@pytest.mark.parametrize("name", ["x.sigmf-meta", "x.sigmf"])
def test_the_librarys_pair_and_archive_keep_their_rate_and_frequencies(core, command, name):
    stored(WORDS, "<f4").tofile("x.sigmf-data")
    facts = {"core:datatype": "cf32_le", "core:sample_rate": 96000, "core:num_channels": 2}
    recording = sigmf.SigMFFile(data_file="x.sigmf-data", global_info=facts)
    recording.add_capture(0, {"core:frequency": 433.92e6})
    recording.add_capture(150, {"core:frequency": 868e6})
    recording.tofile(name)
    status, printed = command("run", core(channels=4), name, "y.sigmf-data")
    assert (status, "96000 Hz and the spec at 48000 Hz" in printed) == (0, True)
    result = opened("y.sigmf-meta")
    assert (result.get_global_field("core:sample_rate"), result.get_captures()) == (96000, recording.get_captures())
    assert np.array_equal(result.read_samples() * 32768, as_complex(filtered(WORDS.reshape(-1, 4))))


@pytest.mark.parametrize(("bits", "datatype", "dtype"), [(24, "cf32_le", "<f4"), (30, "ci32_le", "<i4")])
def test_a_wide_output_keeps_every_bit(core, command, bits, datatype, dtype):
    np.save("x.npy", WORDS + 1)
    assert command("run", core(channels=2, output_bits=bits), "x.npy", "y.sigmf-meta")[0] == 0
    assert opened("y.sigmf-meta").get_global_field("core:datatype") == datatype
    values = np.fromfile("y.sigmf-data", dtype) / (2.0**31 if dtype == "<i4" else 1)
    assert np.array_equal(values * 2**19, filtered((WORDS + 1) * 16).ravel())


@pytest.mark.parametrize("offset", [0, 5000])
def test_headers_and_trailing_bytes_of_a_dataset_with_its_own_name_are_passed_over(core, command, offset):
    content = stored(WORDS, "<i2").tobytes()
    captures = [{"core:sample_start": offset + start, "core:header_bytes": size} for start, size in [(0, 12), (100, 3)]]
    content = b"RIFF0000WAVE" + content[:400] + b"abc" + content[400:] + b"end.."
    record(content=content, captures=captures, trailing_bytes=5, dataset="capture.cs16", offset=offset)
    Path("x.sigmf-data").rename("capture.cs16")
    assert command("run", core(channels=2), "x.sigmf-meta", "y.npy")[0] == 0
    assert np.array_equal(np.load("y.npy"), filtered(WORDS))
    assert "is the input" in command("run", core(channels=2), "x.sigmf-meta", "capture.cs16")[1]


def test_a_datatype_that_looks_wrong_is_obeyed_with_a_warning(core, command):
    record("cu8", stored(WORDS, "i1").tobytes())
    status, printed = command("run", core(channels=2), "x.sigmf-meta", "y.npy")
    assert (status, "look like 8-bit signed integers" in printed) == (0, True)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"sha512": "0" * 128}, "does not have the checksum"),
        ({"datatype": "complex64"}, 'core:datatype = "complex64" is not valid'),
        ({"sample_rate": "2 MHz"}, "Give a number of hertz"),
        ({"num_channels": 2}, "2 complex signal(s), and the core takes 1"),
        ({"num_channels": 3}, "no whole number of them"),
        ({"dataset": "../x.bin"}, "in the same folder"),
        ({"datatype": "cf32_le"}, "correct core:datatype"),
        ({"captures": [{"core:sample_start": 401}]}, "too few for its capture at sample 401"),
        ({"captures": [{"core:header_bytes": 10**30}]}, "too few for its capture"),
        ({"captures": [7]}, "has the capture 7"),
        ({"captures": 7}, "is not SigMF metadata"),
        ({"content": b"RIFF0000WAVE"}, "it is a WAV file"),
        ({"content": b""}, "holds no samples"),
    ],
)
def test_a_recording_that_belies_its_metadata_leaves_the_earlier_pair(refusal, keys, words):
    record(**keys)
    for name in ("y.sigmf-meta", "y.sigmf-data"):
        Path(name).write_text("earlier")
    assert words in refusal("x.sigmf-meta", "y.sigmf-meta")


def test_a_broken_pair_or_archive_is_refused(refusal):
    record()
    assert "is the input" in refusal("x.sigmf-meta", "x.sigmf-data")
    assert "not as an archive" in refusal("x.sigmf-meta", "y.sigmf")
    with tarfile.open("x.sigmf", "w") as archive:
        archive.add("x.sigmf-data")
    assert "does not hold just one recording" in refusal("x.sigmf")
    Path("x.sigmf").write_bytes(Path("x.sigmf").read_bytes()[:2500])
    assert "not a whole, uncompressed tar archive" in refusal("x.sigmf")
    Path("x.sigmf-data").rename("z.sigmf-data")
    assert "x.sigmf-data is missing" in refusal("x.sigmf-meta")
    assert "z.sigmf-meta is missing" in refusal("z.sigmf-data")
    for text, words in [('{"global": {', "not valid JSON"), ('{"global": {}}', "core:datatype is missing")]:
        Path("z.sigmf-meta").write_text(text)
        assert words in refusal("z.sigmf-data")
