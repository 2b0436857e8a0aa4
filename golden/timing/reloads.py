"""The handshake of the stream that reloads a core's taps. Samples never wait for it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from linphase.golden.timing import Timing
from linphase.record.controls.reload import ReloadPlan
from linphase.support.types import Bools

Word = tuple[int, int, bool]
"""The clocks to wait after the reset or after the word before was taken, a tap, and whether it ends its packet."""


def with_reloads(plan: ReloadPlan, timing: Timing, kept: Bools, words: Sequence[Word]) -> Timing:
    """The handshake of the samples, with that of some reloaded words added. `kept` flags input transfers."""
    clocks, taken, (up, down) = len(timing.s_valid), timing.accepted, plan.rows
    data, valid, ready, last = np.zeros((4, clocks), dtype=np.int64)
    begun, free, count = timing.begun[plan.pipeline.segments.index(plan.segment)], 0, 0
    changes: list[tuple[int, int]] = []
    ready[(opens := plan.settling + 1) :] = 1
    for number, (wait, tap, ends) in enumerate(words):
        clock, offered = max(free + wait, opens), slice(free + wait, max(free + wait, opens) + 1)
        data[offered], valid[offered], last[offered] = tap % (1 << plan.layout.tap_bits), 1, ends
        if clock >= clocks:
            break
        free, count = clock + 1, count + 1
        if ends and count == plan.layout.words:
            inputs = int(np.searchsorted(taken, clock, side="right"))
            rows = -(-(inputs - int(np.count_nonzero(~kept[:inputs]))) // plan.turns)
            jobs = -(-rows * up // down) * plan.jobs
            swap = max(clock, begun[jobs - 1] if jobs else 0) + 2 if jobs <= len(begun) else clocks
            opens, changes = swap + plan.settling + 2, [*changes, (inputs, number)]
        elif ends:
            opens = clock + 2
        count, ready[free:opens] = count * (not ends), 0
    control = {"data": data, "valid": valid, "ready": ready, "last": last}
    return replace(timing, control={f"s_axis_reload_t{key}": x for key, x in control.items()}, changes=tuple(changes))
