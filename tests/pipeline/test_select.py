"""Any strategy on any stage, and the bounds by which the selector skips some."""

import math
from collections import Counter

import numpy as np
import pytest
from scipy.signal import upfirdn

from helpers import SMALL, assert_verifies, changing, one_of_each, rebuilt, recorded, spec_of
from linphase.api import Core, Model, UnmetSpecError, design
from linphase.design.fir.truncation import truncated
from linphase.pipeline.select import Candidate, _least
from linphase.pipeline.strategies import STRATEGIES, Mac, Microcoded, SemiParallelFir, SerialCic, TimeShared
from linphase.pipeline.strategies.base import tasks_of
from linphase.pipeline.strategies.join import joined
from linphase.pipeline.target.model import Estimate
from linphase.support.words import random_samples
from random_rates import check_hardware
from random_specs import check_pace, in_amaranth

BYTES = {"input_bits": 8, "output_bits": 8}


def candidates(task):
    return [one for kind in STRATEGIES if kind.serves(task) for one in kind.candidates(task)]


def forced(result, choose, *, serial=False):
    """The same design, with `choose` picking among the candidates of each stage."""
    setting, copy = result.setting, result.changed()
    choices = tuple((task, choose(candidates(task))) for task in tasks_of(setting, serial=serial))
    copy.__dict__["pipeline"] = joined(setting, choices)
    return copy


def preferring(kind):
    return lambda found: next((one for one in found if type(one) is kind), found[-1])


def at_random(random):
    def choose(found):
        kinds = list(dict.fromkeys(map(type, found)))
        kind = kinds[random.integers(len(kinds))]
        return (own := [one for one in found if type(one) is kind])[random.integers(len(own))]

    return choose


def check_random_strategies(index, seed=0):
    """Each stage of a recorded structure gets a random strategy. The core must equal its model, and keep up."""
    result = forced(recorded(index, schedule=5), at_random(np.random.default_rng([index, seed])))
    assert result.pipeline.interval <= result.spec.hardware.clocks_per_sample
    check_pace(result)
    check_hardware(result, seed)


@pytest.mark.cases(in_ci=9)
@pytest.mark.parametrize("index", range(131, 260, 8))
def test_random_strategies_on_the_stages_of_seeded_designs(index):
    check_random_strategies(index)


@pytest.mark.cases(in_ci=6)
@pytest.mark.parametrize("seed", range(30))
def test_random_strategies_on_the_parts_of_a_crossover(seed):
    random, architecture = np.random.default_rng(seed), ["direct", "ifir", "multirate"][seed % 3]
    transitions = [[0.06, 0.18], [0.3, 0.5], [0.6, 0.85]][: random.integers(1, 4)]
    response = {"kind": "crossover", "transitions": transitions, "passband_ripple": 0.01, "stopband_ripple": 0.01}
    data, target = BYTES | {"channels": int(random.integers(1, 4))}, str(random.choice(["ice40", "ecp5", "xilinx"]))
    found = design(spec_of(response, data, architecture=architecture, minimize=str(random.choice(["area", "delay"]))))
    slower = rebuilt(found, clocks_per_sample=int(random.choice([1, 2, 4, 7, 16, 90])), target=target)
    result, bands = forced(slower, at_random(random)), len(transitions) + 1
    x = random_samples(random, 8, (found.length + 20, data["channels"]))
    assert np.array_equal(in_amaranth(Core(result), x, bands=bands), Model(found)(x))
    check_pace(result)


def test_a_sum_that_drops_low_bits_keeps_their_scale_on_a_shared_multiplier():
    found = truncated(design(spec_of(SMALL, architecture="direct", products="dsp")))
    result = forced(rebuilt(found, clocks_per_sample=20), lambda own: next(x for x in own if type(x) is TimeShared))
    x = random_samples(np.random.default_rng(0), 15, (40, 1))
    assert result.pipeline.interval > 1
    assert np.array_equal(in_amaranth(Core(result), x), Model(found)(x))


@pytest.mark.cases(quick=2)
@pytest.mark.parametrize(
    ("kind", "stage", "up", "down", "clocks", "channels"),
    [
        (SemiParallelFir, "fir", 1, 4, 3, 1),
        (SemiParallelFir, "fir", 1, 3, 4, 2),
        (SemiParallelFir, "fir", 3, 1, 12, 2),
        (SemiParallelFir, "fir", 2, 3, 9, 1),
        (Microcoded, "masking", 1, 2, 40, 2),
        (Microcoded, "masking", 2, 1, 80, 1),
    ],
)
def test_a_stage_that_changes_the_rate_can_be_semi_parallel_or_microcoded(kind, stage, up, down, clocks, channels):
    stages, data = [{"kind": stage, "interpolate": up, "decimate": down}], BYTES | {"channels": channels}
    found = design(changing(up, down, (0.7, 0.9), stages=stages, data=data, clocks_per_sample=clocks))
    assert kind in {type(one) for task in tasks_of(found.setting) for one in candidates(task)}
    result, x = forced(found, preferring(kind)), random_samples(np.random.default_rng(0), 7, (120, channels))
    y = in_amaranth(Core(result), x, result.spec.rate.ratio)
    assert np.array_equal(y, Model(result)(x))
    assert np.abs(y - upfirdn(result.taps, x, up, down, axis=0)[: len(y)]).max() <= result.noise_peak
    check_pace(result)


