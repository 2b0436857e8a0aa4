"""The TOML text of a draft."""

import tomllib

import pytest

from linphase.importer.draft import Draft


@pytest.mark.parametrize("text", ['a"\n[data]\nb = 1 # \\', "\r\x00\x1b\x7f\u2028'''", "µ \U0001f4e1"])
def test_nothing_in_a_text_ends_a_comment_or_a_string(text):
    draft = Draft(text)
    draft.set("", "name", text, text)
    draft.set("response", "kind", text, text)
    assert tomllib.loads(draft.text()) == {"name": text, "response": {"kind": text}}


def test_comments_stand_above_their_keys():
    draft = Draft("A job.")
    draft.set("", "name", "rx")
    draft.set("rate", "decimate", {"from": 2, "to": 8}, "The ratios.")
    draft.set("ports", "last", True)
    expected = '# A job.\nname = "rx"\n\n[rate]\n# The ratios.\ndecimate = {from = 2, to = 8}\n\n[ports]\nlast = true\n'
    assert draft.text() == expected


def test_a_long_list_of_taps_fills_short_lines():
    draft = Draft("A job.")
    draft.set("response", "values", list(range(-500, 500)))
    lines = draft.text().splitlines()
    assert tomllib.loads(draft.text()) == draft.document
    assert max(map(len, lines)) <= 105
    assert len(lines) < 70
