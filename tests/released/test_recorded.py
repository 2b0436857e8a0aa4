"""Seeded designs of schedules 1 to 4 keep the values and the clocks that `recording.py` recorded for them."""

from collections import Counter
from pathlib import Path

import pytest

from helpers import recorded
from linphase import pipeline
from linphase.api import load
from linphase.pipeline.ir.check import faults
from recording import digest

HERE = Path(__file__).parent
TAGS, DIGESTS = zip(*(line.split(" ", 1) for line in (HERE / "digests.txt").read_text().splitlines()), strict=True)


@pytest.mark.cases(quick=60)
@pytest.mark.parametrize("index", range(len(TAGS)), ids=lambda index: f"{index}-{TAGS[index]}")
def test_a_recorded_design_keeps_its_values_and_its_clocks_whatever_the_device_table_says(index, slow_devices):
    slow_devices()
    result = recorded(index)
    assert digest(result) == DIGESTS[index]
    assert (result.shortcoming, next(faults(result.pipeline), None)) == (None, None)


def test_the_stages_of_an_old_design_are_estimated_as_its_own_schedule_builds_them():
    """The areas are those of the released scheduler, when it was asked for schedules 3 and 4."""
    old = load(HERE / "unrolled-cic.json")
    areas = [[stage.area for stage in one.stage_estimates] for one in (old, old.changed(schedule=4))]
    assert (old.setting.revision, areas) == (3, [[1841, 1652], [1508, 1652]])


def test_a_program_that_names_a_revision_still_gets_it():
    old = recorded(0)
    given = {"channels": old.setting.channels, "products": old.setting.products, "clocks": old.setting.clocks}
    assert pipeline.schedule(old.structure, revision=1, **given).latency == int(DIGESTS[0].split()[0])
    assert pipeline.scheduled(old.setting, 1) == old.pipeline


def test_the_record_covers_every_schedule_target_and_strategy():
    counts = Counter(tag for own in TAGS for tag in own.split(","))
    wanted = """1 2 3 4 ecp5 ice40 xilinx gowin clock max_dsp max_block_ram chain up down lanes unrolled ports recovery
    mac microcoded semi-parallel time-shared parallel shift-add retimed radix-4 arbiter corner-turn gearbox bypass"""
    assert len(DIGESTS) >= 200
    assert [tag for tag in wanted.split() if counts[tag] < 3] == []
