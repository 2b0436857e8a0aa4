"""The scenarios for a core whose taps can be reloaded."""

from collections.abc import Iterator, Sequence

import numpy as np

from linphase.golden.timing.reloads import Word
from linphase.record import Design
from linphase.sim.stimulus import Pattern, Stimulus, steady
from linphase.sim.trace import Trace
from linphase.support.words import sample_range, word_range

_CLOCKS = 30_000
"""About the most clocks of one scenario."""


def reload_scenarios(design: Design, random: np.random.Generator) -> Iterator[tuple[str, Trace]]:
    """Each scenario with its name. Each ends by loading the first taps again, since a reset does not."""
    layout, plan, spec, stimulus = design.reloading, design.reload_plan, design.spec, Stimulus(design, random)
    assert layout
    assert plan
    (low, high), interval = word_range(layout.tap_bits), design.timed.interval
    each = spec.rate.decimate * plan.turns * interval + design.timed.latency  # about the clocks of one output
    idle, filling = 2 * plan.settling + 8, -(-layout.length // spec.rate.interpolate) * plan.turns * interval

    def drawn(words: int = layout.words) -> list[int]:
        """Taps of any size, so that some outputs saturate and others do not."""
        return list((random.integers(low, high + 1, words) >> random.integers(layout.tap_bits // 2 + 1)).tolist())

    def sent(packet: Sequence[int], wait: int, gaps: float = 0) -> list[Word]:
        waits = [wait, *(random.random(len(packet) - 1) < gaps).tolist()]
        return [(int(n), tap, at == len(packet)) for at, (n, tap) in enumerate(zip(waits, packet, strict=True), 1)]

    def played(taps: list[Word], pattern: Pattern, clocks: int, value: int | None = None) -> Trace:
        x = stimulus.noise((clocks // interval + 1024) * spec.input_lanes // spec.data.channels + 1)
        return stimulus.trace(x if value is None else 0 * x + value, pattern, clocks, taps=taps)

    def lasting(taps: list[Word]) -> int:
        return sum(wait + 1 + (2 * each + idle) * last for wait, _, last in taps) + 3 * each + idle

    def restored() -> Trace:
        def silent(clocks: int) -> tuple[np.ndarray, np.ndarray]:
            return np.zeros(clocks, dtype=bool), np.ones(clocks, dtype=bool)

        return played(sent(drawn(), 0) + sent(layout.packet, 0), silent, 2 * (layout.words + idle))

    count = min(max(_CLOCKS // (2 * layout.words + 4 * each + idle), 3), 16)
    taps = [
        word for index in range(count) for word in sent(drawn(), filling * (not index) + int(random.integers(2 * each)))
    ]
    yield "reloads", Trace.join(played(taps, steady, lasting(taps)), restored())
    lengths = [layout.words + extra for extra in (0, -1, 0, 1, 1 - layout.words, layout.words, 0, 0)][: count + 3]
    taps = [word for words in lengths if words > 0 for word in sent(drawn(words), int(random.integers(each)), 0.3)]
    yield "reloads_stalled", Trace.join(played(taps, stimulus.stalls, 2 * lasting(taps)), restored())
    taps, least = sent([low] * layout.words, 0), sample_range(spec.data.input_bits)[0]
    yield "reload_largest", Trace.join(played(taps, steady, lasting(taps) + filling, least), restored())
    # A reset comes in mid-packet, and then on each of the clocks around a packet's end.
    ends = [plan.settling + 1 + words for words in (layout.words // 2, *range(layout.words - 1, layout.words + 4))]
    cut = [one for end in ends for one in (played(sent(drawn(), 0), steady, end), played([], steady, 3 * each))]
    yield "reload_reset", Trace.join(*cut, restored())
