"""The device as a constraint: a core that fits is preferred, and one that does not is no success."""

import re

import pytest
import tomlkit

from helpers import SMALL, spec_of
from linphase.api import design


def write(folder, channels, **hardware):
    data = {"input_bits": 24, "output_bits": 24, "channels": channels}
    hardware = {"architecture": "direct", "clocks_per_sample": 150, "target": "ice40"} | hardware
    path = folder / "spec.toml"
    path.write_text(tomlkit.dumps({"response": SMALL | {"stopband": 0.27}, "data": data, "hardware": hardware}))
    return path


@pytest.mark.slow
def test_a_core_that_is_too_large_is_refused_with_what_is_short_and_what_would_fit(tmp_path, command):
    status, printed = command("build", write(tmp_path, 1000), "-o", tmp_path / "out")
    printed = " ".join(printed.split())
    assert (status, (tmp_path / "out").exists()) == (1, False)
    assert re.search(r"needs about \d+ single-port RAMs of 4", printed)
    channels, target = re.search(r'channels = (\d+), which would fit, or use target = "(\w+)"', printed).groups()
    assert command("build", write(tmp_path, int(channels)), "-o", tmp_path / "out")[0] == 0
    assert command("build", write(tmp_path, int(channels) + 1), "-o", tmp_path / "more")[0] == 1
    assert command("build", write(tmp_path, 1000, target=target), "-o", tmp_path / "out")[0] == 0


def test_products_move_into_logic_when_the_device_has_too_few_dsp_blocks():
    named, free = (
        design(spec_of(SMALL, architecture="direct", **hardware)).estimate for hardware in ({"target": "ice40"}, {})
    )
    assert named.dsp <= 8 < free.dsp
