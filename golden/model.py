"""The golden model of a whole core."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from linphase.golden.blocks import StructureModel
from linphase.golden.timing import Timing, handshake, patterns, sidebands
from linphase.golden.timing.ratios import RatioTiming
from linphase.golden.timing.reloads import Word, with_reloads
from linphase.record import Design
from linphase.support.errors import InputError
from linphase.support.types import Bools, Ints
from linphase.support.words import bits_for, check_samples

_WORDS_AT_A_TIME = 1 << 15  # so that the working arrays stay in the cache


class Model:
    """Computes what a core computes, bit for bit, and says when.

    Calls continue one stream: chunks give the same result as one piece.
    """

    def __init__(self, design: Design) -> None:
        self._initial, self._structure = design, design.structure
        self.reset()

    def reset(self) -> None:
        """Forget all earlier input, as `rst` does. Of several ratios, it goes back to that of its own design.

        Taps that have been reloaded stay.
        """
        self._start(self._initial)

    def select(self, word: int) -> None:
        """Act on a word of `s_axis_config`: start anew at that ratio, or do nothing if it is none of the core's."""
        if not (programmable := self.design.spec.rate.programmable):
            raise InputError("The core has no choice of ratios. Build one from a list, such as decimate = [2, 4].")
        if word in programmable.places:
            self._start(self.design.at(word))

    def reload(self, packet: ArrayLike) -> None:
        """Act on a packet of `s_axis_reload`: later samples meet these taps, or the old ones if its length is wrong."""
        layout, given = self.design.reloading, np.asarray(packet)
        if not layout:
            raise InputError("The core's taps are fixed. Build one from a spec that has a [reload] table.")
        if given.ndim != 1 or given.dtype.kind not in "iu" or bits_for(0, *given.tolist()) > layout.tap_bits:
            raise InputError(f"A packet is whole numbers of {layout.tap_bits} bits. Make one with reload_packet.")
        if len(given) == layout.words:
            self._structure = layout.structure(self.design.spec, given.tolist())
            self._blocks = StructureModel(self._structure)
            if len(self._recent):
                self._blocks([self._recent[None]])

    def _start(self, design: Design) -> None:
        self.design = design
        self._taken = 0
        self._structure = self._structure if design.reloading else design.structure
        self._blocks = StructureModel(self._structure)
        self._recent = np.zeros((0, design.spec.data.channels), dtype=np.int64)
        """If taps can be reloaded: the inputs in the delay line, from one at which a decimator's round begins."""
        self._early = np.zeros((0, self.design.spec.data.channels), dtype=np.int64)

    def __call__(self, samples: ArrayLike) -> Ints:
        """Filter integers shaped (n, channels), or (n,) for one channel. The result is shaped likewise.

        With a change of rate by P / Q, the calls so far have given `ceil(n * P / Q)` samples for their `n`.
        """
        given, rate = np.asarray(samples), self.design.spec.rate
        x = self._checked(given)
        words = _WORDS_AT_A_TIME * min(max(rate.decimate / rate.interpolate, 1 / 64), 8)
        step = max(int(words // x.shape[1]), min(self.design.span, 64 * _WORDS_AT_A_TIME // x.shape[1]), 1)
        parts = [self._blocks([x[None, start : start + step]])[0][0] for start in range(0, len(x), step)]
        y = np.concatenate([self._early, *parts])
        if self.design.reloading:
            line = np.concatenate([self._recent, x])
            self._recent = line[max(len(line) - self.design.reloading.length, 0) // rate.decimate * rate.decimate :]
        if self.design.structure.runs_ahead:  # an output that is ready early waits for the input that calls for it
            due = math.ceil((self._taken + len(x)) * rate.ratio) - math.ceil(self._taken * rate.ratio)
            y, self._early, self._taken = y[:due], y[due:].copy(), self._taken + len(x)
        return y.reshape(-1, *given.shape[1:])

    def timing(
        self,
        valid: ArrayLike,
        ready: ArrayLike,
        *,
        hold: bool = False,
        inputs: int | None = None,
        ids: ArrayLike = (),
        last: ArrayLike = (),
        words: Sequence[tuple[int, int]] = (),
        taps: Sequence[Word] = (),
    ) -> Timing:
        """The handshake after a reset, given `s_axis_tvalid` and `m_axis_tready` on each clock.

        With `hold`, valid stays high until the core accepts, as AXI4-Stream requires, so that any random
        pattern will do. With `inputs`, it stays low after that many transfers. `ids` has the `tid` of each
        transfer, for a core that drops those that are not due. `last` has the `tlast` of each transfer that is kept,
        for a decimator that holds an output until it knows whether that ends a packet. `words` are for
        `s_axis_config`: each is the clocks to wait after the reset or after the word before was taken, and a ratio.
        `taps` are for `s_axis_reload`: each is such a wait, a tap, and its `tlast`.
        """
        if self.design.programmable:
            flags = self.kept(ids), np.asarray(last, dtype=bool)
            return RatioTiming(self.design.first, *patterns(valid, ready), hold, inputs, *flags).with_words(words)
        dropped = np.flatnonzero(~self.kept(ids)).tolist()
        most = np.size(valid) if inputs is None else min(inputs, np.size(valid))
        after = sidebands.awaited(self.design, last, most)
        timing = handshake(self.design.pipeline, valid, ready, hold=hold, inputs=inputs, dropped=dropped, after=after)
        return with_reloads(plan, timing, self.kept(ids), taps) if (plan := self.design.reload_plan) else timing

    def kept(self, ids: ArrayLike) -> Bools:
        """Given `s_axis_tid` for each input transfer since a reset, which of them the core keeps."""
        return sidebands.kept(self.design.spec, ids)

    def marks(self, last: ArrayLike) -> Bools:
        """`m_axis_tlast` for each output transfer, given `s_axis_tlast` for each input transfer that is kept."""
        return (sidebands.early_marks if self.design.has_early_tlast else sidebands.marks)(self.design.spec, last)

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
