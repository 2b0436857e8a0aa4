"""Splits audio into two bands and joins them again, and measures the error of the two cores' Verilog.

The analysis core gives a sample of the low band and one of the high band in turn, each at 24 kHz. The synthesis core
takes that stream as it is. A codec would work on the bands in between.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.signal import chirp

from linphase import api

RATE = 48_000
PAIR = {"sample_rate": RATE, "sharpness": 10, "tolerance": 2e-5}
BAND_BITS = 18


def through(kind, samples, input_bits, output_bits, folder):
    """The design, and its output. `verify` fails unless the Verilog gives these very words for these samples."""
    data = {"input_bits": input_bits, "output_bits": output_bits}
    tables = {"response": {"kind": f"qmf-{kind}", **PAIR}, "data": data, "hardware": {"architecture": "factored"}}
    design = api.build(api.parse_spec(tables, name=kind), folder / kind).design
    np.save(folder / "samples.npy", samples)
    api.verify(folder / kind, data=folder / "samples.npy")
    return design, api.Model(design)(samples)


if __name__ == "__main__":
    time = np.arange(RATE // 2) / RATE
    audio = np.rint(12_000 * (chirp(time, 20, time[-1], 23_000) + np.sin(2 * np.pi * 440 * time))).astype(int)
    with TemporaryDirectory() as scratch:
        analysis, bands = through("analysis", audio, 16, BAND_BITS, Path(scratch))
        synthesis, joined = through("synthesis", bands, BAND_BITS, 16, Path(scratch))

    delay = int(analysis.delay + synthesis.delay)
    error = joined[delay:] - audio[:-delay]
    early = bands[2 * delay : RATE // 8]  # the sweep is still under 6 kHz
    leak = 20 * np.log10(early[1::2].std() / early[::2].std())
    assert np.abs(error).max() <= 3
    print(f"{analysis.multipliers} multipliers split the audio, and {synthesis.multipliers} join it again.")
    print(f"While there are only low notes, the high band is {-leak:.0f} dB down.")
    print(f"The Verilog gives the audio back {delay} samples later, to {error.std():.2f} LSB rms.")
