from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.io import wavfile

from iq import WORDS, filtered
from linphase.files.samples import wav


@pytest.mark.parametrize("form", ["WAV", "WAVEX", "RF64"])
def test_two_channels_are_i_and_q_and_must_all_be_there(core, command, refusal, form):
    soundfile.write("x.wav", WORDS.astype(np.int16), 48000, format=form)
    assert command("run", core(channels=2), "x.wav", "y.cs16")[0] == 0
    assert np.array_equal(np.fromfile("y.cs16", "<i2"), filtered(WORDS).ravel())
    Path("x.wav").write_bytes(Path("x.wav").read_bytes()[:-40])
    assert "has 1,600 bytes of samples, and has 1,560" in refusal("x.wav")


@pytest.mark.parametrize(("room", "mark"), [(1600, b"RIFF"), (1599, b"RF64")])
def test_an_output_too_long_for_wav_is_rf64(core, command, monkeypatch, room, mark):
    monkeypatch.setattr(wav, "_MOST_BYTES", room)
    np.save("x.npy", WORDS)
    assert command("run", core(channels=2), "x.npy", "y.wav")[0] == 0
    assert Path("y.wav").read_bytes()[:4] == mark
    assert np.array_equal(wavfile.read("y.wav")[1], filtered(WORDS))
