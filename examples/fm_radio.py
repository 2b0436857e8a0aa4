"""Tunes each of three FM stations out of a generated RTL-SDR recording, and finds the note that it plays.

The core is that of `fm_radio.toml`. The weakest station is 20 dB under its neighbour, 300 kHz away.
"""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

RATE, OUTPUT_RATE, SECONDS, DEVIATION = 2.4e6, 240e3, 0.2, 75e3
STATIONS = [(-700e3, 0.3, 440), (100e3, 0.5, 660), (400e3, 0.05, 880)]  # the offset, the amplitude and the note


def recording():
    """The stations as an RTL-SDR gives them: I and Q in turn, in bytes that stand for zero at 128."""
    time = np.arange(int(RATE * SECONDS)) / RATE
    signal = sum(
        amplitude * np.exp(2j * np.pi * offset * time + 1j * DEVIATION / note * np.sin(2 * np.pi * note * time))
        for offset, amplitude, note in STATIONS
    )
    return np.rint(128 + 127 * signal.view(float)).astype(np.uint8)


def heard(baseband):
    """The strongest note in an FM signal, and the dB by which it stands above everything else up to 15 kHz."""
    audio = np.angle(baseband[1:] * baseband[:-1].conj())[-len(baseband) // 2 :]
    notes, powers = np.fft.rfftfreq(len(audio), 1 / OUTPUT_RATE), np.abs(np.fft.rfft(audio)) ** 2
    return notes[powers.argmax()], 10 * np.log10(powers.max() / (powers[notes < 15e3].sum() - powers.max()))


def linphase(*arguments):
    subprocess.run([sys.executable, "-m", "linphase.cli.main", *map(str, arguments)], check=True, capture_output=True)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        core, band, station = (Path(scratch, name) for name in ("fm_radio", "band.cu8", "station.cf32"))
        recording().tofile(band)
        linphase("build", Path(__file__).with_suffix(".toml"), "-o", core)
        for offset, _, note in STATIONS:
            linphase("run", core, band, station, f"--frequency={offset}")
            found, decibels = heard(np.fromfile(station, np.complex64).astype(complex))
            assert found == note
            assert decibels > 40
            print(f"The station at {offset / 1e3:+.0f} kHz plays {found:.0f} Hz, {decibels:.0f} dB above the noise.")
