"""The frequency response of taps, and the peaks of a curve."""

from functools import cached_property, lru_cache

import numpy as np

from linphase.support.types import Complexes, Floats


class Spectrum:
    """The response of a filter on a dense grid, less the delay to its middle tap."""

    def __init__(self, taps: Floats, *, density: int = 64, length: int = 0) -> None:
        """The grid has `density` points for each tap, or as if there were `length` taps, up to a limit."""
        self._taps = taps
        self._times = np.arange(len(taps)) - (len(taps) - 1) / 2
        length = max(len(taps), length, 128)
        self._size = 1 << (max(min(density * length, 1 << 22), 8 * length) - 1).bit_length()

    @cached_property
    def w(self) -> Floats:
        return np.linspace(0, np.pi, self._size // 2 + 1)

    @cached_property
    def response(self) -> Complexes:
        """The response at each of `w`. The taps are rotated until their middle comes first, or half a tap later."""
        rotated, middle = np.zeros(self._size), (len(self._taps) - 1) // 2
        rotated[: len(self._taps)] = self._taps
        response = np.fft.rfft(np.roll(rotated, -middle))
        return response if len(self._taps) % 2 else response * _half_a_tap_sooner(self._size)

    def at(self, w: Floats) -> Complexes:
        if len(w) > 4 * len(self._taps) > 0:
            return np.asarray(np.polyval(self._taps, np.exp(1j * w)) * np.exp(1j * w * self._times[0]))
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


@lru_cache(maxsize=4)
def _half_a_tap_sooner(size: int) -> Complexes:
    turns: Complexes = np.exp(0.5j * np.linspace(0, np.pi, size // 2 + 1))
    return turns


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
