import gc
import math
import os
import shutil
from collections import Counter
from dataclasses import replace

import pytest
from hypothesis import settings

from helpers import pinned_narrow
from linphase.api import build
from linphase.cli.main import main
from linphase.design.polynomial import search
from linphase.pipeline import Setting
from linphase.pipeline.ir.check import faults
from linphase.pipeline.legacy.model import ReleasedSetting
from linphase.pipeline.target.devices import DEVICES

if shutil.which("ccache"):  # Verilator's own library is most of each compilation, and is always the same
    os.environ.setdefault("OBJCACHE", "ccache")

gc.set_threshold(100_000)  # circuits are many small objects that live long, and collecting them often is slow

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Share the cases of each test that is marked `cases` among the quick tests, the slow ones and the benchmarks."""
    seen = Counter()
    for item in items:
        if mark := item.get_closest_marker("cases"):
            seen[item.function] += 1
            if seen[item.function] > mark.kwargs.get("quick", 0):
                item.add_marker("slow")
            if seen[item.function] > mark.kwargs.get("in_ci", math.inf):
                item.add_marker("benchmark")
        if item.get_closest_marker("benchmark"):
            item.add_marker("slow")


@pytest.fixture(scope="session", autouse=True)
def _every_pipeline_is_checked():
    """Whatever any selector estimates, winner or loser, must keep the invariants of a pipeline."""

    def checked(estimate):
        def call(setting, pipeline):
            if fault := next(faults(pipeline), None):
                pytest.fail(f"an unsound pipeline: {fault}")  # no architecture's search can catch this
            return estimate(setting, pipeline)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for kind in (Setting, ReleasedSetting):
            patch.setattr(kind, "estimate", checked(kind.estimate))
        yield


@pytest.fixture
def slow_devices(monkeypatch):
    """Call it to triple every delay in the device table."""

    def slow_down():
        for family, device in DEVICES.items():
            monkeypatch.setitem(DEVICES, family, replace(device, delays=device.delays.scaled(3)))

    return slow_down


@pytest.fixture(scope="session")
def _built(tmp_path_factory):
    return build(pinned_narrow(), tmp_path_factory.mktemp("built")).folder


@pytest.fixture
def folder(_built, tmp_path):
    """A build folder of the narrow lowpass `dut`, which a test may change."""
    return shutil.copytree(_built, tmp_path / "my build")


@pytest.fixture
def command(capsys):
    """Runs the command line; returns its status and all that it printed."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return status, printed.out + printed.err

    return run


@pytest.fixture
def quick(monkeypatch):
    """A short search for pieces: such tests ask for a right answer, not for the best."""
    monkeypatch.setattr(search, "_WORK", 4e5)
