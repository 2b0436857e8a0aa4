"""The JSON Schema of a spec, held to an independent validator and to the reader of specs."""

import json
import tomllib

import manual
import pytest
from jsonschema import Draft7Validator

from helpers import ROOT, SMALL
from linphase.api import InputError, parse_spec, spec_schema

SCHEMA = spec_schema()
is_valid = Draft7Validator(SCHEMA).is_valid


def keys_of(schema, above=""):
    """The description of each key by its path, in every alternative."""
    for key, part in schema.get("properties", {}).items():
        yield f"{above}{key}", part.get("description"), part.get("default"), part.get("enum")
        yield from keys_of(part, f"{above}{key}.")
    items = [schema["items"]] if isinstance(schema.get("items"), dict) else []
    for part in (*schema.get("oneOf", ()), *schema.get("anyOf", ()), *items):
        yield from keys_of(part, above)


def test_the_schema_is_draft_7_and_has_no_keyword_that_a_validator_would_pass_over():
    Draft7Validator.check_schema(SCHEMA)
    assert not any(
        f'"{word}"' in json.dumps(SCHEMA) for word in ("ge", "gt", "le", "lt", "prefixItems", "null", "$ref")
    )


def test_every_spec_of_the_manual_the_examples_and_the_benchmarks_is_valid():
    texts = [path.read_text() for folder in ("examples", "benchmarks/specs") for path in (ROOT / folder).glob("*.toml")]
    blocks = [block for page in (ROOT / "docs").glob("*.md") for block in manual.code_blocks(page.read_text())]
    texts += [text for language, text in blocks if language == "toml"]
    assert len(texts) > 80
    assert [text for text in texts if not is_valid(tomllib.loads(text))] == []


@pytest.mark.parametrize(
    "tables",
    [
        {"rate": {"decimate": {"from": 2, "to": 4}}, "response": SMALL | {"passband": "20%", "stopband": "60%"}},
        {"hardware": {"architecture": "time-reversed", "time-reversed": {"family": "butterworth"}}},
        {"response": SMALL | {"sample_rate": "48 kHz"}, "hardware": {"max_delay": "5 µs"}},
        {"tuner": {"frequency": [0.1, "0.3 Hz"]}},
    ],
)
def test_what_the_reader_takes_is_valid(tables):
    tables = {"response": SMALL} | tables
    assert parse_spec(tables)
    assert is_valid(tables)


@pytest.mark.parametrize(
    "tables",
    [
        {"response": SMALL | {"kind": "lopass"}},
        {"response": SMALL | {"rolloff": 0.3}},
        {"response": SMALL | {"passband": [0.1, 0.2]}},
        {"response": SMALL | {"sample_rate": "48 kg"}},
        {"response": SMALL | {"parity": 0}},
        {"response": {"kind": "hilbert", "passband_ripple": 0.1}},
        {"data": {"input_bits": 33}},
        {"hardware": {"clok": 1}},
        {"hardware": {"architecture": "magic"}},
        {"hardware": {"ifir": {"stretch": 1}}},
        {"rate": {"decimate": [2, 2]}},
        {"rate": {"stages": [{"kind": "sic"}]}},
        {"ports": {"last": 7}},
        {"tuner": {}},
    ],
)
def test_what_the_reader_refuses_is_not_valid(tables):
    tables = {"response": SMALL} | tables
    with pytest.raises(InputError):
        parse_spec(tables)
    assert not is_valid(tables)


def test_a_key_has_its_meaning_and_its_default():
    key = SCHEMA["properties"]["data"]["properties"]["channels"]
    assert key["default"] == 1
    assert (
        key["description"] == "The signals that are interleaved on the one stream. Give a whole number from 1 to 1024."
    )


def test_the_manuals_copy_is_up_to_date():
    """Renew it with `linphase schema -o docs/linphase.schema.json`."""
    assert list(keys_of(json.loads((ROOT / "docs/linphase.schema.json").read_text()))) == list(keys_of(SCHEMA))
