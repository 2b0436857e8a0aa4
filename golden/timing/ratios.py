"""The handshake of a core whose ratio changes in mid-stream. Between two changes it is that of a fixed core."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from linphase.golden.timing import Timing, handshake, offered, sidebands
from linphase.record import Design
from linphase.record.controls.ratio import DECODING, RESTARTING
from linphase.support.types import Bools


@dataclass
class RatioTiming:
    """Works out the clocks of `Model.timing`. `kept` and `last` have a flag for some or all of the input transfers."""

    design: Design
    offers: Bools
    takes: Bools
    hold: bool
    inputs: int | None
    kept: Bools
    last: Bools
    _start: int = 0
    """The first clock of the filter at the present ratio."""
    _closed: list[int] = field(default_factory=list)
    _taken: list[int] = field(default_factory=list)
    """The clock of each input at the ratios before."""

    def with_words(self, words: Sequence[tuple[int, int]]) -> Timing:
        """The handshake, if each word is offered so many clocks after the reset, or after the one before was taken."""
        programmable, clocks, free, changes = self.design.spec.rate.programmable, len(self.offers), 0, []
        assert programmable
        assert self.design.ratio_plan
        self._start = self.design.ratio_plan.startup_clocks
        self._ready, self._valid = np.zeros((2, clocks), dtype=bool)
        data, valid, ready, ratio = np.zeros((4, clocks), dtype=np.int64)
        ratio[:] = programmable.chosen
        for number, (wait, word) in enumerate(words):
            data[free + wait :], valid[free + wait :] = word, 1
            if not (found := self._pause(max(free + wait, self._start) + DECODING)):
                break
            clock, count = found
            if word in programmable.places:
                clock = self._drain(clock, count)
                self.design, self._start, self._closed = self.design.at(word), clock + 1 + RESTARTING, []
                changes += [(len(self._taken), number)] * (clock < clocks)
                ratio[clock + 1 :] = word
            elif not self.design.pipeline.keeps_input_open:
                self._closed.append(clock - self._start)
            ready[clock : clock + 1], valid[clock + 1 :], free = 1, 0, clock + 1
        if self._start < clocks:
            self._record(self._run(clocks), clocks)
        stream = {"s_axis_config_tdata": data, "s_axis_config_tvalid": valid, "s_axis_config_tready": ready}
        s_valid = offered(self.offers, self._taken, self.inputs, hold=self.hold)
        return Timing(s_valid, self._ready, self._valid, self.takes, stream | {"ratio": ratio}, changes=tuple(changes))

    def _run(self, end: int, count: int | None = None, flush: int | None = None) -> Timing:
        """The filter from its start up to the clock `end`, with at most `count` inputs."""
        done, offers = len(self._taken), self.offers[self._start : end].copy()
        offers[:1] |= self.hold and self.offers[max(self._taken[-1:], default=-1) + 1 : self._start].any()
        count = count if count is not None or self.inputs is None else self.inputs - done
        most, before = (
            len(offers) if count is None else min(count, len(offers)),
            done - np.count_nonzero(~self.kept[:done]),
        )
        after = sidebands.awaited(self.design, self.last[before:], most)
        if after is not None and flush is not None:  # no mark can come now, and an output that is not owed stays
            owed = len(sidebands.releasers(self.design.spec, kept := self._kept_of(count or 0)))
            after = [awaited if awaited < kept else -1 for awaited in after[:owed]]
        dropped = np.flatnonzero(~self.kept[done : done + most]).tolist()
        takes, pipeline = self.takes[self._start : end], self.design.timed
        return handshake(
            pipeline,
            offers,
            takes,
            hold=self.hold,
            inputs=count,
            dropped=dropped,
            after=after,
            closed=self._closed,
            flush=flush,
        )

    def _ends(self, earliest: int) -> list[int]:
        """Ever later clocks up to which to look for an event, so that a long stream is not run once for each word."""
        clocks = len(self.offers)
        return sorted({min(earliest + (64 << 2 * step), clocks) for step in range(16)}) * (earliest < clocks)

    def _kept_of(self, count: int) -> int:
        done = len(self._taken)
        return count - int(np.count_nonzero(~self.kept[done : done + count]))

    def _pause(self, earliest: int) -> tuple[int, int] | None:
        """The first clock from `earliest` on that lies between two samples, and the inputs taken since the start."""
        spec = self.design.spec
        for end in self._ends(earliest):
            accepted = self._run(end).accepted + self._start
            for count in range(np.searchsorted(accepted, earliest), len(accepted) + 1):
                if self._kept_of(count) * spec.input_lanes % spec.data.channels == 0:
                    clock = max(earliest, int(accepted[count - 1]) + 1 if count else 0)
                    return (clock, count) if clock < len(self.offers) else None
        return None

    def _drain(self, paused: int, count: int) -> int:
        """End the present ratio after `count` inputs. Returns the clock on which the word is taken."""
        owed, clock = len(sidebands.releasers(self.design.spec, self._kept_of(count))), len(self.offers)
        for end in self._ends(paused):
            if len((run := self._run(end, count, paused + 1 - self._start)).delivered) == owed:
                clock = max(paused + 1, self._start + int(run.delivered[-1]) + 2 if owed else 0)
                break
        self._record(run, paused)
        return clock

    def _record(self, run: Timing, paused: int) -> None:
        end = self._start + len(run.m_valid)
        self._ready[self._start : end], self._valid[self._start : end] = run.s_ready, run.m_valid
        self._ready[paused:] = False
        self._taken += (run.accepted + self._start).tolist()
