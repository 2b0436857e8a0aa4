"""The moment at which a word counts, seen at the ports with no golden model: the mixer turns a constant."""

import numpy as np
import pytest

from helpers import tuned
from linphase.api import Core, design
from random_specs import simulate

WIRE = {"kind": "taps", "values": [1], "tolerance": 0, "fraction_bits": 0, "sample_rate": 1e6}


def plain(ports=None, channels=1, **tuner):
    """A converter whose filter is a wire."""
    tuner = {"frequency": 1e6 / 64, "phase_bits": 8, "phase": True, "spur_db": 55} | tuner
    return design(tuned({}, {"channels": channels}, ports=ports, tables={"response": WIRE}, **tuner))


def phases(result, words, gaps=(), clocks=60):
    """The phase of each output in 256ths of a turn, and its clock. `words` sets some ports on some clocks."""
    core, seen = Core(result), []

    async def bench(context):
        for clock in range(clocks):
            context.set(core.i.valid, clock not in gaps)
            context.set(core.i.payload, 400 if result.spec.input_lanes == 1 else [400, 0])
            if result.spec.ports.ready:
                context.set(core.o.ready, 1)
            for port, value in words(core, clock):
                context.set(port, value)
            *_, valid, payload = await context.tick().sample(core.o.valid, core.o.payload)
            seen.extend([[clock, *payload]] if valid else [])

    simulate(core, bench)
    seen = np.array(seen)
    angles = np.angle(seen[:, 1::2] + 1j * seen[:, 2::2]) * (-1 if result.spec.tuner.is_down else 1)
    return np.rint(angles / (2 * np.pi) * 256).astype(int) % 256, seen[:, 0]


def test_a_word_counts_for_the_samples_that_start_on_later_clocks():
    sent = {3: {"word": 10, "offset": 100}, 7: {"word": 1, "offset": 0, "clear": 1}, 8: {"word": 2, "offset": 50}}

    def words(core, clock):
        return [(core.tune.valid, clock in sent), (core.tune.payload, sent.get(clock, {"word": 77, "clear": 1}))]

    angles, _ = phases(plain(), words, gaps=(8, 9))
    assert angles[:11, 0].tolist() == [0, 4, 8, 12, 116, 126, 136, 146, 50, 52, 54]


def test_tdest_names_one_receiver_and_one_that_does_not_exist_changes_nothing():
    def words(core, clock):
        return [(core.tune.valid, clock in (1, 2)), (core.tune.payload, {"word": 9, "receiver": 2 * clock - 1})]

    angles, _ = phases(plain(frequency=[1e6 / 64, 1e6 / 32, 1e6 / 16]), words)
    assert angles[:5].T.tolist() == [[0, 4, 8, 12, 16], [0, 8, 16, 25, 34], [0, 16, 32, 48, 64]]


def test_a_level_is_a_word_on_every_clock_and_sync_holds_the_accumulator():
    def words(core, clock):
        return [
            (core.set_frequency, 4 if clock < 2 else 7),
            (core.set_phase, 30 * (clock > 8)),
            (core.sync, 4 < clock < 7),
        ]

    angles, _ = phases(plain({"ready": False}), words)
    assert angles[:12, 0].tolist() == [0, 4, 8, 12, 19, 26, 0, 0, 7, 14, 51, 58]


@pytest.mark.parametrize("ready", [True, False])
def test_an_up_converter_follows_a_word_within_a_few_clocks_with_a_continuous_phase(ready):
    ports = {"ready": ready, "controls": "levels"}
    tuner = {"frequency": 1e6 / 64, "phase_bits": 8, "spur_db": 55, "direction": "up", "carrier": "complex"}
    result = design(tuned({}, {"channels": 2}, ports=ports, tables={"response": WIRE}, hardware={"lanes": 2}, **tuner))
    angles, clocks = phases(result, lambda core, clock: [(core.set_frequency, 4 if clock < 30 else 9)], clocks=90)
    steps = np.diff(angles[:, 0]) % 256
    first = int(np.argmax(steps == 9))
    assert steps.tolist() == [4] * first + [9] * (len(steps) - first)
    assert 30 < clocks[first] < 60
