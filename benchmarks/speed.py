"""How fast the golden model and the long run are, and that error and memory do not grow with time.

usage: python benchmarks/speed.py
"""

import sys
import time
from functools import cache

import numpy as np
from scipy.signal import oaconvolve
from threadpoolctl import threadpool_limits

from common import OUT, SPECS, heading, linphase, row
from linphase.api import Model, design, parse_spec, read_spec, to_verilog
from linphase.sim.soak import noise_blocks, soak

MILLIONS_A_SECOND = {
    ("very_narrow", "piecewise"): 5,
    ("reversed_6", "time-reversed"): 2,
    ("elliptic_squared", "truncated-iir"): 1,
    ("precise", "factored"): 1,
}
NOISE = np.random.default_rng(0).integers(-32768, 32768, 2_000_000)


@cache
def designed(name, architecture):
    return design(read_spec(SPECS / f"{name}.toml").with_hardware(architecture=architecture))


def rate(work, x):
    """Millions of samples a second: the best of three."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        work(x)
        times.append(time.perf_counter() - start)
    return len(x) / min(times) / 1e6


def golden_models():
    heading("Golden model", "Million samples/s", "Target", "numpy.convolve, same taps")
    for (name, architecture), target in MILLIONS_A_SECOND.items():
        result = designed(name, architecture)
        ours = rate(Model(result), NOISE)
        theirs = rate(lambda x, taps=result.taps: np.convolve(x, taps), NOISE[: 2_000_000_000 // result.length] * 1.0)
        row(f"{name}, {architecture}", f"{ours:.1f}", target, f"{theirs:.2g}")
        yield ours >= target and (name != "very_narrow" or ours > theirs)


def long_run():
    result = designed("narrow", "piecewise")
    run = soak(result, to_verilog(result).encode(), noise_blocks(result, 20_000_000, 0))
    print(f"\nverify --samples on narrow: {run.samples / run.seconds / 1e6:.1f} million samples a second (target 2)")
    yield run.fault is None and run.samples / run.seconds >= 2e6


def drift():
    """The error against a floating-point convolution, in each tenth of 100 million samples of full-scale noise."""
    hann = design(parse_spec({"response": {"kind": "window", "shape": "hann", "length": 1000}}))
    for title, result in (("elliptic_squared", designed("elliptic_squared", "truncated-iir")), ("hann", hann)):
        model, random, history = Model(result), np.random.default_rng(1), np.zeros(result.length - 1)
        squares, worst = [], 0
        for _ in range(100):
            x = random.integers(-32768, 32768, 1_000_000)
            line = np.concatenate([history, x])
            error = model(x) - oaconvolve(line, result.taps, "valid").clip(-32768, 32767)
            history, worst = line[len(x) :], max(worst, np.abs(error).max())
            squares.append(np.mean(error**2))
        first, *_, last = np.sqrt(np.reshape(squares, (10, -1)).mean(axis=1))
        print(f"{title}: {first:.4f} LSB rms in the first tenth, {last:.4f} in the last")
        print(f"  worst {worst:.2f}, bound {result.noise_peak:.2f}")
        yield last < 1.01 * first and worst <= result.noise_peak


def scaling():
    folder = OUT / "scaling"
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "design.json").write_text(designed("very_narrow", "piecewise").to_json())
    runs = []
    for millions in (0, 10, 100):
        file = np.lib.format.open_memmap(folder / "x.npy", "w+", np.int16, (millions * 1_000_000 + 1,))
        for start in range(0, len(file), len(NOISE)):
            file[start : start + len(NOISE)] = NOISE[: len(file) - start]
        del file
        runs.append(linphase("run", folder, folder / "x.npy", folder / "y.npy")[:3])
        print(f"run on {millions} million samples: {runs[-1][1]:.1f} s, {runs[-1][2]:.0f} MB")
    for name in ("x.npy", "y.npy"):
        (folder / name).unlink()
    (_, idle, _), (_, short, small), (status, long, large) = runs
    yield status == 0 and long - idle < 15 * (short - idle) and large < 1.1 * small


if __name__ == "__main__":
    with threadpool_limits(1):
        results = [met for part in (scaling, golden_models, long_run, drift) for met in part()]
    sys.exit(not all(results))
