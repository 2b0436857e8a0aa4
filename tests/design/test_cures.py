"""A refusal names a cure. Each test here reads the cure from the message, applies it, and must then get a core."""

import re
import tomllib

import pytest

from helpers import SMALL
from linphase.api import InputError, UnmetSpecError, design, parse_spec
from linphase.design import limits
from linphase.spec.table import Table, _tables

NINE = {"kind": "taps", "values": [-151, 464, -518, -953, -1480, -953, -518, 464, -151], "tolerance": 0}
NINE |= {"fraction_bits": 13}
MASK = {"kind": "lowpass", "sample_rate": "10 MHz", "passband": "30%", "stopband": "70%"}
MASK |= {"passband_ripple_db": 0.5, "stopband_attenuation_db": 45}
HAIR = MASK | {"passband": "49.999%", "stopband": "50.001%"}
FAST = {"clock": "100 MHz"}


def merged(document, change):
    return document | {title: document.get(title, {}) | table for title, table in change.items()}


def cures(document):
    """The cures on the last line of the refusal."""
    with pytest.raises(UnmetSpecError) as refusal:
        design(parse_spec(document))
    assert "crashed" not in str(refusal.value)
    return re.split(", or ", str(refusal.value).rpartition("To get further, ")[2].removesuffix("."))


WIDER = {"response": MASK}
CASES = {
    "even ratios": (
        {"response": HAIR, "rate": {"decimate": [2, 4, 8]}, "hardware": FAST},
        {"widen the transition": WIDER},
    ),
    "a prime ratio in a fraction": (
        {"response": MASK | {"passband": "45%", "stopband": "50%"}, "hardware": FAST}
        | {"rate": {"decimate": [4, 211], "interpolate": 3}},
        {"list ratios that have a small factor": {"rate": {"decimate": [4, 8]}}, "widen the transition": WIDER},
    ),
    "a ratio that is no multiple of the samples in a transfer": (
        {"response": MASK | {"sample_rate": "400 MHz"}, "rate": {"decimate": [6, 8]}, "hardware": FAST},
        {
            "list whole multiples of 6": {"rate": {"decimate": [6, 12]}},
            "use a faster clock": {"hardware": {"clock": "400 MHz", "target": "xilinx"}},
        },
    ),
    "reloading, too many channels": (
        {"response": NINE, "data": {"channels": 64}, "reload": {"length": 41}},
        {"use fewer channels": {"data": {"channels": 8}}, "a shorter reload.length": {"reload": {"length": 11}}},
    ),
    "reloading, too many lanes": (
        {"response": NINE, "hardware": {"lanes": 8}, "reload": {"length": 41}},
        {"use fewer lanes": {"hardware": {"lanes": 2}}, "a shorter reload.length": {"reload": {"length": 11}}},
    ),
    "a decimator, too many channels": (
        {"response": NINE, "data": {"channels": 300}, "rate": {"decimate": 2}},
        {"use fewer channels": {"data": {"channels": 8}}, "fewer taps": {"response": {"values": [1, 2, 1]}}},
    ),
    "several ratios, too many channels": (
        {"response": MASK | {"passband": "45%", "stopband": "55%"}, "data": {"channels": 64}}
        | {"rate": {"decimate": [2, 4]}},
        {"use fewer channels": {"data": {"channels": 1}}, "a wider transition": WIDER},
    ),
    "reloading, too many taps": (
        {"response": NINE | {"values": [1, 2, 3] * 6667}, "reload": {}},
        {"use fewer taps": {"response": NINE}},
    ),
}


@pytest.mark.cases(quick=1)
@pytest.mark.parametrize("name", CASES)
def test_every_cure_that_is_named_gives_a_core(monkeypatch, name):
    if name.endswith(("channels", "lanes")):  # with limits so low that a cured spec is quick to build
        monkeypatch.setattr(limits, "MAX_PRODUCTS", 100)
        monkeypatch.setattr(limits, "MOST_DELAY_WORDS", 1000)
    document, changes = CASES[name]
    assert cures(document) == list(changes)
    for change in changes.values():
        assert design(parse_spec(merged(document, change))).fault is None


@pytest.mark.parametrize("rate", [{}, {"decimate": 2}, {"interpolate": 3}])
def test_a_reload_length_that_is_too_short_is_given_one_that_works(rate):
    response = MASK if rate else MASK | {"passband": "1 MHz", "stopband": "3 MHz"}
    document = {"response": response, "rate": rate, "hardware": {"clock": "60 MHz"}, "reload": {"length": 4}}
    (cure,) = cures(document)
    change = tomllib.loads(cure.removeprefix("set "))
    assert design(parse_spec(merged(document, change))).reloading.length == change["reload"]["length"] > 4


def test_a_highpass_of_even_length_is_given_an_odd_one():
    document = {"response": SMALL | {"kind": "highpass", "passband": 0.4, "stopband": 0.2}, "reload": {"length": 60}}
    assert cures(document) == ["set reload.length = 59"]
    assert design(parse_spec(document | {"reload": {"length": 59}})).length == 59


def test_nobody_is_told_to_change_stages_that_they_did_not_pin():
    for hardware in ({}, {"architecture": "direct"}):
        named = cures({"response": HAIR, "rate": {"decimate": 2}, "hardware": hardware})
        assert "widen the transition" in named
        assert not re.search("stage|pin|let it", " ".join(named))


@pytest.mark.parametrize("title", ["response", "data", "hardware", "rate"])
def test_a_key_is_sent_only_to_a_table_that_knows_it(title):
    sent = 0
    for key in {key for table in _tables(Table) for key in table.keys_allowed()}:
        try:
            parse_spec(merged({"response": SMALL}, {title: {key: 3}}))
        except InputError as refusal:
            if home := re.search(r"belongs under \[+([\w.-]+)\]", str(refusal)):
                outer, _, inner = home[1].partition(".")
                entry = {"stages": [{"kind": "fir", key: 3}]} if inner == "stages" else {inner: {key: 3}}
                sent += 1
                try:
                    parse_spec(merged({"response": SMALL}, {outer: entry if inner else {key: 3}}))
                except InputError as again:
                    assert "unknown key" not in str(again) or "another kind" in str(again)  # noqa: PT017
    assert sent > 20


@pytest.mark.parametrize(
    ("response", "words"),
    [
        (SMALL | {"volume": 2}, "The keys here are: kind,"),
        (SMALL | {"length": 20}, "It is for another kind of response"),
        (SMALL | {"decimate": 2}, r"belongs under \[rate\]"),
        ({"kind": "multiband", "ripple": 1}, r"belongs under \[\[response.band\]\]"),
    ],
)
def test_the_hint_for_an_unknown_key_applies_to_this_spec(response, words):
    with pytest.raises(InputError, match=words):
        parse_spec({"response": response})
