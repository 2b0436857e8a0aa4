import shutil

import pytest
from hypothesis import settings

from linphase.api import build
from linphase.cli.main import main
from linphase.design.polynomial import search
from support import pinned_narrow

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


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
