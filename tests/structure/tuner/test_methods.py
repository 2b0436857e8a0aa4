"""The bounds on a mixer's errors, against every word at every phase of small tuners."""

from itertools import product

import numpy as np
import pytest

from helpers import tuned
from linphase.design.tuner.sizing import Sizing
from linphase.golden.blocks.mixer import MixerStageModel, cordic, looked_up
from linphase.structure.analysis.tuner import Budget, rotation_error
from linphase.structure.tuner.methods import Cordic, SineTable

SMALL = {
    "real": {"data": {"input_bits": 7}, "phase_bits": 13, "spur_db": 52},
    "complex": {"data": {"input_bits": 4, "channels": 2}, "carrier": "complex", "phase_bits": 11, "spur_db": 38},
    "every bit of the phase": {"data": {"input_bits": 8}, "phase_bits": 7, "spur_db": 50},
    "one bit": {"data": {"input_bits": 1}, "phase_bits": 16, "spur_db": 65},
    "a short period": {"data": {"input_bits": 9}, "frequency": 3e6 / 14, "tunable": False, "spur_db": 60},
    "a long period": {"data": {"input_bits": 5}, "frequency": 1e6 * 4099 / 9999, "tunable": False, "spur_db": 55},
}


@pytest.mark.parametrize("name", SMALL)
def test_no_word_at_any_phase_is_further_off_than_the_analysis_says(name):
    steps = {"frequency": 1e6 / 2 ** SMALL[name]["phase_bits"]} if "phase_bits" in SMALL[name] else {}
    spec = tuned(**SMALL[name], **steps)
    tuner, (turns,), full = spec.tuner, spec.tuner.turns, 2 ** (spec.data.input_bits - 1)
    values = range(-full, full) if full > 1 else (-1, 1)
    words = np.array([*product(values, repeat=tuner.word_group[0])])
    x = (words @ [1, 1j] if tuner.takes_iq else words[:, 0]) / full
    samples = np.arange(turns.denominator + 3)
    ideal = np.exp(-2j * np.pi * (samples * turns.numerator % turns.denominator / turns.denominator))[:, None] * x
    mixers = list(Sizing(spec).mixers())
    assert {"cordic", "table"} <= {one.method.kind for one in mixers}
    for mixer in mixers:
        (y,) = MixerStageModel(mixer, tuner)(np.tile(words.ravel(), (1, len(samples), 1)))
        worst = np.abs((y[:, ::2] + 1j * y[:, 1::2]) / 2**mixer.fraction_bits / mixer.method.gain - ideal).max()
        bound = sum(Budget(spec).mixer_errors(mixer, np.abs(x).max()))
        assert 0.25 * bound < worst <= bound, mixer.method
        assert bound <= np.sqrt(2) * (10 ** (-tuner.spur_db / 20) / np.sqrt(2) / (1 if tuner.takes_iq else 2) + 2**-11)


@pytest.mark.parametrize("seed", range(40))
def test_any_sine_table_keeps_to_its_bound_and_never_reaches_one(seed):
    random = np.random.default_rng(seed)
    address, fine, entry, dropped = (int(random.integers(*ends)) for ends in ((1, 9), (0, 7), (8, 20), (0, 3)))
    method = SineTable(
        address_bits=address,
        fine_bits=fine,
        entry_bits=entry,
        fraction_bits=entry + 1 - int(random.integers(3)),
        radian_bits=max(entry + int(random.integers(-3, 3)), address + 1),
        sum_bits=entry + int(random.integers(5)),
        truncates=dropped > 0,
    )
    phases = np.arange(1 << method.angle_bits + dropped)
    cosines, sines = np.ldexp(looked_up(method, phases >> dropped), -method.fraction_bits)
    worst = np.abs(cosines + 1j * sines - np.exp(2j * np.pi * phases / len(phases))).max()
    assert 0.2 * method.error(method.angle_bits + dropped) < worst - 1e-15 <= method.error(method.angle_bits + dropped)
    assert np.abs([cosines, sines]).max() < 1


@pytest.mark.parametrize(("steps", "angle_bits"), [(0, 2), (1, 3), (3, 8), (7, 9), (9, 14), (12, 17)])
@pytest.mark.parametrize("dropped", [0, 2])
def test_a_cordics_angle_keeps_to_its_bound(steps, angle_bits, dropped):
    method, phases = Cordic(steps=steps, angle_bits=angle_bits, fraction_bits=40), np.arange(1 << angle_bits + dropped)
    x, y = np.ldexp(cordic(method, (np.ones_like(phases), 0 * phases), phases >> dropped), -40)
    worst = np.abs(np.angle((x + 1j * y) * np.exp(-2j * np.pi * phases / len(phases)))).max()
    assert np.hypot(x, y) == pytest.approx(method.gain)
    assert 0.4 * method.error(angle_bits + dropped) <= worst + 1e-9 <= method.error(angle_bits + dropped) + 2e-9


@pytest.mark.parametrize("spur_db", [20, 49, 94, 120, 150])
def test_every_mixer_that_is_offered_is_as_clean_as_asked(spur_db):
    mixers = list(Sizing(tuned(data={"output_bits": 24}, spur_db=spur_db)).mixers())
    assert mixers
    assert all(rotation_error(one) <= 10 ** (-spur_db / 20) for one in mixers)
