"""Builds specs near and past the limits, each in a process with a cap on its memory, and prints what they took.

python benchmarks/limits.py [NAME...]
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from linphase.api import InputError, UnmetSpecError, build, parse_spec

MOST_BYTES = 2 << 30
MOST_SECONDS = 300


def given(length: int, channels: int = 1, **tables: Any) -> dict[str, Any]:
    """A spec with so many symmetric random taps."""
    half = np.random.default_rng(length).integers(-30000, 30000, (length + 1) // 2).tolist()
    values = half + half[: length // 2][::-1]
    response = {"kind": "taps", "values": values, "tolerance": 0, "fraction_bits": 22}
    return {"response": response, "data": {"input_bits": 12, "output_bits": 12, "channels": channels}} | tables


def masked(passband: str, stopband: str, channels: int, **tables: Any) -> dict[str, Any]:
    response = {"kind": "lowpass", "sample_rate": "1 MHz", "passband": passband, "stopband": stopband}
    response |= {"passband_ripple_db": 0.1, "stopband_attenuation_db": 80}
    return {"response": response, "data": {"channels": channels}} | tables


def specs() -> Iterator[tuple[str, dict[str, Any]]]:
    for kind, reload in (("fixed", {}), ("reload", {"reload": {}})):
        for length in (1001, 10001, 30001):
            yield f"{kind}_{length}", given(length, **reload)
        for length in (1001, 10001, 30001):
            yield f"{kind}_{length}_down_2", given(length, rate={"decimate": 2}, **reload)
        yield f"{kind}_lanes", given(1023, hardware={"lanes": 64}, **reload)
        yield f"{kind}_channels", given(16383, 1024, **reload)
        yield f"{kind}_channels_down_2", given(16383, 1024, rate={"decimate": 2}, **reload)
        yield f"{kind}_channels_down_65536", given(9, 1024, rate={"decimate": 65536}, **reload)
        yield f"{kind}_channels_up_65536", given(9, 1024, rate={"interpolate": 65536}, **reload)
    yield "sharp_channels_down_2", masked("49.95%", "50.05%", 1024, rate={"decimate": 2})
    yield "sharp_channels_several", masked("49.8%", "50.2%", 1024, rate={"decimate": [2, 4, 8]})


def measure(name: str, document: dict[str, Any]) -> None:
    resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (MOST_SECONDS, MOST_SECONDS))
    with tempfile.TemporaryDirectory() as folder:
        try:
            build(parse_spec(document), Path(folder))
            outcome = "built"
        except (InputError, UnmetSpecError) as refusal:
            outcome = f"refused: {str(refusal).splitlines()[:2][-1].strip()}"
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"| `{name}` | {time.process_time():.1f} | {megabytes:,.0f} | {outcome} |", flush=True)


def main() -> int:
    print("| Spec | CPU (s) | Memory (MB) | Outcome |\n|---|--:|--:|---|", flush=True)
    failures = 0
    for name, document in specs():
        if name in sys.argv[1:] or not sys.argv[1:]:
            process = multiprocessing.get_context("fork").Process(target=measure, args=(name, document))
            process.start()
            process.join()
            if process.exitcode:
                failures += 1
                print(f"| `{name}` | - | - | stopped at a cap, or crashed |", flush=True)
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