@pytest.mark.cases(quick=1)
@pytest.mark.parametrize(
    ("strategy", "clocks", "channels"),
    [
        (SerialCic(integrators=True, combs=True), 5, 1),
        (SerialCic(integrators=True, combs=False), 15, 3),
        (SerialCic(integrators=False, combs=True), 1, 2),
    ],
)
def test_a_serial_cic_gives_the_words_of_the_parallel_one(strategy, clocks, channels):
    stages, data = [{"kind": "cic", "decimate": 12, "order": 5}, {"kind": "fir", "decimate": 2}], {"channels": channels}
    found = design(changing(1, 24, (0.4, 0.9), stages=stages, data=BYTES | data, clocks_per_sample=clocks))
    assert any(level.drop for level in found.structure.stages[0].body.nodes[0].block.levels)
    result = forced(found, lambda own: strategy if strategy in own else own[0])
    assert any("entering" in op.out.name for op in result.pipeline.ops)
    x = random_samples(np.random.default_rng(0), 7, (480, channels))
    y = in_amaranth(Core(result), x, result.spec.rate.ratio)
    assert np.array_equal(y, Model(found)(x))
    assert np.abs(y - upfirdn(result.taps, x, 1, 24, axis=0)[: len(y)]).max() <= result.noise_peak
    assert result.pipeline.interval <= clocks
    check_pace(result)


@pytest.mark.parametrize(("channels", "lanes"), [(2, 2), (6, 3)])
def test_serial_combs_take_their_lanes_in_turn_from_one_queue(channels, lanes):
    stages = [{"kind": "cic", "decimate": 24, "order": 5}, {"kind": "fir", "decimate": 2}]
    found = design(changing(1, 48, (0.3, 0.9), stages=stages, data=BYTES | {"channels": channels}, lanes=lanes))
    serial = SerialCic(integrators=False, combs=True)
    result = forced(found, lambda own: serial if serial in own else own[0])
    assert any("_lane" in op.out.name and type(op).__name__ == "Table" for op in result.pipeline.ops)
    x = random_samples(np.random.default_rng(0), 7, (480, channels))
    y = in_amaranth(Core(result), x, result.spec.rate.ratio)
    assert np.abs(y - upfirdn(result.taps, x, 1, 48, axis=0)[: len(y)]).max() <= result.noise_peak


def test_a_design_that_is_asked_whether_it_fits_an_area_keeps_its_own_schedule():
    found = design(spec_of(SMALL, architecture="direct", clock="100 MHz", clocks_per_sample=3))
    fitting, tight = found.changed(), found.changed()
    assert (fitting.fits_within(found.estimate.area), tight.fits_within(found.estimate.area // 2)) == (True, False)
    assert fitting.pipeline == tight.pipeline == found.pipeline


@pytest.mark.cases(quick=1)
@pytest.mark.parametrize(("clocks", "channels"), [(48, 1), (60, 3)])
def test_a_serial_cic_interpolator_gives_the_words_of_the_parallel_one(clocks, channels):
    stages = [{"kind": "fir", "interpolate": 2}, {"kind": "cic", "interpolate": 6, "order": 4}]
    data, serial = BYTES | {"channels": channels}, SerialCic(integrators=True, combs=False)
    found = design(changing(12, 1, (0.3, 0.9), stages=stages, data=data, clocks_per_sample=clocks))
    result = forced(found, lambda own: serial if serial in own else own[0])
    assert any("entering" in op.out.name for op in result.pipeline.ops)
    x = random_samples(np.random.default_rng(0), 7, (30, channels))
    y = in_amaranth(Core(result), x, 12)
    assert np.array_equal(y, Model(found)(x))
    assert np.abs(y - upfirdn(result.taps, x, 12, axis=0)[: len(y)]).max() <= result.noise_peak
    check_pace(result)


@pytest.mark.cases(in_ci=2)
@pytest.mark.parametrize(("kind", "architecture"), [(Mac, "direct"), (SemiParallelFir, "direct"), (Microcoded, "ifir")])
def test_lanes_with_clocks_to_spare_can_have_any_strategy(kind, architecture):
    narrow = one_of_each(architecture)
    wide = narrow.changed(spec=narrow.spec.with_hardware(lanes=2, clocks_per_sample=100 if kind is Microcoded else 30))
    assert kind in {type(one) for one in candidates(*tasks_of(wide.setting, serial=True))}
    assert wide.estimate.dsp == 1
    check_pace(result := forced(wide, preferring(kind), serial=True))
    assert_verifies(result)


@pytest.mark.parametrize(("logic", "winner"), [(9_000, 1), (20_000, 1), (40_000, 0)])
def test_a_congested_core_gives_way_only_to_a_form_with_less_logic(logic, winner):
    def candidate(strategy, logic, area):
        return Candidate((area,), None, Estimate(0, logic, 0, 0, area, 100), ((None, strategy),))

    both = [candidate(TimeShared(), 27_000, 37_000), candidate(SemiParallelFir(), logic, 66_000)]
    assert _least(both) is both[winner]


@pytest.mark.slow
@pytest.mark.parametrize("first", range(130, 134))
def test_no_candidate_gets_under_its_bounds(first):
    seen = Counter()
    for setting in (recorded(index, schedule=5).setting for index in range(first, 260, 4)):
        for task, strategy in [(each, one) for each in tasks_of(setting) for one in candidates(each)]:
            blocks, area = strategy.least(task)
            try:
                figures = setting.estimate(joined(setting, ((task, strategy),), alone=True))
            except UnmetSpecError:
                continue
            assert blocks <= figures.dsp
            assert math.floor(area + blocks * setting.constraints.device.weights["dsp"]) <= figures.area
            seen[type(strategy)] += bool(blocks or area)
    assert len(+seen) >= 4
