"""On which clock a core takes each input and shows each output."""

from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from linphase.pipeline import Pipeline
from linphase.support.errors import InputError
from linphase.support.types import Bools, Ints


@dataclass(frozen=True)
class Timing:
    """The four handshake signals on each clock. Clock 0 is the first after a reset."""

    s_valid: Bools
    s_ready: Bools
    m_valid: Bools
    m_ready: Bools

    @property
    def accepted(self) -> Ints:
        """The clock on which each input is taken."""
        return np.flatnonzero(self.s_valid & self.s_ready)

    @property
    def delivered(self) -> Ints:
        """The clock on which each output is taken."""
        return np.flatnonzero(self.m_valid & self.m_ready)

    @property
    def appears(self) -> Ints:
        """The clock on which each output is first valid."""
        waiting = self.m_valid & ~self.m_ready
        return np.flatnonzero(self.m_valid & ~np.r_[False, waiting][:-1])


def handshake(
    pipeline: Pipeline, valid: ArrayLike, ready: ArrayLike, *, hold: bool = False, inputs: int | None = None
) -> Timing:
    """See `Model.timing`."""
    offers, takes = np.asarray(valid, dtype=bool), np.asarray(ready, dtype=bool)
    if offers.ndim != 1 or offers.shape != takes.shape:
        raise InputError(
            f"valid is shaped {offers.shape} and ready {takes.shape}. Give each one entry for every clock."
        )
    left = len(offers) if inputs is None else inputs
    in_flight: deque[int] = deque()  # the first clock on which each could move to the output register
    clocks, held, showing = bytearray(), False, False
    depth, travel, interval = pipeline.queue_depth, pipeline.latency - 1, pipeline.interval
    for clock, (offer, take) in enumerate(zip(offers.tolist(), takes.tolist(), strict=True)):
        offer = (offer or held) and left > 0
        room = len(in_flight) < depth and clock % interval == 0
        clocks.extend((offer, room, showing))
        if take or not showing:
            showing = bool(in_flight) and in_flight[0] <= clock
            if showing:
                in_flight.popleft()
        if offer and room:
            in_flight.append(clock + travel)
            left -= 1
        held = hold and offer and not room
    s_valid, s_ready, m_valid = np.frombuffer(clocks, dtype=bool).reshape(-1, 3).T
    return Timing(s_valid, s_ready, m_valid, takes)
