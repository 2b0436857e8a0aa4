"""Arrays that NumPy, SciPy and soundfile read. Nothing is ever unpickled."""

import io
import subprocess
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from linphase.files.numbers import open_array
from linphase.files.taps.request import Arrays, Fault, Request
from linphase.support.errors import InputError
from linphase.support.text import unreadable

_MOST_BYTES = 1 << 26
_MAT_TO_NPZ = Path(__file__).with_name("mat_to_npz.py")


def is_octave_text(path: Path) -> bool:
    """Whether a .mat file is really text, which Octave saves by default."""
    with suppress(OSError), path.open("rb") as file:
        return path.suffix.lower() == ".mat" and file.read(2) == b"# "
    return False


@contextmanager
def _reading(path: Path, what: str) -> Iterator[None]:
    try:
        path.open("rb").close()
    except OSError as error:
        raise unreadable(path, error) from None
    try:
        with warnings.catch_warnings(action="error"):
            yield
    except InputError:
        raise
    except Exception as error:  # these libraries let all their parsers' own errors through
        raise Fault(f"It is not {what} ({error}). Save it again.") from None


def _real(arrays: Mapping[str, np.ndarray], request: Request, *, alone: bool = False) -> Arrays:
    """The arrays of real numbers among `arrays`. Text and the like are passed over, unless they are `alone`."""
    found: Arrays = {}
    for name, values in arrays.items():
        if values.dtype.kind in "iuf" and (values.ndim or not alone):
            line = np.atleast_1d(values.squeeze())
            line = line.T if line.ndim == 2 and line.shape[0] > line.shape[1] != 6 else line
            with np.errstate(all="ignore"):
                found[name] = line[..., : request.most + 1].astype(np.float64)
        elif alone or values.dtype.kind == "c":
            found[name] = Fault(
                f"It holds {values.dtype} values shaped {values.shape}. Save one dimension of real numbers."
            )
    return found


def from_npy(path: Path, request: Request) -> Arrays:
    return _real({"array": open_array(path)}, request, alone=True)


def from_npz(path: Path, request: Request) -> Arrays:
    with _reading(path, "a whole .npz file of numbers"), path.open("rb") as file, np.load(file) as archive:
        if sum(member.file_size for member in archive.zip.infolist()) > _MOST_BYTES:
            raise Fault("It is too large for a file of taps. Save the taps alone.")
        return _real(dict(archive), request)


def from_mat(path: Path, request: Request) -> Arrays:
    """The arrays in a MATLAB file. SciPy's reader can crash on a damaged file, so it runs in a process of its own."""
    with _reading(path, "a whole MATLAB file of version 7 or earlier"):
        command = [sys.executable, "-P", str(_MAT_TO_NPZ), str(path.absolute()), str(_MOST_BYTES // 8)]
        done = subprocess.run(command, capture_output=True, timeout=60, check=False)
        if done.returncode:
            raise ValueError(done.stderr.decode(errors="replace").strip().rpartition("\n")[2] or "it is damaged")
        archive = np.load(io.BytesIO(done.stdout))
        arrays = _real({str(name): archive[f"arr_{n}"] for n, name in enumerate(archive["names"])}, request)
        if archive["others"] and not any(isinstance(one, Fault) or one.size > 1 for one in arrays.values()):
            raise Fault(
                "It holds no plain vector of taps, and objects, structures and cells are not read. "
                "Save the taps as a variable of their own, such as h = Hd.Numerator."
            )
        return arrays


def from_wav(path: Path, request: Request) -> Arrays:
    import soundfile

    from linphase.files.samples.wav import check_whole

    check_whole(path)
    with _reading(path, "a WAV file"), path.open("rb") as file:
        channels = soundfile.read(file, request.most + 1, always_2d=True)[0].T
    return {f"channel {index + 1}": taps for index, taps in enumerate(channels)}
