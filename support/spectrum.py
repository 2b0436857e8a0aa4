"""The frequency response of taps, and the peaks of a curve."""

import numpy as np

from linphase.support.types import Complexes, Floats


class Spectrum:
    """The response of a filter on a dense grid, less the delay to its middle tap."""

    def __init__(self, taps: Floats, *, density: int = 64, length: int = 0) -> None:
        """The grid has `density` points for each tap, or as if there were `length` taps, up to a limit."""
        self._taps = taps
        self._times = np.arange(len(taps)) - (len(taps) - 1) / 2
        length = max(len(taps), length, 128)
        size = 1 << (max(min(density * length, 1 << 22), 8 * length) - 1).bit_length()
        self.w = np.linspace(0, np.pi, size // 2 + 1)
        self.response: Complexes = np.fft.rfft(taps, size) * np.exp(-1j * self.w * self._times[0])

    def at(self, w: Floats) -> Complexes:
        parts = np.array_split(w, 1 + len(w) * len(self._taps) // (1 << 20))
        return np.concatenate([np.exp(-1j * np.outer(part, self._times)) @ self._taps for part in parts])

    def lookup(self, w: Floats) -> Complexes:
        """The response at `w`, as from `at`, but quick for frequencies that lie on the grid."""
        places = w / self.w[1]
        result: Complexes = self.response[np.rint(places).astype(np.int64)]
        between = np.abs(places - np.rint(places)) > 1e-8
        result[between] = self.at(w[between])
        return result

    def between(self, low: float, high: float) -> tuple[Floats, Complexes]:
        """Frequencies from `low` to `high`, both included, and the response at each."""
        inside = slice(np.searchsorted(self.w, low, "right"), np.searchsorted(self.w, high))
        if inside.stop - inside.start < 32:
            w = np.linspace(low, high, 65)
            return w, self.at(w)
        first, last = self.at(np.array([low, high]))
        return np.r_[low, self.w[inside], high], np.r_[first, self.response[inside], last]


def highest(values: Floats) -> float:
    """The maximum of a smooth curve, by a parabola through each peak. Its inner samples are evenly spaced."""
    left, middle, right = values[1:-3], values[2:-2], values[3:-1]
    bend = 2 * middle - left - right
    peaks = (middle >= left) & (middle >= right) & (bend > 0)
    tops = middle[peaks] + (left - right)[peaks] ** 2 / (8 * bend[peaks])
    return float(max(values.max(), tops.max(initial=-np.inf)))


def peak_gain(taps: Floats) -> float:
    """The highest gain at any frequency, to about 1%."""
    live = np.trim_zeros(taps)
    return float(np.abs(np.fft.rfft(live, 1 << (4 * len(live) + 64).bit_length())).max()) if len(live) else 0.0


def phase_sums(taps: Floats, up: int) -> Floats:
    """The gain at DC of each of the `up` polyphase components of some taps."""
    return np.asarray(np.pad(taps, (0, -len(taps) % up)).reshape(-1, up).sum(axis=0))
