"""Seeded designs of format 4 keep the values and the clocks that `recording_format4.py` recorded for them."""

import gzip
import json
from collections import Counter
from pathlib import Path

import pytest

from helpers import assert_verifies, format4, need
from linphase.api import Design, verify
from recording_format4 import digest

HERE = Path(__file__).parent / "format4"
TAGS, DIGESTS = zip(*(line.split(" ", 1) for line in (HERE / "digests.txt").read_text().splitlines()), strict=True)


@pytest.mark.parametrize("index", range(len(TAGS)), ids=lambda index: f"{index}-{TAGS[index]}")
def test_a_recorded_design_keeps_its_values_and_its_clocks(index):
    assert digest(format4(index).check()) == DIGESTS[index]


@pytest.mark.parametrize("index", [0, 59, 100])
def test_it_is_written_again_as_it_was(index):
    again = Design.from_json(text := format4(index).to_json())
    assert (json.loads(text)["format"], digest(again)) == (4, DIGESTS[index])


def test_the_record_covers_every_target_and_control():
    counts = Counter(tag for own in TAGS for tag in own.split(","))
    wanted = "ecp5 ice40 xilinx ultrascale+ gowin up down lanes unrolled last channel recovery systolic range ratio-1"
    assert min(len(TAGS) - counts["ratios"] - counts["reload"], counts["ratios"], counts["reload"]) >= 40
    assert [tag for tag in wanted.split() if counts[tag] < 5] == []


@pytest.mark.slow
@pytest.mark.parametrize("index", [72, 100, 115])
def test_todays_verilog_has_the_recorded_clocks(index):
    assert_verifies(format4(index))


@pytest.mark.cases(in_ci=1)
@pytest.mark.parametrize("path", sorted(HERE.glob("*.v.gz")), ids=lambda path: path.name)
def test_a_released_build_folder_still_verifies(tmp_path, path):
    need("verilator")
    result = format4(int(path.name.partition(".")[0]))
    (tmp_path / "design.json").write_text(result.to_json())
    (tmp_path / f"{result.name}.v").write_bytes(gzip.decompress(path.read_bytes()))
    assert len(verify(tmp_path).outcomes) >= 12
