"""Kay's frequency estimator: a parabolic average of the phase differences of a complex tone.

The window takes two multipliers at any length. In enough signal its variance reaches the Cramér-Rao bound, which a
plain average of the same differences misses by a factor of about a sixth of the length.
"""

import numpy as np

from linphase.api import Model, design, parse_spec

DIFFERENCES, FREQUENCY, NOISE = 255, 0.4321, 0.05  # radians a sample; the rms of the complex noise


def estimates(shape, turns):
    """Filter phase differences, as 16-bit fractions of pi, with the golden model of a running window."""
    spec = parse_spec(
        {"response": {"kind": "window", "shape": shape, "length": DIFFERENCES}, "data": {"output_bits": 24}}
    )
    core = design(spec)
    return core.structure.multipliers, Model(core)(turns)[DIFFERENCES:] * np.pi / 2**23


if __name__ == "__main__":
    random = np.random.default_rng(0)
    tone = np.exp(1j * FREQUENCY * np.arange(500_000)) + NOISE / np.sqrt(2) * random.normal(size=(500_000, 2)) @ [1, 1j]
    turns = np.rint(np.angle(tone[1:] * tone[:-1].conj()) / np.pi * 2**15).astype(int)
    samples = DIFFERENCES + 1
    bound = 6 * NOISE**2 / (samples * (samples**2 - 1))
    ratios = {}
    for shape in ("kay", "rectangular"):
        multipliers, found = estimates(shape, turns)
        ratios[shape] = np.mean((found - FREQUENCY) ** 2) / bound
        print(f"{shape}: {multipliers} multiplier(s), and {ratios[shape]:.2f} times the Cramér-Rao bound")
    assert ratios["kay"] < 1.2 < 30 < ratios["rectangular"]
