"""Writes random taps in every format that linphase reads, with random comments and layout, and damages them.

A whole file must give its own taps or a refusal. A damaged one must never give a traceback, and none may take more
than linear time.
usage: python benchmarks/tap_files.py [SECONDS]
"""

import io
import json
import sys
import time
import timeit
import traceback
from collections import Counter
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import soundfile
from scipy.io import savemat

from linphase.api import InputError
from linphase.files.taps import read_tap_file

REMARKS = ["tap 3", "fs = 48000", "{1, 2, 3}", "0.5 dB", "centre", "h[0] = 7", "FFF1"]
STRETCHED = [
    "/*",
    "{",
    "[",
    "(",
    " ",
    "\n",
    "1",
    "1,",
    "a ",
    "a[",
    "#if 1\n",
    '"',
    "=",
    "=\n",
    "%",
    ":",
    "0 ",
    ",",
    "x=[1]\n",
]


def saved(write, *arguments, **keywords):
    write(file := io.BytesIO(), *arguments, **keywords)
    return file.getvalue()


def intel_record(address, kind, data):
    record = bytes([len(data), address >> 8, address & 255, kind, *data])
    return f":{record.hex().upper()}{-sum(record) % 256:02X}\n"


def files(random):
    """Taps and their width, and by its name the contents of a file in each format."""
    bits = int(random.choice([8, 12, 16, 18, 24]))
    half = random.integers(-(1 << bits - 1), 1 << bits - 1, int(random.integers(2, 20))) >> int(
        random.integers(bits - 3)
    )
    taps = np.r_[half | 2, half[::-1][int(random.integers(2)) :] | 2].tolist()
    hexes, binaries = (
        [f"{tap % (1 << bits):0{n}{kind}}" for tap in taps] for n, kind in ((-(-bits // 4), "X"), (bits, "b"))
    )
    count, stored = len(taps), [(tap % (1 << bits)).to_bytes(-(-bits // 8)) for tap in taps]

    def laid(words, mark, separator=",", wrap=0.3):
        """With new lines at random, some after a comment."""
        ends = [
            f" {mark} {random.choice(REMARKS)}\n"
            if mark and random.random() < 0.2
            else "\n"
            if random.random() < wrap
            else " "
            for _ in words
        ]
        return "".join(
            f"{word}{separator * (n + 1 < len(words))}{end}"
            for n, (word, end) in enumerate(zip(words, ends, strict=True))
        )

    literals = [f"0x{word}" if random.random() < 0.3 else tap for tap, word in zip(taps, hexes, strict=True)]
    settings = f"WIDTH={bits};\nDEPTH={count};\nADDRESS_RADIX=UNS;\nDATA_RADIX=HEX;\n"
    declared = f"#define N {count}\nstatic const int32_t h[N] __attribute__((aligned(4)))"
    entries = laid([f"{n} : {word};" for n, word in enumerate(hexes)], "--", "")
    return (
        taps,
        bits,
        {
            "column.txt": laid(taps, "#", "", 1),
            "wrapped.txt": laid(taps, "#"),
            "remarks.csv": "n,tap,note\n" + "".join(f"{n},{tap},fine\n" for n, tap in enumerate(taps)),
            "pandas.csv": ",0\n" + "".join(f"{n},{tap}.0\n" for n, tap in enumerate(taps)),
            "radio.csv": f"restype,fir\nntaps,{count}\ntaps,{','.join(map(str, taps))}\n",
            "hex.mem": "@0\n" + laid(hexes, "//", ""),
            "bare.txt": laid(hexes, "", "", 1),
            "prefixed.txt": laid([f"0x{word}" for word in hexes], "//", "", 1),
            "binary.mem": laid([f"{word[:4]}_{word[4:]}" for word in binaries], "//", ""),
            "amd.mif": "\n".join(binaries),
            "quartus.mif": f"{settings}CONTENT BEGIN\n{entries}END;",
            "intel.hex": "".join(intel_record(n, 0, word) for n, word in enumerate(stored)) + intel_record(0, 1, b""),
            "amd.coe": f"; {random.choice(REMARKS)}\nradix=16;\ncoefdata={laid(hexes, '')};",
            "matlab.fcf": "% Length : 7\nNumerator:\n" + laid(taps, "%", "", 1),
            "script.m": f"fs = 48000;\nh = [{laid(taps, '%')}];\n",
            "octave.txt": f"# name: h\n# type: matrix\n# rows: {count}\n# columns: 1\n" + laid(taps, "", "", 1),
            "radio.ftr": "TX 3 GAIN 0 INT 2\nRX 3 GAIN -6 DEC 2\n" + "".join(f"{tap},{tap}\n" for tap in taps),
            "array.h": f"{declared} = {{{laid(literals, '//')}}};",
            "list.py": f"import numpy as np\nfs = 48000\nh = np.array([{laid(taps, '#')}])\n",
            "list.json": json.dumps({"rate": 48000, "filter": {"taps": taps}}, indent=int(random.integers(3)) or None),
            "core.tcl": f"set_property -dict [list CONFIG.CoefficientVector {{{laid(taps, '')}}}] $ip\n",
            "package.vhd": f"package p is\n  constant H : taps_t := ({laid(taps, '--')});\nend package;\n",
            "array.npy": saved(np.save, taps),
            "arrays.npz": saved(np.savez, h=taps, fs=48000),
            "matlab.mat": saved(savemat, {"h": taps, "fs": 48000.0}),
            "impulse.wav": saved(soundfile.write, np.array(taps, dtype=float), 48000, "DOUBLE", format="WAV"),
        },
    )


def outcome(path, contents, bits):
    """The taps, or `None` for a refusal."""
    path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
    try:
        return read_tap_file(path, tap_bits=bits, most=1 << 20).taps
    except InputError:
        return None


def damaged(contents, random):
    data = bytearray(contents if isinstance(contents, bytes) else contents.encode())
    for _ in range(int(random.integers(1, 4))):
        start, other = (int(place) for place in random.integers(len(data) + 1, size=2))
        pieces = [b"", random.bytes(1), data[other : other + 20], str(random.choice(STRETCHED)).encode()]
        data[start : start + int(random.choice([0, 1, 5, 1000]))] = pieces[int(random.integers(len(pieces)))]
    return bytes(data)


def growth(path, contents, filler, place):
    """The seconds for a text with a long run of `filler` in it, and their ratio to those for an eighth of it."""
    times = []
    for size in (10_000, 80_000):
        text = contents[:place] + filler * (size // len(filler)) + contents[place:]
        times.append(min(timeit.repeat(partial(outcome, path, text, 16), timer=time.process_time, number=1, repeat=2)))
    return times[1], times[1] / max(times[0], 1e-3)


def main(seconds=600):
    counts, deadline, seed = Counter(), time.monotonic() + float(seconds), 0
    with TemporaryDirectory() as folder:
        while time.monotonic() < deadline:
            random = np.random.default_rng(seed := seed + 1)
            taps, bits, written = files(random)
            for name, contents in written.items():
                path, filler, result = Path(folder, name), str(random.choice(STRETCHED)), "damaged"
                if name.endswith(".mat") and seed % 20:  # each takes a process
                    continue
                try:
                    found = outcome(path, contents, bits)
                    counts["refused" if found is None else "read" if found == taps else f"MISREAD {name} {seed}"] += 1
                    for _ in range(1 if name.endswith(".mat") else 20):
                        outcome(path, damaged(contents, random), random.choice([None, bits]))
                        counts[result] += 1
                    if isinstance(contents, str):
                        taken, ratio = growth(
                            path,
                            contents,
                            filler,
                            int(random.choice([0, len(contents), random.integers(len(contents))])),
                        )
                        counts[f"SLOW {name} {filler!r}" if taken > 0.4 and ratio > 25 else "stretched"] += 1
                except Exception:
                    counts[f"CRASH {name} {traceback.format_exc(-1)}"] += 1
    print(*(f"{count:8} {what}" for what, count in counts.items()), sep="\n")
    return any(what[0].isupper() for what in counts)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
