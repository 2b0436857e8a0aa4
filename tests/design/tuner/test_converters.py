import json
import math

import numpy as np
import pytest

import random_tuners
from helpers import tuned, yosys_counts
from linphase.api import Design, InputError, Model, UnmetSpecError, count, design, parse_spec, reload_packet
from linphase.structure.analysis.tuner import Budget

IQ = {"channels": 2}


@pytest.fixture(scope="module")
def receiver():
    return design(tuned(frequency=[130e3, -310e3], phase=True))


@pytest.mark.cases(quick=2, in_ci=14)
@pytest.mark.parametrize("seed", range(100))
def test_a_random_converter_follows_a_floating_point_mixer_and_scipy(seed):
    assert random_tuners.check(seed) != "refused" or seed == 8  # which all but fills its device


@pytest.mark.cases(in_ci=2)
@pytest.mark.parametrize("seed", [5, 6, 1, 2, *range(10, 30)])
def test_a_random_converter_verifies(seed):
    assert random_tuners.check(seed, verify=True) != "refused"


def test_a_real_tone_comes_down_at_half_its_amplitude_for_its_own_receiver_alone(receiver):
    x = np.rint(500 * np.cos(2 * np.pi * 0.14 * np.arange(4000))).astype(int)
    y = Model(receiver)(x)[100:]
    own, other = y[:, 0] + 1j * y[:, 1], y[:, 2] + 1j * y[:, 3]
    assert np.abs(own) == pytest.approx(4 * 500 / 2, rel=0.03)
    assert np.angle(own[1:] / own[:-1]).mean() == pytest.approx(2 * np.pi * 4 * 0.01, rel=1e-3)
    assert np.abs(other).max() < 20


def test_calls_continue_one_stream_and_a_reset_restores_the_frequency(receiver):
    x, model = np.random.default_rng(0).integers(-512, 512, 999), Model(receiver)
    whole = model(x)
    model.tune(1e3, receiver=1, phase=30)
    assert not np.array_equal(model(x), whole)
    model.reset()
    assert np.array_equal(np.concatenate([model(part) for part in np.split(x, [1, 1, 300, 302])]), whole)


@pytest.mark.parametrize(
    ("arguments", "words"), [({"receiver": 2}, "from 0 to 1"), ({"phase": math.nan}, "not finite")]
)
def test_the_model_refuses_what_the_core_cannot_be_told(receiver, arguments, words):
    with pytest.raises(InputError, match=words):
        Model(receiver).tune(1e3, **arguments)


def test_a_quarter_of_the_rate_is_exact_and_takes_no_multiplier():
    result = design(tuned(frequency=250e3, tunable=False, rate={}, response={"gain": 2}, hardware={"products": "dsp"}))
    assert result.multipliers == result.baseband.multipliers
    assert list(result.budget) == list(result.baseband.budget)
    with pytest.raises(InputError, match="cannot be tuned"):
        Model(result).tune(1e3)


def test_a_loose_spur_level_does_not_raise_the_noise_beside_a_weak_signal():
    result = design(tuned(data={"input_bits": 16, "output_bits": 16}, spur_db=30))
    x = np.random.default_rng(0).integers(-8, 9, (8000, 1))
    ideal = random_tuners.ideal(result, x, 0.13 * np.arange(8000)[:, None])
    floor = Budget(result.spec).noise_floor(result.mixer, result.filter_noise[0])
    assert np.sqrt(np.mean((Model(result)(x) - ideal) ** 2)) < 1.2 * floor < 1.2


def test_reloaded_taps_keep_their_own_scale_behind_a_mixer():
    result = design(tuned(frequency=0, tables={"reload": {"length": 21}}, hardware={"minimize": "area"}))
    (model := Model(result)).reload(reload_packet(result, np.eye(21)[10] / 2))
    assert model([400] * 40)[-1].tolist() == pytest.approx([400 * 4 / 2, 0], abs=4)


