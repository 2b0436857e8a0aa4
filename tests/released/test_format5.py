"""Seeded designs of format 5 keep their values and their clocks.

They are every other programmable-rate design of format 4, scheduled anew by `pipelined_for(48)` at commit 15c4618.
"""

import json
from pathlib import Path

import pytest

from helpers import format5
from recording_format4 import digest

LINES = (Path(__file__).parent / "format5/digests.txt").read_text().splitlines()


@pytest.mark.parametrize("index", range(len(LINES)))
def test_a_recorded_design_keeps_its_values_its_clocks_and_its_format(index):
    result = format5(index).check()
    assert (digest(result), json.loads(result.to_json())["format"]) == (LINES[index].partition(" ")[2], 5)
