import pytest

from helpers import spec_of
from linphase.api import design


@pytest.fixture(scope="session")
def _cores(tmp_path_factory):
    return tmp_path_factory.mktemp("cores")


@pytest.fixture
def core(_cores, tmp_path, monkeypatch):
    """Call it for the `design.json` of a small core at 48 kHz with some `[data]`. The test runs in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def made(**data):
        path = _cores / f"{'_'.join(f'{key}{value}' for key, value in data.items())}.json"
        if not path.exists():
            response = {"kind": "taps", "values": [3, 10, 3], "tolerance": 0, "sample_rate": 48000}
            path.write_text(design(spec_of(response, data)).to_json())
        return path

    return made


@pytest.fixture
def refusal(core, command, tmp_path):
    """Call it to run a file that must be refused, and leave all else as it was. Returns the message."""

    def run(source, target="y.cf32", channels=2):
        before = {path: path.is_file() and path.read_bytes() for path in tmp_path.iterdir()}
        status, printed = command("run", core(channels=channels), source, target)
        assert status == 2, printed
        assert {path: path.is_file() and path.read_bytes() for path in tmp_path.iterdir()} == before
        return printed

    return run
