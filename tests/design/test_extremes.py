"""No valid spec may end in a traceback, however far it is from anything that can be built."""

import cProfile
import pstats
import re
from contextlib import suppress
from itertools import product

import pytest

import limits
from helpers import SMALL, spec_of
from linphase.api import InputError, UnmetSpecError, design, parse_spec, to_verilog
from linphase.design.architectures import modulated, piecewise
from linphase.design.architectures.registry import ARCHITECTURES
from linphase.pipeline import select

pytestmark = pytest.mark.filterwarnings("error")

EDGES = [(0.4, 0.4000001), (0, 1e-9), (0, 1), (1 - 1e-9, 1), (0, 0.5), (0.5, 1), (1e-7, 0.9999999), (5e-324, 1e-323)]
RIPPLES = [(1e-9, 1e-9), (0.999, 0.999), (1e-9, 0.999), (0.999, 1e-9)]
WIDTHS = [(2, 2), (32, 48), (2, 48), (32, 2)]


def responses(low, high, passband_ripple, stopband_ripple):
    ripples = {"passband_ripple": passband_ripple, "stopband_ripple": stopband_ripple}
    outer, inner = [low / 2, (1 + high) / 2], [(2 * low + high) / 3, (low + 2 * high) / 3]
    yield {"kind": "lowpass", "passband": low, "stopband": high} | ripples
    yield {"kind": "highpass", "passband": high, "stopband": low} | ripples
    yield {"kind": "differentiator", "passband": low, "stopband": high} | ripples
    yield {"kind": "hilbert", "passband": [low, high], "passband_ripple": passband_ripple}
    yield {"kind": "bandpass", "passband": [low, high], "stopband": outer} | ripples
    yield {"kind": "bandpass", "passband": inner, "stopband": [low, high]} | ripples
    yield {"kind": "bandstop", "passband": outer, "stopband": [low, high]} | ripples
    yield {"kind": "multiband", "band": [{"edges": [low, high], "gain": 1000, "ripple": passband_ripple}]}


def extreme_specs(edges):
    for ripples, (input_bits, output_bits) in zip(RIPPLES, WIDTHS, strict=True):
        for response in responses(*edges, *ripples):
            with suppress(InputError):
                yield spec_of(response, {"input_bits": input_bits, "output_bits": output_bits})


@pytest.mark.parametrize("edges", EDGES, ids=str)
def test_every_quick_check_answers(edges):
    specs = list(extreme_specs(edges))
    answers = [
        one.hopeless(spec) or one.fewest_multipliers(spec) for spec, one in product(specs, ARCHITECTURES.values())
    ]
    assert len(specs) >= 8
    assert all(isinstance(answer, str) or answer >= 0 for answer in answers)


@pytest.mark.parametrize("architecture", ["auto", *ARCHITECTURES])
def test_a_hair_of_a_transition_is_refused_in_words(architecture):
    with pytest.raises(UnmetSpecError, match=r"widen|limit|too") as raised:
        design(spec_of(SMALL | {"passband": 0.4, "stopband": 0.4000001}, architecture=architecture))
    assert "crashed" not in str(raised.value)


@pytest.mark.parametrize(("module", "step"), [(modulated, "hopeless"), (piecewise, "design")])
def test_auto_survives_a_crash_and_says_so(monkeypatch, tmp_path, command, module, step):
    monkeypatch.setattr(piecewise, "hopeless", lambda spec: None)
    monkeypatch.setattr(piecewise, "fewest_multipliers", lambda spec: 0)
    monkeypatch.setattr(piecewise, "design", lambda spec, progress: design(spec.with_hardware(architecture="direct")))
    monkeypatch.setattr(module, step, lambda *arguments: 1 / 0)
    path, name = tmp_path / "dut.toml", module.__name__.rpartition(".")[2]
    path.write_text('[response]\nkind = "window"\nshape = "rectangular"\nlength = 8')
    status, printed = command("build", path, "-o", tmp_path / "out", "--jobs", 1)
    assert (status, f"{name} architecture was not compared: it crashed with ZeroDivisionError" in printed) == (0, True)
    with pytest.warns(RuntimeWarning, match="crashed"):
        design(spec_of({"kind": "window", "shape": "rectangular", "length": 8}))


@pytest.mark.parametrize(
    ("response", "data", "hardware", "words"),
    [
        ({"passband": 0.2, "stopband": 0.203}, {}, {"architecture": "direct", "lanes": 64}, "products on its 64 lanes"),
        (
            {"kind": "taps", "values": list(range(1, 400))},
            {},
            {"architecture": "direct", "lanes": 64},
            "on its 64 lanes",
        ),
        ({"passband": 2e-4, "stopband": 4e-4}, {"channels": 1024}, {"architecture": "multirate"}, "times its channels"),
    ],
)
def test_a_core_that_would_be_vast_is_refused(response, data, hardware, words):
    response = response if "kind" in response else SMALL | response
    with pytest.raises(UnmetSpecError, match=words):
        design(spec_of(response, data, **hardware))


@pytest.mark.parametrize(
    "name", [name for name, _ in limits.specs() if re.search(r"30001|lanes|(fixed|reload)_channels(_down_2)?$", name)]
)
def test_every_kind_of_core_is_refused_past_a_limit_before_it_is_scheduled(monkeypatch, name):
    monkeypatch.setattr(select, "best", lambda setting: pytest.fail("it reached the scheduler"))
    with pytest.raises(UnmetSpecError, match=r"is the limit|at most 16,384 can be reloaded"):
        design(parse_spec(dict(limits.specs())[name]))


def test_no_buffer_grows_with_the_decimation_times_the_channels():
    result = design(parse_spec(dict(limits.specs())["reload_channels_down_65536"]))
    assert max(op.memory_words for op in result.pipeline.ops) <= 9 * 1024


@pytest.mark.cases(in_ci=2)
@pytest.mark.parametrize("tables", [{"hardware": {"target": "xilinx"}}, {"rate": {"decimate": 2}}, {}], ids=str)
def test_the_work_of_a_reloadable_core_grows_as_its_taps_do(tables):
    """Work is counted in calls of functions, which does not depend on the machine."""

    def calls(length):
        with cProfile.Profile() as profile:
            to_verilog(design(parse_spec(limits.given(length, reload={}, **tables))))
        return pstats.Stats(profile).total_calls

    assert calls(801) < 4.4 * calls(201)
