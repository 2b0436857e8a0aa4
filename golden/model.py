"""The golden model of a whole core."""

import numpy as np
from numpy.typing import ArrayLike

from linphase.design.record import Design
from linphase.golden.blocks import StructureModel
from linphase.golden.timing import Timing, handshake
from linphase.support.errors import InputError
from linphase.support.types import Ints
from linphase.support.words import word_range

_WORDS_AT_A_TIME = 1 << 15  # so that the working arrays stay in the cache


class Model:
    """Computes what a core computes, bit for bit, and says when.

    Calls continue one stream: chunks give the same result as one piece.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        self.reset()

    def reset(self) -> None:
        """Forget all earlier input, as `rst` does."""
        self._blocks = StructureModel(self.design.structure)

    def __call__(self, samples: ArrayLike) -> Ints:
        """Filter integers shaped (n, channels), or (n,) for one channel. The result has the same shape."""
        given = np.asarray(samples)
        x = self._checked(given)
        y = np.empty_like(x)
        step = max(_WORDS_AT_A_TIME // x.shape[1], min(self.design.length, 64 * _WORDS_AT_A_TIME // x.shape[1]))
        for start in range(0, len(x), step):
            y[start : start + step] = self._blocks([x[None, start : start + step]])[0][0]
        return y.reshape(given.shape)

    def timing(self, valid: ArrayLike, ready: ArrayLike, *, hold: bool = False, inputs: int | None = None) -> Timing:
        """The handshake after a reset, given `s_axis_tvalid` and `m_axis_tready` on each clock.

        With `hold`, valid stays high until the core accepts, as AXI4-Stream requires, so that any random
        pattern will do. With `inputs`, it stays low after that many transfers.
        """
        return handshake(self.design.pipeline, valid, ready, hold=hold, inputs=inputs)

    def _checked(self, x: np.ndarray) -> Ints:
        data = self.design.spec.data
        if x.shape[1:] != (data.channels,) and not (x.ndim == 1 and data.channels == 1):
            wanted = "(n,) or (n, 1)" if data.channels == 1 else f"(n, {data.channels})"
            raise InputError(
                f"The samples are shaped {x.shape}, and the core has channels = {data.channels}. "
                f"Shape them {wanted}, or build a core with as many channels as they have."
            )
        check_samples(x, data.input_bits)
        return x.astype(np.int64, copy=False).reshape(len(x), data.channels)


def check_samples(x: np.ndarray, bits: int, *, first: int = 0) -> None:
    """Refuse anything but whole numbers that fit in `bits`. `first` is the index of `x[0]`, for the message."""
    low, high = word_range(bits)
    if x.dtype.kind not in "iuf":
        raise InputError(f"The samples are of type {x.dtype}. Give integers from {low} to {high}.")
    if x.dtype.kind == "f" and (odd := ~np.isfinite(x) | (x != np.rint(x))).any():
        index = np.argwhere(odd)[0]
        raise InputError(
            f"Sample {first + index[0]} is {x[tuple(index)]}, not a whole number. "
            f"Multiply fractions of full scale by {high} and round them."
        )
    if x.size and (int(x.min()) < low or int(x.max()) > high):
        index = np.argwhere((x.astype(np.float64) < low) | (x.astype(np.float64) > high))[0]
        raise InputError(
            f"Sample {first + index[0]} is {int(x[tuple(index)])}, outside the {low} to {high} of "
            f"input_bits = {bits}. Scale the samples down, or build a core with more input bits."
        )
