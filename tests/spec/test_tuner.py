from fractions import Fraction

import pytest

from helpers import RIPPLES, tuned
from linphase.api import InputError, parse_spec

IQ, UP = {"channels": 2}, {"interpolate": 4}


def test_the_defaults_follow_from_the_rest_of_the_spec():
    down, up = tuned().tuner, tuned(UP, IQ).tuner
    assert (down.direction, down.spur_db, down.carrier_rate, down.words) == ("down", 45, 1e6, (round(0.13 * 2**32),))
    assert (up.direction, up.carrier_rate, up.words) == ("up", 4e6, (round(0.13 / 4 * 2**32),))
    assert tuned(frequency="-250 kHz", phase_bits=8).tuner.words == (192,)
    assert tuned(frequency="1.25 MHz", phase_bits=8).tuner.words == (64,)  # in the third Nyquist zone


def test_only_a_fixed_frequency_with_a_short_period_is_exact():
    assert tuned(frequency=1e6 / 3, tunable=False).tuner.turns == (Fraction(1, 3),)
    assert tuned(frequency=1e6 / 3).tuner.turns == (Fraction(round(2**32 / 3), 2**32),)
    assert tuned(frequency=1e6 / 70001, tunable=False).tuner.turns[0].denominator.bit_count() == 1


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({}, (2, 1, 1)),
        ({"frequency": [1e5, 2e5, 3e5], "data": IQ, "hardware": {"clock": 1e6}}, (12, 2, 3)),
        ({"frequency": [1e5, 2e5], "carrier": "complex", "data": IQ, "hardware": {"clock": 8e6}}, (4, 1, 1)),
        ({"rate": UP, "data": IQ, "hardware": {"clock": 4e6}}, (1, 2, 1)),
        ({"rate": UP, "data": IQ, "carrier": "complex", "hardware": {"clock": 2e6}}, (2, 2, 4)),
    ],
)
def test_the_words_and_the_lanes_of_the_output(arguments, expected):
    spec = tuned(**arguments)
    assert (spec.output_channels, spec.input_lanes, spec.output_lanes) == expected
    assert parse_spec(spec.model_dump(exclude_none=True)).tuner.lanes == spec.tuner.lanes


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"carrier": "complex"}, "is odd.*Set channels = 2"),
        ({"rate": UP}, "is odd.*Set channels = 2"),
        ({"rate": UP, "data": IQ, "frequency": [1e5, 2e5]}, "an up-converter has one"),
        ({"tunable": False, "phase": True}, "needs a port"),
        ({"method": "periodic"}, "Add tunable = false"),
        ({"frequency": "seven"}, 'Give a frequency such as "7.1 MHz"'),
        ({"frequency": []}, "Give a frequency"),
        ({"spur_db": -90}, "from 20 to 150"),
        ({"carrier": "iq"}, "real, complex"),
        ({"response": {"sample_rate": 2}}, "the sample rate is not known"),
        ({"frequency": [1e5] * 40}, "Use fewer frequencies"),
        ({"lanes": 2}, "hardware.lanes"),
    ],
)
def test_a_mistake_is_named_with_its_cure(arguments, words):
    with pytest.raises(InputError, match=words):
        tuned(**arguments)


def test_a_crossover_has_no_tuner():
    response = {"kind": "crossover", "transitions": [[0.2, 0.4]], **RIPPLES}
    with pytest.raises(InputError, match=r"Remove \[tuner\]"):
        parse_spec({"response": response, "tuner": {"frequency": 0.1}})
