"""Compiled functions are cached where they can be, and run all the same where they cannot."""

import errno
import importlib
import os
import re
import subprocess
import sys

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from helpers import ROOT

WITH_NOWHERE_TO_WRITE = """
import numpy as np
from numba.core import caching

def refuse(locator):
    raise PermissionError(locator.get_cache_path())

caching._CacheLocator.ensure_cache_path = refuse

from linphase.golden.blocks import pruned
from linphase.golden.blocks import recursion

y = np.zeros((4, 1), dtype=np.int64)
recursion._loop(np.ones((3, 1), dtype=np.int64), y, np.array([2]), 0, 8)
print(*y.ravel())
"""


@pytest.fixture
def double(tmp_path, monkeypatch):
    """A compiled function whose cache is in `tmp_path`."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    source = tmp_path / "doubling.py"
    source.write_text("from linphase.support.compiled import compiled\n@compiled\ndef double(x):\n    return 2 * x\n")
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("doubling").double
    del sys.modules["doubling"]


@pytest.mark.slow
def test_the_models_run_where_no_cache_can_be_written():
    done = subprocess.run([sys.executable, "-c", WITH_NOWHERE_TO_WRITE], capture_output=True, text=True)
    assert (done.stderr, done.stdout) == ("", "0 1 3 7\n")


def test_a_function_is_cached_where_it_can_be(double, tmp_path):
    assert double(21) == 42
    assert list(tmp_path.rglob("*.nbc"))


@pytest.mark.parametrize(("step", "code"), [("load", errno.EACCES), ("save", errno.ENOSPC)])
def test_a_function_runs_when_its_cache_is_unreadable_or_full(double, monkeypatch, step, code):
    def fail(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(IndexDataCacheFile, step, fail)
    assert (double(21), double(0.25)) == (42, 0.5)


def test_only_the_helper_imports_numba():
    paths = [path for marker in ROOT.glob("*/py.typed") for path in marker.parent.rglob("*.py")]
    users = [path for path in paths if re.search(r"(?m)^\s*(import|from) numba\b", path.read_text())]
    assert users == [ROOT / "support/compiled.py"]