def test_an_up_converter_saturates_only_after_it_has_mixed():
    """The filter's overshoot passes full scale on both rails, and an eighth of a turn makes them cancel."""
    result = design(tuned({"interpolate": 4}, IQ, frequency=0, phase=True, ports={"overflow": True}, spur_db=60))
    (model := Model(result)).tune(0, phase=45)
    assert np.abs(model(np.repeat([[511, 511], [-512, -512]] * 4, 20, axis=0))).max() <= 4
    assert not model.saturated.any()
    model.tune(0, phase=-45)
    assert model([[511, 511]] * 40)[-1].tolist() == [2047]
    assert model.saturated[-1]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"hardware": {"recovery": True}}, r"remove recovery or \[tuner\]"),
        ({"method": "cordic", "tables": {"reload": {}}}, "remove tuner.method"),
        ({"method": "periodic", "tunable": False, "frequency": 123456.7}, "remove tuner.method"),
    ],
)
def test_a_refusal_names_its_cure(arguments, words):
    with pytest.raises(UnmetSpecError, match=words):
        design(tuned(**arguments))


@pytest.mark.parametrize(
    ("edit", "error", "words"),
    [
        (lambda d: d["spec"]["tuner"].update(spur_db=80), UnmetSpecError, "spur_db allows"),
        (lambda d: d["spec"]["tuner"].update(frequency=[1e3, 2e3]), InputError, "not that of the spec's tuner"),
        (lambda d: d["mixer"].update(fraction_bits=3), InputError, "not that of the spec's tuner"),
        (lambda d: d.pop("mixer"), InputError, "not that of the spec's tuner"),
        (lambda d: d["pipeline"].pop("oscillator"), InputError, "not in step with the oscillator"),
    ],
)
def test_its_file_has_format_9_and_no_edit_passes_unchecked(receiver, edit, error, words):
    document = json.loads(text := receiver.to_json())
    assert (document["format"], Design.from_json(text).check().to_json()) == (9, text)
    edit(document)
    with pytest.raises(error, match=words):
        Design.from_json(json.dumps(document)).check()


@pytest.mark.cases(in_ci=4)
@pytest.mark.parametrize(
    "arguments",
    [
        {"method": "table", "spur_db": 70, "frequency": [1e5, 2e5], "phase": True},
        {"method": "cordic", "rate": {"interpolate": 4}, "data": {"channels": 4}, "hardware": {"clock": 40e6}},
        {"frequency": 250e3, "tunable": False, "hardware": {"lanes": 4}},
        {"frequency": 1e6 / 7, "tunable": False, "carrier": "complex", "data": IQ},
        {"method": "cordic", "frequency": 1e6 / 7, "tunable": False, "hardware": {"clock": 40e6}},
    ],
)
def test_counts_are_the_cells_that_yosys_reads(tmp_path, arguments):
    result = design(tuned(**arguments))
    cells = yosys_counts(result, tmp_path)
    assert {key: getattr(count(result), key) for key in cells} == cells


@pytest.mark.slow
def test_with_dsp_products_each_multiplier_is_one_operator(tmp_path):
    result = design(tuned({}, IQ, carrier="complex", method="table", hardware={"products": "dsp", "lanes": 2}))
    assert (
        yosys_counts(result, tmp_path)["physical_multipliers"] == result.multipliers == 4 + result.baseband.multipliers
    )


@pytest.mark.slow
@pytest.mark.parametrize("architecture", ["piecewise", "multirate", "time-reversed"])
@pytest.mark.parametrize("direction", ["down", "up"])
def test_any_architecture_can_be_the_filter(architecture, direction):
    edges = {"passband": "1%", "stopband": "4%"}
    spec = tuned({}, IQ, edges, hardware={"architecture": architecture}, direction=direction, carrier="complex")
    result = design(parse_spec(spec.model_dump(exclude_none=True)))
    assert result.architecture == architecture
    assert random_tuners.check_values(result, 0) <= 1
